//! Comparisons, which are exact across widths and scales.

use std::cmp::Ordering;

use fearless_simd::{dispatch, prelude::*};

use super::formula::Shape;
use super::output::{bitmap_of, write_bits};
use super::{Error, Operand, Output, batch, kernels};

const BLOCK_ROWS: usize = 512;

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Comparison {
    /// `=`
    Equal,
    /// `<>`
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
}

impl Comparison {
    /// Every comparison.
    pub const ALL: &[Self] = &[
        Self::Equal,
        Self::NotEqual,
        Self::Less,
        Self::LessOrEqual,
        Self::Greater,
        Self::GreaterOrEqual,
    ];

    /// Whether it is true of operands in this order.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// Sets a bit of `bitmap` for each of `rows` rows in which the comparison is true, and clears it
/// where it is false or NULL.
///
/// ```
/// use oplab_numeric::decimal::{Comparison, Decimal, Operand, compare};
///
/// let mut bitmap = [0];
/// let limit = "1.5".parse::<Decimal>()?;
/// compare(Operand::bigints(&[2, 1, 7]), Comparison::Greater, limit, 3, &mut bitmap)?;
/// assert_eq!(bitmap, [0b101]);
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
///
/// # Errors
/// [`Error::Length`].
pub fn compare<'a>(
    left: impl Into<Operand<'a>>,
    comparison: Comparison,
    right: impl Into<Operand<'a>>,
    rows: usize,
    bitmap: &mut [u8],
) -> Result<(), Error> {
    compare_operands(&left.into(), comparison, &right.into(), rows, bitmap_of(rows, bitmap)?)
}

fn compare_operands(
    left: &Operand<'_>,
    comparison: Comparison,
    right: &Operand<'_>,
    rows: usize,
    bitmap: &mut [u8],
) -> Result<(), Error> {
    left.check_rows(rows)?;
    right.check_rows(rows)?;
    let wanted = [Ordering::Less, Ordering::Equal, Ordering::Greater]
        .map(|order| if comparison.holds(order) { u64::MAX } else { 0 });
    let mut gaps = [0; BLOCK_ROWS];
    for (start, bitmap) in (0..rows).step_by(BLOCK_ROWS).zip(bitmap.chunks_mut(BLOCK_ROWS / 8)) {
        let block = start..rows.min(start + BLOCK_ROWS);
        let [left, right] =
            [left, right].map(|side| side.slice(block.clone()).expect("the rows were checked"));
        let mut output = Output::bigints(&mut gaps[..block.len()]);
        let formula = kernels::formula(Shape::Order, &left, &right, &output);
        let level = output.simd();
        batch::run(&formula, &left, &right, &mut output).expect("any two numbers have an order");
        write_bits(bitmap, block.len(), |word| {
            let (less, greater) =
                dispatch!(level.token(), simd => signs(simd, &gaps[word * 64..][..64]));
            let holds = less & wanted[0] | !(less | greater) & wanted[1] | greater & wanted[2];
            holds & left.valid_word(word) & right.valid_word(word)
        });
    }
    Ok(())
}

/// A bit for each of 64 values that is negative, and one for each that is positive.
#[inline(always)]
fn signs<S: Simd>(simd: S, gaps: &[i64]) -> (u64, u64) {
    let mut less = 0;
    let mut greater = 0;
    for (index, gaps) in gaps.chunks_exact(S::i64s::LEN).enumerate() {
        let gaps = S::i64s::from_slice(simd, gaps);
        less |= gaps.simd_lt(0).to_bitmask() << (index * S::i64s::LEN);
        greater |= gaps.simd_gt(0).to_bitmask() << (index * S::i64s::LEN);
    }
    (less, greater)
}
