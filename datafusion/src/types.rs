//! Between Arrow's types and arrays, and the kernels' own.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DataFusionError, Result, ScalarValue, exec_datafusion_err};
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Type, Value};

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

/// Whether a kernel takes this argument to this result.
pub(crate) fn has_kernel(argument: &DataType, result: &DataType) -> bool {
    viewable(argument).is_some() && of_result(result).is_some()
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

fn view(array: &ArrayRef) -> Result<AnyColumn<'_>> {
    AnyColumn::from_arrow(array).map_err(external)
}

/// Runs `read` on views of the one or two `arrays`.
pub(crate) fn with_views<T>(
    arrays: &[ArrayRef],
    read: impl FnOnce(&[AnyColumn<'_>]) -> Result<T, oplab_aggregate::Error>,
) -> Result<T> {
    // A sliding frame comes here for every row, so nothing is allocated.
    let widened = |array: &ArrayRef| match viewable(array.data_type()) {
        Some(ty) => cast(array, &ty),
        None => Ok(Arc::clone(array)),
    };
    match arrays {
        [x] => read(&[view(&widened(x)?)?]),
        [x, y] => read(&[view(&widened(x)?)?, view(&widened(y)?)?]),
        _ => read(&[]),
    }
    .map_err(external)
}

/// The `values` that a kernel computed for `result`, as an array of that type.
pub(crate) fn array_of(values: AnyColumnBuf, result: &DataType) -> Result<ArrayRef> {
    cast(&values.into_arrow(), result).map_err(|_| overflow(result))
}

/// The same for one value.
pub(crate) fn scalar_of(value: Option<Value<'_>>, result: &DataType) -> Result<ScalarValue> {
    let float = value.and_then(Value::as_float);
    let units = value.and_then(Value::as_integer);
    let narrowed = |units: i128| units.try_into().map_err(|_| overflow(result));
    Ok(match (result, of_result(result)) {
        (DataType::Int64, _) => ScalarValue::Int64(units.map(narrowed).transpose()?),
        (_, Some(Type::Numeric { precision, scale })) => {
            let wide = ScalarValue::Decimal128(units, precision, scale.cast_signed());
            if wide.data_type() == *result {
                return Ok(wide);
            }
            let narrow = cast(&wide.to_array()?, result).map_err(|_| overflow(result))?;
            ScalarValue::try_from_array(&narrow, 0)?
        }
        (_, Some(Type::Real)) => ScalarValue::Float32(float.map(|float| float as f32)),
        _ => ScalarValue::Float64(float),
    })
}

fn overflow(result: &DataType) -> DataFusionError {
    exec_datafusion_err!("overflow: a sum does not fit {result}; exact_sum has 38 digits")
}
