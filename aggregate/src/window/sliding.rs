//! The short way to ask for one aggregate over the last rows.

use std::num::NonZeroUsize;

use oplab_columnar::{AnyColumn, AnyColumnBuf};

use super::{Frame, over};
use crate::{Batch, Error, Function, Options};

/// For each of `rows` rows, the function over that row and those before it, up to `width` in all.
///
/// A row costs the same at any width. It runs on the calling thread.
///
/// ```
/// use oplab_aggregate::{Function, Value, sliding};
///
/// let values = [f64::INFINITY, 1e30, 0.1, 0.2];
/// let sums = sliding(Function::Sum, &[(&values).into()], 4, 2.try_into().unwrap())?;
/// assert_eq!(sums.column().get(3), Some(Value::Float(0.1 + 0.2)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Arguments`], [`Error::Column`] for a column of another length, or [`Error::Overflow`].
pub fn sliding(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: usize,
    width: NonZeroUsize,
) -> Result<AnyColumnBuf, Error> {
    sliding_with(function, arguments, rows, width, &Options::default())
}

/// [`sliding`] with options. Neither the threads nor the SIMD level change a bit of the result.
///
/// ```
/// use oplab_aggregate::sum::Scan;
/// use oplab_aggregate::{Function, Options, Value, Workers, sliding_with};
///
/// let options = Options::default().with_workers(Workers::all()?).with_scan(Scan::default().with_nan_as_null(true));
/// let values = [1e9 + 1.0, f64::NAN, 1e9 + 2.0];
/// let variances = sliding_with(Function::VarSamp, &[(&values).into()], 3, 3.try_into().unwrap(), &options)?;
/// assert!(variances.column().iter().eq([None, None, Some(Value::Float(0.5))]));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// As for [`sliding`], or [`Error::Column`] for a [type](Options::window_type) that the function cannot give.
pub fn sliding_with(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: usize,
    width: NonZeroUsize,
    options: &Options,
) -> Result<AnyColumnBuf, Error> {
    let mut batch = Batch::new(rows).aggregate(function, arguments.iter().copied());
    if let Some(result) = options.window_type {
        batch = batch.returning(result);
    }
    Ok(over(&batch, Frame::rows(width), options)?.swap_remove(0))
}
