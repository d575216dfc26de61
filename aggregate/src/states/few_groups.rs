//! Integer sums for a handful of groups.
//!
//! With so few, most rows update a cell that the row before is still writing, and wait for it. So sums are
//! taken in vector registers or in several copies of plain words, and a cell is touched once a batch.

use fearless_simd::{Simd, SimdBase, dispatch};
use oplab_columnar::SimdLevel;

use crate::states::group_ids::BATCH_ROWS;
use crate::states::group_ids::FEW;

const COPIES: usize = 4;

/// A batch of values below this in magnitude cannot overflow a word.
const SMALL: i64 = i64::MAX / BATCH_ROWS as i64 + 1;

/// Each group's sum in a batch that has these `counts`, unless a value is large.
pub(super) fn sum<I: Copy + Into<i64>>(
    level: SimdLevel,
    groups: &[u32],
    values: &[I],
    counts: [u32; FEW],
) -> Option<[i64; FEW]> {
    dispatch!(level.token(), simd => sum_with(simd, groups, values, counts))
}

#[inline(always)]
fn sum_with<S: Simd, I: Copy + Into<i64>>(
    _: S,
    groups: &[u32],
    values: &[I],
    counts: [u32; FEW],
) -> Option<[i64; FEW]> {
    let mut all_bits = 0;
    let mut total = 0_i64;
    for &value in values {
        all_bits |= value.into().wrapping_add(SMALL) as u64;
        total = total.wrapping_add(value.into());
    }
    if all_bits >= 2 * SMALL as u64 {
        return None;
    }
    let mut present = (0..FEW).filter(|&group| counts[group] > 0);
    // A pass for each group beats the copies up to four groups, or two where vectors are short.
    if present.clone().count() > S::f64s::LEN.min(4) {
        return Some(sum_in_copies(groups, values));
    }
    let mut sums = [0; FEW];
    let first = present.next().unwrap_or(0);
    for group in present {
        for (&other, &value) in groups.iter().zip(values) {
            sums[group] += if other == group as u32 { value.into() } else { 0 };
        }
    }
    sums[first] = total - sums.iter().sum::<i64>();
    Some(sums)
}

fn sum_in_copies<I: Copy + Into<i64>>(groups: &[u32], values: &[I]) -> [i64; FEW] {
    let mut sums = [[0_i64; FEW]; COPIES];
    let mut add = |groups: &[u32], values: &[I]| {
        for ((sums, &group), &value) in sums.iter_mut().zip(groups).zip(values) {
            sums[group as usize % FEW] += value.into();
        }
    };
    let (groups, last_groups) = groups.as_chunks::<COPIES>();
    let (values, last_values) = values.as_chunks::<COPIES>();
    for (groups, values) in groups.iter().zip(values) {
        add(groups, values);
    }
    add(last_groups, last_values);
    std::array::from_fn(|group| sums.iter().map(|sums| sums[group]).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::states::group_ids::count_few;

    #[test]
    fn a_whole_batch_of_the_largest_small_values_fits() {
        let total = |value: i64| {
            let level = SimdLevel::best();
            let groups = [1; BATCH_ROWS];
            sum(level, &groups, &[value; BATCH_ROWS], count_few(level, 2, &groups))
                .map(|sums| sums[1])
        };
        assert_eq!([-SMALL, SMALL - 1].map(total), [Some(i64::MIN), Some(i64::MAX - 1023)]);
        assert_eq!([-SMALL - 1, SMALL, i64::MIN, i64::MAX].map(total), [None; 4]);
    }

    #[test]
    fn every_set_of_groups_sums_as_a_loop_does() {
        for set in 1..1_u32 << FEW {
            let present = (0..FEW as u32).filter(|group| set >> group & 1 == 1);
            let groups: Vec<u32> = present.cycle().take(BATCH_ROWS - set as usize).collect();
            let value = |row: i64| if row % 11 == 0 { SMALL - 1 - row } else { row - SMALL };
            let values: Vec<i64> = (0..groups.len() as i64).map(value).collect();
            let mut expected = [0; FEW];
            for (&group, value) in groups.iter().zip(&values) {
                expected[group as usize] += value;
            }
            for level in SimdLevel::available() {
                let found = sum(level, &groups, &values, count_few(level, FEW, &groups));
                assert_eq!(found, Some(expected), "{level:?}, groups {set:#b}");
            }
        }
    }
}
