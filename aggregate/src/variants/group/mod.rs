//! `SELECT key, sum(value) GROUP BY key` on integer keys, by any algorithm.
//!
//! This is the operator of Müller, Arteaga, Hoefler and Alonso, "Reproducible Floating-Point
//! Aggregation in RDBMSs" (ICDE 2018). A [`Variant`] pairs an accumulator with a [`Strategy`], and
//! [`variants`] lists the built-in ones for the tests, the benches and the experiments.
//!
//! ```
//! use oplab_aggregate::{Options, group};
//!
//! for variant in group::variants::<f64>() {
//!     let groups = variant.sum(&[7_u32, 3, 7], &[1.0, 2.0, 4.0], &Options::default())?;
//!     assert_eq!(groups.into_sorted(), [(3, 2.0), (7, 5.0)], "{}", variant.name());
//! }
//! # Ok::<(), oplab_aggregate::Error>(())
//! ```

mod hashbrown_loop;
mod registry;
mod run;
mod sort;
mod sums;
mod variant;

use bytemuck::Pod;
pub use oplab_columnar::IntegerKey;
pub use registry::variants;
#[doc(hidden)]
pub use sums::NumberedSums;
pub use variant::{Algorithm, Variant};

pub use crate::group_by::operator::Strategy;
use crate::{Error, Options};

// Its name in the first release.
#[doc(hidden)]
pub use oplab_columnar::IntegerKey as Key;

/// The exact sum of each key's values, rounded once: the same bits for any row order and threads.
///
/// It is [`group_by`](crate::group_by) for two slices, unsorted. It has no NULL, so where NaN is taken
/// for NULL, a group of nothing but NaN sums to 0.
///
/// ```
/// use oplab_aggregate::{Options, group_sum};
///
/// let groups = group_sum(&[1_i64, -5, 1, 1], &[0.1, 9.0, 0.2, 0.3], &Options::default())?;
/// assert_eq!(groups.into_sorted(), [(-5, 9.0), (1, 0.6)]);
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Column`] if the slices differ in length, or [`Error::Overflow`] for a sum of integers
/// past 38 digits.
pub fn group_sum<K: IntegerKey, V: Summand>(
    keys: &[K],
    values: &[V],
    options: &Options,
) -> Result<Groups<K, V>, Error> {
    oplab_columnar::Error::check_rows(keys.len(), [values.len()])?;
    run::sum(run::exact_sums::<V>(options)?, Strategy::Adaptive, keys, values, options)
}

/// What can be summed: `f32` and `f64`, and the units of a NUMERIC in `i32`, `i64` or `i128`.
pub trait Summand: Pod + Send + Sync + registry::Registered {
    /// The type of a sum: the same for a float, and `i128` for an integer.
    type Total: Copy + std::fmt::Debug + PartialEq + Send + Sync;
}

/// Each key with its sum, in no particular order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Groups<K, V: Summand> {
    /// The distinct keys.
    pub keys: Vec<K>,
    /// The sum of the key at the same position.
    pub sums: Vec<V::Total>,
}

impl<K, V: Summand> Default for Groups<K, V> {
    fn default() -> Self {
        Self { keys: Vec::new(), sums: Vec::new() }
    }
}

impl<K, V: Summand> FromIterator<(K, V::Total)> for Groups<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V::Total)>>(groups: I) -> Self {
        let (keys, sums) = groups.into_iter().unzip();
        Self { keys, sums }
    }
}

impl<K: IntegerKey, V: Summand> Groups<K, V> {
    /// The pairs of key and sum, sorted by key.
    pub fn into_sorted(self) -> Vec<(K, V::Total)> {
        let mut pairs: Vec<_> = self.keys.into_iter().zip(self.sums).collect();
        pairs.sort_unstable_by_key(|&(key, _)| key);
        pairs
    }
}
