//! One running state for every group, of whatever kind.

use oplab_columnar::{Type, warm};

use super::counts::Nulls;
use super::extremes::Extremes;
use super::integer_sums::IntegerSums;
use super::plan::{Kind, Plan};
use super::products::ProductSums;
use crate::exact::{ExactSums, Real, Term};
use crate::scatter::{grow, heap_bytes, remove_first, reserve};

#[derive(Clone, Debug)]
pub(super) enum State {
    Nulls(Nulls),
    Integers(IntegerSums),
    Floats(ExactSums),
    Products(Box<ProductSums>),
    Extremes(Extremes),
}

impl State {
    pub(super) fn new(kind: Kind, plan: &Plan) -> Self {
        match kind {
            Kind::Nulls => Self::Nulls(Nulls::default()),
            Kind::Sum(column) => match plan.column_types[column] {
                Type::Real | Type::Double => Self::Floats(ExactSums::default()),
                _ => Self::Integers(IntegerSums::default()),
            },
            Kind::Products(..) => Self::Products(Box::default()),
            Kind::Extreme { column, aggregate } => {
                let aggregate = &plan.aggregates[aggregate];
                let ty = plan.column_types[column];
                Self::Extremes(Extremes::new(
                    aggregate.signature.function,
                    ty,
                    &aggregate.collation,
                ))
            }
        }
    }

    /// The sums on a grid that it consists of, if any.
    fn grids(&self) -> &[ExactSums] {
        match self {
            Self::Floats(sums) => std::slice::from_ref(sums),
            Self::Products(products) => &products.parts,
            _ => &[],
        }
    }

    fn grids_mut(&mut self) -> &mut [ExactSums] {
        match self {
            Self::Floats(sums) => std::slice::from_mut(sums),
            Self::Products(products) => &mut products.parts,
            _ => &mut [],
        }
    }

    /// The cache that a group needs on ordinary data.
    pub(super) fn cell_bytes(&self) -> usize {
        match self {
            Self::Nulls(_) => 0,
            Self::Integers(_) => size_of::<i64>(),
            Self::Extremes(extremes) => extremes.cell_bytes(),
            _ => self.grids().len() * ExactSums::BYTES_PER_GROUP,
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::Nulls(nulls) => heap_bytes(&nulls.0),
            Self::Integers(sums) => heap_bytes(&sums.lows) + heap_bytes(&sums.highs),
            Self::Extremes(extremes) => extremes.heap_bytes(),
            _ => self.grids().iter().map(ExactSums::heap_bytes).sum(),
        }
    }

    pub(super) fn grow(&mut self, groups: usize) {
        match self {
            Self::Integers(sums) => grow(&mut sums.lows, groups, 0),
            Self::Extremes(extremes) => extremes.grow(groups),
            _ => {}
        }
        for sums in self.grids_mut() {
            sums.grow(groups);
        }
    }

    pub(super) fn reserve(&mut self, groups: usize) {
        match self {
            Self::Integers(sums) => reserve(&mut sums.lows, groups),
            Self::Extremes(extremes) => extremes.reserve(groups),
            _ => {}
        }
        for sums in self.grids_mut() {
            sums.reserve(groups);
        }
    }

    pub(super) fn warm(&self) {
        match self {
            Self::Integers(sums) => warm(&sums.lows),
            Self::Extremes(extremes) => extremes.warm(),
            _ => {}
        }
        for sums in self.grids() {
            sums.warm();
        }
    }

    /// Forgets the groups and keeps the memory.
    pub(super) fn clear(&mut self) {
        match self {
            Self::Nulls(nulls) => nulls.0.clear(),
            Self::Integers(sums) => {
                sums.lows.clear();
                sums.highs.clear();
            }
            Self::Extremes(extremes) => extremes.clear(),
            _ => {}
        }
        for sums in self.grids_mut() {
            sums.clear();
        }
    }

    pub(super) fn remove_first(&mut self, groups: usize) {
        match self {
            Self::Nulls(nulls) => remove_first(&mut nulls.0, groups),
            Self::Integers(sums) => {
                remove_first(&mut sums.lows, groups);
                remove_first(&mut sums.highs, groups);
            }
            Self::Extremes(extremes) => extremes.remove_first(groups),
            _ => {}
        }
        for sums in self.grids_mut() {
            sums.remove_first(groups);
        }
    }

    /// Adds the groups `from` of a state of the same kind to the groups `into`, out of `groups`.
    pub(super) fn merge(&mut self, groups: usize, other: &Self, from: &[u32], into: &[u32]) {
        match (&mut *self, other) {
            (Self::Nulls(ours), Self::Nulls(theirs)) => ours.merge(groups, theirs, from, into),
            (Self::Integers(ours), Self::Integers(theirs)) => ours.merge(theirs, from, into),
            (Self::Extremes(ours), Self::Extremes(theirs)) => ours.merge(theirs, from, into),
            _ => {}
        }
        for (ours, theirs) in self.grids_mut().iter_mut().zip(other.grids()) {
            ours.merge(theirs, from, into);
        }
    }

    /// A group's sum, if that takes no long arithmetic.
    #[inline]
    pub(super) fn short(&self, group: u32) -> Option<Term> {
        match self {
            Self::Integers(sums) => sums.short(group).map(|sum| Term::new(sum, 0)),
            Self::Floats(sums) => sums.short(group),
            _ => None,
        }
    }

    /// The sum of a group that has rows.
    pub(super) fn real(&self, group: u32) -> Real {
        match self {
            Self::Integers(sums) => sums.real(group),
            Self::Floats(sums) => sums.real(group),
            Self::Products(products) => products.real(group),
            Self::Nulls(_) | Self::Extremes(_) => unreachable!("only moments are sums"),
        }
    }
}
