//! The values of a frame in two ordered halves, which meet at a quantile. A row enters or leaves in logarithmic time.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::quantile::{Fraction, Neighbours};

/// Ordinals, each with how often it occurs.
#[derive(Clone, Debug, Default)]
struct Multiset {
    times: BTreeMap<i128, u64>,
    len: u64,
}

impl Multiset {
    fn insert(&mut self, ordinal: i128) {
        *self.times.entry(ordinal).or_default() += 1;
        self.len += 1;
    }

    /// Returns whether it was there.
    fn remove(&mut self, ordinal: i128) -> bool {
        let Entry::Occupied(mut entry) = self.times.entry(ordinal) else { return false };
        *entry.get_mut() -= 1;
        if *entry.get() == 0 {
            entry.remove();
        }
        self.len -= 1;
        true
    }

    fn least(&self) -> Option<i128> {
        self.times.keys().next().copied()
    }

    fn greatest(&self) -> Option<i128> {
        self.times.keys().next_back().copied()
    }
}

#[derive(Clone, Debug)]
pub(super) struct FrameOrder {
    fraction: Fraction,
    /// The values up to the quantile's lower neighbour.
    lower: Multiset,
    upper: Multiset,
}

impl FrameOrder {
    pub(super) fn new(fraction: Fraction) -> Self {
        Self { fraction, lower: Multiset::default(), upper: Multiset::default() }
    }

    pub(super) fn count(&self) -> u64 {
        self.lower.len + self.upper.len
    }

    /// An estimate, for nodes that are half full.
    pub(super) fn heap_bytes(&self) -> usize {
        2 * (self.lower.times.len() + self.upper.times.len())
            * (size_of::<i128>() + size_of::<u64>())
    }

    pub(super) fn add(&mut self, ordinal: i128) {
        let is_lower = self.lower.greatest().is_some_and(|greatest| ordinal < greatest);
        if is_lower {
            self.lower.insert(ordinal)
        } else {
            self.upper.insert(ordinal)
        }
        self.balance();
    }

    /// Takes back a value that was added.
    pub(super) fn remove(&mut self, ordinal: i128) {
        if !self.lower.remove(ordinal) {
            self.upper.remove(ordinal);
        }
        self.balance();
    }

    fn balance(&mut self) {
        let wanted =
            if self.count() == 0 { 0 } else { self.fraction.position(self.count()).whole + 1 };
        while self.lower.len > wanted
            && let Some(ordinal) = self.lower.greatest()
        {
            self.lower.remove(ordinal);
            self.upper.insert(ordinal);
        }
        while self.lower.len < wanted
            && let Some(ordinal) = self.upper.least()
        {
            self.upper.remove(ordinal);
            self.lower.insert(ordinal);
        }
    }

    /// `None` if it is empty.
    pub(super) fn neighbours(&self) -> Option<Neighbours> {
        let lower = self.lower.greatest()?;
        let position = self.fraction.position(self.count());
        let upper = if position.is_whole() { lower } else { self.upper.least()? };
        Some(Neighbours { position, lower, upper })
    }
}
