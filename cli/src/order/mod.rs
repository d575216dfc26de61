//! `oplab order`.

pub(super) mod graphs;
mod print;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;
use oplab_files::replace_file;
use oplab_join::order::algorithms::{Variant, variants};
use oplab_join::order::{Options, Status, optimize};
use oplab_terminal::to_stdout;

use super::races;
use crate::order::graphs::read_graph;

#[derive(clap::Args)]
#[doc(hidden)]
pub struct Args {
    /// A query graph, as JSON or in the Join Order Benchmark's format, or - for standard input
    graph: PathBuf,
    /// The algorithm; `oplab list` describes them
    #[arg(long, value_name = "NAME", default_value = "adaptive", conflicts_with = "race")]
    #[arg(value_parser = PossibleValuesParser::new(variants().iter().map(Variant::name)))]
    variant: String,
    /// How long the MILP solver may run [default: 10, or 1 in a race]
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    /// The steps after which an exact algorithm gives up
    #[arg(long, value_name = "STEPS", default_value_t = Options::default().budget)]
    budget: u64,
    /// Run every algorithm that can take the graph, check each plan, and rank them
    #[arg(long)]
    race: bool,
    /// Write the JSON to this file, which is replaced only once the new one is complete
    #[arg(long, value_name = "FILE", conflicts_with = "race")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let variant = *variants()
        .iter()
        .find(|variant| variant.name() == args.variant)
        .context("no such algorithm")?;
    let limit =
        Duration::try_from_secs_f64(args.time_limit.unwrap_or(if args.race { 1.0 } else { 10.0 }))
            .context("in --time-limit")?;
    let graph = read_graph(&args.graph)?;
    let options =
        Options::default().with_variant(variant).with_time_limit(limit).with_budget(args.budget);
    if args.race {
        return races::order(&graph, &options)?.print();
    }
    let plan =
        optimize(&graph, &options).with_context(|| format!("{} has no plan", variant.name()))?;
    if plan.status == Status::TimedOut {
        oplab_terminal::note("note: the time ran out, and this is the best plan so far");
    }
    match &args.output {
        Some(path) => Ok(replace_file(path, print::json(&graph, &plan))?),
        None if std::io::stdout().is_terminal() => to_stdout(|out| print::tree(out, &graph, &plan)),
        None => to_stdout(|out| out.write_all(print::json(&graph, &plan).as_bytes())),
    }
}
