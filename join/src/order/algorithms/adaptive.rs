//! Neumann and Radke's choice: exact while that is cheap, and then ever coarser. Lifts then improve its heuristic plans.

use super::lifted::Lifted;
use super::refine::Refined;
use super::{Algorithm, Found, Problem, dphyp};
use crate::order::Error;

/// Even a clique of fewer relations has few enough subgraphs.
const ALWAYS_EXACT: usize = 14;
const MAX_SUBGRAPHS: u64 = 10_000;

pub(super) struct Adaptive;

impl Algorithm for Adaptive {
    fn order(problem: &Problem<'_>) -> Result<Found, Error> {
        let (name, found) =
            if problem.inputs() < ALWAYS_EXACT || dphyp::has_at_most(problem, MAX_SUBGRAPHS) {
                ("dphyp", dphyp::solve(problem, u64::MAX))
            } else if problem.edges().any(|edge| edge.ends().is_none()) {
                ("goo-dphyp", Refined::<false>::order(problem))
            } else {
                ("lifted", Lifted::order(problem))
            };
        Ok(Found { chosen: Some(name), ..found? })
    }
}
