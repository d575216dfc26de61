//! Every aggregate function by its definition, in GMP's rationals: deviations from the mean, and
//! none of the shortcuts that the operators take.
//!
//! ```
//! use oplab_aggregate::{Function, Value};
//! use oplab_testkit::statistics::expected;
//!
//! let value = expected(Function::VarPop, &[(&[1e9 + 1.0, 1e9 + 2.0]).into()], 0..2, &Default::default());
//! assert_eq!(value, Ok(Some(Value::Float(0.25))));
//! ```

mod central;
mod moments;
mod quantile;

use std::cmp::Ordering;

use oplab_aggregate::{AnyColumn, Collation, Function, Type, Value};
use oplab_numeric::decimal::Rounding;
use rug::float::Round;
use rug::{Float as Mpfr, Rational};

use self::central::Central;
pub use self::quantile::expected_quantile;
use crate::decimal::oracle::{fitting, round, value};
use crate::sum;

/// The right answer is an error: a NUMERIC result has more than 38 digits, or a duration more than 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the result has more than 38 digits")]
pub struct Overflow;

const NAN: f64 = f64::from_bits(0x7ff8 << 48);

/// The value of `function` over some `rows` of its arguments, or `None` for NULL. A quantile is the median.
///
/// # Errors
/// [`Overflow`].
pub fn expected<'a>(
    function: Function,
    arguments: &[AnyColumn<'a>],
    rows: impl IntoIterator<Item = usize>,
    collation: &Collation,
) -> Result<Option<Value<'a>>, Overflow> {
    if let Function::Median | Function::QuantileCont = function {
        return Ok(expected_quantile(arguments[0], 0.5, rows));
    }
    let rows: Vec<Vec<Value<'a>>> = rows
        .into_iter()
        .filter_map(|row| arguments.iter().map(|column| column.get(row)).collect())
        .collect();
    let firsts = || rows.iter().filter_map(|row| row.first().copied());
    let exact = |position: usize| {
        rows.iter()
            .map(|row| rational(row[position], arguments[position].ty()))
            .collect::<Option<Vec<_>>>()
    };
    let mean_of = |position: usize| match exact(position).map(|x| mean(&x)) {
        Some(mean) if mean != 0 || matches!(rows[0][position], Value::Integer(_)) => {
            Some(Value::Float(nearest(&mean, false)))
        }
        // Zero, infinite or NaN, just as the sum is.
        _ => sum::Oracle::new(rows.iter().map(|row| float(row[position])))
            .expected()
            .map(Value::Float),
    };
    Ok(match (function, arguments.first().map(AnyColumn::ty)) {
        (Function::CountRows | Function::Count | Function::RegrCount, _) => {
            Some(Value::Integer(rows.len() as i128))
        }
        (_, None) => None,
        _ if rows.is_empty() => None,
        (Function::Min | Function::Max, _) => {
            extreme(firsts(), function == Function::Max, collation)
        }
        (Function::Sum, Some(Type::Real)) => sum::Oracle::new(firsts().map(|x| float(x) as f32))
            .expected()
            .map(|x| Value::Float(x.into())),
        (Function::Sum, Some(Type::Double)) => {
            sum::Oracle::new(firsts().map(float)).expected().map(Value::Float)
        }
        (Function::Avg, Some(Type::Real | Type::Double)) | (Function::RegrAvgy, _) => mean_of(0),
        (Function::RegrAvgx, _) => mean_of(1),
        (Function::Sum | Function::Avg, Some(Type::Duration(_) | Type::Timestamp { .. })) => {
            let factor = if function == Function::Sum { rows.len() } else { 1 };
            let ticks =
                round(&(mean(&exact(0).unwrap_or_default()) * factor), 0, Rounding::HalfEven);
            Some(Value::Integer(ticks.to_i64().ok_or(Overflow)?.into()))
        }
        (Function::Sum | Function::Avg, Some(ty)) => {
            let (precision, scale) = if let Type::Numeric { precision, scale } = ty {
                (precision.into(), scale.into())
            } else {
                (19, 0)
            };
            let mean = mean(&exact(0).unwrap_or_default());
            let more = (38 - precision).min(4_i32);
            let (result, precision, scale) = if function == Function::Sum {
                (mean * rows.len(), 38, scale)
            } else {
                (mean, precision + more, scale + more)
            };
            Some(Value::Integer(
                fitting(&round(&result, scale, Rounding::default()), precision as u32)
                    .ok_or(Overflow)?,
            ))
        }
        _ if let Some(fewest) = Central::fewest_rows(function) => {
            let last = arguments.len() - 1;
            let [a, b] = match function {
                Function::RegrSyy => [0, 0],
                Function::RegrSxx => [last, last],
                _ => [0, last],
            };
            match exact(a).zip(exact(b)) {
                _ if rows.len() < fewest => None,
                Some((a, b)) => of_central(function, arguments, &Central::of(&a, &b))?,
                None => Some(Value::Float(NAN)),
            }
        }
        _ => statistic(function, rows.len(), exact(0).zip(exact(arguments.len() - 1)))
            .map(Value::Float),
    })
}

