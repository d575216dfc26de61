//! SQL's operators and functions on single values.

use std::cmp::Ordering;

use oplab_files::SqlType::{self, BigInt, Boolean, Double, Numeric};
use oplab_numeric::decimal::{Comparison, Decimal, DecimalType, Operator, Rounding};

use super::value::{Failure, Value};

/// Casts two operands to the type that they have in common, and says which that is.
fn unify(a: Value, symbol: &str, b: Value) -> Result<(Value, Value, Option<SqlType>), Failure> {
    let common = match (a.sql_type(), b.sql_type()) {
        (None, None) => return Ok((a, b, None)),
        (Some(only), None) | (None, Some(only)) => only,
        (Some(left), Some(right)) if left == right => left,
        (Some(left), Some(right)) if left == Boolean || right == Boolean => {
            return Err(Failure::Type(format!("there is no {left} {symbol} {right}")));
        }
        (Some(Double), _) | (_, Some(Double)) => Double,
        _ => Numeric(None),
    };
    Ok((a.cast(common, None)?, b.cast(common, None)?, Some(common)))
}

/// `result` is the type that `multiply` or `divide` names.
pub(super) fn arithmetic(
    (a, operator, b): (Value, Operator, Value),
    result: Option<DecimalType>,
    rounding: Rounding,
) -> Result<Value, Failure> {
    Ok(match unify(a, &operator.to_string(), b)? {
        (Value::BigInt(a), Value::BigInt(b), _) => Value::BigInt(operator.on_bigints(a, b)?),
        (Value::Double(a), Value::Double(b), _) => Value::Double(on_doubles(a, operator, b)?),
        (Value::Numeric(a), Value::Numeric(b), _) => {
            let result = result.map_or_else(|| a.ty().result_of(operator, b.ty()), Ok)?;
            Value::Numeric(operator.apply(a, b, result, rounding)?)
        }
        (_, _, Some(Boolean)) | (Value::Text(_), ..) | (_, Value::Text(_), _) => {
            return Err(Failure::Type(format!("{operator} takes numbers")));
        }
        (_, _, common) => Value::Null(common),
    })
}

pub(crate) fn on_doubles(a: f64, operator: Operator, b: f64) -> Result<f64, Failure> {
    let operation = || format!("{a:?} {operator} {b:?}");
    let result = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        _ if b == 0.0 && !a.is_nan() => return Err(Failure::DivisionByZero(operation())),
        Operator::Divide => a / b,
        _ => a % b,
    };
    if result.is_infinite() && a.is_finite() && b.is_finite() {
        return Err(Failure::Overflow(format!("{} does not fit DOUBLE", operation())));
    }
    Ok(result)
}

/// The order of two values, or `None` if either is NULL.
pub(super) fn order(a: Value, b: Value) -> Result<Option<Ordering>, Failure> {
    Ok(Some(match unify(a, "compared to", b)? {
        (Value::Boolean(a), Value::Boolean(b), _) => a.cmp(&b),
        (Value::BigInt(a), Value::BigInt(b), _) => a.cmp(&b),
        (Value::Numeric(a), Value::Numeric(b), _) => a.cmp(&b),
        (Value::Text(a), Value::Text(b), _) => a.cmp(&b),
        // NaN equals itself and is above all else.
        (Value::Double(a), Value::Double(b), _) => {
            a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
        }
        _ => return Ok(None),
    }))
}

pub(super) fn compare(a: Value, comparison: Comparison, b: Value) -> Result<Option<bool>, Failure> {
    Ok(order(a, b)?.map(|order| comparison.holds(order)))
}

pub(super) fn truth(value: Value) -> Result<Option<bool>, Failure> {
    match value.sql_type() {
        Some(other) if other != Boolean => {
            Err(Failure::Type(format!("{value} is {other}, not BOOLEAN")))
        }
        _ => Ok(if let Value::Boolean(truth) = value.cast(Boolean, None)? {
            Some(truth)
        } else {
            None
        }),
    }
}

/// AND if `decisive` is false, and OR if it is true, in three-valued logic.
pub(super) fn connect(a: Option<bool>, b: Option<bool>, decisive: bool) -> Option<bool> {
    if a == Some(decisive) || b == Some(decisive) { Some(decisive) } else { a.and(b) }
}

/// Applies the one of three functions that suits a number's type.
pub(super) fn unary(
    name: &str,
    value: Value,
    on_bigint: impl FnOnce(i64) -> Option<i64>,
    on_numeric: impl FnOnce(Decimal) -> Result<Decimal, oplab_numeric::decimal::Error>,
    on_double: impl FnOnce(f64) -> f64,
) -> Result<Value, Failure> {
    Ok(match value {
        Value::BigInt(integer) => {
            Value::BigInt(on_bigint(integer).ok_or_else(|| {
                Failure::Overflow(format!("{name}({integer}) does not fit BIGINT"))
            })?)
        }
        Value::Numeric(number) => Value::Numeric(on_numeric(number)?),
        Value::Double(float) => Value::Double(on_double(float)),
        Value::Null(sql_type) if sql_type != Some(Boolean) => value,
        _ => return Err(Failure::Type(format!("{name} takes a number"))),
    })
}

/// `round`, `ceil`, `floor` or `trunc`. Without a mode, NUMERIC ties go away from zero and
/// DOUBLE ties to even, as in PostgreSQL.
pub(super) fn round(
    name: &str,
    value: Value,
    places: Option<Value>,
    mode: Option<Rounding>,
) -> Result<Value, Failure> {
    let (value, places) = match places {
        None => (value, 0),
        Some(_) if value.sql_type() == Some(Double) => {
            return Err(Failure::Type(format!(
                "{name} to decimal places takes a NUMERIC: cast the DOUBLE"
            )));
        }
        Some(Value::Null(_)) => (Value::Null(Some(Numeric(None))), 0),
        Some(Value::BigInt(places)) => {
            (value.cast(Numeric(None), None)?, places.clamp(i32::MIN.into(), i32::MAX.into()))
        }
        Some(other) => {
            return Err(Failure::Type(format!(
                "the places of {name} must be a {BigInt}, not {other}"
            )));
        }
    };
    unary(
        name,
        value,
        Some,
        |number| number.round(places as i32, mode.unwrap_or_default()),
        double_rounding(mode),
    )
}

pub(crate) fn double_rounding(mode: Option<Rounding>) -> fn(f64) -> f64 {
    match mode {
        Some(Rounding::HalfAwayFromZero) => f64::round,
        Some(Rounding::TowardZero) => f64::trunc,
        Some(Rounding::Floor) => f64::floor,
        Some(Rounding::Ceiling) => f64::ceil,
        _ => f64::round_ties_even,
    }
}
