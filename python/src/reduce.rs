//! One aggregate of whole columns.

use oplab_aggregate::Function;
use oplab_query::internal::value_type;
use pyo3::prelude::*;

use crate::column::Column;
use crate::query::{Query, Settings};
use crate::results::with_zero_for_empty;
use crate::rows::Rows;

/// The result as a column of one row, and whether the input was of decimals. A sum of integers is one too.
#[pyfunction]
pub(crate) fn reduce(
    py: Python<'_>,
    rows: &Rows,
    function: String,
    settings: Settings,
) -> PyResult<(Column, bool)> {
    let options = settings.options(py, rows.count)?;
    let query =
        Query::new(rows.names.clone(), 0, vec![(function, Vec::from_iter(0..rows.names.len()))])?;
    let function = query.calls[0].function;
    let name = &rows.names[0];
    let result = py.detach(|| query.run(rows, &options))?.aggregates.remove(0);
    let is_decimal = value_type(&rows.types[0]).is_decimal();
    let array = result.into_arrow();
    let array = if function == Function::Sum { with_zero_for_empty(array) } else { array };
    Ok((Column::new(name, array), is_decimal))
}
