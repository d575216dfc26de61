//! Experiment `filter`: `SELECT sum(c) WHERE a > 5 AND b < 7`, its COUNT, and variations on it.

#[cfg(feature = "peers")]
mod arrow;
mod baselines;
mod findings;

use anyhow::{Context, Result};
use baselines::{A_ABOVE, ARROW, B_BELOW, COMPILED, FULL, PARTIAL};
use fastrand::Rng;
use oplab_columnar::{Column, HugeBuffer};
use oplab_filter::Comparison::{Greater, Less};
use oplab_filter::engines::{Variant, variants};
use oplab_filter::{Filter, Options, Predicate, Table, column};
use oplab_numeric::float::{Accumulator, Exact, Plain};
use oplab_testkit::race::Checked;

use super::job::Entry;
use super::{Experiment, Job, Setup};
use crate::experiments::job::must_equal;

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "filter",
    question: "Compiled or vectorized?",
    plan,
    findings: findings::draw,
};

const OURS: &str = "adaptive";
const OURS_EXACT: &str = "adaptive-exact-sum";
const READS: [&str; 2] = ["read-together", "read-in-turn"];

/// Marcus's loops on an `a` of which no row passes, which leaves only its scan.
const COMPILED_IDLE: &str = "source-compiled-idle";
const PARTIAL_IDLE: &str = "source-partial-idle";

/// The share of rows that `a > 5` keeps, in percent. `b < 7` always keeps half.
const SELECTIVITIES: [f64; 10] = [0.04, 0.4, 1.0, 4.0, 10.0, 25.0, 50.0, 75.0, 90.0, 100.0];
const BATCH_SIZES: [usize; 7] = [64, 256, 1024, 4096, 1 << 14, 1 << 16, 1 << 18];
const CONJUNCTS: [usize; 6] = [1, 2, 3, 4, 6, 8];

/// Columns to test, and one to sum.
struct Input {
    /// The first is `a`. Those after it are each tested as `b` is.
    tested: Vec<HugeBuffer<i32>>,
    /// Small integers, whose sum is exact in `f32` in any order, so that one lost row shows.
    summed: HugeBuffer<f32>,
    count: usize,
    sum: f32,
}

impl Input {
    /// `passes` gives the probability that a column's test passes, by column and by place along it.
    fn new(
        rows: usize,
        columns: usize,
        seed: u64,
        passes: impl Fn(usize, f64) -> f64,
    ) -> Result<Self> {
        let mut rng = Rng::with_seed(seed);
        let mut tested = Vec::new();
        let mut summed = HugeBuffer::zeroed(rows)?;
        let mut kept = vec![true; rows];
        for position in 0..columns {
            let mut values = HugeBuffer::zeroed(rows)?;
            for (row, (value, kept)) in values.iter_mut().zip(&mut kept).enumerate() {
                let pass = rng.f64() < passes(position, row as f64 / rows as f64);
                let margin = if pass { rng.i32(1..100) } else { -rng.i32(0..100) };
                *value = if position == 0 { A_ABOVE + margin } else { B_BELOW - margin };
                *kept &= pass;
            }
            tested.push(values);
        }
        // At most half of the rows are kept, so the sum stays below 2^24.
        let mean = (f64::from(1 << 23) / rows as f64).min(8.0);
        summed.fill_with(|| (rng.f64() * 2.0 * mean + rng.f64()).floor() as f32);
        let sum = summed
            .iter()
            .zip(&kept)
            .map(|(&value, &kept)| f64::from(value) * f64::from(kept))
            .sum::<f64>() as f32;
        Ok(Self { count: kept.iter().filter(|&&kept| kept).count(), sum, tested, summed })
    }

