//! Exact real numbers, for the operator crates. This is no part of the interface, and changes freely.
//!
//! A sum of ordinary data is a [`Term`] on a [`Grid`], and a sum of products a [`WideTerm`]. Any other
//! is a [`LongSum`], and takes part in a formula as a [`Dyadic`]. An [`Estimate`] rounds the formula's
//! last quotient or root, unless that is too near a tie. Integers add up in an [`IntegerSum`].
//! A call that can read its rows again first tries [`ziv`], which needs no exact sums.

pub mod across_rows;
mod dyadic;
mod estimate;
mod grid;
mod integer_sum;
mod long_sum;
pub mod ratio;
mod specials;
mod term;
pub(crate) mod u256;
mod wide_term;
pub mod ziv;

pub use dyadic::{Dyadic, Real};
pub use estimate::{Estimate, Undecided};
pub use grid::{Grid, LIMB_BITS};
pub use integer_sum::{IntegerSum, Word};
pub use long_sum::{DIGIT_BITS, Digits, LongSum};
pub use specials::Specials;
pub use term::Term;
pub use u256::U256;
pub use wide_term::WideTerm;
