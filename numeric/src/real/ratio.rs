//! The functions that are a quotient of two polynomials in a few sums, or the root of one.
//!
//! Each formula is written once, over a [`Ring`]. Big integers give its exact value, and
//! [balls](super::ziv) an interval that nearly always decides its rounding.

/// A sum over the rows. Arguments are named by their positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// Of one argument.
    Sum(usize),
    /// Of the product of two, in ascending order.
    Products(usize, usize),
    /// Σx³ of the only argument.
    Cubes,
    /// Σx⁴ of the only argument.
    FourthPowers,
}

use Moment::{Cubes, FourthPowers, Products, Sum};

/// Numbers that a formula can be evaluated in.
pub trait Ring: Sized {
    /// An integer, as a number like this one.
    fn whole(&self, integer: i32) -> Self;
    /// The sum.
    fn plus(&self, other: &Self) -> Self;
    /// The difference.
    fn minus(&self, other: &Self) -> Self;
    /// The product.
    fn times(&self, other: &Self) -> Self;
}

/// One such function. `Cxy = nΣxy − ΣxΣy` is a co-moment, and `Mk` is `n^k` times the k-th central moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ratio {
    /// `M3 / M2^1.5`.
    Skewness {
        /// Whether that is multiplied by `√(n (n − 1)) / (n − 2)`, for a sample.
        is_adjusted: bool,
    },
    /// The excess kurtosis, `g = M4 / M2² − 3`.
    Kurtosis {
        /// Whether it is `((n + 1) g + 6) (n − 1) / ((n − 2) (n − 3))` instead, for a sample.
        is_adjusted: bool,
    },
    /// `Σxy`.
    Dot,
    /// `Σxw / Σw`, of the arguments `x` and `w`.
    WeightedMean,
    /// The mean of one of two arguments.
    Mean(usize),
    /// A co-moment over `n`.
    CoMoment(usize, usize),
    /// `Cxy / Cxx`, of the arguments `y` and `x`, as are the two that follow.
    Slope,
    /// `(Σy Σx² − Σx Σxy) / Cxx`.
    Intercept,
    /// The coefficient of determination, `Cxy² / (Cxx Cyy)`.
    Determination,
}

/// The value of a [`Ratio`], before its one rounding. It is NULL if the denominator is 0.
pub struct Quotient<N> {
    /// What is divided.
    pub numerator: N,
    /// What that is divided by.
    pub denominator: N,
    /// If there is one, the value is the quotient's root, with the sign of this.
    pub sign_of_root: Option<N>,
}

/// What a constant argument makes of a [`Ratio`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OfConstant {
    /// NULL.
    Null,
    /// This number.
    Value(f64),
    /// Nothing that is known without the formula.
    Formula,
}

impl Ratio {
    /// The number of arguments.
    #[inline]
    pub fn arity(self) -> usize {
        match self {
            Self::Skewness { .. } | Self::Kurtosis { .. } => 1,
            Self::Dot | Self::WeightedMean | Self::Mean(_) | Self::CoMoment(..) => 2,
            Self::Slope | Self::Intercept | Self::Determination => 2,
        }
    }

