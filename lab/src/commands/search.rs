//! `oplab search`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::builder::PossibleValuesParser;
use oplab_columnar::{AnyColumn, ColumnBuf, Type, Value};
use oplab_search::{Error, Options, Searcher, Variant, check_sorted, variants};
use oplab_testkit::search::Ordered;

use super::ranking::Ranking;
use super::source::Flags;
use crate::input::Input;
use crate::input::unquoted;
use crate::output::Destination;
use crate::table::{approximate, cell, decimal};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A CSV, TSV, Parquet or Arrow file, or - for standard input
    file: PathBuf,
    /// The column to search, which must be sorted with any NULLs last
    #[arg(long, value_name = "NAME")]
    column: String,
    /// A file with the keys to look for, in a column of the same name
    #[arg(long, value_name = "FILE")]
    keys: PathBuf,
    /// The search; `oplab list` describes them
    #[arg(
        long,
        value_name = "NAME",
        default_value = "auto",
        conflicts_with = "race",
        hide_possible_values = true
    )]
    #[arg(value_parser = PossibleValuesParser::new(variants::<i64>().iter().map(Variant::name)))]
    variant: String,
    /// Run every search, check each against the oracle, and rank them
    #[arg(long, conflicts_with = "output")]
    race: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (inputs, name) =
        ([Input::open(&args.file)?, Input::open(&args.keys)?], unquoted(&args.column));
    let load = |side: usize| {
        let wanted = inputs[side].position(name).map(|position| (position, false));
        args.flags
            .source(&inputs[side], Some(&inputs[1 - side]), [wanted])?
            .load(None, &oplab_filter::Options::default())
    };
    let loaded = [load(0)?, load(1)?];
    let columns @ [keys, needles] = [loaded[0].column(name)?, loaded[1].column(name)?];
    let place = |row: usize| {
        format!("{}: column `{name}`, at position {row} counting from 0,", inputs[0].name())
    };
    // NULLs sort last, so those at the end are in order, and come before no key.
    let present = keys.iter().flatten().count();
    if let Some(row) = keys.iter().take(present).position(|key| key.is_none()) {
        bail!("{} is NULL, and NULLs must come last", place(row));
    }

    // A column without values has no type of its own.
    let mut types =
        columns.iter().filter(|column| column.iter().any(|row| row.is_some())).map(AnyColumn::ty);
    let (first, second) = types
        .next()
        .map_or((Type::Integer, Type::Integer), |first| (first, types.next().unwrap_or(first)));
    let is_exact = |ty| matches!(ty, Type::Integer | Type::Numeric { .. });
    let is_number = |ty| is_exact(ty) || matches!(ty, Type::Real | Type::Double);
    let units = |value: Value<'_>| value.as_integer().unwrap_or(0);
    let collation = args.flags.collation();
    let outcome = match first {
        Type::Integer | Type::Date | Type::Boolean if first == second => {
            search(args, needles, values(columns, |value, _| units(value) as i64))
        }
        Type::Text if first == second => search(
            args,
            needles,
            ranks(values(columns, |value, _| {
                collation.sort_key(value.as_text().unwrap_or_default())
            })),
        ),
        _ if is_exact(first) && is_exact(second) => search(
            args,
            needles,
            ranks(values(columns, |value, ty| {
                decimal(units(value), ty).unwrap_or_else(|| (units(value) as i64).into())
            })),
        ),
        _ if is_number(first) && is_number(second) => {
            search(args, needles, values(columns, approximate))
        }
        _ => bail!("cannot look for {second} in {first}: give `{name}` a --type"),
    };
    outcome.map_err(|error| match error.downcast_ref() {
        Some(&Error::Unsorted(row)) => {
            let [before, here] = [row - 1, row].map(|row| cell(keys.get(row), keys.ty()));
            anyhow::anyhow!("{} is not sorted: {here} follows {before}", place(row))
        }
        _ => error,
    })
}

/// The rows that are not NULL.
fn values<'a, T>(columns: [AnyColumn<'a>; 2], of: impl Fn(Value<'a>, Type) -> T) -> [Vec<T>; 2] {
    columns.map(|column| column.iter().flatten().map(|value| of(value, column.ty())).collect())
}

/// Integers in the same order, so that every search can take values of any type.
fn ranks<T: Ord>(sides: [Vec<T>; 2]) -> [Vec<i64>; 2] {
    let mut all: Vec<&T> = sides.iter().flatten().collect();
    all.sort();
    sides.each_ref().map(|side| {
        side.iter().map(|value| all.partition_point(|&other| other < value) as i64).collect()
    })
}

/// `wanted` has the rows of `needles` that are not NULL.
fn search<K: Ordered>(
    args: &Args,
    needles: AnyColumn<'_>,
    [keys, wanted]: [Vec<K>; 2],
) -> Result<()> {
    check_sorted(&keys)?;
    let options = Options::default().with_workers(args.flags.workers()?);
    if args.race {
        let mut ranking = Ranking::new("search");
        ranking.add(
            "lower_bound",
            &oplab_testkit::search::race(&[], &keys, &wanted, &options)?,
            |_| format!("{} positions", wanted.len()),
        );
        return ranking.0.print();
    }
    let variant = variants()
        .into_iter()
        .find(|variant| variant.name() == args.variant)
        .context("no such search")?;
    let mut ranges = vec![0..0; wanted.len()];
    Searcher::new(&keys, variant, &options)?.equal_ranges(&wanted, &mut ranges)?;
    let mut found = ranges.into_iter().map(|range| (range.start as i64, range.end as i64));
    let (lower, upper): (Vec<_>, Vec<_>) =
        needles.iter().map(|needle| needle.and_then(|_| found.next()).unzip()).unzip();
    let [lower, upper] = [lower, upper].map(ColumnBuf::from_iter);
    let mut sink = args.destination.open(["key", "lower_bound", "upper_bound"])?;
    sink.write(&[needles, lower.column().into(), upper.column().into()])?;
    sink.finish()
}
