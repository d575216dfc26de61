//! Parallel equi-joins.
//!
//! ```
//! let mut pairs = oplab_join::inner_join(&[7_i64, 8, 7], &[9, 7])?;
//! pairs.sort();
//! assert_eq!(pairs, [(0, 1), (2, 1)]);
//! # Ok::<(), oplab_join::Error>(())
//! ```
//!
//! | To | Call |
//! | --- | --- |
//! | Run any [`Kind`] of join on any key columns, in batches and on several threads | [`join()`] |
//! | The same with a left side that comes in batches | [`StreamingJoin`] |
//! | Fetch the result's columns | [`oplab_columnar::gather`] |
//! | Join two slices of integers | [`inner_join`], [`fold`], [`JoinTable`] |
//! | Turn any keys into integers | [`encode`] |
//! | Choose the order of many joins | [`order::optimize`] |
//!
//! A join yields row numbers, in no particular order. A NULL key matches nothing.
//! [`algorithms`] has the registry.

pub mod algorithms;
mod any_keys;
mod auto;
mod batch;
mod built;
mod error;
mod hot_keys;
mod integer_keys;
mod kind;
mod marks;
mod options;
pub mod order;
mod output;
mod partitioned;
mod partitioning;
mod segments;
mod side;
mod tables;
mod variant;

pub use any_keys::{StreamingJoin, encode, join};
pub use error::Error;
pub use integer_keys::{JoinTable, fold, inner_join};
pub use kind::{Kind, NO_ROW, Pairs};
pub use options::Options;
pub use side::JoinKey;

// Its name in the first release.
#[doc(hidden)]
pub use self::side::JoinKey as Key;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
