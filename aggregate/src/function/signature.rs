//! A function with the types of its arguments and of its result.

use std::fmt;

use oplab_columnar::{Error as ColumnError, Type};
use oplab_numeric::decimal::DecimalType;

use super::{Formula, Ratio, Total};
use crate::quantile::Fraction;
use crate::{Error, Function};

const MOST_DIGITS: u32 = 38;

/// A function with argument types that it takes.
#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub(crate) function: Function,
    pub(crate) arguments: Vec<Type>,
    pub(crate) result: Type,
    /// The `q` of a quantile.
    pub(crate) fraction: Fraction,
}

/// An integer or NUMERIC type as a NUMERIC.
fn decimal(ty: Type) -> Option<DecimalType> {
    match ty {
        Type::Integer => Some(DecimalType::OF_BIGINT),
        Type::Numeric { precision, scale } => DecimalType::new(precision.into(), scale.into()).ok(),
        _ => None,
    }
}

#[inline(always)]
pub(crate) fn scale(ty: Type) -> u32 {
    if let Type::Numeric { scale, .. } = ty { scale.into() } else { 0 }
}

pub(crate) fn is_float(ty: Type) -> bool {
    matches!(ty, Type::Real | Type::Double)
}

pub(crate) fn is_time(ty: Type) -> bool {
    matches!(ty, Type::Duration(_) | Type::Timestamp { .. })
}

/// The type of a formula's result, or `None` if it does not take these arguments, of which it has enough.
fn result_type(formula: Formula, arguments: &[Type]) -> Option<Type> {
    let numeric = |ty: DecimalType| Type::Numeric {
        precision: ty.precision() as u8,
        scale: ty.scale() as u8,
    };
    let are_numbers = arguments.iter().all(|&ty| is_float(ty) || decimal(ty).is_some());
    let first = arguments.first().copied();
    match (formula, first.and_then(decimal)) {
        (Formula::CountRows | Formula::Count | Formula::CountPairs, _) => Some(Type::Integer),
        (Formula::Extreme(_), _) => first,
        (Formula::Total(Total::Sum), Some(ty)) => Some(numeric(ty.of_sum())),
        (Formula::Total(Total::Sum), None) => {
            first.filter(|&ty| is_float(ty) || matches!(ty, Type::Duration(_)))
        }
        (Formula::Total(Total::Mean), Some(ty)) => Some(numeric(ty.of_average())),
        (Formula::Total(Total::Mean) | Formula::Quantile, _) if first.is_some_and(is_time) => first,
        (Formula::Ratio(Ratio::Dot), _) if arguments == [Type::Real; 2] => first,
        (Formula::Ratio(Ratio::Dot), Some(x)) if let Some(y) = decimal(arguments[1]) => {
            DecimalType::new(MOST_DIGITS, x.scale() + y.scale()).ok().map(numeric)
        }
        (
            Formula::Total(Total::Mean)
            | Formula::Statistic(_)
            | Formula::Ratio(_)
            | Formula::Quantile,
            _,
        ) => are_numbers.then_some(Type::Double),
    }
}

impl Signature {
    pub(crate) fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        let has_enough = arguments.len() == function.arity();
        let result = has_enough.then(|| result_type(function.formula(), arguments)).flatten();
        let result =
            result.ok_or_else(|| Error::Arguments { function, types: arguments.to_vec() })?;
        Ok(Self { function, arguments: arguments.to_vec(), result, fraction: Fraction::HALF })
    }

    /// Another result type: a float for any function that computes with numbers, or other digits for SUM and AVG
    /// of integers and NUMERICs.
    pub(crate) fn returning(self, result: Type) -> Result<Self, Error> {
        let suits = match result {
            Type::Real | Type::Double => self.function.is_arithmetic() && !is_time(self.result),
            Type::Numeric { .. } => {
                matches!(self.function.formula(), Formula::Total(_))
                    && decimal(self.arguments[0]).is_some()
                    && decimal(result).is_some_and(|ty| ty.scale() >= scale(self.arguments[0]))
            }
            _ => false,
        };
        if result == self.result || suits {
            return Ok(Self { result, ..self });
        }
        Err(ColumnError::Type { expected: self.result, found: result }.into())
    }

    /// With the `q` of `quantile_cont`.
    pub(crate) fn at_quantile(self, q: f64) -> Result<Self, Error> {
        if self.function != Function::QuantileCont {
            return Err(Error::Quantile(format!("{} has no q", self.function)));
        }
        Ok(Self { fraction: Fraction::new(q)?, ..self })
    }

    /// The decimals of its first and its last argument.
    pub(crate) fn scales(&self) -> [i32; 2] {
        [0, self.arguments.len() - 1].map(|position| scale(self.arguments[position]) as i32)
    }

    /// Whether the result is a NUMERIC that holds any sum of 64 bits as it is.
    pub(crate) fn holds_any_word(&self) -> bool {
        matches!(self.result, Type::Numeric { precision: 19.., .. })
            && scale(self.result) == scale(self.arguments[0])
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut arguments: Vec<String> = self.arguments.iter().map(Type::to_string).collect();
        if self.function == Function::QuantileCont {
            arguments.push(self.fraction.q().to_string());
        }
        write!(f, "{}({})", self.function, arguments.join(", "))
    }
}
