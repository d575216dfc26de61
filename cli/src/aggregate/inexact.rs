//! An aggregate by any registered sum. Averages and statistics come from that variant's sums by
//! the textbook formulas in doubles, as in an engine that keeps nothing but sums.

use std::borrow::Cow;

use anyhow::{Context, Result};
use oplab_aggregate::group::{self, Groups, Summand};
use oplab_aggregate::sum::{self, Promise};
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Error, Float, Function, Options, Type, Value};

use oplab_aggregate::internal::{Formula, Statistic, Total, formula_of};
use oplab_numeric::scalar::Scalar;

use super::Numbering;
use crate::races::Judged;

/// `f32` or `f64`.
pub(super) trait Real: Float + Summand<Total = Self> + Judged {}

impl Real for f32 {}
impl Real for f64 {}

/// A variant from the registry that suits the query.
#[derive(Clone, Copy)]
pub(super) enum Summer<T: Real> {
    Whole(sum::Variant<T>),
    Grouped(group::Variant<T>),
}

impl<T: Real> Summer<T> {
    pub(super) fn all(is_grouped: bool) -> Vec<Self> {
        if is_grouped {
            group::variants().iter().copied().map(Self::Grouped).collect()
        } else {
            sum::variants().iter().copied().map(Self::Whole).collect()
        }
    }

    pub(super) fn named(name: &str, is_grouped: bool) -> Result<Self> {
        let names = || Self::all(is_grouped).iter().map(Self::name).collect::<Vec<_>>().join(", ");
        let found = Self::all(is_grouped).into_iter().find(|summer| summer.name() == name);
        found.with_context(|| {
            format!(
                "no variant is called `{name}`; {} --by there are {}",
                if is_grouped { "with" } else { "without" },
                names()
            )
        })
    }

    pub(super) fn name(&self) -> Cow<'static, str> {
        match self {
            Self::Whole(variant) => variant.name().into(),
            Self::Grouped(variant) => variant.name(),
        }
    }

    pub(super) fn promise(&self) -> Promise {
        match self {
            Self::Whole(variant) => variant.promise(),
            Self::Grouped(variant) => variant.promise(),
        }
    }

    /// A formula would spoil an exact sum. Beyond SUM, the exact variants all mean the exact aggregate.
    pub(super) fn competes_in(&self, function: Function) -> bool {
        function == Function::Sum || !matches!(self.promise(), Promise::Exact)
    }

    fn sum(
        &self,
        groups: &[u32],
        values: &[T],
        options: &Options,
    ) -> Result<Groups<u32, T>, Error> {
        match self {
            Self::Whole(variant) => {
                Ok(variant.sum(values.into(), options).map(|sum| (0, sum)).into_iter().collect())
            }
            Self::Grouped(variant) => variant.sum(groups, values, options),
        }
    }
}

/// The rows of one aggregate that are not NULL, as the terms of the sums that it needs.
pub(super) struct Rows<T> {
    function: Function,
    pub(super) groups: Vec<u32>,
    /// The first few of x, xy, y, x² and y², where y is x for a function of one argument.
    pub(super) terms: Vec<Vec<T>>,
    counts: Vec<f64>,
}

impl<T: Real> Rows<T> {
    pub(super) fn new(
        function: Function,
        arguments: &[AnyColumn<'_>],
        numbering: &Numbering,
    ) -> Self {
        let number = |column: &AnyColumn<'_>, row| {
            column
                .get(row)
                .map(|value| Scalar::new(value, column.ty()).to_double().unwrap_or(f64::NAN))
        };
        let first = &arguments[0];
        let last = &arguments[arguments.len() - 1];
        let row =
            |(row, &group): (usize, &u32)| Some((group, (number(first, row)?, number(last, row)?)));
        let (groups, pairs): (Vec<u32>, Vec<(f64, f64)>) =
            numbering.of_row.iter().enumerate().filter_map(row).unzip();
        let terms: &[fn(f64, f64) -> f64] = match formula_of(function) {
            Formula::CountRows | Formula::Count | Formula::CountPairs | Formula::Extreme(_) => &[],
            Formula::Ratio(_) | Formula::Quantile => &[],
            Formula::Total(_) => &[|x, _| x],
            Formula::Statistic(Statistic::Variance { .. } | Statistic::Deviation { .. }) => {
                &[|x, _| x, |x, y| x * y]
            }
            Formula::Statistic(Statistic::Covariance { .. }) => &[|x, _| x, |x, y| x * y, |_, y| y],
            Formula::Statistic(Statistic::Correlation) => {
                &[|x, _| x, |x, y| x * y, |_, y| y, |x, _| x * x, |_, y| y * y]
            }
        };
        let terms = terms
            .iter()
            .map(|term| pairs.iter().map(|&(x, y)| T::from_f64(term(x, y))).collect())
            .collect();
        let mut counts = vec![0.0; numbering.groups];
        for &group in groups.iter() {
            counts[group as usize] += 1.0;
        }
        Self { function, groups, terms, counts }
    }

    pub(super) fn sums(
        &self,
        summer: Summer<T>,
        options: &Options,
    ) -> Result<Vec<Groups<u32, T>>, Error> {
        self.terms.iter().map(|terms| summer.sum(&self.groups, terms, options)).collect()
    }

    /// Each group's result.
    pub(super) fn finish(&self, sums: &[Groups<u32, T>]) -> Vec<Option<Value<'static>>> {
        let mut by_group = vec![vec![0.0; sums.len()]; self.counts.len()];
        for (position, sums) in sums.iter().enumerate() {
            for (&group, sum) in sums.keys.iter().zip(&sums.sums) {
                by_group[group as usize][position] = sum.to_f64();
            }
        }
        by_group
            .iter()
            .zip(&self.counts)
            .map(|(sums, &count)| textbook(self.function, count, sums).map(Value::Float))
            .collect()
    }

    pub(super) fn column(
        &self,
        variant: &str,
        is_grouped: bool,
        ty: Type,
        options: &Options,
    ) -> Result<AnyColumnBuf> {
        Ok(AnyColumnBuf::from_rows(
            ty,
            self.finish(&self.sums(Summer::named(variant, is_grouped)?, options)?),
        )?)
    }
}

/// The function of `n` rows that have these sums of the [terms](Rows::terms).
fn textbook(function: Function, n: f64, sums: &[f64]) -> Option<f64> {
    let statistic = match formula_of(function) {
        Formula::CountRows
        | Formula::Count
        | Formula::CountPairs
        | Formula::Extreme(_)
        | Formula::Ratio(_)
        | Formula::Quantile => unreachable!("no variant computes it"),
        Formula::Total(Total::Sum) => return (n > 0.0).then_some(sums[0]),
        Formula::Total(Total::Mean) => return (n > 0.0).then_some(sums[0] / n),
        Formula::Statistic(statistic) => statistic,
    };
    let degrees_of_freedom = Some(n - statistic.ddof() as f64).filter(|&degrees| degrees > 0.0)?;
    let covariance = |x: f64, y: f64, xy: f64| (xy - x * y / n) / degrees_of_freedom;
    let x = sums[0];
    let xy = sums[1];
    Some(match statistic {
        Statistic::Variance { .. } => covariance(x, x, xy),
        Statistic::Deviation { .. } => covariance(x, x, xy).sqrt(),
        Statistic::Covariance { .. } => covariance(x, sums[2], xy),
        Statistic::Correlation => {
            let y = sums[2];
            let variances = covariance(x, x, sums[3]) * covariance(y, y, sums[4]);
            covariance(x, y, xy) / Some(variances).filter(|&product| product != 0.0)?.sqrt()
        }
    })
}
