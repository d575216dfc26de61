//! The point between two neighbours, rounded once.

use oplab_columnar::Value;
use oplab_numeric::real::ratio::Ring;
use oplab_numeric::real::{Dyadic, Real, Term};

use super::{Neighbours, Position, value_of};
use crate::function::{Signature, is_time, scale};

impl Signature {
    /// The quantile that has these neighbours.
    pub(crate) fn interpolate(
        &self,
        Neighbours { position, lower, upper }: Neighbours,
    ) -> Value<'static> {
        let ty = self.arguments[0];
        let terms = match (value_of(lower, ty), value_of(upper, ty)) {
            (Value::Float(a), Value::Float(b))
                if !a.is_finite() || !b.is_finite() || a == 0.0 && b == 0.0 =>
            {
                // Positive weights change nothing here.
                let sum = a + b;
                return Value::Float(if sum.is_nan() { Real::NAN } else { sum });
            }
            (Value::Float(a), Value::Float(b)) => [a, b].map(Term::of_float),
            _ => [lower, upper].map(|integer| Term::new(integer, 0)),
        };
        if !is_time(ty)
            && let Some(nearest) = in_machine_words(terms, position, scale(ty))
            && let Ok(result) = self.narrowed(nearest)
        {
            return Value::Float(result);
        }
        let [lower, upper] = terms.map(Dyadic::from);
        let unit = Dyadic::power_of_ten(position.decimals);
        let scaled =
            lower.times(&unit).plus(&upper.minus(&lower).times(&Dyadic::new(position.rest, 0)));
        if is_time(ty) {
            return Value::Integer(
                scaled.even_rounded_over(&unit).expect("it is between two times"),
            );
        }
        Value::Float(self.quotient(&scaled, &unit.times(&Dyadic::power_of_ten(scale(ty)))))
    }
}

/// The nearest double, if the weighted sum fits 128 bits and its divisor 64.
#[inline]
fn in_machine_words(terms: [Term; 2], position: Position, scale: u32) -> Option<f64> {
    let divisor = 10_u64.checked_pow(position.decimals + scale)?;
    let exponents = terms.iter().filter(|term| term.magnitude != 0).map(|term| term.exponent);
    let exponent = exponents.min().unwrap_or(0);
    let lower = terms[0].in_units_of(exponent)?;
    let upper = terms[1].in_units_of(exponent)?;
    let step = upper.checked_sub(lower)?.checked_mul(position.rest as i128)?;
    let scaled = lower.checked_mul(10_i128.pow(position.decimals))?.checked_add(step)?;
    Some(Term::new(scaled, exponent).over(divisor))
}
