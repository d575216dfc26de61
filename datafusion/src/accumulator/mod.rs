//! DataFusion's accumulator protocols, each over any of the [kernels](crate::kernel).

mod distinct;
mod grouped;
mod single;
mod sliding;

pub(crate) use distinct::Distinct;
pub(crate) use grouped::Grouped;
pub(crate) use single::Single;
pub(crate) use sliding::Sliding;

use datafusion::arrow::array::ArrayRef;

/// The first `count` of a call's arguments, which are its data.
fn data(arguments: &[ArrayRef], count: usize) -> &[ArrayRef] {
    &arguments[..count.min(arguments.len())]
}
