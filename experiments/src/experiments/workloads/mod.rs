//! Experiment `workloads`: the public, general calls on the data that people have. Its tables and
//! questions follow duckdblabs/db-benchmark, and add what that lacks.

mod columns;
#[cfg(feature = "files")]
mod files;
mod filter;
mod findings;
mod floats;
mod group;
mod join;
mod keys;
mod oracle;
mod series;

use anyhow::Result;
use oplab_columnar::Workers;

use super::{Experiment, Job, Setup};

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "workloads",
    question: "Do the everyday calls beat the fastest libraries, on everyday data?",
    plan,
    findings: findings::draw,
};

/// The variant that is our public call, on all threads.
const OURS: &str = "oplab";

const ONE_THREAD: &str = "one-thread";

/// The same on two threads, and on one.
const BY_THREADS: [(&str, usize); 2] = [("two-threads", 2), (ONE_THREAD, 1)];

const ROWS_BY_SIZE: [usize; 4] = [20_000, 1_000_000, 10_000_000, 100_000_000];

fn plan(setup: &Setup) -> Vec<Job> {
    let parts = [
        group::plan,
        join::plan,
        filter::plan,
        series::plan,
        #[cfg(feature = "files")]
        files::plan,
    ];
    parts.iter().flat_map(|plan| plan(setup)).collect()
}

/// The threads that one of our variants runs on, out of `all`.
fn workers_of(variant: &str, all: &Workers) -> Result<Workers> {
    let threads = BY_THREADS.iter().find(|(name, _)| *name == variant);
    Ok(threads.map_or(Ok(all.clone()), |&(_, threads)| Workers::pinned(threads))?)
}
