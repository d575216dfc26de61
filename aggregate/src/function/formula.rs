//! How each function is computed. These enums are matched arm by arm everywhere, so that the compiler
//! finds each place when one of them grows.

pub(crate) use oplab_numeric::real::ratio::Moment;
pub use oplab_numeric::real::ratio::Ratio;

/// What a function computes from its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Formula {
    /// The number of rows.
    CountRows,
    /// The number of rows that are not NULL.
    Count,
    /// The number of rows in which neither of two arguments is NULL.
    CountPairs,
    /// One of the values.
    Extreme(Extreme),
    /// A multiple of Σx, whose type follows the argument's.
    Total(Total),
    /// A DOUBLE from co-moments, `nΣxy − ΣxΣy`.
    Statistic(Statistic),
    /// Any other quotient of sums, which has no formula for short sums of its own.
    Ratio(Ratio),
    /// An interpolation between two neighbours in the order of the values.
    Quantile,
}

/// An end of the order of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    /// MIN.
    Least,
    /// MAX.
    Greatest,
}

/// A multiple of Σx.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Total {
    /// Σx.
    Sum,
    /// Σx / n.
    Mean,
}

/// A function of the co-moments `Cxy = nΣxy − ΣxΣy`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    /// `Cxx / (n (n − ddof))`.
    Variance {
        /// The delta degrees of freedom: 1 for a sample, and 0 for a population.
        ddof: u8,
    },
    /// The root of the variance.
    Deviation {
        /// As for the variance.
        ddof: u8,
    },
    /// `Cxy / (n (n − ddof))`.
    Covariance {
        /// As for the variance.
        ddof: u8,
    },
    /// `Cxy / √(Cxx Cyy)`.
    Correlation,
}

const X: Moment = Moment::Sum(0);
const Y: Moment = Moment::Sum(1);
const XX: Moment = Moment::Products(0, 0);
const YY: Moment = Moment::Products(1, 1);
const XY: Moment = Moment::Products(0, 1);

/// The factors of a statistic's products, in the order of its moments. With one argument, y is x.
pub(crate) const FACTORS: [[usize; 2]; 3] = [[0, 1], [0, 0], [1, 1]];

impl Formula {
    #[inline(always)]
    pub(crate) fn arity(self) -> usize {
        match self {
            Self::CountRows => 0,
            Self::Count | Self::Extreme(_) | Self::Total(_) | Self::Quantile => 1,
            Self::CountPairs => 2,
            Self::Ratio(ratio) => ratio.arity(),
            Self::Statistic(Statistic::Variance { .. } | Statistic::Deviation { .. }) => 1,
            Self::Statistic(Statistic::Covariance { .. } | Statistic::Correlation) => 2,
        }
    }

    /// The sums that it needs. Their order is part of the stored format.
    #[inline(always)]
    pub(crate) fn moments(self) -> &'static [Moment] {
        match self {
            Self::CountRows
            | Self::Count
            | Self::CountPairs
            | Self::Extreme(_)
            | Self::Quantile => &[],
            Self::Ratio(ratio) => ratio.moments(),
            Self::Total(_) => &[X],
            Self::Statistic(Statistic::Variance { .. } | Statistic::Deviation { .. }) => &[X, XX],
            Self::Statistic(Statistic::Covariance { .. }) => &[X, Y, XY],
            Self::Statistic(Statistic::Correlation) => &[X, Y, XY, XX, YY],
        }
    }

    /// Whether its value depends on how many rows there are, and not just on whether there are any.
    pub(crate) fn needs_count(self) -> bool {
        match self {
            Self::Extreme(_) | Self::Total(Total::Sum) => false,
            Self::CountRows | Self::Count | Self::CountPairs | Self::Total(Total::Mean) => true,
            Self::Statistic(_) | Self::Ratio(_) | Self::Quantile => true,
        }
    }

    /// Whether it only counts rows, and so is 0 and not NULL where there are none.
    #[inline(always)]
    pub(crate) fn is_count(self) -> bool {
        match self {
            Self::CountRows | Self::Count | Self::CountPairs => true,
            Self::Extreme(_)
            | Self::Total(_)
            | Self::Statistic(_)
            | Self::Ratio(_)
            | Self::Quantile => false,
        }
    }
}

impl Total {
    /// What the sum of `count` rows is divided by.
    #[inline(always)]
    pub(crate) fn divisor(self, count: u64) -> u64 {
        match self {
            Self::Sum => 1,
            Self::Mean => count,
        }
    }
}

impl Statistic {
    /// It is NULL unless there are more rows than this.
    #[inline(always)]
    pub fn ddof(self) -> u64 {
        match self {
            Self::Variance { ddof } | Self::Deviation { ddof } | Self::Covariance { ddof } => {
                ddof.into()
            }
            Self::Correlation => 0,
        }
    }
}
