//! `oplab filter`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;
use oplab_columnar::{AnyColumn, ColumnBuf};
use oplab_filter::engines::{Variant, variants};
use oplab_filter::{Folding, Options, Predicate, evaluate};

use super::ranking::Ranking;
use super::source::{Flags, Loaded, tested};
use crate::input::Input;
use crate::output::Destination;
use crate::sql::{self, Selected};
use crate::table::Table;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A CSV, TSV, Parquet or Arrow file, or - for standard input
    file: PathBuf,
    /// The rows to keep, such as "temp > 50 AND origin IN ('JFK', 'LGA')"
    #[arg(long = "where", value_name = "PREDICATE", allow_hyphen_values = true)]
    condition: Option<String>,
    /// The columns and conditions to print, such as 'a, b > 5 AS large'
    #[arg(long, value_name = "LIST", default_value = "*")]
    select: String,
    /// Take what can never be true for false, even where SQL makes it NULL
    #[arg(long, conflicts_with = "race")]
    bold_folding: bool,
    /// The engine; `oplab list` describes them
    #[arg(long, value_name = "NAME", default_value = "adaptive", conflicts_with = "race")]
    #[arg(value_parser = PossibleValuesParser::new(variants().iter().map(Variant::name)))]
    variant: String,
    /// Run --where on every engine, check each against the oracle, and rank them
    #[arg(long, requires = "condition", conflicts_with = "output")]
    race: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

/// A column of the output.
enum Output {
    Stored(usize),
    Computed(Predicate),
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (mut condition, selected) = (
        args.condition.as_deref().map(sql::predicate).transpose()?,
        sql::select_list(&args.select)?,
    );
    let variant = variants()
        .iter()
        .find(|variant| variant.name() == args.variant)
        .context("no such engine")?;
    let folding = if args.bold_folding { Folding::Bold } else { Folding::Safe };
    let options = Options::default()
        .with_variant(*variant)
        .with_folding(folding)
        .with_collation(args.flags.collation());

    let input = Input::open(&args.file)?;
    let (mut outputs, mut names) =
        (Vec::new(), condition.iter_mut().flat_map(tested).collect::<Vec<_>>());
    for item in selected {
        match item {
            Selected::Everything => {
                outputs.extend(input.header().iter().cloned().zip((0..).map(Output::Stored)))
            }
            Selected::Column { label, name } => {
                outputs.push((label, Output::Stored(input.position(&name)?)))
            }
            Selected::Predicate { label, mut predicate } => {
                names.extend(tested(&mut predicate));
                outputs.push((label, Output::Computed(predicate)));
            }
        }
    }
    let stored = outputs.iter().filter_map(|output| {
        if let Output::Stored(position) = output.1 { Some(Ok((position, false))) } else { None }
    });
    let wanted =
        names.iter().map(|(name, numbers)| Ok((input.position(name)?, *numbers))).chain(stored);
    let mut source = args.flags.source(&input, None, wanted)?;
    let computed = outputs.iter_mut().filter_map(|(_, output)| {
        if let Output::Computed(predicate) = output { Some(predicate) } else { None }
    });
    computed.chain(&mut condition).for_each(|predicate| source.suit(predicate));
    if let Some(predicate) = condition.take_if(|_| args.race) {
        return race(&source.load(None, &options)?, predicate, &options)?.print();
    }

    let mut sink = args.destination.open(outputs.iter().map(|(label, _)| label))?;
    source.scan(condition, &options, |loaded| {
        let compute = |(_, output): &mut (String, Output)| match output {
            Output::Computed(predicate) => loaded
                .table_for(predicate)
                .and_then(|table| Ok(evaluate(predicate, &table, &options)?)),
            Output::Stored(_) => Ok(ColumnBuf::default()),
        };
        let computed: Vec<ColumnBuf<bool>> =
            outputs.iter_mut().map(compute).collect::<Result<_>>()?;
        let columns = outputs.iter().zip(&computed).map(|((_, output), computed)| match output {
            Output::Stored(position) => loaded.batch.at(*position),
            Output::Computed(_) => Ok(computed.column().into()),
        });
        sink.write(&columns.collect::<Result<Vec<AnyColumn<'_>>>>()?)
    })?;
    sink.finish()
}

fn race(loaded: &Loaded<'_>, mut predicate: Predicate, options: &Options) -> Result<Table> {
    let (table, names) = (loaded.table_for(&mut predicate)?, tested(&mut predicate));
    oplab_filter::Filter::new(&predicate, &table, options)?;
    let columns: Vec<_> = names
        .iter()
        .map(|(name, _)| Ok((name.as_str(), loaded.column(name)?)))
        .collect::<Result<_>>()?;
    let right = oplab_testkit::filter::expected(
        &predicate,
        loaded.batch.rows,
        &columns,
        &options.collation,
    );
    let (kept, mut ranking) =
        (right.iter().filter(|&&value| value == Some(true)).count(), Ranking::new("filter"));
    ranking.add(
        "where",
        &oplab_testkit::filter::race(&[], &predicate, &table, options, &right)?,
        |_| format!("{kept} rows"),
    );
    Ok(ranking.0)
}
