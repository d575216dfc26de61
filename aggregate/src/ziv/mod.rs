//! The kernels of [`oplab_numeric::real::ziv`] on columns: which one to try, and how it gets its rows.
//!
//! Windows and [`group_by`](crate::group_by) can read their input again. They run an [`Attempt`] first,
//! and are exact only about the results that it leaves undecided.

mod fields;
mod tile;
mod whole;

use std::ops::Range;

pub(crate) use fields::{BLOCK_SUMMARIES, Fields};
use oplab_columnar::{AnyColumn, Type, Value, Values};
use oplab_numeric::real::ziv::{
    Covariance, Divisor, GridSum, NULL, Quotient, UNDECIDED, Variance, WideSum,
};
pub(crate) use tile::{Addresses, Reader, Rows, Tile};
pub(crate) use whole::{whole_columns, wide_sum};

use crate::function::{Formula, Signature, Statistic, Total, scale};

/// A sample is this many runs of rows, each as long as a cache line of doubles.
const SAMPLED_RUNS: usize = 16;
const RUN_ROWS: usize = 8;

/// Values that differ by more than this factor do not share the grid of an exact state.
const WIDE_RATIO: f64 = (1_u64 << 32) as f64;

/// No finite double overflows when a shift below this is taken from it.
const SHIFT_LIMIT: f64 = 1e150;

/// A kernel, and what it subtracts from each argument first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    pub(crate) kernel: AnyKernel,
    pub(crate) shifts: [f64; 2],
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum AnyKernel {
    GridSum(GridSum),
    WideSum(WideSum),
    Variance(Variance),
    Covariance(Covariance),
}

/// Evaluates an expression with the kernel under its own type.
macro_rules! with_kernel {
    ($any:expr, $kernel:ident => $expression:expr) => {
        match $any {
            $crate::ziv::AnyKernel::GridSum($kernel) => $expression,
            $crate::ziv::AnyKernel::WideSum($kernel) => $expression,
            $crate::ziv::AnyKernel::Variance($kernel) => $expression,
            $crate::ziv::AnyKernel::Covariance($kernel) => $expression,
        }
    };
}

pub(crate) use with_kernel;

/// A function whose result is a float, and its arguments.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) signature: &'a Signature,
    pub(crate) columns: &'a [AnyColumn<'a>],
    /// A result of fewer rows is NULL.
    pub(crate) least_rows: usize,
    /// No result has more.
    pub(crate) most_rows: usize,
}

