//! `oplab search`.

use std::path::PathBuf;
use std::slice;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow_array::ArrayRef;
use clap::builder::PossibleValuesParser;
use oplab_columnar::AnyColumn;
use oplab_files::cli::Destination;
use oplab_files::{Guess, Input, Kind, Purpose, Settings, Sink};
use oplab_query::internal::{Comparison, Search, Side, field_of, unquoted};
use oplab_query::{Error, with_keys};
use oplab_search::{Options, Variant, variants};

use super::races;
use super::source::{Files, Flags};
use super::values::cell;

#[derive(clap::Args)]
#[doc(hidden)]
pub struct Args {
    #[command(flatten)]
    files: Files,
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
    let settings = args.flags.settings()?;
    let inputs = args.flags.open([&args.files.paths, slice::from_ref(&args.keys)], &settings)?;
    let name = unquoted(&args.column);
    let positions = [inputs[0].position(name)?, inputs[1].position(name)?];
    Input::read_together(inputs.each_ref(), |guesses| {
        let kinds = [guesses[0].kind(positions[0])?, guesses[1].kind(positions[1])?];
        let attempt = |purposes| look_up(args, guesses, positions, purposes, &settings);
        let outcome = attempt([kinds[0].meeting(kinds[1]), kinds[1].meeting(kinds[0])]);
        // Codes such as 9, 010 and 11 are sorted too, but as numbers.
        match outcome {
            Err(error) if kinds == [Kind::Code; 2] => attempt([Purpose::Numbers; 2]).or(Err(error)),
            outcome => outcome,
        }
    })
}

fn look_up(
    args: &Args,
    guesses: &[Guess<'_>; 2],
    positions: [usize; 2],
    purposes: [Purpose; 2],
    settings: &Settings,
) -> Result<()> {
    let target = args.destination.target()?;
    let sorted = guesses[0].scan(&[(positions[0], purposes[0])])?.load()?;
    let scan = guesses[1].scan(&[(positions[1], purposes[1]), (positions[1], target.purpose())])?;
    let wanted = scan.load()?;
    let comparison = Comparison { collation: args.flags.collation(), ..Comparison::default() };
    let search = Search::new(&sorted[0], &wanted[0], comparison)
        .and_then(|search| search.check_sorted().map(|()| search));
    let search = search
        .map_err(|error| worded(error, guesses[0].input(), unquoted(&args.column), &sorted[0]))?;
    let options = Options::default().with_workers(settings.workers.clone());
    if args.race {
        return with_keys!(search.keys(), |values, needles| races::search(
            &values[..],
            &needles[..],
            &options
        ))?
        .print();
    }
    let [lower, upper] =
        search.bounds([Side::Lower, Side::Upper], Some(&args.variant), &options)?;
    let columns = [Arc::clone(&wanted[1]), Arc::new(lower), Arc::new(upper)];
    let key = Arc::new(scan.fields()[1].as_ref().clone().with_name("key"));
    let fields = [key, field_of("lower_bound", &columns[1]), field_of("upper_bound", &columns[2])];
    let sink = Sink::new(target, &fields, settings)?;
    sink.write(&columns)?;
    Ok(sink.finish()?)
}

/// An error about the `sorted` column of `input`, which has this name.
fn worded(error: Error, input: &Input, name: &str, sorted: &ArrayRef) -> anyhow::Error {
    let place = |row: usize| {
        format!("{}: column `{name}`, at position {row} counting from 0,", input.name())
    };
    match error {
        Error::NullBeforeValue(row) => anyhow!("{} is NULL, and NULLs must come last", place(row)),
        Error::Incomparable(needles, values) => {
            anyhow!("cannot look for {needles} in {values}: give `{name}` a --type")
        }
        Error::Unsorted(row) if let Ok(column) = AnyColumn::from_arrow(sorted) => {
            let [before, here] = [row - 1, row].map(|row| cell(column.get(row), column.ty()));
            anyhow!("{} is not sorted: {here} follows {before}", place(row))
        }
        other => other.into(),
    }
}
