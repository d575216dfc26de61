//! Each function's value as a formula over exact sums, with one rounding at its end.
//!
//! In floating point, `nΣx² − (Σx)²` is the classic way to lose every digit of a variance. With
//! exact sums it loses none, and unlike Welford's update it merges and retracts.
//!
//! Short sums stay in machine words throughout, and so do the leading bits of long ones. Only where
//! those cancel, or a result is too near a tie, do big integers decide.

use oplab_columnar::{Type, Value};
use oplab_numeric::real::{
    Dyadic, Estimate, LongSum, Real, Specials, Term, U256, Undecided, WideTerm,
};

use super::{FACTORS, Formula, Signature, Statistic, Total, is_time, scale};
use crate::Error;

/// The short sums of finite values that a statistic needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// Σx and Σy. With one argument, y is x.
    pub(crate) sums: [Term; 2],
    /// Σxy, and for a correlation Σx² and Σy².
    pub(crate) products: [WideTerm; 3],
}

impl Signature {
    /// The value of a function that has moments, over `count` rows, at least one, that are finite and not all −0.
    #[inline(always)]
    pub(crate) fn short_value(
        &self,
        count: u64,
        moments: &Moments,
    ) -> Result<Option<Value<'static>>, Undecided> {
        match self.function.formula() {
            Formula::Total(total) => self.short_total(total, count, moments.sums[0]).map(Some),
            Formula::Statistic(statistic) => {
                Ok(self.short_statistic(statistic, count, moments)?.map(Value::Float))
            }
            Formula::Ratio(_) => Err(Undecided),
            Formula::CountRows
            | Formula::Count
            | Formula::CountPairs
            | Formula::Extreme(_)
            | Formula::Quantile => {
                unreachable!("it has no moments")
            }
        }
    }

    /// SUM or AVG of `count` rows, at least one, that are finite and not all −0.
    #[inline(always)]
    pub(crate) fn short_total(
        &self,
        total: Total,
        count: u64,
        sum: Term,
    ) -> Result<Value<'static>, Undecided> {
        let scale = scale(self.arguments[0]);
        let count = total.divisor(count);
        Ok(match self.result {
            Type::Numeric { precision, scale: wanted } => Value::Integer(
                short_units(sum, count, u32::from(wanted) - scale, precision).ok_or(Undecided)?,
            ),
            Type::Duration(_) | Type::Timestamp { .. } => {
                Value::Integer(short_ticks(sum, count).ok_or(Undecided)?)
            }
            _ if scale > 0 => Value::Float(
                self.narrowed(over(WideTerm::from(sum).into(), count.into(), scale)?.nearest()?)?,
            ),
            Type::Real if total == Total::Sum => Value::Float(sum.nearest::<f32>().into()),
            _ if total == Total::Sum => Value::Float(sum.nearest()),
            _ => Value::Float(self.narrowed(sum.over(count))?),
        })
    }

    /// The result, given the double nearest to it.
    #[inline(always)]
    pub(crate) fn narrowed(&self, nearest: f64) -> Result<f64, Undecided> {
        match self.result {
            Type::Real if is_tie_of_reals(nearest) => Err(Undecided),
            Type::Real => Ok((nearest as f32).into()),
            _ => Ok(nearest),
        }
    }

    /// `dividend / divisor`, rounded once to the result's type, which is a float.
    pub(crate) fn quotient(&self, dividend: &Dyadic, divisor: &Dyadic) -> f64 {
        if self.result == Type::Real {
            dividend.over::<f32>(divisor).into()
        } else {
            dividend.over(divisor)
        }
    }

    /// The same for the root of its magnitude.
    pub(super) fn root(&self, dividend: &Dyadic, divisor: &Dyadic) -> f64 {
        if self.result == Type::Real {
            dividend.root_over::<f32>(divisor).into()
        } else {
            dividend.root_over(divisor)
        }
    }

    /// The `units` of a NUMERIC result, unless they have too many digits.
    pub(super) fn fitting(
        &self,
        units: Option<i128>,
        precision: u8,
    ) -> Result<Value<'static>, Error> {
        let units = units.filter(|units| units.unsigned_abs() < 10_u128.pow(precision.into()));
        units.map(Value::Integer).ok_or_else(|| Error::Overflow(self.to_string()))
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
        statistic: Statistic,
        count: u64,
        moments: &Moments,
    ) -> Result<Option<f64>, Undecided> {
        self.estimate_statistic(
            statistic,
            count,
            #[inline(always)]
            |product| {
                let [x, y] = FACTORS[product];
                let co_moment = WideTerm::co_moment(
                    count,
                    moments.sums[x],
                    moments.sums[y],
                    moments.products[product],
                );
                co_moment.map(Estimate::from).ok_or(Undecided)
            },
        )
    }

    /// `co_moment` gives `n²` times the covariance of some [`FACTORS`].
    #[inline(always)]
    fn estimate_statistic(
        &self,
        statistic: Statistic,
        count: u64,
        co_moment: impl Fn(usize) -> Result<Estimate, Undecided>,
    ) -> Result<Option<f64>, Undecided> {
        if count <= statistic.ddof() {
            return Ok(None);
        }
        let joint = co_moment(0)?;
        let estimate = match statistic {
            Statistic::Correlation => {
                let variances = co_moment(1)?.times(co_moment(2)?);
                if variances.is_zero() {
                    return Ok(None);
                }
                joint.over(variances.root())
            }
            Statistic::Variance { .. } | Statistic::Covariance { .. } => {
                over(joint, pairs(statistic, count), self.product_scale())?
            }
            Statistic::Deviation { .. } => {
                over(joint, pairs(statistic, count), self.product_scale())?.root()
            }
        };
        if joint.is_zero() { Ok(Some(0.0)) } else { self.narrowed(estimate.nearest()?).map(Some) }
    }

    /// The value of any function that has moments, from their `sums` over `count` rows, at least one,
    /// and the kinds of all values.
    pub(crate) fn long_value(
        &self,
        count: u64,
        sums: &[LongSum],
        specials: Specials,
    ) -> Result<Option<Value<'static>>, Error> {
        let statistic = match self.function.formula() {
            Formula::Total(total) => {
                return self.long_total(total, count, &sums[0], specials).map(Some);
            }
            Formula::Statistic(statistic) => statistic,
            Formula::Ratio(ratio) => return self.exact_ratio(ratio, count, sums, specials),
            Formula::CountRows
            | Formula::Count
            | Formula::CountPairs
            | Formula::Extreme(_)
            | Formula::Quantile => {
                unreachable!("it has no moments")
            }
        };
        let value = if count <= statistic.ddof() {
            None
        } else if !specials.are_finite() {
            Some(Real::NAN)
        } else {
            self.leading_statistic(statistic, count, sums)
                .unwrap_or_else(|Undecided| self.exact_statistic(statistic, count, sums))
        };
        Ok(value.map(Value::Float))
    }

    fn long_total(
        &self,
        total: Total,
        count: u64,
        sum: &LongSum,
        specials: Specials,
    ) -> Result<Value<'static>, Error> {
        if let Some(special) = specials.total() {
            return Ok(Value::Float(special));
        }
        let divisor = total.divisor(count);
        let decimals = scale(self.arguments[0]);
        let exact = || Dyadic::from(sum.digits());
        if let Type::Numeric { precision, .. } = self.result {
            let scaled = &exact() * &Dyadic::power_of_ten(scale(self.result) - decimals);
            return self.fitting(scaled.rounded_over(divisor), precision);
        }
        self.short_total(total, count, sum.leading().leading()).or_else(|Undecided| {
            if is_time(self.result) {
                return Err(Error::Overflow(self.to_string()));
            }
            let divisor = &Dyadic::new(divisor, 0) * &Dyadic::power_of_ten(decimals);
            Ok(Value::Float(self.quotient(&exact(), &divisor)))
        })
    }

    /// A statistic from the leading bits of its sums.
    fn leading_statistic(
        &self,
        statistic: Statistic,
        count: u64,
        sums: &[LongSum],
    ) -> Result<Option<f64>, Undecided> {
        let (sums, products) = sums.split_at(self.arguments.len());
        let x = sums[0].leading();
        let sums = [x, sums.get(1).map_or(x, LongSum::leading)];
        self.estimate_statistic(statistic, count, |product| {
            let [x, y] = FACTORS[product].map(|factor| sums[factor]);
            let co_moment =
                WideTerm::approximate_co_moment(count, x, y, products[product].leading());
            co_moment.map(Estimate::from).ok_or(Undecided)
        })
    }

    fn exact_statistic(&self, statistic: Statistic, count: u64, sums: &[LongSum]) -> Option<f64> {
        let sums: Vec<Dyadic> = sums.iter().map(|sum| sum.digits().into()).collect();
        let (sums, products) = sums.split_at(self.arguments.len());
        let rows = Dyadic::new(count, 0);
        let co_moment = |(product, factors): (&Dyadic, [usize; 2])| {
            let [x, y] = factors.map(|factor| &sums[factor % sums.len()]);
            &rows * product - x * y
        };
        let co_moments: Vec<Dyadic> = products.iter().zip(FACTORS).map(co_moment).collect();
        if let Ok(value) =
            self.estimate_statistic(statistic, count, |product| Ok(co_moments[product].estimate()))
        {
            return value;
        }
        let joint = &co_moments[0];
        let divisor =
            &Dyadic::new(pairs(statistic, count), 0) * &Dyadic::power_of_ten(self.product_scale());
        Some(match statistic {
            Statistic::Variance { .. } | Statistic::Covariance { .. } => {
                self.quotient(joint, &divisor)
            }
            Statistic::Deviation { .. } => self.root(joint, &divisor),
            Statistic::Correlation => {
                let magnitude = self.root(&(joint * joint), &(&co_moments[1] * &co_moments[2]));
                if joint.is_negative() { -magnitude } else { magnitude }
            }
        })
    }
}

