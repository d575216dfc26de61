//! `oplab window`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result};
use oplab_aggregate::{Aggregator, AnyColumn, AnyColumnBuf, Collation, Type, Window};
use oplab_columnar::KeyTable;

use super::source::{Flags, Loaded, tested};
use crate::input::{Input, unquoted};
use crate::output::Destination;
use crate::sql::{self, Aggregate};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A CSV, TSV, Parquet or Arrow file, or - for standard input
    file: PathBuf,
    /// What to compute, such as 'avg(x), stddev_samp(x) AS spread', with the functions of `aggregate`
    #[arg(long, value_name = "AGGREGATES", required = true)]
    agg: Vec<String>,
    /// The rows of a window: the row itself, and those of its group before it in the file
    #[arg(long, value_name = "N")]
    rows: NonZeroUsize,
    /// The columns whose values each have windows of their own
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    by: Vec<String>,
    /// The rows to keep, such as "temp > 50". No window holds any other.
    #[arg(long = "where", value_name = "PREDICATE", allow_hyphen_values = true)]
    condition: Option<String>,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let aggregates = sql::aggregates(&args.agg.join(", "))?;
    let mut condition = args.condition.as_deref().map(sql::predicate).transpose()?;
    let input = Input::open(&args.file)?;
    let keys: Vec<&str> = args.by.iter().map(|name| unquoted(name)).collect();

    let mut used: Vec<(String, bool)> = keys.iter().map(|&name| (name.to_owned(), false)).collect();
    for aggregate in &aggregates {
        let must_be_numbers = aggregate.function.is_arithmetic();
        used.extend(aggregate.columns.iter().map(|name| (name.clone(), must_be_numbers)));
    }
    used.extend(condition.iter_mut().flat_map(tested));
    let used = used.iter().map(|(name, numbers)| Ok((input.position(name)?, *numbers)));
    let stored = 0..input.header().len();
    let printed = stored.clone().map(|position| Ok((position, false)));
    let mut source = args.flags.source(&input, None, used.chain(printed))?;
    if let Some(predicate) = &mut condition {
        source.suit(predicate);
    }

    let labels = aggregates.iter().map(|aggregate| &aggregate.label);
    let mut sink = args.destination.open(input.header().iter().chain(labels))?;
    let collation = args.flags.collation();
    let filtering = oplab_filter::Options::default().with_collation(collation.clone());
    let mut windows = None;
    source.scan(condition, &filtering, |loaded| {
        let key_columns = columns(&loaded, &keys)?;
        if windows.is_none() {
            windows = Some(Windows::new(&loaded, &key_columns, &aggregates, &collation)?);
        }
        let windows = windows.as_mut().context("the first batch starts the windows")?;
        let results = windows.advance(&loaded, &key_columns, args.rows)?;
        let passed = stored.clone().map(|position| loaded.batch.at(position));
        let computed = results.iter().map(|column| Ok(column.column()));
        sink.write(&passed.chain(computed).collect::<Result<Vec<_>>>()?)
    })?;
    sink.finish()
}

fn columns<'a>(loaded: &'a Loaded<'_>, names: &[impl AsRef<str>]) -> Result<Vec<AnyColumn<'a>>> {
    names.iter().map(|name| loaded.column(name.as_ref())).collect()
}

fn types(columns: &[AnyColumn<'_>]) -> Vec<Type> {
    columns.iter().map(AnyColumn::ty).collect()
}

/// The last rows of every group, from one batch to the next.
struct Windows<'a> {
    groups: KeyTable,
    series: Vec<Series<'a>>,
}

/// One aggregate's windows.
struct Series<'a> {
    aggregate: &'a Aggregate,
    result: Type,
    empty: Window,
    of_groups: Vec<Window>,
}

impl<'a> Windows<'a> {
    fn new(
        first: &Loaded<'_>,
        keys: &[AnyColumn<'_>],
        aggregates: &'a [Aggregate],
        collation: &Collation,
    ) -> Result<Self> {
        let mut series = Vec::new();
        for aggregate in aggregates {
            let arguments = types(&columns(first, &aggregate.columns)?);
            series.push(Series {
                aggregate,
                result: Aggregator::new(aggregate.function, &arguments)?.result_type(),
                empty: Window::new(aggregate.function, &arguments)?
                    .with_collation(collation.clone()),
                of_groups: Vec::new(),
            });
        }
        Ok(Self { groups: KeyTable::new(&types(keys), collation), series })
    }

    /// Each aggregate's results for the rows of a batch.
    fn advance(
        &mut self,
        loaded: &Loaded<'_>,
        keys: &[AnyColumn<'_>],
        width: NonZeroUsize,
    ) -> Result<Vec<AnyColumnBuf>> {
        let groups = self.groups.assign(keys, loaded.batch.rows)?;
        let mut results = Vec::new();
        for series in &mut self.series {
            let arguments = columns(loaded, &series.aggregate.columns)?;
            let mut column = AnyColumnBuf::new(series.result);
            series.of_groups.resize(self.groups.len(), series.empty.clone());
            for (row, &group) in groups.iter().enumerate() {
                let window = &mut series.of_groups[group as usize];
                if window.len() == width.get() {
                    window.pop();
                }
                window.push(&arguments, row)?;
                column.push(window.value()?)?;
            }
            results.push(column);
        }
        Ok(results)
    }
}
