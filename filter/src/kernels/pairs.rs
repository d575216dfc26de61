//! One column against another, of any two types that compare. Both are first brought to one kind of lane.

use fearless_simd::dispatch;
use oplab_columnar::internal::{HEAD_BYTES, heads_of};
use oplab_columnar::{AnyColumn, SimdLevel, Texts, Type, Values};
use oplab_numeric::decimal::{DecimalType, Operand, to_floats};

use super::lanes::{self, Lane, with_lanes};
use super::{STEP_ROWS, retain};
use crate::Comparison;
use oplab_numeric::scalar::order_scaled;

/// Sets a bit for each row of a step in which two flat columns of numbers compare so.
pub(crate) fn numbers(
    level: SimdLevel,
    columns: [AnyColumn<'_>; 2],
    comparison: Comparison,
    words: &mut [u64],
) {
    let rows = 64 * words.len();
    let [left, right] = columns.map(|column| column.values());
    let scales = columns.map(|column| scale(column.ty()));
    if scales[0] == scales[1] && same_lanes(level, left, comparison, right, words) {
        return;
    }
    if columns.iter().any(|column| matches!(column.ty(), Type::Real | Type::Double)) {
        let [mut x, mut y] = [[0.0; STEP_ROWS]; 2];
        write_doubles(left, scales[0], &mut x[..rows]);
        write_doubles(right, scales[1], &mut y[..rows]);
        return dispatch!(level.token(), simd => lanes::pair(simd, &x, comparison, &y, words));
    }
    let [mut x, mut y] = [[0; STEP_ROWS]; 2];
    let finest = scales[0].max(scales[1]);
    let fit_words = dispatch!(level.token(), _simd => {
        write_scaled(left, finest - scales[0], &mut x) && write_scaled(right, finest - scales[1], &mut y)
    });
    if fit_words {
        return dispatch!(level.token(), simd => lanes::pair(simd, &x, comparison, &y, words));
    }
    words.fill(u64::MAX);
    retain(words, |row| {
        comparison
            .holds(order_scaled((units(left, row), scales[0]), (units(right, row), scales[1])))
    });
}

/// Compares them if they are stored alike, in lanes, and says whether they are.
pub(crate) fn same_lanes(
    level: SimdLevel,
    left: Values<'_>,
    comparison: Comparison,
    right: Values<'_>,
    words: &mut [u64],
) -> bool {
    let compared = with_lanes!(left, |left| Lane::of(right).map(|right| {
        dispatch!(level.token(), simd => lanes::pair(simd, left, comparison, right, words));
    }));
    compared.flatten().is_some()
}

fn scale(ty: Type) -> u8 {
    if let Type::Numeric { scale, .. } = ty { scale } else { 0 }
}

#[inline(always)]
fn units(values: Values<'_>, row: usize) -> i128 {
    match values {
        Values::I32(values) => values[row].into(),
        Values::I64(values) => values[row].into(),
        Values::I128(values) => values[row],
        _ => unreachable!("the column is flat, and of integers"),
    }
}

/// Writes the nearest double to each value.
fn write_doubles(values: Values<'_>, scale: u8, doubles: &mut [f64]) {
    let ty = DecimalType::new(38, scale.into()).expect("a column's scale is at most 38");
    let operand = match values {
        Values::F64(values) => return doubles.copy_from_slice(values),
        Values::F32(values) => {
            for (double, &value) in doubles.iter_mut().zip(values) {
                *double = value.into();
            }
            return;
        }
        Values::I32(units) => Operand::column(units, ty),
        Values::I64(units) => Operand::column(units, ty),
        Values::I128(units) => Operand::column(units, ty),
        _ => unreachable!("the column is flat, and of numbers"),
    };
    to_floats(operand, doubles).expect("the lengths are the same");
}

/// Writes each value with `more_decimals`, and says whether all then fit a word.
#[inline(always)]
fn write_scaled(values: Values<'_>, more_decimals: u8, scaled: &mut [i64]) -> bool {
    /// `halves` gives a value's low word, and the bits by which it differs from that.
    #[inline(always)]
    fn scale_all<T: Copy>(
        values: &[T],
        power: i64,
        scaled: &mut [i64],
        halves: impl Fn(T) -> (i64, i64),
    ) -> bool {
        let mut magnitudes = 0;
        let mut lost_bits = 0;
        for (to, &value) in scaled.iter_mut().zip(values) {
            let (word, lost) = halves(value);
            *to = word.wrapping_mul(power);
            magnitudes |= word.unsigned_abs();
            lost_bits |= lost;
        }
        lost_bits == 0 && (power == 1 || magnitudes <= (i64::MAX / power).cast_unsigned())
    }
    let Some(power) = 10_i64.checked_pow(more_decimals.into()) else { return false };
    match values {
        Values::I32(values) => scale_all(values, power, scaled, |value| (value.into(), 0)),
        Values::I64(values) => scale_all(values, power, scaled, |value| (value, 0)),
        Values::I128(values) => scale_all(values, power, scaled, |value| {
            (value as i64, (value >> 64) as i64 ^ (value as i64 >> 63))
        }),
        _ => unreachable!("the column is flat, and of integers"),
    }
}

/// The same for two columns of text, bytewise.
pub(crate) fn texts(
    level: SimdLevel,
    texts: [Texts<'_>; 2],
    comparison: Comparison,
    words: &mut [u64],
) {
    let mut heads = [[0; STEP_ROWS]; 2];
    for (texts, heads) in texts.into_iter().zip(&mut heads) {
        heads_of(texts, 0, heads);
    }
    let open = &mut [0; STEP_ROWS / 64][..words.len()];
    dispatch!(level.token(), simd => {
        // With its top bit flipped, a head compares as a signed lane.
        for head in heads.as_flattened_mut() {
            *head ^= 1 << 63;
        }
        let [left, right] = heads.each_ref().map(|heads| bytemuck::cast_slice::<u64, i64>(heads));
        lanes::pair(simd, left, comparison, right, words);
        lanes::pair(simd, left, Comparison::Equal, right, open);
    });
    for (word, open) in words.iter_mut().zip(&*open) {
        *word &= !open;
    }
    let is_long = |row: usize| usize::from(heads[0][row] as u8) > HEAD_BYTES;
    retain(open, |row| {
        let order = if is_long(row) {
            texts[0].get(row).cmp(&texts[1].get(row))
        } else {
            std::cmp::Ordering::Equal
        };
        comparison.holds(order)
    });
    for (word, decided) in words.iter_mut().zip(open) {
        *word |= *decided;
    }
}
