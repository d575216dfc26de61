//! Experiment `order`: each algorithm's plans against the best known, and the time to find them.

mod findings;

use std::time::Duration;

use anyhow::{Context, Result};
use oplab_join::order::algorithms::{Variant, variants};
use oplab_join::order::{Error, Graph, Magnitude, Options, Plan, Status, optimize};
use oplab_testkit::order::{Shape, cheapest_chain, excess, intermediate_rows, judge};
use oplab_testkit::race::{Accuracy, Pace};

use super::job::Entry;
use super::{Experiment, Job, Setup};

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "order",
    question: "How good and how fast is each join-ordering algorithm?",
    plan,
    findings: findings::draw,
};

const MILP: [&str; 2] = ["milp", "milp-warm"];

/// A clique of this many relations has half a million edges, and one of 5,000 would take gigabytes.
const MAX_CLIQUE: usize = 1000;

/// Graphs, each with the fewest intermediate rows that are known for it: a chain's optimum, or else the
/// best of the contenders without cross products.
struct Queries(Vec<(Graph, Magnitude)>);

fn plan(setup: &Setup) -> Vec<Job> {
    let sizes: &[usize] = setup.pick([
        &[6, 20][..],
        &[10, 50, 300],
        &[10, 20, 50, 100, 300, 1000, 5000],
        &[10, 20, 50, 100, 300, 500, 1000, 2000, 5000],
    ]);
    let seed = setup.seed;
    let mut jobs = Vec::new();
    let draw = move |shape: Shape, relations: usize, count: u64| {
        move || (0..count).map(|index| shape.graph(relations, seed.wrapping_add(index))).collect()
    };
    for (&shape, &relations) in
        Shape::ALL.iter().flat_map(|shape| sizes.iter().map(move |relations| (shape, relations)))
    {
        if shape != Shape::Clique || relations <= MAX_CLIQUE {
            let count = match (shape, relations) {
                (Shape::ForeignKeys, ..=1000) => setup.pick([1, 2, 20, 30]),
                (Shape::Clique, 101..) => 1,
                (Shape::Clique, 51..) => setup.pick([1, 1, 3, 30]),
                (_, ..=100) => setup.pick([1, 2, 10, 30]),
                (_, ..=1000) => setup.pick([1, 1, 3, 10]),
                _ => 1,
            };
            let contenders = names().filter(|name| is_in_reach(name, shape, relations)).collect();
            jobs.push(job(
                setup,
                format!("{shape}/{relations}"),
                contenders,
                count as usize,
                draw(shape, relations, count),
            ));
        }
    }
    for &relations in setup.pick([&[4][..], &[6], &[6, 9, 12, 20], &[6, 9, 12, 20, 30]]) {
        let count = setup.pick([1, 1, 3, 5]);
        jobs.push(job(
            setup,
            format!("milp/{relations}"),
            ["adaptive", "ikkbz", MILP[0], MILP[1]].into(),
            count as usize,
            draw(Shape::Tree, relations, count),
        ));
    }
    if !setup.graphs.is_empty() {
        let graphs = setup.graphs.clone();
        jobs.push(job(setup, "folder/all".into(), names().collect(), graphs.len(), move || graphs));
        let is_heuristic = |graph: &&Graph| {
            optimize(graph, &Options::default()).is_ok_and(|plan| plan.status == Status::Heuristic)
        };
        let large = Vec::from_iter(setup.graphs.iter().filter(is_heuristic).cloned());
        if !large.is_empty() {
            let contenders = vec!["adaptive", "dphyp", "linearized-dp"];
            jobs.push(job(setup, "folder/heuristic".into(), contenders, large.len(), move || {
                large
            }));
        }
    }
    jobs
}

fn names() -> impl Iterator<Item = &'static str> {
    variants().iter().map(Variant::name).filter(|name| !MILP.contains(name))
}

/// Whether an algorithm finishes within about a second.
fn is_in_reach(name: &str, shape: Shape, relations: usize) -> bool {
    relations
        <= match (name, shape) {
            ("dphyp" | "dpsize", Shape::Chain | Shape::Cycle) => 100,
            ("dphyp" | "dpsize", Shape::Tree | Shape::ForeignKeys) => 20,
            ("dphyp" | "dpsize", _) => 10,
            ("linearized-dp", _) => 300,
            // Where no exact plan is there to compare it with, it is the default.
            ("lifted", _) => 20,
            ("quickpick", Shape::Clique) => 20,
            ("ikkbz" | "goo-dphyp", Shape::Clique) => 300,
            ("ikkbz" | "quickpick", _) => 1000,
            _ => usize::MAX,
        }
}

fn job(
    setup: &Setup,
    case: String,
    contenders: Vec<&'static str>,
    count: usize,
    graphs: impl FnOnce() -> Vec<Graph> + 'static,
) -> Job {
    let limit = Duration::from_millis(setup.pick([200, 500, 1000, 10_000]));
    let names = contenders.clone();
    let make = move || {
        let rivals: Vec<Options> = names
            .iter()
            .filter(|name| !MILP.contains(name))
            .map(|name| options(name, limit))
            .collect::<Result<_>>()?;
        let with_least = |graph: Graph| {
            let least = rivals
                .iter()
                .filter_map(|options| Some(intermediate_rows(&optimize(&graph, options).ok()?)))
                .chain(cheapest_chain(&graph))
                .min();
            Ok((graph, least.context("no algorithm has a plan")?))
        };
        graphs().into_iter().map(with_least).collect::<Result<_>>().map(Queries)
    };
    let mut draft = Job::on(count, 1 << 29, make).at_pace(Pace::runs(setup.pick([1, 1, 1, 3])));
    draft.case(case, contenders, move |queries, entry| {
        options(entry.variant, limit).map(|options| queries.enter(options, entry))
    });
    draft.finish()
}

fn options(name: &str, limit: Duration) -> Result<Options> {
    Ok(Options::default()
        .with_variant(
            *variants()
                .iter()
                .find(|variant| variant.name() == name)
                .context("no such algorithm")?,
        )
        .with_time_limit(limit))
}

impl Queries {
    /// An answer's error is its costs' excess over the best known, and infinite if a graph got no plan. In place of
    /// ulps it counts the graphs on which the time ran out.
    fn enter<'a>(&'a self, options: Options, entry: Entry<'_, 'a>) {
        let cost = options.cost;
        let crosses = options.variant.crosses();
        let check = move |plans: Vec<Result<Plan, Error>>| {
            let mut costs = Vec::new();
            let mut late = 0;
            for (plan, (graph, least)) in plans.iter().zip(&self.0) {
                late += u32::from(plan.as_ref().map_or_else(
                    |error| *error == Error::TimedOut,
                    |plan| plan.status == Status::TimedOut,
                ));
                match plan {
                    Ok(plan) => costs.push(
                        judge(graph, plan, cost, crosses)
                            .map(|()| (intermediate_rows(plan), *least))?,
                    ),
                    Err(
                        Error::TimedOut
                        | Error::Budget(_)
                        | Error::TooManyRelations(_)
                        | Error::Hyperedges,
                    ) => {}
                    Err(error) => return Err(format!("failed: {error}")),
                }
            }
            Ok(Accuracy::new(
                if costs.len() == plans.len() {
                    excess(costs).min(f64::MAX)
                } else {
                    f64::INFINITY
                },
                late.into(),
                0,
            ))
        };
        entry.race.enter(
            entry.variant,
            1,
            move || self.0.iter().map(|(graph, _)| optimize(graph, &options)).collect(),
            check,
        );
    }
}
