//! The aggregate functions, their types, and their values as formulas over exact sums.
//!
//! In floating point, `nΣx² − (Σx)²` is the classic way to lose every digit of a variance. With
//! exact sums it loses none, and unlike Welford's update it merges and retracts.

use std::fmt;

use oplab_columnar::{Error as ColumnError, Type, Value};
use oplab_numeric::decimal::DecimalType;

use crate::Error;
use crate::exact::{Dyadic, Real, Term};

/// An aggregate function. It prints as its SQL name.
///
/// Each skips the rows in which an argument is NULL, and gives NULL if none is left; the counts
/// give 0. A NaN, or infinities of both signs, give NaN. Otherwise an infinity gives that infinity
/// in a sum or an average, and NaN in a statistic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Function {
    /// `count(*)`, which has no argument.
    CountRows,
    /// `count(x)`.
    Count,
    /// `min(x)`, of any type. −0 counts as below +0, so that the result does not depend on order.
    Min,
    /// `max(x)`, of any type. NaN is above every number.
    Max,
    /// `sum(x)`: the same type for floats, and 38 digits for integers and NUMERICs.
    Sum,
    /// `avg(x)`: a DOUBLE for floats, and four more decimals for integers and NUMERICs.
    Avg,
    /// `var_samp(x)`, which is NULL for one row. Like all that follow it is a DOUBLE.
    VarSamp,
    /// `var_pop(x)`.
    VarPop,
    /// `stddev_samp(x)`, which is NULL for one row.
    StddevSamp,
    /// `stddev_pop(x)`.
    StddevPop,
    /// `covar_samp(x, y)`, which is NULL for one row.
    CovarSamp,
    /// `covar_pop(x, y)`.
    CovarPop,
    /// `corr(x, y)`, which is NULL if either argument is constant.
    Corr,
}

/// The sum of one argument, or of the product of two, by their positions.
pub(crate) type Moment = (usize, Option<usize>);

const X: Moment = (0, None);
const Y: Moment = (1, None);
const XX: Moment = (0, Some(0));
const YY: Moment = (1, Some(1));
const XY: Moment = (0, Some(1));

impl Function {
    /// Every function.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        Self::CountRows, Self::Count, Self::Min, Self::Max, Self::Sum, Self::Avg, Self::VarSamp, Self::VarPop,
        Self::StddevSamp, Self::StddevPop, Self::CovarSamp, Self::CovarPop, Self::Corr,
    ];

    /// The SQL name, which both counts share.
    pub fn name(self) -> &'static str {
        match self {
            Self::CountRows | Self::Count => "count",
            Self::Min => "min",
            Self::Max => "max",
            Self::Sum => "sum",
            Self::Avg => "avg",
            Self::VarSamp => "var_samp",
            Self::VarPop => "var_pop",
            Self::StddevSamp => "stddev_samp",
            Self::StddevPop => "stddev_pop",
            Self::CovarSamp => "covar_samp",
            Self::CovarPop => "covar_pop",
            Self::Corr => "corr",
        }
    }

    /// The number of arguments.
    pub fn arity(self) -> usize {
        match self {
            Self::CountRows => 0,
            Self::CovarSamp | Self::CovarPop | Self::Corr => 2,
            _ => 1,
        }
    }

    /// Whether the arguments must be numbers.
    pub fn is_arithmetic(self) -> bool {
        !self.moments().is_empty()
    }

    /// The sums that it needs. Their order is part of the stored format.
    pub(crate) fn moments(self) -> &'static [Moment] {
        match self {
            Self::CountRows | Self::Count | Self::Min | Self::Max => &[],
            Self::Sum | Self::Avg => &[X],
            Self::VarSamp | Self::VarPop | Self::StddevSamp | Self::StddevPop => &[X, XX],
            Self::CovarSamp | Self::CovarPop => &[X, Y, XY],
            Self::Corr => &[X, Y, XY, XX, YY],
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A function with argument types that it takes.
#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub(crate) function: Function,
    pub(crate) arguments: Vec<Type>,
    pub(crate) result: Type,
}

/// An integer or NUMERIC type as a NUMERIC.
fn decimal(ty: Type) -> Option<DecimalType> {
    match ty {
        Type::Integer => Some(DecimalType::OF_BIGINT),
        Type::Numeric { precision, scale } => DecimalType::new(precision.into(), scale.into()).ok(),
        _ => None,
    }
}

fn scale(ty: Type) -> u32 {
    decimal(ty).map_or(0, DecimalType::scale)
}

