//! Hash aggregation: an index from keys to numbers, and aggregates for each number.
//!
//! Rows go through in batches, so every accumulator runs on exactly the same index.

use std::ops::Range;

use oplab_columnar::internal::{EntryNumbers, GroupIndex, Keys};
use oplab_columnar::{AnyColumn, DenseRange};

use super::Accumulators;
use crate::Error;

#[derive(Clone, Debug)]
pub(crate) struct Table<A> {
    pub(crate) index: GroupIndex,
    pub(crate) aggregates: A,
}

/// One thread's scratch space for a batch on its way into a table.
#[derive(Debug, Default)]
pub(super) struct TableScratch<S> {
    pub(super) numbers: Vec<u32>,
    aggregates: S,
}

/// Some of a table's groups.
#[derive(Debug, Default)]
pub(super) struct Selection {
    pub(super) numbers: Vec<u32>,
    pub(super) keys: Keys,
}

impl<A: Accumulators> Table<A> {
    pub(super) fn add(
        &mut self,
        keys: &Keys,
        arguments: &[AnyColumn<'_>],
        scratch: &mut TableScratch<A::Scratch>,
    ) -> Result<(), Error> {
        self.number(keys, &mut scratch.numbers)?;
        self.aggregates.add(&scratch.numbers, arguments, &mut scratch.aggregates);
        Ok(())
    }

    /// The same where `entries` has put the numbers that it knows in `scratch`, and `keys` are the other rows'.
    pub(super) fn add_by_entry(
        &mut self,
        keys: &Keys,
        entries: &mut EntryNumbers,
        arguments: &[AnyColumn<'_>],
        scratch: &mut TableScratch<A::Scratch>,
    ) -> Result<(), Error> {
        let mut found = Vec::new();
        self.number(keys, &mut found)?;
        entries.learn(&found, &mut scratch.numbers);
        self.aggregates.add(&scratch.numbers, arguments, &mut scratch.aggregates);
        Ok(())
    }

    /// Adds some groups of other aggregates.
    pub(super) fn absorb(&mut self, other: &A, groups: &Selection) -> Result<(), Error> {
        let mut into = Vec::new();
        self.number(&groups.keys, &mut into)?;
        self.aggregates.merge(other, &groups.numbers, &into);
        Ok(())
    }

    pub(super) fn number(&mut self, keys: &Keys, numbers: &mut Vec<u32>) -> Result<(), Error> {
        self.index.assign(keys, numbers)?;
        self.aggregates.grow(self.index.len());
        Ok(())
    }

    /// Its numbers, `step` at a time.
    pub(super) fn ranges(&self, step: usize) -> impl Iterator<Item = Range<usize>> + use<A> {
        let len = self.index.len();
        (0..len).step_by(step).map(move |start| start..len.min(start + step))
    }

    /// The groups that have occurred among a range of its numbers.
    pub(super) fn select(&self, range: Range<usize>) -> Selection {
        let mut groups = Selection::default();
        self.index.numbers(range, &mut groups.numbers);
        self.index.keys(&groups.numbers, &mut groups.keys);
        groups
    }

    /// The cache that it needs.
    pub(super) fn bytes(&self) -> usize {
        self.index.bytes() + self.index.len() * self.aggregates.bytes_per_group()
    }

    /// Brings it into cache, if `rows` rows are about to touch most of it.
    pub(super) fn warm(&self, rows: usize) {
        if 4 * rows > self.index.len() {
            self.index.warm();
            self.aggregates.warm();
        }
    }

    /// Forgets the groups and keeps the memory.
    pub(super) fn reset(&mut self, dense: DenseRange) {
        self.index.reset(dense);
        self.aggregates.clear();
    }
}
