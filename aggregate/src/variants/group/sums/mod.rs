//! A running sum for each group number. These are the paper's accumulators, which [`Plugged`] runs on the operator.

mod buffered;
mod decimals;
mod drop_in;
mod plugged;

use std::any::Any;

pub(super) use buffered::Buffered;
pub(super) use drop_in::DropIn;
pub(super) use plugged::Plugged;

use super::{Strategy, Summand};
use crate::Options;
use crate::states::group_ids::BATCH_ROWS;

/// Makes empty sums of one kind.
pub(super) type NewSums<V> = fn(&Options, Strategy) -> Box<dyn Sums<V>>;

/// Every group number that a method gets is below what was passed to [`grow`](Self::grow).
pub(super) trait Sums<V: Summand>: Any + Send {
    fn new(options: &Options, strategy: Strategy) -> Self
    where
        Self: Sized;

    /// The cache that a group needs.
    fn bytes_per_group(&self) -> usize;

    /// Whether it works well only if a group's rows all arrive in one go.
    fn needs_whole_partitions(&self) -> bool {
        false
    }

    /// Adds empty groups until there are `groups`.
    fn grow(&mut self, groups: usize);

    /// Brings the groups into cache.
    fn warm(&self);

    /// Forgets the groups and keeps the memory.
    fn clear(&mut self);

    fn add(&mut self, groups: &[u32], values: &[V]);

    /// Adds the groups `from` of `other`, which has the same type, to the groups `into`.
    fn merge(&mut self, other: &mut dyn Any, from: &[u32], into: &[u32]);

    /// Appends the sums of `groups`, and stops at the first that overflows.
    fn totals(&mut self, groups: &[u32], totals: &mut Vec<V::Total>);
}

/// One of the paper's accumulators for groups that the caller numbers, as the TPC-H experiment does.
/// This is no part of the interface. It panics on a number beyond its groups.
#[doc(hidden)]
pub struct NumberedSums<V: Summand> {
    sums: Box<dyn Sums<V>>,
    all: Vec<u32>,
}

impl<V: Summand> NumberedSums<V> {
    pub(super) fn new(mut sums: Box<dyn Sums<V>>, groups: u32) -> Self {
        sums.grow(groups as usize);
        Self { sums, all: Vec::from_iter(0..groups) }
    }

    /// Adds each value to the group named for it.
    pub fn add(&mut self, groups: &[u32], values: &[V]) {
        for (groups, values) in groups.chunks(BATCH_ROWS).zip(values.chunks(BATCH_ROWS)) {
            self.sums.add(groups, values);
        }
    }

    /// Adds the same groups of the same accumulator.
    pub fn merge(&mut self, mut other: Self) {
        self.sums.merge(&mut *other.sums, &self.all, &self.all);
    }

    /// The sum of each group.
    pub fn totals(mut self) -> Vec<V::Total> {
        let mut totals = Vec::new();
        self.sums.totals(&self.all, &mut totals);
        totals
    }
}

fn same<S: Any>(other: &mut dyn Any) -> &mut S {
    other.downcast_mut().expect("a run has one kind of sums")
}
