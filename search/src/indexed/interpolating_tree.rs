//! The B-tree of "The Case for B-Tree Index Structures", whose separators are the knots of a spline.
//!
//! The lowest level holds the first key of each page of the keys. A needle's place between two of those
//! separators gives a guess at its place in their page, and the search gallops out from there. The
//! page size is the smallest at which the separators fit the budget. Pages are all one size, so unlike
//! the post's they need no offsets.
//!
//! The post interpolates in the upper levels too. Here their pages are so small that counting is faster: it
//! has no branch to mispredict, so the CPU can start the next lookup while this one waits for its keys.

use crate::in_place::Guess;
use crate::{Error, Options, Search, SearchKey};

/// The separators in a page of the tree, and the fewest keys in one of theirs. Smaller pages would share a cache line.
const FAN_OUT: usize = 16;

pub(crate) struct InterpolatingTree<K> {
    /// From the root down. The keys themselves are below the last.
    levels: Vec<Vec<K>>,
    page: usize,
}

/// The number of separators in each level, from the bottom up.
fn widths(keys: usize, page: usize) -> impl Iterator<Item = usize> {
    let lowest = (keys > FAN_OUT).then(|| keys.div_ceil(page));
    std::iter::successors(lowest, |&below| (below > FAN_OUT).then(|| below.div_ceil(FAN_OUT)))
}

#[inline(always)]
fn count_before<K: SearchKey>(separators: &[K], needle: K) -> usize {
    separators.iter().map(|separator| u32::from(separator.precedes(needle))).sum::<u32>() as usize
}

impl<K: SearchKey> InterpolatingTree<K> {
    /// The guess for a needle that `passed` of the lowest `separators` come before.
    #[inline]
    fn interpolate(&self, separators: &[K], passed: usize, keys: &[K], needle: K) -> Guess {
        let Some(page) = passed.checked_sub(1) else { return Guess::default() };
        let first = page * self.page;
        let end = keys.len().min(passed * self.page);
        let low = separators[page];
        let high = separators.get(passed).copied().unwrap_or_else(|| keys[end - 1]);
        let share = (needle.above(low) / high.above(low)).min(1.0);
        Guess {
            window: first + 1..end,
            position: first + (share * (end - first) as f64 + 0.5) as usize,
        }
    }

    #[inline]
    fn guess(&self, keys: &[K], needle: K) -> Guess {
        let [root, rest @ ..] = &self.levels[..] else {
            return Guess { window: 0..keys.len(), position: 0 };
        };
        let mut passed = count_before(root, needle);
        for level in rest {
            // A last page that is short borrows from the one before it.
            let first = (passed.saturating_sub(1) * FAN_OUT).min(level.len() - FAN_OUT);
            passed = first + count_before(&level[first..first + FAN_OUT], needle);
        }
        self.interpolate(rest.last().unwrap_or(root), passed, keys, needle)
    }
}

impl<K: SearchKey> Search<K> for InterpolatingTree<K> {
    fn build(keys: &[K], options: &Options) -> Result<Self, Error> {
        let capacity = (options.budget_bytes / size_of::<K>()).max(FAN_OUT / 2);
        let mut page = (keys.len() / capacity).max(FAN_OUT);
        while widths(keys.len(), page).sum::<usize>() > capacity {
            page += page.div_ceil(256);
        }
        let mut levels: Vec<Vec<K>> = Vec::new();
        for _ in widths(keys.len(), page) {
            let (below, step) = levels.first().map_or((keys, page), |level| (level, FAN_OUT));
            levels.insert(0, below.iter().step_by(step).copied().collect());
        }
        Ok(Self { levels, page })
    }

    fn lower_bound(&self, keys: &[K], needle: K) -> usize {
        self.guess(keys, needle).settle(keys, needle)
    }

    fn lower_bounds(&self, keys: &[K], needles: &[K], positions: &mut [usize]) {
        Guess::settle_each(keys, needles, positions, |needle| self.guess(keys, needle));
    }

    fn bytes(&self) -> usize {
        self.levels.iter().map(|level| size_of_val(&level[..])).sum()
    }

    fn estimate(&self, keys: &[K], needle: K) -> Option<usize> {
        Some(self.guess(keys, needle).position)
    }
}
