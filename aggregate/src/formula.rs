//! Each function's value as a formula over exact sums, with one rounding at its end.
//!
//! In floating point, `nΣx² − (Σx)²` is the classic way to lose every digit of a variance. With
//! exact sums it loses none, and unlike Welford's update it merges and retracts.
//!
//! Short sums stay in machine words throughout. Long ones, and results too near a tie, take big integers.

use oplab_columnar::{Type, Value};
use oplab_numeric::float::Float;
use oplab_numeric::real::{Dyadic, Estimate, Real, Term, U256, Undecided, WideTerm};

use crate::Error;
use crate::Function::{self, Avg, Corr, CovarSamp, StddevPop, StddevSamp, Sum, VarSamp};
use crate::function::{Signature, scale};

/// The short sums of finite values that a statistic needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// Σx and Σy. With one argument, y is x.
    pub(crate) sums: [Term; 2],
    /// Σxy, and for a correlation Σx² and Σy².
    pub(crate) products: [WideTerm; 3],
}

/// For each of [`Moments::products`], its factors.
pub(crate) const FACTORS: [[usize; 2]; 3] = [[0, 1], [0, 0], [1, 1]];

impl Signature {
    /// SUM or AVG of `count` rows, at least one, that are finite and not all −0.
    #[inline(always)]
    pub(crate) fn short_total(&self, count: u64, sum: Term) -> Result<Value<'static>, Undecided> {
        let scale = scale(self.arguments[0]);
        let count = if self.function == Avg { count } else { 1 };
        Ok(match self.result {
            Type::Real => Value::Float(sum.nearest::<f32>().into()),
            Type::Numeric { precision, scale: wanted } => Value::Integer(
                short_units(sum, count, u32::from(wanted) - scale, precision).ok_or(Undecided)?,
            ),
            _ if scale > 0 => {
                Value::Float(over(WideTerm::from(sum).into(), count.into(), scale)?.nearest()?)
            }
            _ if self.function == Sum => Value::Float(sum.nearest()),
            _ => Value::Float(sum.over(count)),
        })
    }

    /// The degrees of freedom of a statistic over `count` rows, at least one.
    #[inline(always)]
    fn freedom(&self, count: u64) -> u64 {
        count - u64::from(matches!(self.function, VarSamp | StddevSamp | CovarSamp))
    }

    /// The decimals of a product of its arguments.
    #[inline(always)]
    fn product_scale(&self) -> u32 {
        scale(self.arguments[0]) + scale(self.arguments[self.arguments.len() - 1])
    }

    /// A statistic of `count` rows, at least one, or `None` for NULL.
    #[inline(always)]
    pub(crate) fn short_statistic(
        &self,
        count: u64,
        moments: &Moments,
    ) -> Result<Option<f64>, Undecided> {
        self.estimate_statistic(
            count,
            #[inline(always)]
            |product| {
                let [x, y] = FACTORS[product];
                let spread = WideTerm::spread(
                    count,
                    moments.sums[x],
                    moments.sums[y],
                    moments.products[product],
                );
                spread.map(Estimate::from).ok_or(Undecided)
            },
        )
    }

    /// `spread` gives `n²` times the covariance of some [`FACTORS`].
    #[inline(always)]
    fn estimate_statistic(
        &self,
        count: u64,
        spread: impl Fn(usize) -> Result<Estimate, Undecided>,
    ) -> Result<Option<f64>, Undecided> {
        if self.freedom(count) == 0 {
            return Ok(None);
        }
        let covariance = spread(0)?;
        if self.function == Corr {
            let variances = spread(1)?.times(spread(2)?);
            return if variances.is_zero() {
                Ok(None)
            } else if covariance.is_zero() {
                Ok(Some(0.0))
            } else {
                covariance.over(variances.root()).nearest().map(Some)
            };
        }
        if covariance.is_zero() {
            return Ok(Some(0.0));
        }
        let pairs = u128::from(count) * u128::from(self.freedom(count));
        let quotient = over(covariance, pairs, self.product_scale())?;
        let takes_root = matches!(self.function, StddevSamp | StddevPop);
        if takes_root { quotient.root() } else { quotient }.nearest().map(Some)
    }

    /// The value of any function but MIN and MAX, from the count and the sums of its moments.
    pub(crate) fn finish(
        &self,
        count: u64,
        sums: &[Real],
    ) -> Result<Option<Value<'static>>, Error> {
        let divisor = if self.function == Avg { count } else { 1 };
        Ok(match (self.function, self.result) {
            (Function::CountRows | Function::Count, _) => Some(Value::Integer(count.into())),
            _ if count == 0 => None,
            (Sum, Type::Real) => Some(Value::Float(quotient::<f32>(&sums[0], 1, 0).into())),
            (Sum | Avg, Type::Double) => {
                Some(Value::Float(quotient(&sums[0], divisor, scale(self.arguments[0]))))
            }
            (_, Type::Numeric { precision, .. }) => {
                let more_decimals = scale(self.result) - scale(self.arguments[0]);
                let units =
                    (&sums[0].finite * &Dyadic::power_of_ten(more_decimals)).rounded_over(divisor);
                let units =
                    units.filter(|units| units.unsigned_abs() < 10_u128.pow(precision.into()));
                Some(Value::Integer(units.ok_or_else(|| Error::Overflow(self.to_string()))?))
            }
            _ => self.statistic(count, sums).map(Value::Float),
        })
    }

    fn statistic(&self, count: u64, sums: &[Real]) -> Option<f64> {
        if self.freedom(count) == 0 {
            return None;
        } else if !sums.iter().all(|sum| sum.specials.are_finite()) {
            return Some(Real::NAN);
        }
        let (sums, products) = sums.split_at(self.arguments.len());
        let rows = Dyadic::new(count, 0);
        let spread = |(product, factors): (&Real, [usize; 2])| {
            let [x, y] = factors.map(|factor| &sums[factor % sums.len()].finite);
            &rows * &product.finite - x * y
        };
        let spreads: Vec<Dyadic> = products.iter().zip(FACTORS).map(spread).collect();
        if let Ok(value) = self.estimate_statistic(count, |product| Ok(spreads[product].estimate()))
        {
            return value;
        }
        let covariance = &spreads[0];
        if let [_, x, y] = &spreads[..] {
            let magnitude = (covariance * covariance).root_over(&(x * y));
            return Some(if covariance.is_negative() { -magnitude } else { magnitude });
        }
        let pairs = Dyadic::new(u128::from(count) * u128::from(self.freedom(count)), 0);
        let divisor = &pairs * &Dyadic::power_of_ten(self.product_scale());
        let takes_root = matches!(self.function, StddevSamp | StddevPop);
        Some(if takes_root { covariance.root_over(&divisor) } else { covariance.over(&divisor) })
    }
}

