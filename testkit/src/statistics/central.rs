//! Skewness, kurtosis, products and regressions, from the sums of distances from the mean.

use oplab_aggregate::Function;
use rug::Rational;

use super::{mean, nearest};

/// Of the first argument, `a`, and the last, `b`.
pub(super) struct Central {
    pub(super) count: usize,
    pub(super) means: [Rational; 2],
    /// Σ(a − ā)² and Σ(b − b̄)².
    pub(super) squares: [Rational; 2],
    /// Σ(a − ā)(b − b̄).
    pub(super) products: Rational,
    /// Σ(a − ā)³.
    pub(super) cubes: Rational,
    /// Σ(a − ā)⁴.
    pub(super) fourth_powers: Rational,
}

impl Central {
    /// By the definition.
    pub(super) fn of(a: &[Rational], b: &[Rational]) -> Self {
        let means = [mean(a), mean(b)];
        let distances = |values: &[Rational], mean| {
            Vec::from_iter(values.iter().map(|value| Rational::from(value - mean)))
        };
        let a = distances(a, &means[0]);
        let b = distances(b, &means[1]);
        let sum = |factors: &[&[Rational]]| -> Rational {
            (0..a.len())
                .map(|row| factors.iter().map(|factor| &factor[row]).product::<Rational>())
                .sum()
        };
        Self {
            count: a.len(),
            squares: [sum(&[&a, &a]), sum(&[&b, &b])],
            products: sum(&[&a, &b]),
            cubes: sum(&[&a, &a, &a]),
            fourth_powers: sum(&[&a, &a, &a, &a]),
            means,
        }
    }

    /// The rows that a function needs, or `None` if it is not one of these.
    pub(super) fn fewest_rows(function: Function) -> Option<usize> {
        match function {
            Function::Skewness | Function::SkewnessPop => Some(3),
            Function::Kurtosis | Function::KurtosisPop => Some(4),
            Function::Dot
            | Function::WeightedAvg
            | Function::RegrSxx
            | Function::RegrSyy
            | Function::RegrSxy => Some(1),
            Function::RegrSlope | Function::RegrIntercept | Function::RegrR2 => Some(1),
            _ => None,
        }
    }

    /// Σab.
    pub(super) fn dot(&self) -> Rational {
        self.means[0].clone() * &self.means[1] * self.count + &self.products
    }

    /// The nearest double, or `None` for NULL. There are enough rows.
    pub(super) fn value(&self, function: Function) -> Option<f64> {
        let n = self.count;
        let over =
            |dividend: Rational, divisor: &Rational| (*divisor != 0).then(|| dividend / divisor);
        let variance = self.squares[0].clone() / n;
        let slope = || over(self.products.clone(), &self.squares[1]);
        let excess = || Some(over(self.fourth_powers.clone() / n, &variance.clone().square())? - 3);
        let exact: Rational = match function {
            Function::Skewness | Function::SkewnessPop => {
                let mut square = over(
                    (self.cubes.clone() / n).square(),
                    &(variance.clone().square() * &variance),
                )?;
                if function == Function::Skewness {
                    square = square * n * (n - 1) / (n - 2) / (n - 2);
                }
                let sign = if self.cubes < 0 { -1.0 } else { 1.0 };
                return Some(sign * nearest(&square, true));
            }
            Function::KurtosisPop => excess()?,
            Function::Kurtosis => {
                let excess: Rational = excess()?;
                (excess * (n + 1) + 6_u32) * (n - 1) / (n - 2) / (n - 3)
            }
            Function::Dot => self.dot(),
            Function::WeightedAvg => over(self.dot() / n, &self.means[1])?,
            Function::RegrSyy => self.squares[0].clone(),
            Function::RegrSxx => self.squares[1].clone(),
            Function::RegrSxy => self.products.clone(),
            Function::RegrSlope => slope()?,
            Function::RegrIntercept => &self.means[0] - slope()? * &self.means[1],
            Function::RegrR2 => {
                over(slope()? * &self.products, &self.squares[0]).unwrap_or_else(|| 1.into())
            }
            other => unimplemented!("the oracle of {other}"),
        };
        Some(nearest(&exact, false))
    }
}
