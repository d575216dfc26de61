//! Python's choices among the rules of `query`, and its words for their errors.

use arrow_array::ArrayRef;
use oplab_aggregate::{AnyColumn, Function};
use oplab_query::internal::Widening;
use pyo3::PyResult;

use crate::error::{overflow_error, type_error};

const WIDENING: Widening = Widening { booleans_as_integers: true, long_decimals_in_full: true };

/// The array as an argument of `function`, or as a key if there is none.
pub(crate) fn viewable(
    array: &ArrayRef,
    function: Option<Function>,
    name: &str,
) -> PyResult<ArrayRef> {
    oplab_query::internal::argument(array, function, WIDENING)
        .map_err(|error| overflow_error(name, error))
}

pub(crate) fn view<'a>(array: &'a ArrayRef, name: &str) -> PyResult<AnyColumn<'a>> {
    let unsupported =
        |_| type_error(name, format_args!("the type {} is not supported", array.data_type()));
    AnyColumn::from_arrow(array).map_err(unsupported)
}
