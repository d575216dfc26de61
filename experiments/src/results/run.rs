//! `run.json`: what was run, on what, and how it was built.

use std::collections::BTreeMap;
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::results::machine::Machine;

/// The version of the result folder's format.
pub(super) const FORMAT: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub(super) format: u32,
    /// UTC, as in RFC 3339.
    pub started: String,
    pub size: String,
    pub seed: u64,
    pub only: Option<String>,
    pub machine: Machine,
    pub commit: Option<String>,
    /// The compiler's flags.
    pub flags: String,
    pub versions: BTreeMap<String, String>,
    /// The experiments that were asked for.
    pub planned: Vec<String>,
    /// Those that ran to their end.
    pub finished: Vec<String>,
    /// What was scaled down or left out.
    pub notes: Vec<String>,
}

impl Run {
    pub fn starting_now(
        size: String,
        seed: u64,
        threads: usize,
        only: Option<String>,
        planned: Vec<String>,
    ) -> Self {
        let now = time::UtcDateTime::now();
        let (hour, minute, second) = now.as_hms();
        let versions = [
            ("oplab", env!("CARGO_PKG_VERSION")),
            ("rustc", env!("OPLAB_RUSTC").trim_start_matches("rustc ")),
        ];
        Self {
            format: FORMAT,
            started: format!("{}T{hour:02}:{minute:02}:{second:02}Z", now.date()),
            size,
            seed,
            only,
            machine: Machine::detect(threads),
            commit: commit(),
            flags: env!("OPLAB_FLAGS").to_owned(),
            versions: versions.map(|(name, version)| (name.into(), version.into())).into(),
            planned,
            finished: Vec::new(),
            notes: Vec::new(),
        }
    }
}

/// The commit of the checkout that this binary was built in, if that is still there.
fn commit() -> Option<String> {
    let mut git = Command::new("git");
    git.current_dir(env!("CARGO_MANIFEST_DIR"));
    let output = git.args(["describe", "--always", "--dirty", "--abbrev=12"]).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
