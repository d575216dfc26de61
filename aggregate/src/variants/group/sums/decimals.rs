//! The paper's DECIMAL(9), (18) and (38): a group's sum is an integer as wide as its values.
//!
//! The paper lets it wrap. Here each wrap is counted aside, so only a final sum past 38 digits
//! fails, whatever the order. Values close to their word's limit wrap often, and are slow.

use std::any::Any;

use oplab_numeric::real::{IntegerSum, WideTerm, Word};

use super::{Sums, same};
use crate::Options;
use crate::group::Summand;
use crate::group_by::operator::Strategy;
use crate::states::IntegerSums;
use crate::states::scatter::grow;

impl<W: Word + Summand<Total = i128>> Sums<W> for IntegerSums<W> {
    fn new(_: &Options, _: Strategy) -> Self {
        Self::default()
    }

    fn bytes_per_group(&self) -> usize {
        size_of::<W>()
    }

    fn grow(&mut self, groups: usize) {
        grow(&mut self.words, groups, W::default());
    }

    fn warm(&self) {
        oplab_columnar::warm(&self.words);
    }

    fn clear(&mut self) {
        self.clear();
    }

    fn add(&mut self, groups: &[u32], values: &[W]) {
        self.add_each(groups, values.iter().copied().map(IntegerSum::of_word));
    }

    fn merge(&mut self, other: &mut dyn Any, from: &[u32], into: &[u32]) {
        self.merge(same::<Self>(other), from, into);
    }

    fn totals(&mut self, groups: &[u32], totals: &mut Vec<i128>) {
        totals.extend(groups.iter().map_while(|&group| total(self.get(group))));
    }
}

/// The sum, if it has at most 38 digits.
fn total<W: Word>(sum: IntegerSum<W>) -> Option<i128> {
    let units = match sum.wraps {
        0 => sum.word.into(),
        _ => WideTerm::new(sum.units(), 0).narrow()?.in_units_of(0)?,
    };
    (units.unsigned_abs() < 10_u128.pow(38)).then_some(units)
}
