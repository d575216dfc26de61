//! Ballista's scheduler, executor and client, with our functions in each.
//!
//! Only a client replaces built-ins. The servers run what a plan names, so one cluster serves both kinds of query.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::default_session_builder;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use oplab_datafusion::Options;
use oplab_lab::note;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use url::Url;

use crate::size::{Bytes, Count};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const SCHEDULER_PORT: u16 = 50050;
const HEARTBEAT_SECONDS: u64 = 2;

/// How long a client or an executor waits for the cluster to come up.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
struct Binding {
    /// The address to listen on. Whoever can reach it can read and write this user's files
    #[arg(long, value_name = "IP", default_value_t = LOOPBACK)]
    bind: IpAddr,
    /// The name or address by which the other machines reach this one [default: that of --bind]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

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

impl Binding {
    /// As it stands before a port.
    fn host(&self) -> String {
        if self.bind.is_ipv6() { format!("[{}]", self.bind) } else { self.bind.to_string() }
    }

    fn advertised(&self) -> Result<String> {
        ensure!(
            self.advertise.is_some() || !self.bind.is_unspecified(),
            "--bind {} needs --advertise, since no other machine can connect to that address",
            self.bind
        );
        if !self.bind.is_loopback() {
            note("warning: there is no authentication: keep this address on a trusted network");
        }
        Ok(self.advertise.clone().unwrap_or_else(|| self.host()))
    }

    fn listen(&self, port: u16) -> Result<TcpListener> {
        let listener = TcpListener::bind((self.bind, port));
        listener.with_context(|| format!("cannot listen on {}:{port}", self.host()))
    }
}

#[derive(Clone)]
pub(crate) struct SchedulerUrl {
    host: String,
    port: u16,
}

impl FromStr for SchedulerUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = ["df://", "http://"].iter().find_map(|scheme| text.strip_prefix(scheme));
        let url = Url::parse(&format!("df://{}", address.unwrap_or(text))).ok();
        let url = url.filter(|url| matches!(url.path(), "" | "/") && url.username().is_empty());
        let parts = |url: Url| {
            Some(Self { host: url.host_str()?.into(), port: url.port().unwrap_or(SCHEDULER_PORT) })
        };
        url.and_then(parts).ok_or("it must be df://HOST:PORT")
    }
}

impl fmt::Display for SchedulerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}

impl SchedulerUrl {
    /// Whether the scheduler answers one of its health probes with "OK".
    async fn probe(&self, path: &str) -> Result<bool> {
        let mut stream = TcpStream::connect(format!("{}:{}", self.host, self.port)).await?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
        let mut status = [0; "HTTP/1.0 200".len()];
        stream.read_exact(&mut status).await?;
        Ok(status.ends_with(b"200"))
    }

    /// Waits for a probe to pass. Ballista itself would wait for ever, and in silence.
    async fn wait_for(&self, path: &str, otherwise: &str) -> Result<()> {
        let deadline = tokio::time::Instant::now() + PATIENCE;
        loop {
            let is_last = tokio::time::Instant::now() > deadline;
            let answer = tokio::time::timeout(PATIENCE, self.probe(path)).await;
            match answer.context("it does not answer").flatten() {
                Ok(true) => return Ok(()),
                Ok(false) => ensure!(!is_last, "the scheduler at {self} {otherwise}"),
                Err(error) if is_last => {
                    return Err(error.context(format!("cannot reach a scheduler at {self}")));
                }
                Err(_) => {}
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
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
    let (host, listener) = (args.binding.advertised()?, args.binding.listen(args.port)?);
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
    let (results, tasks) = (args.binding.listen(args.port)?, args.binding.listen(args.task_port)?);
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
    Ok(start_executor_process(config).await?)
}

/// A session whose queries run on the cluster.
pub(crate) async fn connect(
    url: &SchedulerUrl,
    partitions: Option<Count>,
) -> Result<SessionContext> {
    url.wait_for("/readyz", "has no executor").await?;
    let mut config = SessionConfig::new_with_ballista();
    if let Some(partitions) = partitions {
        config = config.with_target_partitions(partitions.get());
    }
    Ok(SessionContext::remote_with_state(&url.to_string(), default_session_builder(config)?)
        .await?)
}

/// Whether a window function has a FILTER, which DataFusion 55 leaves out of the plans that it sends.
pub(crate) fn loses_a_filter(plan: &LogicalPlan) -> Result<bool> {
    let has_filter = |expr: &Expr| {
        Ok(matches!(expr, Expr::WindowFunction(call) if call.params.filter.is_some()))
    };
    let walk = plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            Ok(if expr.exists(has_filter)? {
                TreeNodeRecursion::Stop
            } else {
                TreeNodeRecursion::Continue
            })
        })
    });
    Ok(walk? == TreeNodeRecursion::Stop)
}
