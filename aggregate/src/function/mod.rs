//! The aggregate functions. [`Function::definition`] gives each its names and its [`Formula`], from which
//! its arguments, its [`signature`], the sums that it needs and their [`rounding`] all follow.

mod formula;
mod ratios;
mod rounding;
mod signature;
mod vector_rounding;

use std::fmt;

pub use formula::{Extreme, Formula, Ratio, Statistic, Total};
pub(crate) use formula::{FACTORS, Moment};
use oplab_columnar::Type;
pub(crate) use rounding::{Moments, is_tie_of_reals};
pub(crate) use signature::{Signature, is_float, is_time, scale};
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
    /// `sum(x)`: the same type for floats and durations, and 38 digits for integers and NUMERICs.
    Sum,
    /// `avg(x)`: a DOUBLE for floats, and four more decimals for integers and NUMERICs. Durations and
    /// timestamps keep their type, and round half to even.
    Avg,
    /// `var_samp(x)`, which is NULL for one row. It is a DOUBLE, as are those that follow unless they say otherwise.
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
    /// `skewness(x)`, adjusted for the sample. It is NULL for fewer than three rows, or a constant.
    Skewness,
    /// `skewness_pop(x)`, which is not adjusted, and NULL in the same cases.
    SkewnessPop,
    /// `kurtosis(x)`: the excess, adjusted for the sample. It is NULL for fewer than four rows, or a constant.
    Kurtosis,
    /// `kurtosis_pop(x)`, which is not adjusted, and NULL in the same cases.
    KurtosisPop,
    /// `dot(x, y)`, the sum of the unrounded products: a REAL for two REALs, and 38 digits for integers and NUMERICs.
    Dot,
    /// `weighted_avg(x, w)`, which is NULL if the weights sum to 0.
    WeightedAvg,
    /// `regr_count(y, x)`, the rows that have both arguments, as a BIGINT.
    RegrCount,
    /// `regr_avgx(y, x)`, the mean of `x` in those rows. As in the next three, the other argument's values do not matter.
    RegrAvgx,
    /// `regr_avgy(y, x)`.
    RegrAvgy,
    /// `regr_sxx(y, x)`, the sum of the squared distances of `x` from its mean.
    RegrSxx,
    /// `regr_syy(y, x)`.
    RegrSyy,
    /// `regr_sxy(y, x)`, the sum of the products of both distances.
    RegrSxy,
    /// `regr_slope(y, x)` of the least-squares line, which is NULL if `x` is constant.
    RegrSlope,
    /// `regr_intercept(y, x)` of that line.
    RegrIntercept,
    /// `regr_r2(y, x)`, the squared correlation. It is NULL if `x` is constant, and otherwise 1 if `y` is.
    RegrR2,
    /// `median(x)`, the quantile at 0.5.
    Median,
    /// `quantile_cont(x, q)`, which interpolates at position `(n − 1) q` among the sorted values, where NaN
    /// is last. `q` is 0.5 unless [`Batch::at_quantile`](crate::Batch::at_quantile) sets it. Durations and timestamps are
    /// as in [`Avg`](Self::Avg). Its state holds all values.
    QuantileCont,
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
        Self::Skewness, Self::SkewnessPop, Self::Kurtosis, Self::KurtosisPop, Self::Dot, Self::WeightedAvg,
        Self::RegrCount, Self::RegrAvgx, Self::RegrAvgy, Self::RegrSxx, Self::RegrSyy, Self::RegrSxy,
        Self::RegrSlope, Self::RegrIntercept, Self::RegrR2, Self::Median, Self::QuantileCont,
    ];

    #[inline(always)]
    fn definition(self) -> Definition {
        use Statistic::{Correlation, Covariance, Deviation, Variance};

        let define = |name, aliases, formula| Definition { name, aliases, formula };
        let statistic = Formula::Statistic;
        let ratio = Formula::Ratio;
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
            Self::Skewness => define("skewness", &[], ratio(Ratio::Skewness { is_adjusted: true })),
            Self::SkewnessPop => {
                define("skewness_pop", &[], ratio(Ratio::Skewness { is_adjusted: false }))
            }
            Self::Kurtosis => define("kurtosis", &[], ratio(Ratio::Kurtosis { is_adjusted: true })),
            Self::KurtosisPop => {
                define("kurtosis_pop", &[], ratio(Ratio::Kurtosis { is_adjusted: false }))
            }
            Self::Dot => define("dot", &[], ratio(Ratio::Dot)),
            Self::WeightedAvg => define("weighted_avg", &[], ratio(Ratio::WeightedMean)),
            Self::RegrCount => define("regr_count", &[], Formula::CountPairs),
            Self::RegrAvgx => define("regr_avgx", &[], ratio(Ratio::Mean(1))),
            Self::RegrAvgy => define("regr_avgy", &[], ratio(Ratio::Mean(0))),
            Self::RegrSxx => define("regr_sxx", &[], ratio(Ratio::CoMoment(1, 1))),
            Self::RegrSyy => define("regr_syy", &[], ratio(Ratio::CoMoment(0, 0))),
            Self::RegrSxy => define("regr_sxy", &[], ratio(Ratio::CoMoment(0, 1))),
            Self::RegrSlope => define("regr_slope", &[], ratio(Ratio::Slope)),
            Self::RegrIntercept => define("regr_intercept", &[], ratio(Ratio::Intercept)),
            Self::RegrR2 => define("regr_r2", &[], ratio(Ratio::Determination)),
            Self::Median => define("median", &[], Formula::Quantile),
            Self::QuantileCont => define("quantile_cont", &[], Formula::Quantile),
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

    /// Whether the arguments must be numbers, or for a few functions durations or timestamps.
    pub fn is_arithmetic(self) -> bool {
        !self.formula().moments().is_empty() || self.formula() == Formula::Quantile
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
