//! `scheduler` and `executor`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::default_session_builder;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::execution::SessionState;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use oplab_datafusion::Options;
use oplab_terminal::note;

use super::address::{Binding, SCHEDULER_PORT, SchedulerUrl};
use crate::signal::interrupted;
use crate::size::{Bytes, Count};

const HEARTBEAT_SECONDS: u64 = 2;

/// How long an executor that is told to stop may take to sign off. Ballista catches the signal and
/// then waits on its peers, even silent ones. The scheduler runs unfinished work again elsewhere.
const FAREWELL: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct SchedulerArgs {
    #[command(flatten)]
    binding: Binding,
    /// The port, or 0 for any free one
    #[arg(long, default_value_t = SCHEDULER_PORT)]
    port: u16,
    /// Give up on an executor that has been silent this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u32).range(5..))]
    executor_timeout: u32,
}

#[derive(clap::Args)]
pub(crate) struct ExecutorArgs {
    /// The scheduler to join
    #[arg(long, value_name = "URL", default_value = "df://127.0.0.1:50050")]
    scheduler: SchedulerUrl,
    #[command(flatten)]
    binding: Binding,
    /// The port that serves results, or 0 for any free one
    #[arg(long, default_value_t = 0)]
    port: u16,
    /// The port that takes tasks, or 0 for any free one
    #[arg(long, value_name = "PORT", default_value_t = 0)]
    task_port: u16,
    /// The number of tasks to run at once
    #[arg(long, value_name = "N", default_value_t = crate::cpus())]
    pub(crate) threads: Count,
    /// Spill to disk beyond this much memory, such as 2GB [default: 70% of the machine's]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<Bytes>,
    /// Where shuffles and spills go
    #[arg(long, value_name = "DIR", default_value_os_t = std::env::temp_dir())]
    scratch: PathBuf,
}

fn session_state(config: SessionConfig) -> datafusion::error::Result<SessionState> {
    let mut state = default_session_builder(config)?;
    oplab_datafusion::register(&mut state, &Options::default()).map(|()| state)
}

fn start_logging() {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn")).init();
}

pub(crate) async fn scheduler(args: SchedulerArgs) -> Result<()> {
    start_logging();
    let host = args.binding.advertised()?;
    let listener = args.binding.listen(args.port)?;
    let url = SchedulerUrl { host, port: listener.local_addr()?.port() };
    let config = SchedulerConfig {
        bind_host: args.binding.host(),
        bind_port: url.port,
        external_host: url.host.clone(),
        executor_timeout_seconds: args.executor_timeout.into(),
        no_executors_grace_period_seconds: args.executor_timeout.into(),
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        override_session_builder: Some(Arc::new(session_state)),
        ..SchedulerConfig::default()
    };
    let cluster = BallistaCluster::new_from_config(&config).await?;
    let server = create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config));
    let server = server.await?;
    note(format_args!("The scheduler is at {url}"));
    listener.set_nonblocking(true)?;
    Ok(start_grpc_service_with_listener(listener.try_into()?, server).await?)
}

pub(crate) async fn executor(args: ExecutorArgs) -> Result<()> {
    start_logging();
    let host = args.binding.advertised()?;
    args.scheduler.wait_for("/healthz", "is not healthy").await?;
    let scratch = tempfile::Builder::new().prefix("oplab-executor-").tempdir_in(&args.scratch);
    let scratch = scratch.with_context(|| format!("cannot write in {}", args.scratch.display()))?;
    // Ballista wants numbers and not sockets, so these are let go just before it binds them.
    let results = args.binding.listen(args.port)?;
    let tasks = args.binding.listen(args.task_port)?;
    let functions = BallistaFunctionRegistry::from(&session_state(SessionConfig::new())?);
    let config = Arc::new(ExecutorProcessConfig {
        bind_host: args.binding.host(),
        external_host: Some(host),
        port: results.local_addr()?.port(),
        grpc_port: tasks.local_addr()?.port(),
        scheduler_host: args.scheduler.host.clone(),
        scheduler_port: args.scheduler.port,
        vcores: args.threads.get(),
        memory_pool_size: args.memory_limit.map(|Bytes(limit)| limit),
        work_dir: Some(scratch.path().to_str().context("--scratch is not UTF-8")?.into()),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        override_function_registry: Some(Arc::new(functions)),
        ..ExecutorProcessConfig::default()
    });
    let health = config.health.clone();
    tokio::spawn(async move {
        while !health.is_ready() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        note(format_args!("The executor has joined {}", args.scheduler));
    });
    drop((results, tasks));
    let overdue = async {
        interrupted().await?;
        tokio::time::sleep(FAREWELL).await;
        std::io::Result::Ok(())
    };
    tokio::select! {
        outcome = start_executor_process(config) => outcome?,
        Ok(()) = overdue => note("warning: stopping without waiting for tasks or for the scheduler"),
    }
    Ok(())
}
