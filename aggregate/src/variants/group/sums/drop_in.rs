//! The paper's Section IV: an accumulator stands where a float stood, and takes a value at a time.

use std::any::Any;

use oplab_numeric::float::{Accumulator, Float};

use super::{Sums, same};
use crate::Options;
use crate::group::Summand;
use crate::group_by::operator::Strategy;
use crate::states::scatter::{grow, scatter};

pub(in crate::variants::group) struct DropIn<A>(pub(super) Vec<A>);

impl<T: Float + Summand<Total = T>, A: Accumulator<T>> Sums<T> for DropIn<A> {
    fn new(_: &Options, _: Strategy) -> Self {
        Self(Vec::new())
    }

    fn bytes_per_group(&self) -> usize {
        size_of::<A>()
    }

    fn grow(&mut self, groups: usize) {
        grow(&mut self.0, groups, A::default());
    }

    fn warm(&self) {
        oplab_columnar::warm(&self.0);
    }

    fn clear(&mut self) {
        self.0.clear();
    }

    fn add(&mut self, groups: &[u32], values: &[T]) {
        scatter(&mut self.0, groups, values.iter(), |sum, &value| sum.add_assuming_ieee(value));
    }

    fn merge(&mut self, other: &mut dyn Any, from: &[u32], into: &[u32]) {
        let other = &same::<Self>(other).0;
        scatter(&mut self.0, into, from.iter(), |sum, &from| sum.merge(&other[from as usize]));
    }

    fn totals(&mut self, groups: &[u32], totals: &mut Vec<T>) {
        totals.extend(groups.iter().map(|&group| self.0[group as usize].total()));
    }
}