/// The result in its type, which is a DOUBLE for all but some dot products.
fn of_central(
    function: Function,
    arguments: &[AnyColumn<'_>],
    central: &Central,
) -> Result<Option<Value<'static>>, Overflow> {
    let scale = |ty| match ty {
        Type::Numeric { scale, .. } => Some(i32::from(scale)),
        Type::Integer => Some(0),
        _ => None,
    };
    Ok(match (function, &Vec::from_iter(arguments.iter().map(AnyColumn::ty))[..]) {
        (Function::Dot, [Type::Real, Type::Real]) => {
            // These bits hold any sum of products of REALs.
            Some(Value::Float(Mpfr::with_val(1024, central.dot()).to_f32().into()))
        }
        (Function::Dot, &[x, y]) if let Some((x, y)) = scale(x).zip(scale(y)) => {
            let units = round(&central.dot(), x + y, Rounding::default());
            Some(Value::Integer(fitting(&units, 38).ok_or(Overflow)?))
        }
        _ => central.value(function).map(Value::Float),
    })
}

/// What [`expected`] gives under the bytewise collation, many times faster on most numbers.
///
/// It takes Σx, Σxy and so on in MPFR, with so many bits that nothing is rounded. The tests hold it to `expected`.
///
/// ```
/// use oplab_aggregate::{Function, Value};
///
/// let value = oplab_testkit::statistics::expected_by_moments(Function::Sum, &[(&[0.1, 0.2, 0.3]).into()], 0..3);
/// assert_eq!(value, Ok(Some(Value::Float(0.6))));
/// ```
///
/// # Errors
/// [`Overflow`].
pub fn expected_by_moments<'a>(
    function: Function,
    arguments: &[AnyColumn<'a>],
    rows: impl Iterator<Item = usize> + Clone,
) -> Result<Option<Value<'a>>, Overflow> {
    match moments::value(function, arguments, rows.clone(), false) {
        Some(value) => Ok(value),
        None => expected(function, arguments, rows, &Collation::default()),
    }
}

/// The result as a float. That of SUM or AVG of integers or NUMERICs is the double nearest to the real result.
///
/// ```
/// use oplab_aggregate::Function;
///
/// let mean = oplab_testkit::statistics::expected_double(Function::Avg, &[(&[0_i64, 0, 1]).into()], 0..3);
/// assert_eq!(mean, Some(1.0 / 3.0));
/// ```
pub fn expected_double(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: impl Iterator<Item = usize> + Clone,
) -> Option<f64> {
    if let Some(value) = moments::value(function, arguments, rows.clone(), true) {
        return value?.as_float();
    }
    match (function, arguments) {
        (Function::Sum | Function::Avg, [column])
            if !matches!(column.ty(), Type::Real | Type::Double) =>
        {
            let values =
                Vec::from_iter(rows.filter_map(|row| rational(column.get(row)?, column.ty())));
            let factor = if function == Function::Sum { values.len() } else { 1 };
            (!values.is_empty()).then(|| nearest(&(mean(&values) * factor), false))
        }
        _ => expected(function, arguments, rows, &Collation::default()).ok()??.as_float(),
    }
}

