//! `oplab join`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Workers, gather};
use oplab_join::algorithms::{Variant, variants};
use oplab_join::{Error, Kind, Options, Pairs, encode, join};
use oplab_testkit::join::Digest;

use super::ranking::Ranking;
use super::source::Flags;
use crate::input::unquoted;
use crate::input::{Batch, Input};
use crate::output::Destination;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A CSV, TSV, Parquet or Arrow file, or - for standard input
    left: PathBuf,
    /// Another
    right: PathBuf,
    /// The columns that must be equal, the left one first. A single name stands for both.
    #[arg(long, value_name = "A=B", value_delimiter = ',', required = true)]
    on: Vec<String>,
    /// Which rows to print
    #[arg(long, default_value = "inner", value_parser = PossibleValuesParser::new(Kind::ALL.iter().map(|kind| kind.name())))]
    kind: String,
    /// The algorithm; `oplab list` describes them
    #[arg(
        long,
        value_name = "NAME",
        default_value = "auto",
        conflicts_with = "race",
        hide_possible_values = true
    )]
    #[arg(value_parser = PossibleValuesParser::new(variants().iter().map(Variant::name)))]
    variant: String,
    /// Run every algorithm, check each against the oracle, and rank them
    #[arg(long, conflicts_with = "output")]
    race: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let kind = *Kind::ALL.iter().find(|kind| kind.name() == args.kind).context("no such kind")?;
    let variant = *variants()
        .iter()
        .find(|variant| variant.name() == args.variant)
        .context("no such join")?;
    let options = Options::default()
        .with_variant(variant)
        .with_workers(args.flags.workers()?)
        .with_collation(args.flags.collation());
    ensure!(
        args.left != args.right || args.left.as_os_str() != "-",
        "only one side can be standard input"
    );
    let inputs = [Input::open(&args.left)?, Input::open(&args.right)?];
    let names: Vec<[&str; 2]> = args
        .on
        .iter()
        .map(|pair| <[&str; 2]>::from(pair.split_once('=').unwrap_or((pair, pair))).map(unquoted))
        .collect();
    let keys_of = |side: usize| {
        names.iter().map(|pair| inputs[side].position(pair[side])).collect::<Result<Vec<usize>>>()
    };
    let keys = [keys_of(0)?, keys_of(1)?];
    let printed = if args.race { 0 } else { 1 + usize::from(kind.has_right_rows()) };
    let sink = args.destination.open(inputs[..printed].iter().flat_map(Input::header))?;
    let load = |side: usize| {
        let wanted = (0..inputs[side].header().len())
            .filter(|position| side < printed || keys[side].contains(position));
        let source = args.flags.source(
            &inputs[side],
            Some(&inputs[1 - side]),
            wanted.map(|position| Ok((position, false))),
        )?;
        anyhow::Ok(source.load(None, &oplab_filter::Options::default())?.batch)
    };
    let sides = [load(0)?, load(1)?];
    let columns = [key_columns(&sides[0], &keys[0])?, key_columns(&sides[1], &keys[1])?];
    let blanks = [blanks(&columns[0], &columns[1])?, blanks(&columns[1], &columns[0])?];
    let [left, right] = [0, 1].map(|side| {
        let pairs = blanks[side].iter().zip(&columns[side]);
        Vec::from_iter(pairs.map(|(blank, &own)| blank.as_ref().map_or(own, AnyColumnBuf::column)))
    });
    let explained = |error: Error| match error {
        Error::Mismatch { key, .. } => {
            let [left, right] = names[key];
            anyhow::Error::new(error)
                .context(format!("`{left}` and `{right}` need a common --type"))
        }
        _ => error.into(),
    };

    if args.race {
        let [left, right] = encode(&left, &right, kind, &options.collation).map_err(explained)?;
        let (columns, mut ranking) = ([left.column(), right.column()], Ranking::new("join"));
        let expected = Digest::expected(columns[0], columns[1], kind);
        ranking.add(
            kind.name(),
            &oplab_testkit::join::race(&[], columns, kind, &options, expected)?,
            |_| format!("{} rows", expected.rows()),
        );
        return ranking.0.print();
    }
    let sink = Mutex::new(sink);
    let print = |rows: [&[u32]; 2]| {
        let columns = sides.iter().zip(rows).take(printed).flat_map(|(side, rows)| {
            side.columns
                .iter()
                .flatten()
                .map(move |column| gather(column.column(), rows, &Workers::default()))
        });
        let columns: Vec<AnyColumnBuf> = columns.collect::<Result<_, _>>()?;
        sink.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .write(&columns.iter().map(AnyColumnBuf::column).collect::<Vec<_>>())
    };
    let step = |failure: &mut Option<anyhow::Error>, pairs: Pairs<'_>| {
        *failure = failure.take().or_else(|| print([pairs.left, pairs.right]).err());
        if failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let failures = join(&left, &right, kind, &options, step).map_err(explained)?;
    failures.into_iter().flatten().next().map_or(Ok(()), Err)?;
    // A result without rows still has its columns.
    print([&[], &[]])?;
    sink.into_inner().unwrap_or_else(PoisonError::into_inner).finish()
}

fn key_columns<'a>(side: &'a Batch, positions: &[usize]) -> Result<Vec<AnyColumn<'a>>> {
    positions.iter().map(|&position| side.at(position)).collect()
}

/// A column without values has no type of its own. For each such, the same in its partner's type.
fn blanks(own: &[AnyColumn<'_>], partners: &[AnyColumn<'_>]) -> Result<Vec<Option<AnyColumnBuf>>> {
    let is_blank = |column: &AnyColumn<'_>| column.iter().all(|row| row.is_none());
    let retyped = |(own, partner): (&AnyColumn<'_>, &AnyColumn<'_>)| {
        (is_blank(own) && !is_blank(partner))
            .then(|| AnyColumnBuf::from_rows(partner.ty(), own.iter()))
            .transpose()
    };
    Ok(own.iter().zip(partners).map(retyped).collect::<Result<_, _>>()?)
}
