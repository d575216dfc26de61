//! The aggregate functions. [`Function::definition`] gives each its names and its [`Formula`], from which
//! its arguments, its [`signature`], the sums that it needs and their [`rounding`] all follow.

mod formula;
mod rounding;
mod signature;
mod vector_rounding;

use std::fmt;

pub(crate) use formula::FACTORS;
pub use formula::{Extreme, Formula, Statistic, Total};
use oplab_columnar::Type;
pub(crate) use rounding::Moments;
pub(crate) use signature::{Signature, scale};
pub(crate) use vector_rounding::LimbBlock;

use crate::Error;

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

struct Definition {
    name: &'static str,
    aliases: &'static [&'static str],
    formula: Formula,
}

impl Function {
    /// Every function.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        Self::CountRows, Self::Count, Self::Min, Self::Max, Self::Sum, Self::Avg, Self::VarSamp, Self::VarPop,
        Self::StddevSamp, Self::StddevPop, Self::CovarSamp, Self::CovarPop, Self::Corr,
    ];

    #[inline(always)]
    fn definition(self) -> Definition {
        use Statistic::{Correlation, Covariance, Deviation, Variance};

        let define = |name, aliases, formula| Definition { name, aliases, formula };
        let statistic = Formula::Statistic;
        match self {
            Self::CountRows => define("count", &[], Formula::CountRows),
            Self::Count => define("count", &[], Formula::Count),
            Self::Min => define("min", &[], Formula::Extreme(Extreme::Least)),
            Self::Max => define("max", &[], Formula::Extreme(Extreme::Greatest)),
            Self::Sum => define("sum", &[], Formula::Total(Total::Sum)),
            Self::Avg => define("avg", &["mean"], Formula::Total(Total::Mean)),
            Self::VarSamp => define("var_samp", &["variance"], statistic(Variance { ddof: 1 })),
            Self::VarPop => define("var_pop", &[], statistic(Variance { ddof: 0 })),
            Self::StddevSamp => {
                define("stddev_samp", &["stddev"], statistic(Deviation { ddof: 1 }))
            }
            Self::StddevPop => define("stddev_pop", &[], statistic(Deviation { ddof: 0 })),
            Self::CovarSamp => define("covar_samp", &[], statistic(Covariance { ddof: 1 })),
            Self::CovarPop => define("covar_pop", &[], statistic(Covariance { ddof: 0 })),
            Self::Corr => define("corr", &[], statistic(Correlation)),
        }
    }

    #[inline(always)]
    pub(crate) fn formula(self) -> Formula {
        self.definition().formula
    }

    /// The SQL name, which both counts share.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// Its other names in SQL, such as `mean` for `avg`.
    pub fn aliases(self) -> &'static [&'static str] {
        self.definition().aliases
    }

    /// The number of arguments.
    #[inline]
    pub fn arity(self) -> usize {
        self.formula().arity()
    }

    /// Whether the arguments must be numbers.
    pub fn is_arithmetic(self) -> bool {
        !self.formula().moments().is_empty()
    }

    /// The type of its result on arguments of these types.
    ///
    /// ```
    /// use oplab_aggregate::{Function, Type};
    ///
    /// assert_eq!(Function::Sum.result_type(&[Type::Integer])?, Type::Numeric { precision: 38, scale: 0 });
    /// assert!(Function::Sum.result_type(&[Type::Text]).is_err());
    /// # Ok::<(), oplab_aggregate::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Arguments`] if it does not take them.
    pub fn result_type(self, arguments: &[Type]) -> Result<Type, Error> {
        Ok(Signature::new(self, arguments)?.result)
    }
}

/// How a function is computed. Unlike [`Function`], it can be matched exhaustively from another crate.
pub fn formula_of(function: Function) -> Formula {
    function.formula()
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
