//! Any [`Sums`] as the aggregates of the operator.

use std::sync::{Mutex, PoisonError};

use oplab_columnar::{AnyColumn, AnyColumnBuf, Type};

use super::{NewSums, Sums};
use crate::group::Summand;
use crate::group_by::operator::Accumulators;
use crate::group_by::operator::Strategy;
use crate::parallel::morsels::lock;
use crate::{Error, Options};

pub(in crate::variants::group) struct Plugged<V: Summand> {
    /// An accumulator need not be `Sync`, and a buffered one changes when it is read.
    sums: Mutex<Box<dyn Sums<V>>>,
    bytes_per_group: usize,
    new_sums: NewSums<V>,
    strategy: Strategy,
    options: Options,
}

impl<V: Summand> Plugged<V> {
    pub(in crate::variants::group) fn new(
        new_sums: NewSums<V>,
        strategy: Strategy,
        options: &Options,
    ) -> Self {
        let sums = new_sums(options, strategy);
        let bytes_per_group = sums.bytes_per_group();
        Self {
            sums: Mutex::new(sums),
            bytes_per_group,
            new_sums,
            strategy,
            options: options.clone(),
        }
    }

    fn sums(&mut self) -> &mut dyn Sums<V> {
        &mut **self.sums.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<V: Summand> Accumulators for Plugged<V> {
    type Scratch = ();

    fn emptied(&self) -> Self {
        Self::new(self.new_sums, self.strategy, &self.options)
    }

    fn bytes_per_group(&self) -> usize {
        self.bytes_per_group
    }

    fn needs_whole_partitions(&self) -> bool {
        lock(&self.sums).needs_whole_partitions()
    }

    fn grow(&mut self, groups: usize) {
        self.sums().grow(groups);
    }

    fn warm(&self) {
        lock(&self.sums).warm();
    }

    fn clear(&mut self) {
        self.sums().clear();
    }

    fn add(&mut self, groups: &[u32], columns: &[AnyColumn<'_>], (): &mut ()) {
        self.sums().add(groups, V::of_column(columns[0]));
    }

    fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        self.sums().merge(&mut **lock(&other.sums), from, into);
    }

    fn result_types(&self) -> Vec<Type> {
        vec![V::TOTAL_TYPE]
    }

    fn finish(&self, groups: &[u32]) -> Result<Vec<AnyColumnBuf>, Error> {
        let mut totals = Vec::with_capacity(groups.len());
        lock(&self.sums).totals(groups, &mut totals);
        if totals.len() < groups.len() {
            return Err(Error::Overflow("the sum of a group".into()));
        }
        Ok(vec![V::column_of_totals(totals)?])
    }
}
