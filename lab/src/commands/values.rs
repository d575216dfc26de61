//! Small conversions that several commands need for their output.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef};
use arrow_schema::{Field, FieldRef};
use oplab_columnar::{AnyColumnBuf, Type, Value};
use oplab_numeric::decimal::{Decimal, DecimalType};

pub(super) fn field_of(name: &str, column: &ArrayRef) -> FieldRef {
    Arc::new(Field::new(name, column.data_type().clone(), true))
}

/// A value as it is printed.
pub(super) fn cell(value: Option<Value<'_>>, ty: Type) -> String {
    let column = AnyColumnBuf::from_rows(ty, [value]).ok();
    let texts = column.and_then(|column| oplab_files::texts(&column.into_arrow()).ok());
    texts.map_or_else(|| format!("{value:?}"), |texts| texts.value(0).into())
}

/// The double nearest to a number.
pub(super) fn approximate(value: Value<'_>, ty: Type) -> f64 {
    match value {
        Value::Float(float) => float,
        Value::Integer(units) => decimal(units, ty).map_or(units as f64, Decimal::to_float),
        _ => f64::NAN,
    }
}

pub(super) fn decimal(units: i128, ty: Type) -> Option<Decimal> {
    let Type::Numeric { precision, scale } = ty else { return None };
    Decimal::new(units, DecimalType::new(precision.into(), scale.into()).ok()?).ok()
}
