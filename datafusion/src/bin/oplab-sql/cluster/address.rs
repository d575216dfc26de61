//! Where a server listens, and how the others find the scheduler.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, TcpListener};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use oplab_terminal::note;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use url::Url;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub(super) const SCHEDULER_PORT: u16 = 50050;

/// How long a client or an executor waits for the cluster to come up.
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(super) struct Binding {
    /// The address to listen on. Whoever can reach it can read and write this user's files
    #[arg(long, value_name = "IP", default_value_t = LOOPBACK)]
    bind: IpAddr,
    /// The name or address by which the other machines reach this one [default: that of --bind]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

impl Binding {
    /// As it stands before a port.
    pub(super) fn host(&self) -> String {
        if self.bind.is_ipv6() { format!("[{}]", self.bind) } else { self.bind.to_string() }
    }

    pub(super) fn advertised(&self) -> Result<String> {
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

    pub(super) fn listen(&self, port: u16) -> Result<TcpListener> {
        let listener = TcpListener::bind((self.bind, port));
        listener.with_context(|| format!("cannot listen on {}:{port}", self.host()))
    }
}

#[derive(Clone)]
pub(crate) struct SchedulerUrl {
    pub(super) host: String,
    pub(super) port: u16,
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
        let exchange = async {
            let mut stream = TcpStream::connect(format!("{}:{}", self.host, self.port)).await?;
            stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
            let mut status = [0; "HTTP/1.0 200".len()];
            stream.read_exact(&mut status).await?;
            Ok(status.ends_with(b"200"))
        };
        tokio::time::timeout(TIMEOUT, exchange).await.context("it does not answer")?
    }

    /// Whether the scheduler is still there.
    pub(crate) async fn answers(&self) -> bool {
        self.probe("/healthz").await.is_ok()
    }

    /// Waits for a probe to pass. Ballista itself would wait for ever, and in silence.
    pub(super) async fn wait_for(&self, path: &str, otherwise: &str) -> Result<()> {
        let deadline = tokio::time::Instant::now() + TIMEOUT;
        loop {
            let is_last = tokio::time::Instant::now() > deadline;
            match self.probe(path).await {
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
