//! Skewness, kurtosis, products and regressions, from the sums of distances from the mean.

use oplab_aggregate::Function;
use rug::{Integer, Rational};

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

/// From the mean, over one denominator. Rationals would spend most of their time on cancelling.
struct Distances {
    numerators: Vec<Integer>,
    denominator: Integer,
}

impl Distances {
    fn of(values: &[Rational], mean: &Rational) -> Self {
        let mut denominator = mean.denom().clone();
        for value in values {
            if !denominator.is_divisible(value.denom()) {
                denominator.lcm_mut(value.denom());
            }
        }
        let scaled =
            |value: &Rational| denominator.clone().div_exact(value.denom()) * value.numer();
        let mean = scaled(mean);
        Self { numerators: values.iter().map(|value| scaled(value) - &mean).collect(), denominator }
    }
}

impl Central {
    /// By the definition.
    pub(super) fn of(a: &[Rational], b: &[Rational]) -> Self {
        let [a_mean, b_mean] = [mean(a), mean(b)];
        let of_a = Distances::of(a, &a_mean);
        let of_b = Distances::of(b, &b_mean);
        let sum = |factors: &[&Distances]| {
            let product = |row: usize| {
                factors.iter().map(|factor| &factor.numerators[row]).product::<Integer>()
            };
            let denominator: Integer = factors.iter().map(|factor| &factor.denominator).product();
            Rational::from(((0..a.len()).map(product).sum::<Integer>(), denominator))
        };
        Self {
            count: a.len(),
            means: [a_mean, b_mean],
            squares: [sum(&[&of_a; 2]), sum(&[&of_b; 2])],
            products: sum(&[&of_a, &of_b]),
            cubes: sum(&[&of_a; 3]),
            fourth_powers: sum(&[&of_a; 4]),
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
