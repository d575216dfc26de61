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

/// The low and the high limb of a product of two limbs.
#[inline(always)]
fn multiply(a: f64, b: f64) -> [i64; 2] {
    let high = a.mul_add(b / RADIX, EXTRACTOR) - EXTRACTOR;
    [integer(a.mul_add(b, -high * RADIX)), integer(high)]
}

/// `n · (n − ddof)`, by which a co-moment is divided.
#[inline(always)]
pub fn pairs(count: i64, ddof: i64) -> Estimate {
    Estimate::of_sum([double(count) * double(count - ddof)], 0)
}

/// A sum as three digits. The last has fewer than 20 bits.
#[inline(always)]
fn digits(sum: [i64; 2]) -> [f64; 3] {
    let [a, b, c] = carried([sum[0], sum[1], 0]);
    [double(a), double(b), double(c)]
}

/// The limbs of `count` times a sum of products.
#[inline(always)]
fn times(count: i64, products: [i64; 4]) -> [i64; 5] {
    let mut limbs = carried([products[0], products[1], products[2], products[3], 0]);
    for limb in &mut limbs {
        *limb *= i64::from(count as u32);
    }
    limbs
}

/// Takes the product of two digits from a limb and the next.
#[inline(always)]
fn subtract(limbs: &mut [i64; 5], limb: usize, a: f64, b: f64) {
    let [low, high] = multiply(a, b);
    limbs[limb] -= low;
    limbs[limb + 1] -= high;
}

/// The number, not negative, that has these limbs. Once they are carried, all that cancels has cancelled.
#[inline(always)]
fn estimate(limbs: [i64; 5], unit: i32) -> Estimate {
    let mut parts = [0.0; 5];
    let mut weight = 1.0;
    for (part, digit) in parts.iter_mut().rev().zip(carried(limbs)) {
        *part = double(digit) * weight;
        weight *= RADIX;
    }
    Estimate::of_sum(parts, unit)
}

/// `nΣx² − (Σx)²`, by long multiplication.
#[inline(always)]
pub fn co_moment(grid: Grid, sum: [i64; 2], squares: [i64; 4], count: i64) -> Estimate {
    let [a, b, c] = digits(sum);
    let mut co_moment = times(count, squares);
    for (limb, x, y) in [(0, a, a), (1, a, 2.0 * b), (2, a, 2.0 * c), (2, b, b), (3, b, 2.0 * c)] {
        subtract(&mut co_moment, limb, x, y);
    }
    co_moment[4] -= integer(c * c);
    estimate(co_moment, 2 * grid.unit)
}

/// `nΣxy − ΣxΣy`.
#[inline(always)]
pub fn joint_co_moment(
    grids: [Grid; 2],
    sums: [[i64; 2]; 2],
    products: [i64; 4],
    count: i64,
) -> Estimate {
    let x = digits(sums[0]);
    let y = digits(sums[1]);
    let mut co_moment = times(count, products);
    for (i, j) in [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0), (1, 2), (2, 1)] {
        subtract(&mut co_moment, i + j, x[i], y[j]);
    }
    co_moment[4] -= integer(x[2] * y[2]);
    let is_negative = carried(co_moment)[4] < 0;
    for limb in &mut co_moment {
        *limb = if is_negative { -*limb } else { *limb };
    }
    estimate(co_moment, grids[0].unit + grids[1].unit).negated_if(is_negative)
}
