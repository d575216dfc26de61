//! The experiments. Each plans its cases without running them, and draws its findings from records.

mod accuracy;
mod filter;
mod floats;
mod group;
mod job;
mod join;
mod numeric;
mod order;
pub(crate) mod peers;
mod search;
mod semantics;
mod setup;
mod skew;
mod sum;
mod tpch;
mod workloads;

pub(crate) use job::{Context, Job};
pub(crate) use setup::{Setup, Size};

use crate::results::findings::{Findings, Topic};
use crate::results::{Records, Results};

const MULLER: &str = "Müller et al., Reproducible Floating-Point Aggregation in RDBMSs";
const QUESTDB: &str = "QuestDB, on compensated sums";

pub(crate) struct Experiment {
    pub(crate) name: &'static str,
    pub(crate) question: &'static str,
    pub(crate) plan: fn(&Setup) -> Vec<Job>,
    pub(crate) findings: fn(&Records<'_>) -> Findings,
}

/// Every experiment, in the order that they run.
pub(crate) const EXPERIMENTS: &[Experiment] = &[
    sum::EXPERIMENT,
    accuracy::EXPERIMENT,
    numeric::EXPERIMENT,
    group::EXPERIMENT,
    filter::EXPERIMENT,
    search::EXPERIMENT,
    join::EXPERIMENT,
    order::EXPERIMENT,
    semantics::EXPERIMENT,
    tpch::EXPERIMENT,
    workloads::EXPERIMENT,
];

/// The findings of each finished experiment.
pub(crate) fn findings_of(results: &Results) -> Vec<(Topic, Findings)> {
    let finished =
        EXPERIMENTS.iter().filter(|e| results.run.finished.iter().any(|name| name == e.name));
    finished
        .map(|experiment| {
            (
                Topic { name: experiment.name, question: experiment.question },
                (experiment.findings)(&results.of(experiment.name)),
            )
        })
        .collect()
}
