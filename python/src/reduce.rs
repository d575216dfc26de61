//! One aggregate of whole columns.

use arrow_array::ArrowPrimitiveType;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_schema::DataType;
use oplab_aggregate::sum::{Accumulator, accumulate};
use oplab_aggregate::{AnyColumnBuf, Float, Function, Options, Type, Value};
use oplab_numeric::float::Exact;
use pyo3::prelude::*;

use crate::column::Column;
use crate::error::raised;
use crate::query::{Query, Settings};
use crate::results::{EmptySum, result_column};
use crate::rows::{Piece, Rows};
use crate::viewable::value_type;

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
    let result = py.detach(|| match (function, &rows.types[0]) {
        (Function::Sum, DataType::Float32) => float_sum::<Float32Type>(rows, Type::Real, &options),
        (Function::Sum, DataType::Float64) => {
            float_sum::<Float64Type>(rows, Type::Double, &options)
        }
        _ => Ok(query.run(rows, &options)?.aggregates.remove(0)),
    })?;
    let is_decimal = value_type(&rows.types[0]).is_decimal();
    let unnarrowed = DataType::Null;
    Ok((result_column(result, Some(function), &unnarrowed, EmptySum::Zero, name)?, is_decimal))
}

/// The whole-column sum, which needs no group numbers.
fn float_sum<T: ArrowPrimitiveType>(
    rows: &Rows,
    ty: Type,
    options: &Options,
) -> PyResult<AnyColumnBuf>
where
    T::Native: Float + Into<f64>,
{
    let add = |sum: &mut Exact<T::Native>, piece: &Piece, options: &Options| {
        sum.merge(&accumulate(piece.arrays[0].as_primitive::<T>().into(), options));
        Ok(())
    };
    let mut sum = Exact::default();
    for partial in rows.fold(Vec::new(), options, |_| Exact::default(), add)? {
        sum.merge(&partial);
    }
    let total = (!sum.is_empty()).then(|| Value::Float(sum.total().into()));
    AnyColumnBuf::from_rows(ty, [total]).map_err(|error| raised(&rows.names[0], error))
}