    fn table(&self) -> Result<Table<'_>> {
        let add = |table, (position, values)| Table::with(table, &format!("c{position}"), values);
        Ok(self
            .tested
            .iter()
            .map(|values| &values[..])
            .enumerate()
            .try_fold(Table::new(self.summed.len()), add)?)
    }

    fn predicate(&self) -> Predicate {
        let rest = (1..self.tested.len())
            .map(|position| column(format!("c{position}")).compare(Less, B_BELOW));
        rest.fold(column("c0").compare(Greater, A_ABOVE), Predicate::and)
    }

    fn enter_sum<'a>(&'a self, entry: Entry<'_, 'a>, options: Options) -> Result<()> {
        let name = entry.variant;
        let check = is(self.sum);
        let c = &self.summed[..];
        let a = &self.tested[0][..];
        let b = &self.tested[self.tested.len().min(2) - 1][..];
        match name {
            COMPILED => {
                entry.race.enter(name, 1, move || Some(baselines::sum_compiled(a, b, c)), check)
            }
            FULL => entry.race.enter(name, 1, move || Some(baselines::sum_full(a, b, c)), check),
            PARTIAL => {
                entry.race.enter(name, 1, move || Some(baselines::sum_partial(a, b, c)), check)
            }
            COMPILED_IDLE | PARTIAL_IDLE => {
                let failing = HugeBuffer::copy_of(&vec![A_ABOVE; a.len()])?;
                let sum = if name == COMPILED_IDLE {
                    baselines::sum_compiled
                } else {
                    baselines::sum_partial
                };
                entry.race.enter(name, 1, move || Some(sum(&failing, b, c)), is(0.0));
            }
            #[cfg(feature = "peers")]
            ARROW => {
                let arrays = arrow::Arrays::new(a, b, c);
                entry.race.enter(name, 1, move || arrays.sum(), check);
            }
            _ if READS.contains(&name) => {
                let columns = [a, b, bytemuck::cast_slice(c)];
                let reads = [baselines::read_together, baselines::read_in_turn];
                let own = usize::from(name == READS[1]);
                entry.race.enter(
                    name,
                    1,
                    move || Some(reads[own](columns)),
                    is(reads[1 - own](columns)),
                );
            }
            OURS_EXACT => self.enter_engine::<Exact<f32>>(entry, &options)?,
            _ => self.enter_engine::<Plain<f32>>(entry, &options.with_variant(engine(name)?))?,
        }
        Ok(())
    }

    fn enter_engine<'a, A: Accumulator<f32>>(
        &'a self,
        entry: Entry<'_, 'a>,
        options: &Options,
    ) -> Result<()> {
        let table = self.table()?;
        let mut filter = Filter::new(&self.predicate(), &table, options)?;
        let run = move || {
            filter.sum::<f32, A>(&table, Column::new(&self.summed)).ok().map(|sum| sum.total())
        };
        entry.race.enter(entry.variant, 1, run, is(self.sum));
        Ok(())
    }

    fn enter_count<'a>(&'a self, entry: Entry<'_, 'a>) -> Result<()> {
        let name = entry.variant;
        let check = is(self.count);
        let a = &self.tested[0][..];
        let b = &self.tested[1][..];
        match name {
            COMPILED => {
                entry.race.enter(name, 1, move || Some(baselines::count_compiled(a, b)), check)
            }
            FULL => entry.race.enter(name, 1, move || Some(baselines::count_full(a, b)), check),
            #[cfg(feature = "peers")]
            ARROW => {
                let arrays = arrow::Arrays::new(a, b, &[]);
                entry.race.enter(name, 1, move || arrays.count(), check);
            }
            _ => {
                let table = self.table()?;
                let mut filter = Filter::new(
                    &self.predicate(),
                    &table,
                    &Options::default().with_variant(engine(name)?),
                )?;
                entry.race.enter(name, 1, move || filter.count(&table).ok(), check);
            }
        }
        Ok(())
    }

    /// Times the preparation alone. Its result is checked by running it.
    fn enter_preparation<'a>(&'a self, entry: Entry<'_, 'a>) -> Result<()> {
        let table = self.table()?;
        let predicate = self.predicate();
        let options = Options::default().with_variant(engine(entry.variant)?);
        let example = table.clone();
        let check = is(self.count);
        let run = move |filter: &mut Option<Filter>| {
            *filter = Filter::new(&predicate, &example, &options).ok()
        };
        entry.race.enter_in_place(entry.variant, 1, None, run, move |filter| {
            check(filter.take().and_then(|mut filter| filter.count(&table).ok()))
        });
        Ok(())
    }
}

fn is<T: Copy + PartialEq + std::fmt::Debug>(right: T) -> impl Fn(Option<T>) -> Checked {
    move |found| must_equal(&found, &Some(right))
}

fn engine(name: &str) -> Result<Variant> {
    variants().iter().find(|variant| variant.name() == name).copied().context("no such engine")
}

fn plan(setup: &Setup) -> Vec<Job> {
    let rows = setup.pick([10_000, 1_000_000, 1_000_000, 1_000_000]);
    let seed = setup.seed;
    let engines = || variants().iter().map(Variant::name);
    let arrow = cfg!(feature = "peers").then_some(ARROW);
    let mut jobs = Vec::new();
    for percent in SELECTIVITIES {
        let mut draft = Job::on(rows, 64 * rows, move || {
            Input::new(rows, 2, seed, |column, _| [percent / 100.0, 0.5][column])
        });
        let summers = engines().chain([OURS_EXACT, COMPILED, FULL, PARTIAL]).chain(arrow);
        let controls = [COMPILED_IDLE, PARTIAL_IDLE].into_iter().filter(|_| percent <= 4.0);
        draft.case(format!("sum/{percent}"), summers.chain(controls), |input, entry| {
            input.enter_sum(entry, Options::default())
        });
        draft.case(
            format!("count/{percent}"),
            engines().chain([COMPILED, FULL]).chain(arrow),
            Input::enter_count,
        );
        for batch in BATCH_SIZES.into_iter().filter(|_| percent == 50.0) {
            let names = [OURS, "full", "partial", "relaxed"];
            draft.case(format!("batch/{batch}"), names, move |input, entry| {
                input.enter_sum(entry, Options::default().with_batch_rows(batch))
            });
        }
        jobs.push(draft.finish());
    }
    for conjuncts in CONJUNCTS {
        let mut draft =
            Job::on(rows, 64 * rows, move || Input::new(rows, conjuncts, seed, |_, _| 0.5));
        draft.case(format!("conjuncts/{conjuncts}"), engines(), |input, entry| {
            input.enter_sum(entry, Options::default())
        });
        draft.case(
            format!("prepare/{conjuncts}"),
            [OURS, "jit", "jit-branchfree"],
            Input::enter_preparation,
        );
        jobs.push(draft.finish());
    }
    // Each quarter of the rows has another column that keeps few.
    let drifting =
        |column: usize, place: f64| if (place * 4.0) as usize == column { 0.002 } else { 0.9 };
    let mut draft = Job::on(rows, 64 * rows, move || Input::new(rows, 4, seed, drifting));
    draft.case("drift", engines(), |input, entry| input.enter_sum(entry, Options::default()));
    jobs.push(draft.finish());

    let rows = setup.pick([1 << 14, 1 << 24, 1 << 26, 1 << 26]);
    let mut draft = Job::on(rows, 14 * rows, move || Input::new(rows, 2, seed, |_, _| 0.5));
    draft.case("ram", [OURS, OURS_EXACT, "full"].into_iter().chain(READS), |input, entry| {
        input.enter_sum(entry, Options::default())
    });
    jobs.push(draft.finish());
    jobs
}
