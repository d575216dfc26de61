//! The limbs of a run of one group, or of a batch that has only a handful.
//!
//! Most rows would update a cell that the row before is still writing, and wait for it. So one
//! group is summed in registers, and several in copies of their cells that rows take in turn.

use fearless_simd::{i64x2, prelude::*};
use oplab_columnar::prefetch;
use oplab_numeric::real::Grid;

use crate::states::group_ids::{BATCH_ROWS, FEW};

/// About as many as the cycles from a vector store to the load of what it wrote.
const COPIES: usize = 8;

/// The values of a cache line, and the rows of a step.
const STEP: usize = 8;

/// How many values ahead a line is asked for, even past the batch: an engine's next often lies there.
pub(crate) const AHEAD: usize = 256;

/// The bits that count the marks of a batch.
const MARK_BITS: u32 = BATCH_ROWS.ilog2() + 1;

/// Summed limbs, with the count of their marks cut down to one mark.
#[inline(always)]
fn with_one_mark([low, high]: [i64; 2]) -> [i64; 2] {
    let is_marked = low & ((1 << MARK_BITS) - 1) != 0;
    [low >> MARK_BITS << 1 | i64::from(is_marked), high]
}

/// The last values of a batch as a whole step. −0 is on every grid, and adds nothing.
#[inline(always)]
fn padded(values: &[f64]) -> [f64; STEP] {
    std::array::from_fn(|row| values.get(row).copied().unwrap_or(-0.0))
}

/// The sum of the limbs of at most a batch of values, unless one is off the grid.
#[inline(always)]
pub(super) fn limbs_of_one<S: Simd>(simd: S, grid: Grid, values: &[f64]) -> Option<[i64; 2]> {
    let (steps, rest) = values.as_chunks::<STEP>();
    let mut lows = S::i64s::splat(simd, 0);
    let mut highs = lows;
    let mut all_exact = lows.simd_eq(highs);
    for steps in [steps, &[padded(rest)]] {
        for step in steps {
            prefetch(step.as_ptr().wrapping_add(AHEAD));
            for values in step.chunks_exact(S::f64s::LEN) {
                let (low, high, exact) =
                    grid.split::<S, MARK_BITS>(S::f64s::from_slice(simd, values));
                lows += low;
                highs += high;
                all_exact &= exact;
            }
        }
    }
    all_exact.all_true().then(|| with_one_mark([lows.reduce_sum(), highs.reduce_sum()]))
}

/// The same for each of a handful of groups.
#[inline(always)]
pub(super) fn limbs_of_few<S: Simd>(
    simd: S,
    grid: Grid,
    groups: &[u32],
    values: &[f64],
) -> Option<[[i64; 2]; FEW]> {
    let (groups, last_groups) = groups.as_chunks::<STEP>();
    let (values, last_values) = values.as_chunks::<STEP>();
    let last_groups = std::array::from_fn(|row| last_groups.get(row).copied().unwrap_or(0));
    let zero = S::i64s::splat(simd, 0);
    let mut all_exact = zero.simd_eq(zero);
    let mut copies = [[i64x2::splat(simd, 0); FEW]; COPIES];
    for (groups, values) in [(groups, values), (&[last_groups], &[padded(last_values)])] {
        for (groups, values) in groups.iter().zip(values) {
            prefetch(values.as_ptr().wrapping_add(AHEAD));
            for first in (0..STEP).step_by(S::f64s::LEN) {
                let values = S::f64s::from_slice(simd, &values[first..first + S::f64s::LEN]);
                let (low, high, exact) = grid.split::<S, MARK_BITS>(values);
                all_exact &= exact;
                let (front, back) = low.interleave(high);
                for lane in 0..S::f64s::LEN {
                    let row = first + lane;
                    let half = S::f64s::LEN / 2;
                    let pairs = if lane < half { front } else { back };
                    let pair = &pairs.as_slice()[2 * (lane % half)..][..2];
                    copies[row % COPIES][groups[row] as usize % FEW] +=
                        i64x2::from_slice(simd, pair);
                }
            }
        }
    }
    let mut sums = [[0; 2]; FEW];
    for (group, sum) in sums.iter_mut().enumerate() {
        copies
            .iter()
            .fold(i64x2::splat(simd, 0), |total, copy| total + copy[group])
            .store_slice(sum);
    }
    all_exact.all_true().then(|| sums.map(with_one_mark))
}
