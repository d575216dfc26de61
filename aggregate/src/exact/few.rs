//! The limbs of a batch that has only a handful of groups.
//!
//! Most rows would update a cell that the row before is still writing, and wait for it. So one
//! group is summed in registers, and several in copies of their cells that rows take in turn.

use fearless_simd::{i64x2, prelude::*};
use oplab_columnar::prefetch;

use super::grid::Grid;

/// The most groups that count as a handful.
pub(crate) const FEW: usize = 8;

/// About as many as the cycles from a vector store to the load of what it wrote.
const COPIES: usize = 8;

/// The values of a cache line, and the rows of a step.
const STEP: usize = 8;

/// How many values ahead a line is asked for, even past the batch: an engine's next often lies there.
const AHEAD: usize = 256;

/// Each of the first `len` groups' sums of low and of high limbs, unless a value is off the grid.
/// The caller keeps the rows few enough for a limb.
#[inline(always)]
pub(super) fn limbs<S: Simd>(
    simd: S,
    grid: Grid,
    len: usize,
    groups: &[u32],
    values: &[f64],
) -> Option<[[i64; 2]; FEW]> {
    let ((groups, last_groups), (values, last_values)) =
        (groups.as_chunks::<STEP>(), values.as_chunks::<STEP>());
    // Zeros are on every grid, and add nothing.
    let mut last = ([0; STEP], [0.0; STEP]);
    last.0[..last_groups.len()].copy_from_slice(last_groups);
    last.1[..last_values.len()].copy_from_slice(last_values);
    let (mut sums, zero) = ([[0; 2]; FEW], S::i64s::splat(simd, 0));
    let mut all_exact = zero.simd_eq(zero);
    if len == 1 {
        let (mut lows, mut highs) = (zero, zero);
        for steps in [values, &[last.1]] {
            for values in steps {
                prefetch(values.as_ptr().wrapping_add(AHEAD));
                for values in values.chunks_exact(S::f64s::LEN) {
                    let (low, high, exact) = grid.split::<S>(S::f64s::from_slice(simd, values));
                    (lows, highs, all_exact) = (lows + low, highs + high, all_exact & exact);
                }
            }
        }
        sums[0] = [lows.reduce_sum(), highs.reduce_sum()];
    } else {
        let mut copies = [[i64x2::splat(simd, 0); FEW]; COPIES];
        for (groups, values) in [(groups, values), (&[last.0], &[last.1])] {
            for (groups, values) in groups.iter().zip(values) {
                prefetch(values.as_ptr().wrapping_add(AHEAD));
                for first in (0..STEP).step_by(S::f64s::LEN) {
                    let values = S::f64s::from_slice(simd, &values[first..first + S::f64s::LEN]);
                    let (low, high, exact) = grid.split::<S>(values);
                    all_exact &= exact;
                    let (front, back) = low.interleave(high);
                    for lane in 0..S::f64s::LEN {
                        let (row, half) = (first + lane, S::f64s::LEN / 2);
                        let pairs = if lane < half { front } else { back };
                        let pair = &pairs.as_slice()[2 * (lane % half)..][..2];
                        copies[row % COPIES][groups[row] as usize % FEW] +=
                            i64x2::from_slice(simd, pair);
                    }
                }
            }
        }
        for (group, sum) in sums.iter_mut().enumerate() {
            let total = copies.iter().fold(i64x2::splat(simd, 0), |sum, copy| sum + copy[group]);
            total.store_slice(sum);
        }
    }
    all_exact.all_true().then_some(sums)
}