/// Whether a double may lie halfway between two REALs. Any other rounds to the same REAL as the numbers that round to it.
#[inline(always)]
pub(crate) fn is_tie_of_reals(double: f64) -> bool {
    const EXTRA_BITS: u32 = f64::MANTISSA_DIGITS - f32::MANTISSA_DIGITS;
    let is_subnormal = double != 0.0 && double.abs() < f32::MIN_POSITIVE.into();
    is_subnormal || double.to_bits().trailing_zeros() == EXTRA_BITS - 1
}

/// `n (n − ddof)`, by which a co-moment is divided.
#[inline(always)]
fn pairs(statistic: Statistic, count: u64) -> u128 {
    u128::from(count) * u128::from(count - statistic.ddof())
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

/// `sum / count` with `more_decimals`, rounded half away from zero, if that is short and has room.
#[inline(always)]
fn short_units(sum: Term, count: u64, more_decimals: u32, precision: u8) -> Option<i128> {
    let power = |exponent: u32| U256::scaled(1, exponent).map(|power| power.low);
    let scaled = U256::scaled(sum.in_units_of(0)?.unsigned_abs(), more_decimals)?.narrow()?;
    let count = u128::from(count);
    let magnitude = if count == 1 { scaled } else { scaled.checked_add(count / 2)? / count };
    (magnitude < power(precision.into())?).then(|| Term { magnitude, ..sum }.integer())
}

/// `sum / count`, rounded half to even, if that fits 64 bits.
#[inline(always)]
fn short_ticks(sum: Term, count: u64) -> Option<i128> {
    let sum = sum.in_units_of(0)?;
    let count = i128::from(count);
    let floor = sum.div_euclid(count);
    let rounds_up = 2 * sum.rem_euclid(count) + (floor & 1) > count;
    i64::try_from(floor + i128::from(rounds_up)).ok().map(i128::from)
}
