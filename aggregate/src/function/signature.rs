//! A function with the types of its arguments and of its result.

use std::fmt;

use oplab_columnar::{Error as ColumnError, Type};
use oplab_numeric::decimal::DecimalType;

use super::{Formula, Total};
use crate::{Error, Function};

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

#[inline(always)]
pub(crate) fn scale(ty: Type) -> u32 {
    if let Type::Numeric { scale, .. } = ty { scale.into() } else { 0 }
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
        let result = match (function.formula(), arguments.first().copied().and_then(decimal)) {
            (Formula::CountRows | Formula::Count, _) => Type::Integer,
            (Formula::Total(Total::Sum), Some(ty)) => numeric(ty.of_sum()),
            (Formula::Total(Total::Mean), Some(ty)) => numeric(ty.of_average()),
            (Formula::Extreme(_), _) | (Formula::Total(Total::Sum), None) => arguments[0],
            (Formula::Total(Total::Mean), None) | (Formula::Statistic(_), _) => Type::Double,
        };
        Ok(Self { function, arguments: arguments.to_vec(), result })
    }

    /// Another result type, where SUM and AVG of integers and NUMERICs leave a choice.
    pub(crate) fn returning(self, result: Type) -> Result<Self, Error> {
        let has_choice = matches!(self.function.formula(), Formula::Total(_))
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
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments: Vec<String> = self.arguments.iter().map(Type::to_string).collect();
        write!(f, "{}({})", self.function, arguments.join(", "))
    }
}
