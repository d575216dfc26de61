//! Number types and their kernels.
//!
//! [`decimal`] is SQL's NUMERIC, checked. [`float`] has the accumulators that sum `f32` and `f64`,
//! from the plain one to the exact one.
//!
//! ```
//! use oplab_numeric::float::Exact;
//!
//! let sum: Exact<f64> = [1e100, 0.1, -1e100].into_iter().sum();
//! assert_eq!(f64::from(sum), 0.1);
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | Sum floats exactly, in a state that merges and can be stored | [`float::Exact`] |
//! | Parse, print and compute with one NUMERIC | [`decimal::Decimal`] |
//! | Compute on columns of them | [`decimal::add`], [`decimal::multiply`], [`decimal::divide`], [`decimal::DecimalSum`] |

pub mod decimal;
pub mod float;
mod format;
mod powers;
#[doc(hidden)]
pub mod real;
#[doc(hidden)]
pub mod scalar;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
