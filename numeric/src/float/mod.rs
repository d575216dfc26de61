//! Accumulators that sum `f32` or `f64`.
//!
//! | Accumulator | Its total |
//! | --- | --- |
//! | [`Exact`] | The real sum, rounded once. Use this one. |
//! | [`Repro`] | The same bits in any order, at a precision of your choice |
//! | [`Neumaier`], [`Kahan`] | Nearly right, but dependent on order |
//! | [`Pairwise`] | Off by an amount that grows with the logarithm of the row count |
//! | [`Plain`] | Off by an amount that grows with the row count |
//!
//! All agree on the special values. A NaN, or infinities of both signs, give the canonical NaN;
//! otherwise an infinity gives that infinity. A zero total is −0 only if every input is −0, so
//! the total of nothing is −0. Only [`Exact`] and [`Repro`] are immune to intermediate overflow, and to a host
//! that flushes subnormals to zero or rounds in another direction.

mod codec;
mod compensated;
mod exact;
mod exponents;
mod kahan;
mod neumaier;
mod pairwise;
mod plain;
mod repro;
mod scan;

pub use codec::DecodeError;
pub use exact::Exact;
pub use kahan::Kahan;
pub use neumaier::Neumaier;
use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{Column, SimdLevel};
pub use pairwise::Pairwise;
pub use plain::Plain;
pub use repro::Repro;
pub use scan::Scan;

pub use crate::format::{Float, nearest};

/// A running sum. Its [`Default`] is the sum of nothing.
///
/// ```
/// use oplab_numeric::float::{Accumulator, Exact, Scan};
///
/// let mut left = Exact::default();
/// let mut right = Exact::default();
/// left.add_column((&[0.1, 0.2]).into(), Scan::default());
/// right.add(0.3);
/// left.merge(&right);
/// assert_eq!(left.total(), 0.6); // (0.1 + 0.2) + 0.3 is 0.6000000000000001
/// ```
pub trait Accumulator<T: Float>: Clone + Default + Send + 'static {
    /// Adds one value.
    fn add(&mut self, value: T);

    /// [`add`](Self::add) without a look at the mode of floats, for loops within `with_ieee_floats`.
    #[doc(hidden)]
    #[inline]
    fn add_assuming_ieee(&mut self, value: T) {
        self.add(value);
    }

    /// Adds everything that was added to `other`.
    fn merge(&mut self, other: &Self);

    /// The sum so far.
    fn total(&self) -> T;

    /// Adds the rows of `column` that are not NULL. The default adds them one at a time.
    fn add_column(&mut self, column: Column<'_, T>, scan: Scan) {
        with_ieee_floats(|| scan.for_each(column, |value| self.add_assuming_ieee(value)));
    }

    /// Adds each value to the one of `sums` that `groups` names for it. It stops at a group that
    /// does not exist, and returns the number of values that it added.
    #[must_use]
    fn add_to_groups(sums: &mut [Self], groups: &[u32], values: &[T], simd: SimdLevel) -> usize {
        let _ = simd;
        for (added, (&group, &value)) in groups.iter().zip(values).enumerate() {
            let Some(sum) = sums.get_mut(group as usize) else { return added };
            sum.add(value);
        }
        groups.len().min(values.len())
    }
}

/// The scalar form of an accumulator: it takes a column one value at a time, in row order.
///
/// ```
/// use oplab_numeric::float::{Accumulator, Plain, Scalar, Scan};
///
/// let mut sequential = Scalar::<Plain<f64>>::default();
/// sequential.add_column((&[0.1, 0.2, 0.3]).into(), Scan::default());
/// assert_eq!(sequential.total(), (0.1 + 0.2) + 0.3);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Scalar<A>(A);

impl<T: Float, A: Accumulator<T>> Accumulator<T> for Scalar<A> {
    #[inline]
    fn add(&mut self, value: T) {
        self.0.add(value);
    }

    #[inline]
    fn add_assuming_ieee(&mut self, value: T) {
        self.0.add_assuming_ieee(value);
    }

    fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }

    fn total(&self) -> T {
        self.0.total()
    }
}

/// Lets an accumulator stand where a float stood: `+=`, `Iterator::sum` and `From`.
macro_rules! drop_in {
    ($name:ident $(, $levels:ident)?) => {
        impl<T: Float $(, const $levels: usize)?> std::ops::AddAssign<T> for $name<T $(, $levels)?> {
            #[inline]
            fn add_assign(&mut self, value: T) {
                self.add(value);
            }
        }

        impl<T: Float $(, const $levels: usize)?> std::ops::AddAssign<&Self> for $name<T $(, $levels)?> {
            fn add_assign(&mut self, other: &Self) {
                self.merge(other);
            }
        }

        impl<T: Float $(, const $levels: usize)?> std::ops::AddAssign for $name<T $(, $levels)?> {
            fn add_assign(&mut self, other: Self) {
                self.merge(&other);
            }
        }

        impl<T: Float $(, const $levels: usize)?> std::iter::Sum<T> for $name<T $(, $levels)?> {
            fn sum<I: Iterator<Item = T>>(values: I) -> Self {
                let mut sum = Self::default();
                for value in values { sum.add(value); }
                sum
            }
        }

        impl$(<const $levels: usize>)? From<$name<f32 $(, $levels)?>> for f32 {
            fn from(sum: $name<f32 $(, $levels)?>) -> Self {
                sum.total()
            }
        }

        impl$(<const $levels: usize>)? From<$name<f64 $(, $levels)?>> for f64 {
            fn from(sum: $name<f64 $(, $levels)?>) -> Self {
                sum.total()
            }
        }
    };
}

drop_in!(Exact);
drop_in!(Repro, L);
