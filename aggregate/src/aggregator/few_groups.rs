//! Counts and integer sums for a handful of groups.
//!
//! With so few, most rows update a cell that the row before is still writing, and wait for it. So counts are
//! taken in vector registers, and sums in several copies of plain words, and a cell is touched once a batch.

use fearless_simd::dispatch;
use oplab_columnar::SimdLevel;

use super::BATCH_ROWS;
pub(super) use crate::exact::FEW;

const COPIES: usize = 4;

/// A batch of values below this in magnitude cannot overflow a word.
const SMALL: i64 = i64::MAX / BATCH_ROWS as i64 + 1;

/// How many rows of a batch each of the first `len` groups has.
pub(super) fn count(level: SimdLevel, len: usize, groups: &[u32]) -> [u32; FEW] {
    let mut counts = [0; FEW];
    // The first group has the rows that no other has.
    dispatch!(level.token(), _simd => for (group, count) in (1..len as u32).zip(&mut counts[1..]) {
        *count = groups.iter().map(|&other| u32::from(other == group)).fold(0, u32::wrapping_add);
    });
    counts[0] = groups.len() as u32 - counts.iter().sum::<u32>();
    counts
}

/// Each group's sum in a batch, unless a value is large.
pub(super) fn sum<I: Copy + Into<i64>>(
    level: SimdLevel,
    groups: &[u32],
    values: &[I],
) -> Option<[i64; FEW]> {
    let spread = dispatch!(level.token(), _simd => values.iter().fold(0, |all, &value| all | value.into().wrapping_add(SMALL) as u64));
    if spread >= 2 * SMALL as u64 {
        return None;
    }
    let mut sums = [[0_i64; FEW]; COPIES];
    let mut add = |groups: &[u32], values: &[I]| {
        for ((sums, &group), &value) in sums.iter_mut().zip(groups).zip(values) {
            sums[group as usize % FEW] += value.into();
        }
    };
    let ((groups, last_groups), (values, last_values)) =
        (groups.as_chunks::<COPIES>(), values.as_chunks::<COPIES>());
    groups.iter().zip(values).for_each(|(groups, values)| add(groups, values));
    add(last_groups, last_values);
    Some(std::array::from_fn(|group| sums.iter().map(|sums| sums[group]).sum()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_batch_of_the_largest_small_values_fits() {
        let total = |value: i64| {
            sum(SimdLevel::best(), &[1; BATCH_ROWS], &[value; BATCH_ROWS]).map(|sums| sums[1])
        };
        assert_eq!([-SMALL, SMALL - 1].map(total), [Some(i64::MIN), Some(i64::MAX - 1023)]);
        assert_eq!([-SMALL - 1, SMALL, i64::MIN, i64::MAX].map(total), [None; 4]);
    }
}
