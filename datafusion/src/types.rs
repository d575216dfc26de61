//! Between Arrow's types and arrays, and the kernels' own.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Decimal128Array, Float32Array, Float64Array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, exec_datafusion_err};
use oplab_aggregate::{AnyColumn, Type, Value};

use crate::external;

const MAX_DIGITS: u8 = 38;

/// The nearest type that holds every value of `given` and has a view, if there is one.
pub(crate) fn viewable(given: &DataType) -> Option<DataType> {
    use DataType as D;
    Some(match *given {
        D::Dictionary(_, ref values) => return viewable(values),
        D::RunEndEncoded(_, ref values) => return viewable(values.data_type()),
        _ if of_column(given).is_some() => given.clone(),
        D::Null => D::Float64,
        D::Float16 => D::Float32,
        D::UInt64 => D::Decimal128(20, 0),
        _ if given.is_integer() => D::Int64,
        D::Decimal32(precision, scale)
        | D::Decimal64(precision, scale)
        | D::Decimal128(precision, scale)
        | D::Decimal256(precision, scale) => {
            let digits = precision.saturating_add(scale.min(0).unsigned_abs());
            (digits <= MAX_DIGITS).then_some(D::Decimal128(digits, scale.max(0)))?
        }
        _ => return None,
    })
}

/// The type of a number column that has a view as it is.
pub(crate) fn of_column(stored: &DataType) -> Option<Type> {
    use DataType as D;
    Some(match *stored {
        D::Float32 => Type::Real,
        D::Float64 => Type::Double,
        D::Int32 | D::Int64 => Type::Integer,
        D::Decimal32(precision, scale)
        | D::Decimal64(precision, scale)
        | D::Decimal128(precision, scale) => {
            Type::Numeric { precision, scale: scale.try_into().ok()? }
        }
        _ => return None,
    })
}

/// The type in which a kernel computes a `result`. An integer is narrowed from it afterwards.
pub(crate) fn of_result(result: &DataType) -> Option<Type> {
    let widest_integer = Type::Numeric { precision: MAX_DIGITS, scale: 0 };
    if result.is_integer() { Some(widest_integer) } else { of_column(result) }
}

pub(crate) fn to_arrow(result: Type) -> DataType {
    match result {
        Type::Real => DataType::Float32,
        Type::Numeric { precision, scale } => DataType::Decimal128(precision, scale.cast_signed()),
        _ => DataType::Float64,
    }
}

/// A cast that fails where Arrow's default gives NULL.
fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if array.data_type() == to {
        return Ok(Arc::clone(array));
    }
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// Runs `read` on views of `arrays`.
pub(crate) fn with_views<T>(
    arrays: &[ArrayRef],
    read: impl FnOnce(&[AnyColumn<'_>]) -> Result<T, oplab_aggregate::Error>,
) -> Result<T> {
    let widened = |array: &ArrayRef| {
        viewable(array.data_type()).map_or_else(|| Ok(Arc::clone(array)), |ty| cast(array, &ty))
    };
    let arrays: Vec<ArrayRef> = arrays.iter().map(widened).collect::<Result<_>>()?;
    let views = arrays.iter().map(|array| AnyColumn::from_arrow(array).map_err(external));
    read(&views.collect::<Result<Vec<_>>>()?).map_err(external)
}

/// The `values` that a kernel computed for `result`, as an array of that type.
pub(crate) fn array_of<'a>(
    values: impl Iterator<Item = Result<Option<Value<'a>>, oplab_aggregate::Error>>,
    result: &DataType,
) -> Result<ArrayRef> {
    let mut failure = None;
    let values = values.map(|value| value.map_err(|error| failure = Some(error)).ok().flatten());
    let array: ArrayRef = match of_result(result) {
        Some(Type::Numeric { precision, scale }) => Arc::new(
            Decimal128Array::from_iter(values.map(|value| value?.as_integer()))
                .with_precision_and_scale(precision, scale.cast_signed())?,
        ),
        Some(Type::Real) => {
            Arc::new(Float32Array::from_iter(values.map(|value| Some(value?.as_float()? as f32))))
        }
        _ => Arc::new(Float64Array::from_iter(values.map(|value| value?.as_float()))),
    };
    failure.map_or(Ok(()), |error| Err(external(error)))?;
    cast(&array, result).map_err(|_| {
        exec_datafusion_err!("overflow: a sum does not fit {result}; exact_sum has 38 digits")
    })
}
