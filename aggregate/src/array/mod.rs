//! Aggregates of arrays and matrices: [`along`] some axes, and of [`pairwise`] columns.

mod along;
mod bounded;
mod exact;
mod layout;
mod pairwise;

pub use along::along;
pub use layout::Axis;
pub use pairwise::pairwise;
