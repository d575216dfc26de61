//! Quantiles: the two values around a [`position`] are found by [`selection`], and the result
//! lies between them by [`interpolation`]. Values go by their ordinals, which are integers in the same order.

mod interpolation;
mod position;
mod selection;

use oplab_columnar::internal::ordinal;
use oplab_columnar::{Type, Value};
pub(crate) use position::{Fraction, Position};
pub(crate) use selection::{of_column, of_slice};

use crate::function::is_float;

/// The ordinals either side of a position. At a whole position, both are the one there.
#[derive(Clone, Copy)]
pub(crate) struct Neighbours {
    pub(crate) position: Position,
    pub(crate) lower: i128,
    pub(crate) upper: i128,
}

/// The ordinal of a number or a time.
pub(crate) fn ordinal_of(value: Value<'_>) -> i128 {
    match value {
        Value::Float(float) => ordinal::of_float(float).into(),
        other => other.as_integer().unwrap_or(0),
    }
}

/// The inverse of [`ordinal_of`].
pub(crate) fn value_of(ordinal: i128, ty: Type) -> Value<'static> {
    if is_float(ty) {
        Value::Float(ordinal::float_of(ordinal as i64))
    } else {
        Value::Integer(ordinal)
    }
}
