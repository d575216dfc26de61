//! From the limbs of sums on a [`Grid`] to a rounded result, without a branch or a long integer, so
//! that a loop over many vectorizes. Each gives NaN where an [`Estimate`] is undecided.
//!
//! The sums are of fewer than [`MOST_ROWS`] values.

use super::{Estimate, Grid, LIMB_BITS};

/// With fewer rows, a count times a limb fits a word, and a sum has fewer than 102 bits.
pub const MOST_ROWS: usize = 1 << 18;

const LIMB_MASK: i64 = (1 << LIMB_BITS) - 1;
const RADIX: f64 = (1_u64 << LIMB_BITS) as f64;

/// Its last place is 1, for 2^51 either way.
const EXTRACTOR: f64 = (3_u64 << 51) as f64;

/// Whether the sums on a grid, and their squares, are far from both ends of the range of doubles.
pub fn suits(grid: Grid) -> bool {
    grid.unit.abs() < 300
}

/// An integer of up to 2^51 either way. Few SIMD levels convert words, and all add them.
#[inline(always)]
fn double(integer: i64) -> f64 {
    f64::from_bits(EXTRACTOR.to_bits().wrapping_add_signed(integer)) - EXTRACTOR
}

/// The inverse of [`double`], for a whole number.
#[inline(always)]
fn integer(double: f64) -> i64 {
    (double + EXTRACTOR).to_bits().wrapping_sub(EXTRACTOR.to_bits()) as i64
}

/// The same number with a digit in each limb but the last.
#[inline(always)]
pub fn carried<const N: usize>(mut limbs: [i64; N]) -> [i64; N] {
    for limb in 1..N {
        limbs[limb] += limbs[limb - 1] >> LIMB_BITS;
        limbs[limb - 1] &= LIMB_MASK;
    }
    limbs
}

/// Two doubles whose sum is that of the limbs, in units. The first is zero or the larger.
#[inline(always)]
fn halves(sum: [i64; 2]) -> [f64; 2] {
    const MORE_BITS: i32 = 51 - LIMB_BITS;
    let [low, high] = carried(sum);
    let lower = (high & ((1 << MORE_BITS) - 1)) << LIMB_BITS | low;
    [double(high >> MORE_BITS) * (1_u64 << 51) as f64, double(lower)]
}

/// The sum, rounded once: by the one addition of its halves.
#[inline(always)]
pub fn sum(grid: Grid, sum: [i64; 2]) -> f64 {
    let [upper, lower] = halves(sum);
    (upper + lower) * super::estimate::power_of_two(grid.unit)
}

/// The mean of `count` values, at least one.
#[inline(always)]
pub fn mean(grid: Grid, sum: [i64; 2], count: i64) -> f64 {
    let [upper, lower] = halves(sum);
    let total = Estimate::of_sum([upper, lower], grid.unit);
    total.over(Estimate::of_sum([double(count)], 0)).nearest_or_nan()
}

/// The low and the high limb of a product of two limbs.
#[inline(always)]
fn multiply(a: f64, b: f64) -> [i64; 2] {
    let high = a.mul_add(b / RADIX, EXTRACTOR) - EXTRACTOR;
    [integer(a.mul_add(b, -high * RADIX)), integer(high)]
}

/// `(nΣx² − (Σx)²) / (n · (n − lost_freedom))`, for a divisor above zero.
#[inline(always)]
pub fn variance(
    grid: Grid,
    sum: [i64; 2],
    squares: [i64; 4],
    count: i64,
    lost_freedom: i64,
) -> Estimate {
    let [a, b, c] = carried([sum[0], sum[1], 0]);
    let [a, b, c] = [double(a), double(b), double(c)];
    let mut spread = carried([squares[0], squares[1], squares[2], squares[3], 0]);
    for limb in &mut spread {
        *limb *= i64::from(count as u32);
    }
    // The square of the sum, by long multiplication. Its last limb has fewer than 18 bits.
    for (limb, x, y) in [(0, a, a), (1, a, 2.0 * b), (2, a, 2.0 * c), (2, b, b), (3, b, 2.0 * c)] {
        let [low, high] = multiply(x, y);
        spread[limb] -= low;
        spread[limb + 1] -= high;
    }
    spread[4] -= integer(c * c);
    // All that cancels has cancelled, and no digit is negative.
    let digits = carried(spread);
    let mut parts = [0.0; 5];
    let mut weight = 1.0;
    for (part, digit) in parts.iter_mut().rev().zip(digits) {
        *part = double(digit) * weight;
        weight *= RADIX;
    }
    let pairs = double(count) * double(count - lost_freedom);
    Estimate::of_sum(parts, 2 * grid.unit).over(Estimate::of_sum([pairs], 0))
}
