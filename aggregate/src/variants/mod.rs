//! The algorithms of the papers, and the registries through which they are tested and raced.
//!
//! Nothing outside this folder runs them, except that [`sum`](crate::sum()) and
//! [`group_sum`](crate::group_sum) are the default of each registry.

pub mod group;
pub mod sum;
