//! The group of each row of a batch, and how those lie.

use fearless_simd::dispatch;
use oplab_columnar::SimdLevel;
use oplab_columnar::internal::find_runs;

/// The most groups that count as a handful.
pub(crate) const FEW: usize = 8;

/// The most rows in a batch. Its values, its groups and the cells of few groups fit the first-level cache.
pub(crate) const BATCH_ROWS: usize = 1024;

/// How the groups of a batch lie. Unless they are scattered, a row would mostly update the cell that
/// the row before it is still writing, and wait for it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pattern<'a> {
    Scattered,
    /// Where each run of one group ends.
    Runs(&'a [u32]),
    /// There is only a handful, with this many rows each.
    Few([u32; FEW]),
}

/// The group of each row of a batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GroupIds<'a> {
    pub(crate) ids: &'a [u32],
    pub(crate) pattern: Pattern<'a>,
    pub(crate) simd: SimdLevel,
}

impl<'a> GroupIds<'a> {
    /// For `ids` below `groups`. `ends` is scratch space for their runs.
    pub(crate) fn new(
        ids: &'a [u32],
        groups: usize,
        simd: SimdLevel,
        ends: &'a mut Vec<u32>,
    ) -> Self {
        let pattern = if groups == 1 && !ids.is_empty() {
            ends.clear();
            ends.push(ids.len() as u32);
            Pattern::Runs(ends)
        } else if groups <= FEW {
            Pattern::Few(count_few(simd, groups, ids))
        } else if dispatch!(simd.token(), _simd => find_runs(&[ids], ends)) {
            Pattern::Runs(ends)
        } else {
            Pattern::Scattered
        };
        Self { ids, pattern, simd }
    }

    /// The group and the values of each run that has one of these `ends`.
    #[inline(always)]
    pub(crate) fn runs<'v, T>(
        &self,
        ends: &[u32],
        values: &'v [T],
    ) -> impl Iterator<Item = (u32, &'v [T])> {
        let mut start = 0;
        ends.iter().map(move |&end| {
            let run = std::mem::replace(&mut start, end as usize)..end as usize;
            (self.ids[run.start], &values[run])
        })
    }
}

/// How many rows of a batch each of the first `len` groups has.
pub(crate) fn count_few(level: SimdLevel, len: usize, groups: &[u32]) -> [u32; FEW] {
    let mut counts = [0; FEW];
    // The first group has the rows that no other has.
    dispatch!(level.token(), _simd => for (group, count) in (1..len as u32).zip(&mut counts[1..]) {
        *count = groups.iter().map(|&other| u32::from(other == group)).fold(0, u32::wrapping_add);
    });
    counts[0] = groups.len() as u32 - counts.iter().sum::<u32>();
    counts
}
