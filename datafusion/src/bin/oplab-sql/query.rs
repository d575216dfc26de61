//! `sql`: one query, embedded or on a cluster.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use datafusion::arrow::array::{Array, LargeStringArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::DataFusionError;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;
use oplab_columnar::AnyColumnBuf;
use oplab_datafusion::Options;
use oplab_lab::input::from_arrow;
use oplab_lab::output::{Destination, Sink};

use crate::cluster::{self, SchedulerUrl};
use crate::signal::interrupted;
use crate::size::{Bytes, Count};
use crate::tables::Tables;
use crate::words::Words;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// One statement in DataFusion's SQL
    query: String,
    #[command(flatten)]
    tables: Tables,
    /// Run on the cluster with this scheduler, such as df://127.0.0.1:50050
    #[arg(long, value_name = "URL", conflicts_with_all = ["memory_limit", "threads"])]
    scheduler: Option<SchedulerUrl>,
    /// Leave sum, avg and the statistics to DataFusion; exact_sum and the like stay
    #[arg(long)]
    keep_builtins: bool,
    /// The number of threads
    #[arg(long, value_name = "N", default_value_t = crate::cpus())]
    pub(crate) threads: Count,
    /// The number of partitions [default: one for each thread]
    #[arg(long, value_name = "N")]
    partitions: Option<Count>,
    /// Spill to disk beyond this much memory, such as 2GB
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<Bytes>,
    #[command(flatten)]
    destination: Destination,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let scratch = args.tables.scratch()?;
    let folder = scratch.path().to_owned();
    // The work may be busy and not look up for long, so another thread cleans up after Ctrl-C.
    std::thread::spawn(move || {
        let waiter = tokio::runtime::Builder::new_current_thread().enable_all().build();
        if waiter.and_then(|waiter| waiter.block_on(interrupted())).is_ok() {
            let _ = std::fs::remove_dir_all(folder);
            std::process::exit(130);
        }
    });
    match (execute(&args, scratch.path()).await, &args.scheduler) {
        // Ballista words a lost connection as a fault of the protocol.
        (Err(error), Some(url)) if error.is::<DataFusionError>() && !url.answers().await => {
            Err(error.context(format!("lost the scheduler at {url}")))
        }
        (outcome, _) => outcome,
    }
}

async fn execute(args: &Args, scratch: &Path) -> Result<()> {
    let (tables, words) = (args.tables.open()?, Words::of(&args.query));
    let mut session = match &args.scheduler {
        Some(url) => cluster::connect(url, args.partitions).await?,
        None => embedded(args, scratch)?,
    };
    let options = Options::default().with_replace_builtins(!args.keep_builtins);
    oplab_datafusion::register(&mut session, &options)?;
    session.add_optimizer_rule(oplab_datafusion::optimizer_rule());
    tables.register(&session, &words, scratch).await?;
    let query = session.sql(&args.query).await;
    let query = query.or_else(|error| tables.check_numbers(&words).and(Err(error.into())))?;
    if args.scheduler.is_some() && cluster::loses_a_filter(&query.clone().into_optimized_plan()?)? {
        bail!(
            "Ballista would drop the FILTER of this window function: use CASE WHEN in its argument"
        );
    }
    let mut batches = query.execute_stream().await?;
    let schema = batches.schema();
    let mut sink = args.destination.open(schema.fields().iter().map(|field| field.name()))?;
    // The header waits for the first rows, so that a query that fails prints nothing.
    let first = batches.try_next().await?;
    write(&mut sink, &first.unwrap_or_else(|| RecordBatch::new_empty(schema)))?;
    while let Some(batch) = batches.try_next().await? {
        write(&mut sink, &batch)?;
    }
    sink.finish()
}

fn embedded(args: &Args, scratch: &Path) -> Result<SessionContext> {
    let partitions = args.partitions.unwrap_or(args.threads);
    let config = SessionConfig::new().with_target_partitions(partitions.get());
    let mut runtime = RuntimeEnvBuilder::new().with_temp_file_path(scratch);
    if let Some(Bytes(limit)) = args.memory_limit {
        runtime = runtime.with_memory_pool(Arc::new(FairSpillPool::new(limit.try_into()?)));
    }
    Ok(SessionContext::new_with_config_rt(
        config.with_information_schema(true),
        runtime.build_arc()?,
    ))
}

fn write(sink: &mut Sink, batch: &RecordBatch) -> Result<()> {
    let columns = batch.columns().iter().zip(batch.schema_ref().fields()).map(|(array, field)| {
        column(array).with_context(|| format!("cannot write the column {}", field.name()))
    });
    let columns: Vec<AnyColumnBuf> = columns.collect::<Result<_>>()?;
    sink.write(&columns.iter().map(AnyColumnBuf::column).collect::<Vec<_>>())
}

/// What has no counterpart among oplab's types becomes text.
fn column(array: &dyn Array) -> Result<AnyColumnBuf> {
    let ty = array.data_type();
    if !(ty.is_nested() || ty.is_binary() || matches!(ty, DataType::Decimal256(39.., _))) {
        return from_arrow(array, false);
    }
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::default())?;
    let text = |row| array.is_valid(row).then(|| formatter.value(row).try_to_string()).transpose();
    from_arrow(&(0..array.len()).map(text).collect::<Result<LargeStringArray, _>>()?, false)
}
