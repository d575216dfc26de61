//! SQL predicates over columns, built at run time.
//!
//! ```
//! use oplab_filter::{Comparison, Table, column, filter};
//!
//! let table = Table::new(4).with("a", &[9, 2, 7, 8])?.with("b", &[0.5, 0.5, f64::NAN, -0.0])?;
//! let predicate = column("a").compare(Comparison::Greater, 5).and(column("b").between(0.0, 1.0));
//! assert_eq!(filter(&predicate, &table)?, [0, 3]);
//! # Ok::<(), oplab_filter::Error>(())
//! ```
//!
//! Logic is three-valued, and a filter keeps the rows for which the predicate is true. Among floats
//! −0 equals +0, and NaN equals NaN and is above all else. Integers and NUMERICs compare exactly with
//! each other, and with a float as the nearest double.
//!
//! [`filter()`] and [`evaluate`] are all that most programs need. A [`Filter`] is prepared once for
//! many tables, and also counts, sums and feeds batches on. [`fold`] runs one on several threads.
//! [`engines`] has the registry.

pub mod engines;
mod error;
mod filter;
mod kernels;
mod matches;
mod options;
mod parallel;
mod plan;
mod predicate;
mod ranges;
mod rows;
mod table;

pub use error::Error;
pub use filter::{Filter, evaluate, filter};
pub use oplab_numeric::decimal::Comparison;
pub use options::Options;
pub use parallel::fold;
pub use plan::Folding;
#[doc(hidden)]
pub use plan::simplify::{mirrored, opposite};
pub use predicate::{Literal, MAX_DEPTH, Predicate, Term, column};
pub use table::Table;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
