//! Experiment `workloads`: the public, general calls on the data that people have. Its tables and
//! questions follow duckdblabs/db-benchmark, and add what that lacks.

mod findings;
mod floats;
mod group;
mod window;

use super::{Experiment, Job, Setup};

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "workloads",
    question: "Do the everyday calls beat DuckDB and Polars, on everyday data?",
    plan,
    findings: findings::draw,
};

/// The variant that is our public call, on all threads.
const OURS: &str = "oplab";

/// The same on two threads, and on one.
const BY_THREADS: [(&str, usize); 2] = [("two-threads", 2), ("one-thread", 1)];

fn plan(setup: &Setup) -> Vec<Job> {
    group::plan(setup).into_iter().chain(window::plan(setup)).collect()
}
