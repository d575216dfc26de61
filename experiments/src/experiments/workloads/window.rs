//! The window part: from an Arrow column through `sliding_with` to an Arrow column.

use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array};
use fastrand::Rng;
use oplab_aggregate::Function::{self, Avg, Max, StddevSamp, Sum, VarSamp};
use oplab_aggregate::{AnyColumn, Options, Value, Workers, sliding_with};
use oplab_testkit::race::{Accuracy, Checked, Pace};
use oplab_testkit::statistics::expected_by_moments;

use super::OURS;
use super::floats::Floats;
use crate::experiments::job::Entry;
use crate::experiments::peers::{Engine, Field};
use crate::experiments::{Job, Setup};

const FUNCTIONS: [Function; 5] = [Sum, Avg, VarSamp, StddevSamp, Max];
const WIDTHS: [usize; 2] = [20, 5000];

/// The input, the answers, and the peers' copies of both.
const BYTES_PER_ROW: usize = 200;

/// The oracle sums each window anew, so it is asked about this many values in all.
const CHECKED_VALUES: usize = 2_000_000;

/// How far a peer's value on prices may be from the right one, relative to that.
const TOLERANCE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
enum Data {
    Prices,
    /// Prices, of which the middle one is 10^30.
    Spike,
    /// A mean of 10^9 and a spread of 1.
    Offset,
}

impl Data {
    /// Each with its name and its functions.
    const ALL: [(Self, &str, &[Function]); 3] = [
        (Self::Prices, "prices", &FUNCTIONS),
        (Self::Spike, "spike", &[Sum, VarSamp]),
        (Self::Offset, "offset", &[Sum, VarSamp]),
    ];

    fn generate(self, rows: usize, seed: u64) -> Float64Array {
        let rng = &mut Rng::with_seed(seed);
        Float64Array::from_iter_values((0..rows).map(|row| match self {
            Self::Spike if row == rows / 2 => 1e30,
            Self::Offset => 1e9 + Floats::Normal.draw(rng),
            _ => Floats::Prices.draw(rng),
        }))
    }
}

pub(super) fn plan(setup: &Setup) -> Vec<Job> {
    let rows =
        setup.rows("workloads windows", [8_000, 500_000, 2_000_000, 20_000_000], BYTES_PER_ROW);
    let checked_values = setup.pick([20_000, 200_000, CHECKED_VALUES, CHECKED_VALUES]);
    let mut jobs = Vec::new();
    for (data, name, functions) in Data::ALL {
        for &function in functions {
            for width in WIDTHS {
                let seed = setup.seed;
                let workers = setup.workers.clone();
                let make = move || {
                    Series::new(
                        data,
                        data.generate(rows, seed),
                        function,
                        width,
                        checked_values,
                        workers,
                    )
                };
                let mut draft = Job::on(rows, rows * BYTES_PER_ROW, make)
                    .at_pace(Pace::runs(setup.pick([1, 3, 5, 5])));
                let variants = std::iter::once(OURS).chain(Engine::names(setup.peers));
                draft.case(format!("window/{function}/{name}/{width}"), variants, Series::enter);
                jobs.push(draft.finish());
            }
        }
    }
    jobs
}

/// One column and one window over it, with the right answers in some rows.
struct Series {
    data: Data,
    values: ArrayRef,
    function: Function,
    width: usize,
    right: Vec<(usize, f64)>,
    workers: Workers,
}

impl Series {
    fn new(
        data: Data,
        values: Float64Array,
        function: Function,
        width: usize,
        checked_values: usize,
        workers: Workers,
    ) -> Result<Self> {
        let rows = values.len();
        let spread_evenly = (width - 1..rows).step_by((rows * width / checked_values).max(1));
        let around_the_spike = [0, 1, width, width + 1].map(|after| rows / 2 - 1 + after);
        let columns = [AnyColumn::from_arrow(&values)?];
        let mut right = Vec::new();
        for row in
            spread_evenly.chain(around_the_spike).filter(|row| (width - 1..rows).contains(row))
        {
            let value = expected_by_moments(function, &columns, row + 1 - width..row + 1)?;
            right.push((row, value.and_then(Value::as_float).unwrap_or(f64::NAN)));
        }
        Ok(Self { data, values: Arc::new(values), function, width, right, workers })
    }

    /// The call that is timed.
    fn answer(&self, options: &Options) -> Result<ArrayRef> {
        let columns = [AnyColumn::from_arrow(&self.values)?];
        let width = NonZeroUsize::try_from(self.width)?;
        Ok(sliding_with(self.function, &columns, self.values.len(), width, options)?.into_arrow())
    }

    /// Fails an answer whose error in some row, relative to the right value, is above `tolerance`.
    fn judge(&self, answer: Option<&ArrayRef>, tolerance: f64) -> Checked {
        let answer = answer.and_then(|answer| answer.as_primitive_opt::<Float64Type>());
        let answer = answer.filter(|answer| answer.len() == self.values.len());
        let answer = answer.ok_or("gave no column of doubles with a row for each")?;
        let mut worst: f64 = 0.0;
        for &(row, right) in &self.right {
            let found = if answer.is_valid(row) { answer.value(row) } else { f64::INFINITY };
            let error = ((found - right) / right).abs().min(f64::INFINITY);
            if error > tolerance {
                return Err(format!("gave {found:?} for {right:?} in row {row}"));
            }
            worst = worst.max(error);
        }
        Ok(if tolerance == 0.0 { Accuracy::EXACT } else { Accuracy::new(worst, 0.0, 0) })
    }

    fn enter<'a>(&'a self, entry: Entry<'_, 'a>) -> Result<()> {
        let threads = self.workers.threads();
        if let Some(engine) = Engine::named(entry.variant) {
            let mut peer = entry.peers()?.start(engine, threads)?;
            peer.load("t", &[Field::of_arrow("x", &self.values)?])?;
            peer.prepare_window(self.function.name(), self.width)?;
            // The other columns are there because engines get them wrong, so the error is only recorded.
            let tolerance = if self.data == Data::Prices { TOLERANCE } else { f64::INFINITY };
            let run = move || peer.run(|answer| self.judge(answer.columns().first(), tolerance));
            entry.race.enter_remote(entry.variant, threads, run);
            return Ok(());
        }
        let options = Options::default().with_workers(self.workers.clone());
        let check = |answer: Result<ArrayRef>| {
            self.judge(Some(&answer.map_err(|error| format!("failed: {error}"))?), 0.0)
        };
        entry.race.enter(entry.variant, threads, move || self.answer(&options), check);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_bit_fails_us_and_a_nan_fails_a_peer() {
        let values = Float64Array::from(vec![0.1, 0.2, 0.3]);
        let series = Series::new(Data::Prices, values, Sum, 3, 99, Workers::default()).unwrap();
        let verdicts = |last: f64| {
            let answer: ArrayRef = Arc::new(Float64Array::from(vec![0.0, 0.0, last]));
            [0.0, TOLERANCE].map(|tolerance| series.judge(Some(&answer), tolerance).is_ok())
        };
        assert_eq!(
            [0.6, 0.1 + 0.2 + 0.3, f64::NAN].map(verdicts),
            [[true; 2], [false, true], [false; 2]]
        );
    }
}
