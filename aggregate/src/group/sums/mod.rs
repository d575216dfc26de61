//! A running sum for each group number. These are the paper's accumulators, which [`Plugged`] runs on the operator.

mod buffered;
mod decimals;
mod drop_in;
mod plugged;

use std::any::Any;

pub(super) use buffered::Buffered;
pub(super) use decimals::{Decimals, Word};
pub(super) use drop_in::DropIn;
pub(super) use plugged::Plugged;

use super::{Strategy, Summand};
use crate::Options;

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

fn same<S: Any>(other: &mut dyn Any) -> &mut S {
    other.downcast_mut().expect("a run has one kind of sums")
}
