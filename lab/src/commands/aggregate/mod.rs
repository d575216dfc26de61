//! `oplab aggregate`.

mod inexact;
mod race;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result};
use inexact::{Rows, Summer};
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Batch, Collation, Function, GroupBy, Grouped, Options, Type, group_by,
};
use oplab_columnar::KeyTable;

use super::source::{Flags, Loaded, tested};
use crate::input::Input;
use crate::input::unquoted;
use crate::output::Destination;
use crate::sql::{self, Aggregate};

/// A file's batches are shorter than the default morsel, which would leave them to one thread.
const MORSEL_ROWS: NonZeroUsize = NonZeroUsize::new(1 << 13).unwrap();

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A CSV, TSV, Parquet or Arrow file, or - for standard input
    file: PathBuf,
    /// The rows to keep, such as "temp > 50 AND origin IN ('JFK', 'LGA')"
    #[arg(long = "where", value_name = "PREDICATE", allow_hyphen_values = true)]
    condition: Option<String>,
    /// What to compute, such as 'count(*), avg(x), corr(x, y) AS r'
    ///
    /// There are count, min, max, sum, avg, var_samp, var_pop, stddev_samp, stddev_pop, covar_samp,
    /// covar_pop and corr.
    #[arg(long, value_name = "AGGREGATES", required = true)]
    agg: Vec<String>,
    /// The columns to group by
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    by: Vec<String>,
    /// The algorithm that sums floats: one of the kind `sum` in `oplab list`, or with --by of the kind `group`
    #[arg(long, value_name = "NAME", conflicts_with = "race")]
    variant: Option<String>,
    /// Run every variant, check each against the oracle, and rank them
    #[arg(long, conflicts_with = "output")]
    race: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

/// What the command was asked.
struct Question<'a> {
    keys: &'a [&'a str],
    aggregates: &'a [Aggregate],
    collation: Collation,
    options: Options,
}

/// A question, with the columns that it needs.
struct Query<'a> {
    rows: usize,
    keys: Vec<AnyColumn<'a>>,
    aggregates: Vec<(&'a Aggregate, Vec<AnyColumn<'a>>)>,
    collation: Collation,
    options: Options,
}

/// Each row's group, numbered in the order of the output.
struct Numbering {
    groups: usize,
    of_row: Vec<u32>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let aggregates = sql::aggregates(&args.agg.join(", "))?;
    let options = Options::default().with_workers(args.flags.workers()?);
    if let Some(name) = &args.variant {
        Summer::<f64>::named(name, !args.by.is_empty())?;
    }

    let (mut condition, input) =
        (args.condition.as_deref().map(sql::predicate).transpose()?, Input::open(&args.file)?);
    let key_names: Vec<&str> = args.by.iter().map(|name| unquoted(name)).collect();
    let used = aggregates
        .iter()
        .flat_map(|a| a.columns.iter().map(|name| (name.clone(), a.function.is_arithmetic())));
    let names = key_names
        .iter()
        .map(|&name| (name.to_owned(), false))
        .chain(used)
        .chain(condition.iter_mut().flat_map(tested));
    let mut source = args.flags.source(
        &input,
        None,
        names.map(|(name, numbers)| Ok((input.position(&name)?, numbers))),
    )?;
    condition.iter_mut().for_each(|predicate| source.suit(predicate));
    let filtering = oplab_filter::Options::default().with_collation(args.flags.collation());
    let question = Question {
        keys: &key_names,
        aggregates: &aggregates,
        collation: args.flags.collation(),
        options,
    };
    if args.race {
        return race::run(&question.on(&source.load(condition, &filtering)?)?)?.print();
    }

    let labels = aggregates.iter().map(|aggregate| aggregate.label.as_str());
    let mut sink = args.destination.open(key_names.iter().copied().chain(labels))?;
    let grouped = match &args.variant {
        Some(variant) => question.on(&source.load(condition, &filtering)?)?.answer(variant)?,
        None => {
            let mut state = None;
            source
                .scan(condition, &filtering, |loaded| question.on(&loaded)?.add_to(&mut state))?;
            state.context("a file has a first batch")?.finish()?
        }
    };
    sink.write(
        &grouped
            .keys
            .iter()
            .chain(&grouped.aggregates)
            .map(AnyColumnBuf::column)
            .collect::<Vec<_>>(),
    )?;
    sink.finish()
}

impl Question<'_> {
    fn on<'a>(&'a self, loaded: &'a Loaded<'_>) -> Result<Query<'a>> {
        let arguments = |aggregate: &Aggregate| {
            aggregate.columns.iter().map(|name| loaded.column(name)).collect::<Result<_>>()
        };
        Ok(Query {
            rows: loaded.batch.rows,
            keys: self.keys.iter().map(|name| loaded.column(name)).collect::<Result<_>>()?,
            aggregates: self
                .aggregates
                .iter()
                .map(|aggregate| Ok((aggregate, arguments(aggregate)?)))
                .collect::<Result<_>>()?,
            collation: self.collation.clone(),
            options: self.options.clone(),
        })
    }
}

/// Whether the aggregate rests on sums of floats, so that a variant has a say in it.
fn sums_floats(function: Function, arguments: &[AnyColumn<'_>]) -> bool {
    function.is_arithmetic()
        && arguments.iter().any(|column| matches!(column.ty(), Type::Real | Type::Double))
}

impl Query<'_> {
    fn batch(&self) -> Batch<'_> {
        let mut batch = Batch::new(self.rows).collate(self.collation.clone());
        for &key in &self.keys {
            batch = batch.key(key);
        }
        for (call, arguments) in &self.aggregates {
            batch = batch.aggregate(call.function, arguments.iter().copied());
        }
        batch
    }

    /// Adds the rows to a state, which the first of them start.
    fn add_to(&self, state: &mut Option<GroupBy>) -> Result<()> {
        let batch = self.batch();
        let options = self.options.clone().with_morsel_rows(MORSEL_ROWS);
        let started = state.take().map_or_else(|| GroupBy::new(&batch), Ok)?;
        Ok(state.insert(started.with_options(options)).update(&batch)?)
    }

    /// The result with the sums of floats from the variant of this name.
    fn answer(&self, name: &str) -> Result<Grouped> {
        let (mut grouped, numbering) = (group_by(&self.batch(), &self.options)?, self.numbering()?);
        for ((call, arguments), result) in self.aggregates.iter().zip(&mut grouped.aggregates) {
            let (function, is_grouped, ty) =
                (call.function, !self.keys.is_empty(), result.column().ty());
            if sums_floats(function, arguments)
                && Summer::<f64>::named(name, is_grouped)?.competes_in(function)
            {
                *result = match ty {
                    Type::Real => Rows::<f32>::new(function, arguments, &numbering).column(
                        name,
                        is_grouped,
                        ty,
                        &self.options,
                    )?,
                    _ => Rows::<f64>::new(function, arguments, &numbering).column(
                        name,
                        is_grouped,
                        ty,
                        &self.options,
                    )?,
                };
            }
        }
        Ok(grouped)
    }

    fn numbering(&self) -> Result<Numbering> {
        let mut table = KeyTable::new(
            &self.keys.iter().map(AnyColumn::ty).collect::<Vec<_>>(),
            &self.collation,
        );
        let numbers = table.assign(&self.keys, self.rows)?;
        let mut places = vec![0; table.len()];
        (0..).zip(table.sorted()).for_each(|(place, number)| places[number as usize] = place);
        Ok(Numbering {
            groups: table.len(),
            of_row: numbers.into_iter().map(|number| places[number as usize]).collect(),
        })
    }
}
