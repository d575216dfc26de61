//! Whole-column sums by any algorithm.
//!
//! An algorithm is an [`Accumulator`]. A [`Variant`] gives it a name and a [`Promise`], and
//! [`variants`] lists the built-in ones for the tests, the benches and the experiments.
//!
//! ```
//! use oplab_aggregate::{Options, sum};
//!
//! for variant in sum::variants::<f64>() {
//!     let total = variant.sum((&[1.0, 2.0]).into(), &Options::default());
//!     assert_eq!(total, Some(3.0), "{}", variant.name());
//! }
//! ```

pub(crate) mod promise;
mod registry;
mod variant;

use oplab_columnar::Column;
use oplab_numeric::float::Float;
pub use oplab_numeric::float::{Accumulator, Scan};
pub use promise::{ErrorBound, Magnitudes, Promise};
pub use registry::variants;
pub use variant::{State, Variant};

use crate::Options;
use crate::parallel::morsels;

/// Runs the accumulator `A` over a column, and returns its state for more rows or for merging.
///
/// ```
/// use oplab_aggregate::Options;
/// use oplab_aggregate::sum::{Accumulator, accumulate};
/// use oplab_numeric::float::Repro;
///
/// let state: Repro<f64, 3> = accumulate((&[0.5, 0.25]).into(), &Options::default());
/// assert_eq!(state.total(), 0.75);
/// ```
pub fn accumulate<T: Float, A: Accumulator<T>>(column: Column<'_, T>, options: &Options) -> A {
    let partials = morsels::fold(column.len(), options, A::default, |state, rows| {
        state.add_column(column.slice(rows).expect("morsels lie within the column"), options.scan);
    });
    let merged = partials.into_iter().reduce(|mut all, partial| {
        all.merge(&partial);
        all
    });
    merged.unwrap_or_default()
}
