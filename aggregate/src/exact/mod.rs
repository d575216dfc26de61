//! Exact real numbers: the sums of many groups on a shared [`grid`], one sum of any range in a
//! [`long_sum`], a finished [`sum`] on its way elsewhere, and the [`real`] arithmetic that turns
//! sums into a statistic.

mod cell;
mod few;
mod grid;
mod long_sum;
mod real;
mod sides;
mod sum;
mod sums;

pub(crate) use few::FEW;
pub(crate) use long_sum::{LongSum, Term};
pub(crate) use real::{Dyadic, Kinds, Real};
pub(crate) use sum::Sum;
pub(crate) use sums::ExactSums;
