//! Counting each group's rows. An aggregate's count is those less the ones that it leaves out, so
//! that columns without NULLs all share one count, and a rare NULL costs only itself.

use oplab_columnar::Validity;

use crate::states::group_ids::{GroupIds, Pattern};
use crate::states::scatter::{grow, scatter};

/// Adds each row to its group's count.
pub(super) fn count_rows(counts: &mut [u64], groups: GroupIds<'_>) {
    match groups.pattern {
        Pattern::Scattered => {
            scatter(counts, groups.ids, std::iter::repeat(()), |count, ()| *count += 1)
        }
        Pattern::Runs(ends) => {
            for (group, run) in groups.runs(ends, groups.ids) {
                counts[group as usize] += run.len() as u64;
            }
        }
        Pattern::Few(more) => {
            for (count, more) in counts.iter_mut().zip(more) {
                *count += u64::from(more);
            }
        }
    }
}

/// The rows of each group that are left out. It has no cells until there is one.
///
/// It wraps around: a stored state has only the difference, and is read as minus that many NULLs.
#[derive(Clone, Debug, Default)]
pub(super) struct Nulls(pub(super) Vec<u64>);

impl Nulls {
    #[inline]
    pub(super) fn get(&self, group: u32) -> u64 {
        self.0.get(group as usize).copied().unwrap_or(0)
    }

    /// Adds the rows that are not `counted`, to `groups` groups.
    pub(super) fn add(&mut self, groups: usize, ids: &[u32], counted: Validity<'_>) {
        grow(&mut self.0, groups, 0);
        counted.for_each_null(|row| {
            let cell = &mut self.0[ids[row] as usize];
            *cell = cell.wrapping_add(1);
        });
    }

    /// Adds `count` rows to one of `groups` groups.
    pub(super) fn add_count(&mut self, groups: usize, group: u32, count: u64) {
        if count > 0 {
            grow(&mut self.0, groups, 0);
            self.0[group as usize] = self.0[group as usize].wrapping_add(count);
        }
    }

    pub(super) fn merge(&mut self, groups: usize, other: &Self, from: &[u32], into: &[u32]) {
        if !other.0.is_empty() {
            grow(&mut self.0, groups, 0);
            scatter(&mut self.0, into, from.iter(), |cell, &from| {
                *cell = cell.wrapping_add(other.get(from))
            });
        }
    }
}