/// `dividend / (count · 10^scale)`.
#[inline(always)]
fn over(dividend: Estimate, count: u128, scale: u32) -> Result<Estimate, Undecided> {
    let quotient = dividend.over(U256::from(count).into());
    Ok(if scale == 0 {
        quotient
    } else {
        quotient.over(Estimate::power_of_ten(scale).ok_or(Undecided)?)
    })
}

/// `sum / (count · 10^scale)`, rounded once.
fn quotient<T: Float>(sum: &Real, count: u64, scale: u32) -> T {
    sum.specials.total().unwrap_or_else(|| {
        sum.finite.over(&(&Dyadic::new(count, 0) * &Dyadic::power_of_ten(scale)))
    })
}

/// `sum / count` with `more_decimals`, rounded half away from zero, if that is short and has room.
#[inline(always)]
fn short_units(sum: Term, count: u64, more_decimals: u32, precision: u8) -> Option<i128> {
    let power = |exponent: u32| U256::scaled(1, exponent).map(|power| power.low);
    let scaled = U256::scaled(sum.in_units_of(0)?.unsigned_abs(), more_decimals)?.narrow()?;
    let count = u128::from(count);
    let magnitude = if count == 1 { scaled } else { scaled.checked_add(count / 2)? / count };
    (magnitude < power(precision.into())?).then(|| Term { magnitude, ..sum }.integer())
}
