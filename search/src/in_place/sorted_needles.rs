//! A faster path for needles in order. The answers of a sorted group lie between those of its first
//! and its last needle, so the group searches only that range, which is short and soon in cache.

use super::interleaved::{GROUP, search_group};
use super::{Guess, single};
use crate::key::is_sorted;
use crate::{Error, Options, Search, SearchKey};

pub(crate) struct SortedNeedles;

impl<K: SearchKey> Search<K> for SortedNeedles {
    fn build(_: &[K], _: &Options) -> Result<Self, Error> {
        Ok(Self)
    }

    fn lower_bound(&self, keys: &[K], needle: K) -> usize {
        single(keys, needle)
    }

    fn lower_bounds(&self, keys: &[K], needles: &[K], positions: &mut [usize]) {
        let mut range = 0..0;
        for (needles, positions) in needles.chunks(GROUP).zip(positions.chunks_mut(GROUP)) {
            if !is_sorted(needles) {
                search_group(keys, needles, positions);
                continue;
            }
            // It probably starts where the last range ended, and is as long.
            let start =
                Guess { window: 0..keys.len(), position: range.end }.settle(keys, needles[0]);
            let end = Guess { window: start..keys.len(), position: start + range.len() };
            range = start..end.settle(keys, needles[needles.len() - 1]);
            search_group(&keys[range.clone()], needles, positions);
            for position in positions.iter_mut() {
                *position += start;
            }
        }
    }
}
