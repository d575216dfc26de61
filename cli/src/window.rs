//! `oplab window`.

use std::num::NonZeroUsize;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Collation, Type, Window};
use oplab_columnar::KeyTable;
use oplab_files::cli::Destination;
use oplab_files::{Purpose, Sink};
use oplab_query::Error;
use oplab_query::internal::{Aggregates, Binder, Call, Filters, Inputs, Projection, views};

use super::source::{Files, Flags};
use crate::reader::{self, Columns, Reader, in_flag};

#[derive(clap::Args)]
#[doc(hidden)]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// What to compute, such as 'avg(x), stddev_samp(x) AS spread', with the functions of `aggregate`
    #[arg(long, value_name = "AGGREGATES", required = true)]
    agg: Vec<String>,
    /// The rows of a window: the row itself, and those of its group before it in the file
    #[arg(long, value_name = "N")]
    rows: NonZeroUsize,
    /// The columns whose values each have windows of their own
    #[arg(long, value_name = "A,B")]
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
    let condition = reader::condition(args.condition.as_deref())?;
    let settings = args.flags.settings()?;
    let [input] = args.flags.open([&args.files.paths], &settings)?;
    input.read(|guess| {
        let target = args.destination.target()?;
        let columns = Columns(guess);
        let mut binder = Binder::new(&columns, Purpose::Arithmetic);
        let aggregates = Aggregates::of_windows(&args.by, &args.agg.join(", "), &mut binder);
        let mut aggregates = aggregates.map_err(in_flag("--agg or --by"))?;
        let mut passed = Projection::new("*", target.purpose(), &mut binder)?;
        let reader = Reader::new(guess, binder, condition.as_ref(), args.flags.filtering())?;

        let example = reader.example();
        let [_, output_fields] = aggregates.prepare(&example)?;
        let fields = [passed.prepare(&example)?, output_fields].concat();
        let windows = Windows::new(
            &aggregates.inputs(&example)?,
            aggregates.calls(),
            args.rows,
            &args.flags.collation(),
        )?;
        let windows = Mutex::new(windows);

        let sink = Sink::new(target, &fields, &settings)?;
        reader.scan.write(&sink, Filters::default, |filters, batch, turn| {
            let output = reader.with_rows(filters, batch, |rows| {
                let inputs = aggregates.inputs(rows)?;
                let mut output = passed.columns(rows)?;
                let advance =
                    || windows.lock().unwrap_or_else(PoisonError::into_inner).advance(&inputs);
                output.extend(aggregates.of_rows(rows, batch.in_order(advance)?)?);
                Ok(output)
            })?;
            anyhow::Ok(turn.write(&output)?)
        })?;
        reader.tell_notes();
        Ok(sink.finish()?)
    })
}

fn types(columns: &[arrow_array::ArrayRef]) -> Result<Vec<Type>> {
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
        example: &Inputs,
        calls: &[Call],
        width: NonZeroUsize,
        collation: &Collation,
    ) -> Result<Self> {
        let mut series = Vec::new();
        for (call, arguments) in calls.iter().zip(&example.arguments) {
            let arguments = types(arguments)?;
            let result = call.result;
            let empty = Window::new(call.function, &arguments)?
                .with_collation(collation.clone())
                .returning(result)?;
            series.push(Series { result, empty, of_groups: Vec::new() });
        }
        Ok(Self { width, groups: KeyTable::new(&types(&example.keys)?, collation), series })
    }

    /// Each aggregate's results for the rows of a batch.
    fn advance(&mut self, columns: &Inputs) -> Result<Vec<AnyColumnBuf>, Error> {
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
            results.push(column);
        }
        Ok(results)
    }
}
