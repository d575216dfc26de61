//! Local search on the plans of a spanning tree, for graphs that are too large for an exact search.
//!
//! Linearized DP has only the plans of a few rows, and refining subtrees of a greedy plan cannot undo a bad choice
//! that spans many of them. A [`lift`](plan) can: it puts
//! off one join until after any number of later ones. The search starts from several plans, since each has its
//! own local minimum, and the best by the true cost wins.

mod intervals;
mod plan;
mod tree;

use plan::TreePlan;
use tree::Tree;

use super::linearized::Linearized;
use super::refine::Refined;
use super::{Algorithm, Found, Joins, Problem, goo, ikkbz, left_deep};
use crate::order::{Error, Status};

/// The joins that the lifts from one start may look at. They take about 50 ms.
const STEPS: u64 = 6_000_000;

/// Up to this many inputs, linearized DP takes them all at once, and from every root.
const MOST_LINEARIZED: usize = 100;

/// A larger greedy plan is not refined first. That would take most of a second, and lifts gain more.
const MOST_REFINED: usize = 2000;

/// IKKBZ may order this many inputs in all, from as many first ones as that allows.
const IKKBZ_INPUTS: usize = 250_000;

/// Under a cost of `rows^exponent`, small joins count too. Settling there first gets out of some local minima.
const SOFTER_EXPONENTS: [f64; 4] = [1.0 / 32.0, 1.0 / 8.0, 1.0 / 64.0, 1.0 / 3.0];

pub(super) struct Lifted;

impl Algorithm for Lifted {
    fn order(problem: &Problem<'_>) -> Result<Found, Error> {
        let bushy = match problem.inputs() {
            inputs @ ..=MOST_LINEARIZED => Linearized::solve(problem, inputs)?.joins,
            inputs if inputs <= MOST_REFINED => Refined::<true>::order(problem)?.joins,
            _ => goo::greedy(problem).joins,
        };
        let ranked = left_deep(&ikkbz::best_order(problem, IKKBZ_INPUTS / problem.inputs())?);
        let mut plans = Vec::new();
        for (start, tries_intervals) in [(bushy, true), (ranked, false)] {
            if let Some((tree, edges)) = Tree::of(problem, &start) {
                plans.extend(improved(&tree, &edges, tries_intervals));
            }
            plans.push(start);
        }
        Ok(Found::new(problem.cheapest(plans)?, Status::Heuristic))
    }
}

/// Plans that are better on the `tree` than the one that joins along its `edges` in their order.
fn improved(tree: &Tree, edges: &[usize], tries_intervals: bool) -> Vec<Joins> {
    let lifted = searched(TreePlan::new(tree, edges));
    let mut plans = vec![lifted.joins()];
    if tries_intervals && let Some(edges) = intervals::best(tree, lifted.log_cost()) {
        plans.push(searched(TreePlan::new(tree, &edges)).joins());
    }
    plans
}

fn searched(mut best: TreePlan<'_>) -> TreePlan<'_> {
    let mut steps_left = STEPS;
    best.settle(1.0, &mut steps_left);
    for softest in SOFTER_EXPONENTS {
        let mut plan = best.clone();
        for exponent in [softest, softest.sqrt()] {
            for _ in 0..2 {
                plan.sweep(exponent, &mut steps_left);
            }
        }
        plan.settle(1.0, &mut steps_left);
        if plan.log_cost() < best.log_cost() {
            best = plan;
        }
    }
    best
}
