//! Aggregates from exact sums in MPFR, for inputs too large for rationals.

use oplab_aggregate::{AnyColumn, Function, Type, Value};
use oplab_numeric::decimal::Rounding;
use rug::float::Round;
use rug::ops::AddAssignRound;
use rug::{Assign, Float as Mpfr, Rational};

use super::{Central, nearest_to_cut, of_central};
use crate::decimal::oracle::round;

/// The value of an arithmetic function, with a double for a NUMERIC if it is wanted `as_double`. It is `None`
/// unless all its arguments are finite floats or integers of 53 bits and its sum is not zero, which leaves the
/// corner cases to the definition. Only a NaN among several rows is decided here too.
pub(super) fn value(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: impl Iterator<Item = usize>,
    as_double: bool,
) -> Option<Option<Value<'static>>> {
    let is_left_to_the_definition = matches!(
        function,
        Function::Median | Function::QuantileCont | Function::RegrAvgx | Function::RegrAvgy
    );
    let is_number = |column: &AnyColumn<'_>| {
        matches!(column.ty(), Type::Integer | Type::Numeric { .. } | Type::Real | Type::Double)
    };
    if !function.is_arithmetic() || is_left_to_the_definition || !arguments.iter().all(is_number) {
        return None;
    }
    let (x, y) = arguments.first().zip(arguments.last())?;
    let pairs = rows.filter_map(|row| x.get(row).zip(y.get(row)));
    let (xs, ys): (Vec<f64>, Vec<f64>) =
        pairs.map(|(x, y)| double(x).zip(double(y))).collect::<Option<_>>()?;
    let count = xs.len();
    let fewest_rows = Central::fewest_rows(function);
    if fewest_rows.is_none() && count > 1 && xs.iter().chain(&ys).any(|value| value.is_nan()) {
        return Some(Some(Value::Float(super::NAN)));
    } else if !xs.iter().chain(&ys).all(|value| value.is_finite()) {
        return None;
    }
    let [x_units, y_units] = [x, y].map(|column| match column.ty() {
        Type::Numeric { scale, .. } => Mpfr::with_val(128, 10_u128.pow(scale.into())),
        _ => Mpfr::with_val(128, 1),
    });
    if let Some(fewest) = fewest_rows {
        let units = [x_units.to_rational()?, y_units.to_rational()?];
        let central = (count >= fewest).then(|| central([&xs, &ys], &units))?;
        return of_central(function, arguments, &central).ok();
    }
    let sum_x = sum(&xs);
    if sum_x.is_zero() {
        return None;
    }
    let quotient = |dividend: &Mpfr, divisor: &Mpfr, root: bool| {
        let magnitude = nearest_to_cut(
            Mpfr::with_val_round(256, &*dividend.as_abs() / divisor, Round::Zero),
            root,
        );
        if *dividend < 0 { -magnitude } else { magnitude }
    };
    let whole = |number: usize| Mpfr::with_val(64, number);
    let result = match (function, x.ty()) {
        (Function::Sum, Type::Integer | Type::Numeric { .. }) if !as_double => {
            return Some(Some(Value::Integer(sum_x.to_integer()?.to_i128()?)));
        }
        (Function::Avg, Type::Numeric { .. }) if !as_double => return None,
        (Function::Avg, Type::Integer) if !as_double => {
            let mean = Rational::try_from(&sum_x).ok()? / count;
            return Some(Some(Value::Integer(round(&mean, 4, Rounding::default()).to_i128()?)));
        }
        (Function::Sum, Type::Real) => Some(sum_x.to_f32().into()),
        (Function::Sum, Type::Double) => Some(sum_x.to_f64()),
        (Function::Sum, _) => Some(quotient(&sum_x, &x_units, false)),
        (Function::Avg, _) => Some(quotient(&sum_x, &product(&whole(count), &x_units), false)),
        (Function::Corr, _) => {
            let together = co_moment(&xs, &ys);
            let apart = product(&co_moment(&xs, &xs), &co_moment(&ys, &ys));
            let sign = if together < 0 { -1.0 } else { 1.0 };
            (!apart.is_zero())
                .then(|| sign * quotient(&product(&together, &together), &apart, true))
        }
        _ => {
            let is_sample =
                matches!(function, Function::VarSamp | Function::StddevSamp | Function::CovarSamp);
            let root = matches!(function, Function::StddevSamp | Function::StddevPop);
            let degrees_of_freedom = count - usize::from(is_sample);
            (degrees_of_freedom > 0).then(|| {
                quotient(
                    &co_moment(&xs, &ys),
                    &product(
                        &product(&whole(count), &whole(degrees_of_freedom)),
                        &product(&x_units, &y_units),
                    ),
                    root,
                )
            })
        }
    };
    Some(result.map(Value::Float))
}

