//! Checks and races for anyone's operator: MPFR oracles, input generators, conformance suites and
//! the race harness.
//!
//! Each operator family has a module with two calls, `check` and `race`:
//!
//! ```
//! use oplab_aggregate::sum::{Promise, Variant};
//! use oplab_numeric::float::Plain;
//!
//! // A plain sum that claims to be exact is caught, with a small input that shows it.
//! let boast = Variant::new::<Plain<f64>>("boast", "Not what it says", Promise::Exact);
//! let failure = oplab_testkit::sum::check(&boast).unwrap_err();
//! assert!(failure.to_string().contains("seed"));
//! ```
//!
//! This crate links GMP and MPFR, which are under the LGPL and need `m4` and a C compiler to
//! build. The operator crates do not depend on it.

mod conformance;
#[cfg(feature = "dbgen")]
#[doc(hidden)]
pub mod dbgen;
pub mod decimal;
mod distribution;
pub mod filter;
pub mod group;
pub mod join;
pub mod order;
pub mod race;
pub mod search;
pub mod statistics;
pub mod sum;

pub use conformance::{DEFAULT_SEED, Failure};
pub use distribution::{Distribution, random_validity};
