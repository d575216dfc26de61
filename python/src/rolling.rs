//! Windows of a fixed width.

use std::num::NonZeroUsize;

use arrow_array::ArrayRef;
use oplab_aggregate::{AnyColumn, Function, Type, sliding_with};
use pyo3::prelude::*;

use crate::arguments::{view, viewable};
use crate::column::Column;
use crate::error::raised;
use crate::query::{Settings, check_arguments, function_named};
use crate::results::{EmptySum, result_column};
use crate::rows::common_length;
use oplab_query::internal::value_type;

/// The window that ends in each row. With `float_sums`, sums of integers are doubles too.
#[pyfunction]
pub(crate) fn rolling(
    py: Python<'_>,
    columns: Vec<PyRef<'_, Column>>,
    function: &str,
    width: NonZeroUsize,
    min_periods: usize,
    float_sums: bool,
    settings: Settings,
) -> PyResult<Column> {
    let rows = common_length(&columns)?;
    let function = function_named(function)?;
    let columns = Vec::from_iter(columns.iter().map(|column| &**column));
    let names = Vec::from_iter(columns.iter().map(|column| &*column.name));
    let input = value_type(&columns[0].ty);
    let is_whole = input.is_integer() || *input == arrow_schema::DataType::Boolean;
    let gives_doubles =
        function == Function::Avg || function == Function::Sum && float_sums && is_whole;
    let options = settings.options(py, rows)?.with_min_periods(min_periods);
    let options = options.with_window_type(gives_doubles.then_some(Type::Double));
    py.detach(|| {
        let array = |column: &&Column| viewable(&column.whole()?, Some(function), &column.name);
        let arrays: Vec<ArrayRef> = columns.iter().map(array).collect::<PyResult<_>>()?;
        let arguments: Vec<AnyColumn<'_>> = arrays
            .iter()
            .zip(&names)
            .map(|(array, name)| view(array, name))
            .collect::<PyResult<_>>()?;
        check_arguments(function, &arguments, &names)?;
        let result = sliding_with(function, &arguments, rows, width, &options)
            .map_err(|error| raised(names[0], error))?;
        let empty_sum = if min_periods == 0 { EmptySum::Zero } else { EmptySum::Missing };
        result_column(result, Some(function), input, empty_sum, names[0])
    })
}
