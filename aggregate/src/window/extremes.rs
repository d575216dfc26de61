//! Sliding MIN and MAX in three comparisons a row, after van Herk (1992) and Gil and Werman (1993).
//!
//! Cut into blocks as long as the window, any window is the end of one block and the start of the
//! next. So it is enough to know the least of each prefix and of each suffix of a block.

use oplab_columnar::internal::ordinal;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Bitmap, Error, Validity, Values};

use crate::function::Extreme;

/// MIN or MAX over up to `width` rows, for each row from `first` of a flat column that is not text.
pub(super) fn sliding_extremes(
    extreme: Extreme,
    column: AnyColumn<'_>,
    first: usize,
    width: usize,
) -> Result<AnyColumnBuf, Error> {
    // Flipping the bits reverses the order, so MAX is the least too.
    let flip = -i64::from(extreme == Extreme::Greatest);
    let window = Frames { first, width, flip, validity: column.validity() };
    let validity = column.validity().and_then(|validity| window.with_values(validity));
    let ordinals = match column.values() {
        Values::I32(rows) => window.least(rows, i64::MAX, i64::from),
        Values::I64(rows) => window.least(rows, i64::MAX, i64::from),
        Values::F32(rows) => window.least(rows, i64::MAX, |row| ordinal::of_float(row.into())),
        Values::F64(rows) => window.least(rows, i64::MAX, ordinal::of_float),
        Values::I128(rows) => {
            let units =
                zero_under_nulls(window.least(rows, i128::MAX, i128::from), validity.as_ref());
            return AnyColumnBuf::from_vec(column.ty(), units, validity);
        }
        _ => unreachable!("the column is flat, and not text"),
    };
    AnyColumnBuf::from_ordinals(
        column.ty(),
        zero_under_nulls(ordinals, validity.as_ref()),
        validity,
    )
}

struct Frames<'a> {
    first: usize,
    width: usize,
    flip: i64,
    validity: Option<Validity<'a>>,
}

impl Frames<'_> {
    fn least<T: Copy, O: Copy + Ord + From<i64> + std::ops::BitXor<Output = O>>(
        &self,
        rows: &[T],
        greatest: O,
        ordinal: impl Fn(T) -> O,
    ) -> Vec<O> {
        let flip = O::from(self.flip);
        let mut items: Vec<O> = rows.iter().map(|&row| ordinal(row) ^ flip).collect();
        if let Some(validity) = self.validity {
            validity.for_each_null(|row| items[row] = greatest);
        }
        // For each row of a block, the least of the rows after it in the block before.
        let mut suffixes = vec![greatest; self.width.min(rows.len())];
        let mut next_suffixes = suffixes.clone();
        for block in items.chunks_mut(self.width) {
            let mut suffix = greatest;
            for (after, &item) in next_suffixes.iter_mut().zip(&*block).rev() {
                *after = suffix;
                suffix = suffix.min(item);
            }
            let mut prefix = greatest;
            for (item, &suffix) in block.iter_mut().zip(&suffixes) {
                prefix = prefix.min(*item);
                *item = prefix.min(suffix) ^ flip;
            }
            std::mem::swap(&mut suffixes, &mut next_suffixes);
        }
        items.drain(..self.first);
        items
    }

    /// The frames that have a row that is not NULL, unless all do.
    fn with_values(&self, validity: Validity<'_>) -> Option<Bitmap> {
        let mut reach = 0;
        let mut has_value = Vec::with_capacity(validity.len());
        for row in 0..validity.len() {
            if validity.is_valid(row) {
                reach = row.saturating_add(self.width);
            }
            has_value.push(row < reach);
        }
        Bitmap::of_valid(&has_value[self.first..], |&has_value| has_value)
    }
}

fn zero_under_nulls<T: Default>(mut rows: Vec<T>, validity: Option<&Bitmap>) -> Vec<T> {
    if let Some(bitmap) = validity {
        bitmap.validity().for_each_null(|row| rows[row] = T::default());
    }
    rows
}
