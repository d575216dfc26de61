//! `oplab window`.

use std::num::NonZeroUsize;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use arrow_array::ArrayRef;
use oplab_aggregate::{Aggregator, AnyColumn, AnyColumnBuf, Collation, Type, Window};
use oplab_columnar::KeyTable;
use oplab_files::cli::{Destination, unquoted};
use oplab_files::{Purpose, Sink};

use super::source::{Files, Flags};
use super::values::field_of;
use crate::query::{Binder, Call, Filters, Operand, Rows, views};
use crate::sql;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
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
    let condition = args.condition.as_deref().map(sql::condition).transpose()?;
    let settings = args.flags.settings()?;
    let [input] = args.flags.open([&args.files.paths], &settings)?;
    input.read(|guess| {
        let target = args.destination.target()?;
        let mut binder = Binder::new(guess, Purpose::Arithmetic);
        let keys = args.by.iter().map(|name| binder.named(unquoted(name), Purpose::Compare));
        let keys: Vec<Operand> = keys.collect::<Result<_>>()?;
        let calls = aggregates.iter().map(|aggregate| Call::new(aggregate, &mut binder));
        let mut calls: Vec<Call> = calls.collect::<Result<_>>()?;
        let passed = binder.everything(target.purpose());
        let selection = binder.select(condition.as_ref(), args.flags.filtering())?;

        let example = selection.example();
        for call in &mut calls {
            call.prepare(&example)?;
        }
        let windows = Windows::new(
            &Columns::of(&example, &keys, &calls)?,
            &calls,
            args.rows,
            &args.flags.collation(),
        )?;
        let mut fields = Vec::new();
        for (name, operand) in input.header().iter().zip(&passed) {
            fields.push(example.field(name, operand)?);
        }
        for (call, series) in calls.iter().zip(&windows.series) {
            fields.push(field_of(&call.label, &AnyColumnBuf::new(series.result).into_arrow()));
        }

        let sink = Sink::new(target, &fields, &settings)?;
        let windows = Mutex::new(windows);
        selection.scan.write(&sink, Filters::default, |filters, batch, turn| {
            let rows = selection.keep(filters, batch)?;
            let columns = Columns::of(&rows, &keys, &calls)?;
            let mut output = rows.values(&passed)?;
            output.extend(batch.in_order(|| {
                windows.lock().unwrap_or_else(PoisonError::into_inner).advance(&columns)
            })?);
            anyhow::Ok(turn.write(&output)?)
        })?;
        Ok(sink.finish()?)
    })
}

/// What the windows need of a batch.
struct Columns {
    rows: usize,
    keys: Vec<ArrayRef>,
    /// For each call.
    arguments: Vec<Vec<ArrayRef>>,
}

impl Columns {
    fn of(rows: &Rows<'_>, keys: &[Operand], calls: &[Call]) -> Result<Self> {
        let arguments = calls.iter().map(|call| call.arguments(rows)).collect::<Result<_>>()?;
        Ok(Self { rows: rows.len(), keys: rows.values(keys)?, arguments })
    }
}

fn types(columns: &[ArrayRef]) -> Result<Vec<Type>> {
    Ok(views(columns)?.iter().map(AnyColumn::ty).collect())
}

/// The last rows of every group, from one batch to the next.
struct Windows {
    width: NonZeroUsize,
    groups: KeyTable,
    series: Vec<Series>,
}

/// One aggregate's windows.
struct Series {
    result: Type,
    empty: Window,
    of_groups: Vec<Window>,
}

impl Windows {
    fn new(
        example: &Columns,
        calls: &[Call],
        width: NonZeroUsize,
        collation: &Collation,
    ) -> Result<Self> {
        let mut series = Vec::new();
        for (call, arguments) in calls.iter().zip(&example.arguments) {
            let arguments = types(arguments)?;
            let mut result = Aggregator::new(call.function, &arguments)?.result_type();
            let mut empty =
                Window::new(call.function, &arguments)?.with_collation(collation.clone());
            if call.rounds_to_double {
                result = Type::Double;
                empty = empty.returning(result)?;
            }
            series.push(Series { result, empty, of_groups: Vec::new() });
        }
        Ok(Self { width, groups: KeyTable::new(&types(&example.keys)?, collation), series })
    }

    /// Each aggregate's results for the rows of a batch.
    fn advance(&mut self, columns: &Columns) -> Result<Vec<ArrayRef>> {
        let groups = self.groups.assign(&views(&columns.keys)?, columns.rows)?;
        let mut results = Vec::new();
        for (series, arguments) in self.series.iter_mut().zip(&columns.arguments) {
            let arguments = views(arguments)?;
            let mut column = AnyColumnBuf::new(series.result);
            series.of_groups.resize(self.groups.len(), series.empty.clone());
            for (row, &group) in groups.iter().enumerate() {
                let window = &mut series.of_groups[group as usize];
                if window.len() == self.width.get() {
                    window.pop();
                }
                window.push(&arguments, row)?;
                column.push(window.value()?)?;
            }
            results.push(column.into_arrow());
        }
        Ok(results)
    }
}