/// From the sums of powers, by the binomial theorem. Each argument is in some `units`.
fn central(arguments: [&[f64]; 2], units: &[Rational; 2]) -> Central {
    let count = arguments[0].len();
    let sum = |factors: &[usize]| {
        let total =
            sum_of_products(&Vec::from_iter(factors.iter().map(|&factor| arguments[factor])));
        let unit: Rational = factors.iter().map(|&factor| &units[factor]).product();
        total.to_rational().expect("it is finite") / unit
    };
    let means = [sum(&[0]) / count, sum(&[1]) / count];
    let centred = |a: usize, b: usize| sum(&[a, b]) - means[a].clone() * &means[b] * count;
    let mean_to_the = |power: usize| std::iter::repeat_n(&means[0], power).product::<Rational>();
    // Only the functions of one argument need higher powers, and they have it twice.
    let [squares, cubes, fourth_powers] = [2, 3, 4].map(|power| {
        if arguments[0] == arguments[1] { sum(&vec![0; power]) } else { Rational::new() }
    });
    Central {
        count,
        squares: [centred(0, 0), centred(1, 1)],
        products: centred(0, 1),
        fourth_powers: fourth_powers - mean_to_the(1) * &cubes * 4_u32
            + mean_to_the(2) * &squares * 6_u32
            - mean_to_the(4) * count * 3_u32,
        cubes: cubes - mean_to_the(1) * squares * 3_u32 + mean_to_the(3) * count * 2_u32,
        means,
    }
}

fn double(value: Value<'_>) -> Option<f64> {
    match value {
        Value::Integer(integer) => (integer.unsigned_abs() >> 53 == 0).then_some(integer as f64),
        other => other.as_float(),
    }
}

/// The bits that any sum of these values fits.
fn precision(values: &[f64]) -> u32 {
    let exponents = || {
        values
            .iter()
            .filter(|&&value| value != 0.0)
            .map(|value| (value.abs().to_bits() >> 52) as u32)
    };
    let binades = exponents().max().unwrap_or(0) - exponents().min().unwrap_or(0);
    binades + f64::MANTISSA_DIGITS + values.len().max(1).ilog2() + 2
}

fn add_exactly<T>(total: &mut Mpfr, term: T)
where
    Mpfr: AddAssignRound<T, Round = Round, Ordering = std::cmp::Ordering>,
{
    assert!(total.add_assign_round(term, Round::Nearest).is_eq(), "the precision holds the sum");
}

fn sum(values: &[f64]) -> Mpfr {
    let mut total = Mpfr::new(precision(values));
    for &value in values {
        add_exactly(&mut total, value);
    }
    total
}

fn product(a: &Mpfr, b: &Mpfr) -> Mpfr {
    Mpfr::with_val(a.prec() + b.prec(), a * b)
}

fn sum_of_products(factors: &[&[f64]]) -> Mpfr {
    let mut total = Mpfr::new(factors.iter().map(|factor| precision(factor)).sum::<u32>() + 2);
    let mut term = Mpfr::new(factors.len() as u32 * f64::MANTISSA_DIGITS);
    for (row, &first) in factors[0].iter().enumerate() {
        term.assign(first);
        for factor in &factors[1..] {
            term *= factor[row];
        }
        add_exactly(&mut total, &term);
    }
    total
}

/// `nΣxy − ΣxΣy`.
fn co_moment(xs: &[f64], ys: &[f64]) -> Mpfr {
    let mut total = sum_of_products(&[xs, ys]);
    total *= xs.len();
    add_exactly(&mut total, -product(&sum(xs), &sum(ys)));
    total
}