impl Signature {
    pub(crate) fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        let is_number =
            |&ty: &Type| matches!(ty, Type::Real | Type::Double) || decimal(ty).is_some();
        if arguments.len() != function.arity()
            || function.is_arithmetic() && !arguments.iter().all(is_number)
        {
            return Err(Error::Arguments { function, types: arguments.to_vec() });
        }
        let numeric = |ty: DecimalType| Type::Numeric {
            precision: ty.precision() as u8,
            scale: ty.scale() as u8,
        };
        let result = match (function, arguments.first().copied().and_then(decimal)) {
            (Function::CountRows | Function::Count, _) => Type::Integer,
            (Function::Sum, Some(ty)) => numeric(ty.of_sum()),
            (Function::Avg, Some(ty)) => numeric(ty.of_average()),
            (Function::Min | Function::Max | Function::Sum, _) => arguments[0],
            _ => Type::Double,
        };
        Ok(Self { function, arguments: arguments.to_vec(), result })
    }

    /// Another result type, where SUM and AVG of integers and NUMERICs leave a choice.
    pub(crate) fn returning(self, result: Type) -> Result<Self, Error> {
        let has_choice = matches!(self.function, Function::Sum | Function::Avg)
            && decimal(self.arguments[0]).is_some();
        let suits = match result {
            Type::Double => true,
            Type::Numeric { .. } => decimal(result)
                .is_some_and(|ty| self.arguments.iter().all(|&from| ty.scale() >= scale(from))),
            _ => false,
        };
        if result == self.result || has_choice && suits {
            return Ok(Self { result, ..self });
        }
        Err(ColumnError::Type { expected: self.result, found: result }.into())
    }

    /// Whether the result is a NUMERIC that holds any sum of 64 bits as it is.
    pub(crate) fn holds_any_word(&self) -> bool {
        matches!(self.result, Type::Numeric { precision: 19.., .. })
            && scale(self.result) == scale(self.arguments[0])
    }

    /// What [`finish`](Self::finish) gives for a short first sum, where that takes no long arithmetic.
    #[inline]
    pub(crate) fn finish_short(&self, count: u64, sum: Term) -> Option<Value<'static>> {
        let scale = match self.arguments[0] {
            Type::Numeric { scale, .. } => scale,
            _ => 0,
        };
        match (self.function, self.result, scale) {
            (Function::Sum, Type::Double, 0) => Some(Value::Float(sum.nearest())),
            (Function::Avg, Type::Double, 0) if count > 0 => Some(Value::Float(sum.over(count))),
            (Function::Sum | Function::Avg, Type::Numeric { precision, scale: wanted }, _) => {
                let mut units =
                    sum.in_units_of(0)?.checked_mul(10_i128.pow((wanted - scale).into()))?;
                if self.function == Function::Avg {
                    // Half away from zero.
                    let count = i128::from(count);
                    units = units.checked_add(units.signum() * (count / 2))?.checked_div(count)?;
                }
                (units.unsigned_abs() < 10_u128.pow(precision.into()))
                    .then_some(Value::Integer(units))
            }
            _ => None,
        }
    }

    /// The value of any function but MIN and MAX, from the count and the sums of its moments.
    pub(crate) fn finish(
        &self,
        count: u64,
        sums: &[Real],
    ) -> Result<Option<Value<'static>>, Error> {
        let divisor = if self.function == Function::Avg { count } else { 1 };
        Ok(match (self.function, self.result) {
            (Function::CountRows | Function::Count, _) => Some(Value::Integer(count.into())),
            _ if count == 0 => None,
            (Function::Sum, Type::Real) => Some(Value::Float(sums[0].over::<f32>(1).into())),
            (Function::Sum | Function::Avg, Type::Double) => {
                Some(Value::Float(match scale(self.arguments[0]) {
                    0 => sums[0].over(divisor),
                    scale => sums[0]
                        .finite
                        .over(&(&Dyadic::new(divisor, 0) * &Dyadic::power_of_ten(scale))),
                }))
            }
            (_, Type::Numeric { precision, .. }) => {
                let shifted = &sums[0].finite
                    * &Dyadic::power_of_ten(scale(self.result) - scale(self.arguments[0]));
                let units = shifted.rounded_over(divisor);
                let units =
                    units.filter(|units| units.unsigned_abs() < 10_u128.pow(precision.into()));
                Some(Value::Integer(units.ok_or_else(|| Error::Overflow(self.to_string()))?))
            }
            _ => self.statistic(count, sums).map(Value::Float),
        })
    }

    fn statistic(&self, count: u64, sums: &[Real]) -> Option<f64> {
        use Function::{Corr, CovarSamp, StddevPop, StddevSamp, VarSamp};
        let freedom = count - u64::from(matches!(self.function, VarSamp | StddevSamp | CovarSamp));
        if freedom == 0 {
            return None;
        } else if !sums.iter().all(|sum| sum.kinds.are_finite()) {
            return Some(Real::NAN);
        }
        let (n, last) = (Dyadic::new(count, 0), self.arguments.len() - 1);
        // n² times the covariance of two arguments, from the positions of their sums.
        let spread = |x: usize, y: usize, xy: usize| {
            &n * &sums[xy].finite - &sums[x].finite * &sums[y].finite
        };
        let covariance = spread(0, last, last + 1);
        if self.function == Corr {
            let variances = &spread(0, 0, 3) * &spread(1, 1, 4);
            let magnitude = (!variances.is_zero())
                .then(|| (&covariance * &covariance).root_over(&variances))?;
            return Some(if covariance.is_negative() { -magnitude } else { magnitude });
        }
        let units = Dyadic::power_of_ten(scale(self.arguments[0]) + scale(self.arguments[last]));
        let divisor = &Dyadic::new(u128::from(count) * u128::from(freedom), 0) * &units;
        Some(if matches!(self.function, StddevSamp | StddevPop) {
            covariance.root_over(&divisor)
        } else {
            covariance.over(&divisor)
        })
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments: Vec<String> = self.arguments.iter().map(Type::to_string).collect();
        write!(f, "{}({})", self.function, arguments.join(", "))
    }
}
