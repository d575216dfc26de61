//! Quantiles, by sorting.

use oplab_aggregate::{AnyColumn, Type, Value};
use oplab_numeric::decimal::Rounding;
use rug::{Integer, Rational};

use super::{NAN, float, nearest, rational};
use crate::decimal::oracle::{power, round};

/// `quantile_cont(column, q)` of some `rows`, or `None` for NULL.
///
/// ```
/// use oplab_aggregate::Value;
///
/// let tenth = oplab_testkit::statistics::expected_quantile((&[3.0, 0.0]).into(), 0.1, 0..2);
/// assert_eq!(tenth, Some(Value::Float(0.3)));
/// ```
pub fn expected_quantile(
    column: AnyColumn<'_>,
    q: f64,
    rows: impl IntoIterator<Item = usize>,
) -> Option<Value<'static>> {
    let one_nan = |value| {
        if matches!(value, Value::Float(x) if x.is_nan()) { Value::Float(NAN) } else { value }
    };
    let mut values =
        Vec::from_iter(rows.into_iter().filter_map(|row| column.get(row)).map(one_nan));
    values.sort_unstable_by(|a, b| match (*a, *b) {
        (Value::Integer(a), Value::Integer(b)) => a.cmp(&b),
        (a, b) => float(a).total_cmp(&float(b)),
    });
    let position = as_printed(q)? * values.len().checked_sub(1)?;
    let lower = values[position.clone().floor().numer().to_usize()?];
    let upper = values[position.clone().ceil().numer().to_usize()?];
    let ty = column.ty();
    let (Some(a), Some(b)) = (rational(lower, ty), rational(upper, ty)) else {
        let sum = float(lower) + float(upper);
        return Some(Value::Float(if sum.is_nan() { NAN } else { sum }));
    };
    let exact = (b - &a) * position.rem_floor() + &a;
    Some(match (ty, upper) {
        (Type::Duration(_) | Type::Timestamp { .. }, _) => {
            Value::Integer(round(&exact, 0, Rounding::HalfEven).to_i128()?)
        }
        // Of two zeros the upper is −0 only if both are.
        (_, Value::Float(zero)) if zero == 0.0 && a == 0 => Value::Float(zero),
        _ => Value::Float(nearest(&exact, false)),
    })
}

/// The decimal that a double prints as.
fn as_printed(number: f64) -> Option<Rational> {
    let text = number.to_string();
    let decimals = text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let digits: Integer = text.replace('.', "").parse().ok()?;
    Some(digits / power(decimals as i32))
}
