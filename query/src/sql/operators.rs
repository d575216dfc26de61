//! SQL's operators and functions on single values.

use std::cmp::Ordering;

use crate::types::SqlType::{self, BigInt, Boolean, Date, Double, Numeric, Timestamp};
use oplab_numeric::decimal::{Comparison, Decimal, DecimalType, Operator, Rounding};

use super::{DatePart, Instant, Value};
use crate::Error;

/// Casts two operands to the type that they have in common, and says which that is.
pub(super) fn unify(
    a: Value,
    symbol: &str,
    b: Value,
) -> Result<(Value, Value, Option<SqlType>), Error> {
    let common = match (a.sql_type(), b.sql_type()) {
        (None, None) => return Ok((a, b, None)),
        (Some(only), None) | (None, Some(only)) => only,
        (Some(left), Some(right)) if left == right => left,
        (Some(Date | Timestamp), Some(Date | Timestamp)) => Timestamp,
        (Some(left), Some(right))
            if [left, right].iter().any(|ty| matches!(ty, Boolean | Date | Timestamp)) =>
        {
            return Err(Error::Type(format!("there is no {left} {symbol} {right}")));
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
) -> Result<Value, Error> {
    Ok(match unify(a, &operator.to_string(), b)? {
        (Value::BigInt(a), Value::BigInt(b), _) => Value::BigInt(operator.on_bigints(a, b)?),
        (Value::Double(a), Value::Double(b), _) => Value::Double(on_doubles(a, operator, b)?),
        (Value::Numeric(a), Value::Numeric(b), _) => {
            let result = result.map_or_else(|| a.ty().result_of(operator, b.ty()), Ok)?;
            Value::Numeric(operator.apply(a, b, result, rounding)?)
        }
        (_, _, Some(Boolean | Date | Timestamp))
        | (Value::Text(_), ..)
        | (_, Value::Text(_), _) => {
            return Err(Error::Type(format!("{operator} takes numbers")));
        }
        (_, _, common) => Value::Null(common),
    })
}

pub(crate) fn on_doubles(a: f64, operator: Operator, b: f64) -> Result<f64, Error> {
    let operation = || format!("{a:?} {operator} {b:?}");
    let result = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        _ if b == 0.0 && !a.is_nan() => return Err(Error::DivisionByZero(operation())),
        Operator::Divide => a / b,
        _ => a % b,
    };
    if result.is_infinite() && a.is_finite() && b.is_finite() {
        return Err(Error::Overflow(format!("{} does not fit DOUBLE", operation())));
    }
    Ok(result)
}

/// The order of two values, or `None` if either is NULL.
pub(super) fn order(a: Value, b: Value) -> Result<Option<Ordering>, Error> {
    let (a, b, _) = unify(a, "compared to", b)?;
    Ok(a.scalar().zip(b.scalar()).and_then(|(a, b)| a.order(b, &Default::default())))
}

pub(super) fn compare(a: Value, comparison: Comparison, b: Value) -> Result<Option<bool>, Error> {
    Ok(order(a, b)?.map(|order| comparison.holds(order)))
}

pub(super) fn truth(value: Value) -> Result<Option<bool>, Error> {
    match value.sql_type() {
        Some(other) if other != Boolean => {
            Err(Error::Type(format!("{value} is {other}, not BOOLEAN")))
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
) -> Result<Value, Error> {
    Ok(match value {
        Value::BigInt(integer) => Value::BigInt(
            on_bigint(integer)
                .ok_or_else(|| Error::Overflow(format!("{name}({integer}) does not fit BIGINT")))?,
        ),
        Value::Numeric(number) => Value::Numeric(on_numeric(number)?),
        Value::Double(float) => Value::Double(on_double(float)),
        Value::Null(sql_type) if sql_type != Some(Boolean) => value,
        _ => return Err(Error::Type(format!("{name} takes a number"))),
    })
}

/// `round`, `ceil`, `floor` or `trunc`. Without a mode, NUMERIC ties go away from zero and
/// DOUBLE ties to even, as in PostgreSQL.
pub(super) fn round(
    name: &str,
    value: Value,
    places: Option<Value>,
    mode: Option<Rounding>,
) -> Result<Value, Error> {
    let (value, places) = match places {
        None => (value, 0),
        Some(_) if value.sql_type() == Some(Double) => {
            return Err(Error::Type(format!(
                "{name} to decimal places takes a NUMERIC: cast the DOUBLE"
            )));
        }
        Some(Value::Null(_)) => (Value::Null(Some(Numeric(None))), 0),
        Some(Value::BigInt(places)) => {
            (value.cast(Numeric(None), None)?, places.clamp(i32::MIN.into(), i32::MAX.into()))
        }
        Some(other) => {
            return Err(Error::Type(format!(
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

/// Applies a function of an instant and of whether it has a zone. A NULL gives one of the type `result`.
pub(super) fn on_instant(
    value: Value,
    result: SqlType,
    function: impl FnOnce(Instant, bool) -> Result<Value, Error>,
) -> Result<Value, Error> {
    match value.cast(Timestamp, None)? {
        Value::Timestamp { instant, is_zoned } => function(instant, is_zoned),
        _ => Ok(Value::Null(Some(result))),
    }
}

pub(super) fn extract(part: DatePart, value: Value) -> Result<Value, Error> {
    if !part.has_fraction() {
        return on_instant(value, BigInt, |instant, _| {
            Ok(Value::BigInt(instant.part(part) as i64))
        });
    }
    on_instant(value, Numeric(None), |instant, _| {
        let decimals = DatePart::decimals(if instant.clock % 1_000 == 0 { 1_000 } else { 1 });
        let units = instant.part(part) / 10_i128.pow(9 - decimals);
        Ok(Value::Numeric(Decimal::new(units, DecimalType::new(19 + decimals, decimals)?)?))
    })
}