    /// The sums that are kept for it. Their order is part of the stored format. An argument's own sum is
    /// always among them, since only that records its infinities and NaNs.
    #[inline]
    pub fn moments(self) -> &'static [Moment] {
        match self {
            Self::Skewness { .. } => &[Sum(0), Products(0, 0), Cubes],
            Self::Kurtosis { .. } => &[Sum(0), Products(0, 0), Cubes, FourthPowers],
            Self::Mean(0) => &[Sum(0)],
            Self::Mean(_) => &[Sum(1)],
            Self::CoMoment(0, 0) => &[Sum(0), Products(0, 0)],
            Self::CoMoment(1, 1) => &[Sum(1), Products(1, 1)],
            Self::Dot | Self::WeightedMean | Self::CoMoment(..) => {
                &[Sum(0), Sum(1), Products(0, 1)]
            }
            Self::Slope | Self::Intercept | Self::Determination => {
                &[Sum(0), Sum(1), Products(0, 1), Products(0, 0), Products(1, 1)]
            }
        }
    }

    /// It is NULL with fewer rows.
    #[inline]
    pub fn fewest_rows(self) -> u64 {
        match self {
            Self::Skewness { .. } => 3,
            Self::Kurtosis { .. } => 4,
            Self::Dot | Self::WeightedMean | Self::Mean(_) | Self::CoMoment(..) => 1,
            Self::Slope | Self::Intercept | Self::Determination => 1,
        }
    }

    /// Whether it stays the same when a constant is subtracted from an argument.
    pub fn ignores_shifts(self) -> bool {
        match self {
            Self::Skewness { .. } | Self::Kurtosis { .. } | Self::CoMoment(..) => true,
            Self::Slope | Self::Determination => true,
            Self::Dot | Self::WeightedMean | Self::Mean(_) | Self::Intercept => false,
        }
    }

    /// The power of ten that the quotient must be divided by, where the sums are in units of these `scales`.
    pub fn decimals(self, scales: [i32; 2]) -> i32 {
        match self {
            Self::Skewness { .. } | Self::Kurtosis { .. } | Self::Determination => 0,
            Self::Dot => scales[0] + scales[1],
            Self::WeightedMean | Self::Intercept => scales[0],
            Self::Mean(argument) => scales[argument],
            Self::CoMoment(first, second) => scales[first] + scales[second],
            Self::Slope => scales[0] - scales[1],
        }
    }

    /// Its value if an argument is constant. Where both are, the second counts. These are PostgreSQL's rules.
    #[inline]
    pub fn of_constant(self, argument: usize) -> OfConstant {
        match (self, argument) {
            (Self::Skewness { .. } | Self::Kurtosis { .. }, _) => OfConstant::Null,
            (Self::Slope | Self::Intercept | Self::Determination, 1) => OfConstant::Null,
            (Self::Slope, _) => OfConstant::Value(0.0),
            (Self::Determination, _) => OfConstant::Value(1.0),
            (Self::CoMoment(first, second), _) if first == argument || second == argument => {
                OfConstant::Value(0.0)
            }
            (
                Self::Dot
                | Self::WeightedMean
                | Self::Mean(_)
                | Self::CoMoment(..)
                | Self::Intercept,
                _,
            ) => OfConstant::Formula,
        }
    }

    /// The formula, for `n` rows that have these sums.
    #[inline(always)]
    pub fn quotient<N: Ring>(self, n: &N, sum: impl Fn(Moment) -> N) -> Quotient<N> {
        let over = |numerator, denominator| Quotient { numerator, denominator, sign_of_root: None };
        let n_plus = |integer: i32| n.plus(&n.whole(integer));
        let co_moment = |x: usize, y: usize| {
            n.times(&sum(Products(x, y))).minus(&sum(Sum(x)).times(&sum(Sum(y))))
        };
        match self {
            Self::Skewness { is_adjusted } => {
                let m2 = co_moment(0, 0);
                let m3 = third_central_moment(n, &sum(Sum(0)), &m2, &sum(Cubes));
                let mut numerator = m3.times(&m3);
                let mut denominator = m2.times(&m2).times(&m2);
                if is_adjusted {
                    let n_minus_2 = n_plus(-2);
                    numerator = numerator.times(&n.times(&n_plus(-1)));
                    denominator = denominator.times(&n_minus_2.times(&n_minus_2));
                }
                Quotient { numerator, denominator, sign_of_root: Some(m3) }
            }
            Self::Kurtosis { is_adjusted } => {
                let m2 = co_moment(0, 0);
                let m4 =
                    fourth_central_moment(n, &sum(Sum(0)), &m2, &sum(Cubes), &sum(FourthPowers));
                let m2_squared = m2.times(&m2);
                let of_normal = m2_squared.times(&n.whole(3));
                if !is_adjusted {
                    return over(m4.minus(&of_normal), m2_squared);
                }
                let excess = m4.times(&n_plus(1)).minus(&of_normal.times(&n_plus(-1)));
                over(excess.times(&n_plus(-1)), m2_squared.times(&n_plus(-2).times(&n_plus(-3))))
            }
            Self::Dot => over(sum(Products(0, 1)), n.whole(1)),
            Self::WeightedMean => over(sum(Products(0, 1)), sum(Sum(1))),
            Self::Mean(argument) => over(sum(Sum(argument)), n_plus(0)),
            Self::CoMoment(first, second) => over(co_moment(first, second), n_plus(0)),
            Self::Slope => over(co_moment(0, 1), co_moment(1, 1)),
            Self::Intercept => {
                let of_squares = sum(Sum(0)).times(&sum(Products(1, 1)));
                let of_products = sum(Sum(1)).times(&sum(Products(0, 1)));
                over(of_squares.minus(&of_products), co_moment(1, 1))
            }
            Self::Determination => {
                let joint = co_moment(0, 1);
                over(joint.times(&joint), co_moment(0, 0).times(&co_moment(1, 1)))
            }
        }
    }
}

/// `M3 = n²Σx³ − S (3 M2 + S²)`, where `S = Σx`.
#[inline(always)]
fn third_central_moment<N: Ring>(n: &N, sum: &N, m2: &N, cubes: &N) -> N {
    let of_mean = sum.times(&m2.times(&n.whole(3)).plus(&sum.times(sum)));
    n.times(n).times(cubes).minus(&of_mean)
}

/// `M4 = n² (nΣx⁴ − 4 S Σx³) + 3 S² (2 M2 + S²)`.
#[inline(always)]
fn fourth_central_moment<N: Ring>(n: &N, sum: &N, m2: &N, cubes: &N, fourth_powers: &N) -> N {
    let of_powers = n.times(fourth_powers).minus(&sum.times(cubes).times(&n.whole(4)));
    let sum_squared = sum.times(sum);
    let of_mean = sum_squared.times(&m2.plus(m2).plus(&sum_squared)).times(&n.whole(3));
    n.times(n).times(&of_powers).plus(&of_mean)
}
