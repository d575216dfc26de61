//! What is kept of a frame that rows enter and leave, so that its value is exact.

use oplab_columnar::Value;
use oplab_columnar::internal::ordinal;

use super::frame_order::FrameOrder;
use super::frame_sums::{FrameSums, Number, Row};
use crate::Error;
use crate::function::{Formula, Signature};

#[derive(Clone, Debug)]
pub(super) enum FrameState {
    Sums(Box<FrameSums>),
    Order(FrameOrder),
}

fn ordinal_in([number, _]: Row) -> i128 {
    match number {
        Number::Integer(integer) => integer,
        Number::Float(float) => ordinal::of_float(float).into(),
    }
}

impl FrameState {
    /// An empty frame that never holds more than `most_rows` rows, at least one.
    pub(super) fn new(signature: &Signature, most_rows: u64) -> Self {
        if signature.function.formula() == Formula::Quantile {
            return Self::Order(FrameOrder::new(signature.fraction));
        }
        Self::Sums(Box::new(FrameSums::new(signature.function, most_rows)))
    }

    #[inline(always)]
    pub(super) fn count(&self) -> u64 {
        match self {
            Self::Sums(sums) => sums.count(),
            Self::Order(order) => order.count(),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::Sums(sums) => size_of::<FrameSums>() + sums.heap_bytes(),
            Self::Order(order) => order.heap_bytes(),
        }
    }

    /// Adds a row. With it, the frame has the rows of `all`, which are seldom read.
    #[inline(always)]
    pub(super) fn add(&mut self, row: Row, all: impl Iterator<Item = Row> + Clone) {
        match self {
            Self::Sums(sums) => {
                sums.add(row);
                if sums.wants_regrid() {
                    sums.regrid(all);
                }
            }
            Self::Order(order) => order.add(ordinal_in(row)),
        }
    }

    /// Takes back a row that was added.
    #[inline(always)]
    pub(super) fn remove(&mut self, row: Row) {
        match self {
            Self::Sums(sums) => sums.remove(row),
            Self::Order(order) => order.remove(ordinal_in(row)),
        }
    }

    /// The value of any function but MIN and MAX.
    #[inline(always)]
    pub(super) fn value(&self, signature: &Signature) -> Result<Option<Value<'static>>, Error> {
        match self {
            Self::Sums(sums) => sums.value(signature),
            Self::Order(order) => {
                Ok(order.neighbours().map(|neighbours| signature.interpolate(neighbours)))
            }
        }
    }
}