impl Problem<'_> {
    /// The fastest attempt that is likely to decide the results of `rows`, judging by a sample.
    pub(crate) fn first_attempt(&self, rows: Range<usize>) -> Option<Attempt> {
        let Formula::Total(total) = self.signature.function.formula() else {
            return self.general_attempt(rows);
        };
        let quotient = self.quotient(total)?;
        let grid = if is_float(self.columns[0].ty()) {
            GridSum::suiting(&sample(self.columns[0], rows.clone()), self.most_rows, quotient)
        } else {
            GridSum::of_integers(self.most_rows, quotient)
        };
        let on_grid =
            grid.map(|grid| Attempt { kernel: AnyKernel::GridSum(grid), shifts: [0.0; 2] });
        on_grid.or_else(|| self.general_attempt(rows))
    }

    /// Whether a sample of floats spans more binades than exact states add at full speed.
    pub(crate) fn is_wide(&self, rows: Range<usize>) -> bool {
        if !is_float(self.columns[0].ty()) {
            return false;
        }
        let magnitudes = sample(self.columns[0], rows)
            .into_iter()
            .map(f64::abs)
            .filter(|&magnitude| magnitude > 0.0);
        let (least, greatest) = magnitudes
            .fold((f64::INFINITY, 0.0_f64), |(least, greatest), magnitude| {
                (least.min(magnitude), greatest.max(magnitude))
            });
        greatest > least * WIDE_RATIO
    }

    /// The attempt that works on any range of values.
    pub(crate) fn general_attempt(&self, rows: Range<usize>) -> Option<Attempt> {
        match self.signature.function.formula() {
            Formula::CountRows | Formula::Count | Formula::Extreme(_) => None,
            Formula::Total(total) => {
                let kernel = AnyKernel::WideSum(WideSum(self.quotient(total)?));
                is_float(self.columns[0].ty()).then_some(Attempt { kernel, shifts: [0.0; 2] })
            }
            Formula::Statistic(statistic) => {
                let mut shifts = [0.0; 2];
                for (shift, &column) in shifts.iter_mut().zip(self.columns) {
                    *shift = shift_for(sample(column, rows.clone()));
                }
                Some(Attempt { kernel: self.moments(statistic), shifts })
            }
        }
    }

    fn quotient(&self, total: Total) -> Option<Quotient> {
        let scale = scale(self.signature.arguments[0]);
        let quotient = Quotient::new(total == Total::Mean, scale, self.least_rows, self.most_rows)?;
        Some(if self.signature.result == Type::Real { quotient.for_real() } else { quotient })
    }

    fn moments(&self, statistic: Statistic) -> AnyKernel {
        let types = &self.signature.arguments;
        let product_scale = scale(types[0]) + scale(types[types.len() - 1]);
        let of_integers = !types.iter().copied().any(is_float);
        let divisor = Divisor::new(statistic.ddof(), product_scale, self.least_rows, of_integers);
        match statistic {
            Statistic::Variance { .. } => {
                AnyKernel::Variance(Variance { divisor, takes_root: false })
            }
            Statistic::Deviation { .. } => {
                AnyKernel::Variance(Variance { divisor, takes_root: true })
            }
            Statistic::Covariance { .. } => {
                AnyKernel::Covariance(Covariance { divisor, is_correlation: false })
            }
            Statistic::Correlation => {
                AnyKernel::Covariance(Covariance { divisor, is_correlation: true })
            }
        }
    }
}

impl Attempt {
    /// Whether it would decide just what `other` does, where both are for one problem.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        std::mem::discriminant(&self.kernel) == std::mem::discriminant(&other.kernel)
            && self.shifts == other.shifts
    }
}

pub(crate) fn is_float(ty: Type) -> bool {
    matches!(ty, Type::Real | Type::Double)
}

#[inline(always)]
pub(crate) fn is_null(result: f64) -> bool {
    result.to_bits() == NULL.to_bits()
}

#[inline(always)]
pub(crate) fn is_undecided(result: f64) -> bool {
    result.to_bits() == UNDECIDED.to_bits()
}

/// Some finite values of `rows`, rounded to doubles. A NUMERIC is in its units.
fn sample(column: AnyColumn<'_>, rows: Range<usize>) -> Vec<f64> {
    let step = rows.len().div_ceil(SAMPLED_RUNS).max(RUN_ROWS);
    let runs = rows.clone().step_by(step).flat_map(|start| start..rows.end.min(start + RUN_ROWS));
    let value = |row: usize| match column.values() {
        Values::F64(values) => values[row],
        Values::F32(values) => values[row].into(),
        _ => match column.get(row) {
            Some(Value::Integer(units)) => units as f64,
            Some(Value::Float(float)) => float,
            _ => f64::NAN,
        },
    };
    let is_valid = |&row: &usize| column.validity().is_none_or(|validity| validity.is_valid(row));
    runs.filter(is_valid).map(value).filter(|value| value.is_finite()).collect()
}

/// The median, if the quartiles are close to it, and otherwise 0. Subtracting it changes no co-moment.
fn shift_for(mut sample: Vec<f64>) -> f64 {
    sample.sort_unstable_by(f64::total_cmp);
    let quartile = |number: usize| sample.get(sample.len() * number / 4).copied().unwrap_or(0.0);
    let median = quartile(2);
    let is_narrow = quartile(3) - quartile(1) < median.abs() / 64.0;
    if is_narrow && median.abs() < SHIFT_LIMIT { median } else { 0.0 }
}