/// Whether two results are the same, down to the sign of a zero and the bits of a NaN.
pub fn identical(a: Option<Value<'_>>, b: Option<Value<'_>>) -> bool {
    match (a, b) {
        (Some(Value::Float(a)), Some(Value::Float(b))) => a.to_bits() == b.to_bits(),
        _ => a == b,
    }
}

fn float(value: Value<'_>) -> f64 {
    value.as_float().unwrap_or(NAN)
}

/// `None` for an infinity or a NaN.
fn rational(number: Value<'_>, ty: Type) -> Option<Rational> {
    match (number, ty) {
        (Value::Integer(units), Type::Numeric { scale, .. }) => Some(value(units, scale.into())),
        (Value::Integer(integer), _) => Some(integer.into()),
        _ => Rational::from_f64(float(number)),
    }
}

fn mean(values: &[Rational]) -> Rational {
    values.iter().sum::<Rational>() / values.len().max(1)
}

fn statistic(
    function: Function,
    count: usize,
    finite: Option<(Vec<Rational>, Vec<Rational>)>,
) -> Option<f64> {
    let is_sample =
        matches!(function, Function::VarSamp | Function::StddevSamp | Function::CovarSamp);
    let degrees_of_freedom = Some(count - usize::from(is_sample))
        .filter(|&degrees_of_freedom| degrees_of_freedom > 0)?;
    let Some((x, y)) = finite else { return Some(NAN) };
    let covariance = |x: &[Rational], y: &[Rational]| {
        let mean_x = mean(x);
        let mean_y = mean(y);
        x.iter()
            .zip(y)
            .map(|(x, y)| Rational::from(x - &mean_x) * Rational::from(y - &mean_y))
            .sum::<Rational>()
            / degrees_of_freedom
    };
    let together = covariance(&x, &y);
    if function != Function::Corr {
        return Some(nearest(
            &together,
            matches!(function, Function::StddevSamp | Function::StddevPop),
        ));
    }
    let apart = Some(covariance(&x, &x) * covariance(&y, &y)).filter(|product| *product != 0)?;
    let sign = if together < 0 { -1.0 } else { 1.0 };
    Some(sign * nearest(&(together.square() / apart), true))
}

/// The double nearest to a number or to its square root.
fn nearest(number: &Rational, root: bool) -> f64 {
    let magnitude = nearest_to_cut(Mpfr::with_val_round(256, &*number.as_abs(), Round::Zero), root);
    if *number < 0 { -magnitude } else { magnitude }
}

/// The same for a magnitude that was cut toward zero. It is nudged outward if anything was cut, so
/// that it cannot pass for a tie.
fn nearest_to_cut((mut result, mut cut): (Mpfr, Ordering), root: bool) -> f64 {
    if root {
        let more;
        (result, more) = Mpfr::with_val_round(128, result.sqrt_ref(), Round::Zero);
        cut = cut.then(more);
    }
    if cut.is_ne() {
        result.set_prec(300);
        result.next_up();
    }
    result.to_f64()
}

fn extreme<'a>(
    values: impl Iterator<Item = Value<'a>>,
    greatest: bool,
    collation: &Collation,
) -> Option<Value<'a>> {
    let facing = |order: Ordering| if greatest { order.reverse() } else { order };
    let one_nan = values.map(|value| {
        if matches!(value, Value::Float(x) if x.is_nan()) { Value::Float(NAN) } else { value }
    });
    one_nan.min_by(|a, b| match (*a, *b) {
        (Value::Integer(a), Value::Integer(b)) => facing(a.cmp(&b)),
        (Value::Text(a), Value::Text(b)) => {
            facing(collation.sort_key(a).cmp(&collation.sort_key(b))).then(a.cmp(b))
        }
        (a, b) => facing(float(a).total_cmp(&float(b))),
    })
}
