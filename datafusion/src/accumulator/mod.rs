//! DataFusion's accumulator protocols, each over any of the [kernels](crate::kernel).

pub(crate) mod distinct;
mod grouped;
mod single;
mod sliding;

pub(crate) use grouped::Grouped;
pub(crate) use single::Single;
pub(crate) use sliding::Sliding;

use datafusion::arrow::array::ArrayRef;

/// How much of an aggregate one call does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Phase {
    /// From rows to results.
    Whole,
    /// From rows to the bytes of each group.
    Partial,
    /// From those bytes to results. A second argument, all NULL, has the type that the rows had.
    Final,
}

/// The first `count` of a call's arguments, which are its data.
fn data(arguments: &[ArrayRef], count: usize) -> &[ArrayRef] {
    &arguments[..count.min(arguments.len())]
}
