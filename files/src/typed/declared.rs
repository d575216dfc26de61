//! A stored column that is declared to have another type.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{ArrowError, DataType, Field};
use oplab_query::internal::{Renderer, converted, value_type};

use crate::SqlType;
use crate::csv::Grid;

/// A column with a declared type goes through its text, so that the type means what it does in a CSV file.
pub(crate) fn as_cells(
    stored: &Field,
    array: &ArrayRef,
    declared: SqlType,
) -> Result<Grid, ArrowError> {
    if declared == SqlType::BigInt && value_type(array.data_type()).is_floating() {
        // The shortest text of a large double has other digits than the integer that it is.
        let doubles = converted(array, &DataType::Float64)?;
        let doubles = doubles.as_primitive::<Float64Type>();
        return Ok(Grid::of_column(array.len(), |row, out| {
            let value = doubles.value(row);
            let text =
                if value.fract() == 0.0 { format!("{value:.0}") } else { format!("{value:?}") };
            out.extend(text.bytes().filter(|_| doubles.is_valid(row)));
            doubles.is_valid(row)
        }));
    }
    let renderer = Renderer::new(stored, array);
    Ok(Grid::of_column(array.len(), |row, out| renderer.write(row, out)))
}
