//! IKKBZ, of Ibaraki and Kameda (1984) and Krishnamurthy, Boral and Zaniolo (1986): on a tree, the best
//! left-deep plan without cross products. A graph with cycles is cut down to its most selective edges.
//!
//! Choosing the first relation roots the tree, and makes it a precedence graph: every other relation must
//! follow its parent. A sequence of relations has a rank, which says which of two should go first. So the
//! sequence of least rank belongs right behind its parent's, and normalizing makes them one compound relation.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::{Algorithm, Found, Problem, left_deep};
use crate::order::{Error, Magnitude, Status};

pub(super) struct Ikkbz;

impl Algorithm for Ikkbz {
    fn order(problem: &Problem<'_>) -> Result<Found, Error> {
        Ok(Found::new(left_deep(&best_order(problem, problem.inputs())?), Status::Heuristic))
    }
}

/// The neighbours of each input, with the selectivity toward each.
type Tree = Vec<Vec<(usize, Magnitude)>>;

/// The cheapest of the orders from about this many first relations, which are spread over all.
pub(super) fn best_order(problem: &Problem<'_>, firsts: usize) -> Result<Vec<usize>, Error> {
    let tree = spanning_tree(problem)?;
    let firsts = (0..problem.inputs()).step_by(problem.inputs().div_ceil(firsts.max(1)));
    let orders = firsts.map(|first| normalize(problem, &tree, first));
    Ok(orders.min_by_key(|order| problem.cost_in_order(order)).expect("a problem has inputs"))
}

/// The `count` cheapest of the best orders from each first relation.
pub(super) fn best_orders(problem: &Problem<'_>, count: usize) -> Result<Vec<Vec<usize>>, Error> {
    let tree = spanning_tree(problem)?;
    let mut orders =
        Vec::from_iter((0..problem.inputs()).map(|first| normalize(problem, &tree, first)));
    if count < orders.len() {
        orders.sort_by_cached_key(|order| problem.cost_in_order(order));
        orders.truncate(count);
    }
    Ok(orders)
}

/// The ends and the selectivity of each edge between two inputs, with parallel ones taken as one.
fn simple_edges(problem: &Problem<'_>) -> Vec<([usize; 2], Magnitude)> {
    let mut edges = BTreeMap::new();
    for edge in problem.edges() {
        if let Some([a, b]) = edge.ends() {
            let selectivity = edges.entry([a.min(b), a.max(b)]).or_insert(Magnitude::ONE);
            *selectivity = *selectivity * edge.selectivity;
        }
    }
    edges.into_iter().collect()
}

/// Kruskal's algorithm.
fn spanning_tree(problem: &Problem<'_>) -> Result<Tree, Error> {
    let mut edges = simple_edges(problem);
    edges.sort_by_key(|&(_, selectivity)| selectivity);
    let mut tree = vec![Vec::new(); problem.inputs()];
    let mut leaders = Vec::from_iter(0..problem.inputs());
    let mut parts = problem.inputs();
    for ([a, b], selectivity) in edges {
        let ours = leader(&mut leaders, a);
        let theirs = leader(&mut leaders, b);
        if ours != theirs {
            leaders[ours] = theirs;
            parts -= 1;
            tree[a].push((b, selectivity));
            tree[b].push((a, selectivity));
        }
    }
    if parts == 1 { Ok(tree) } else { Err(Error::Hyperedges) }
}

pub(super) fn leader(leaders: &mut [usize], mut member: usize) -> usize {
    while leaders[member] != member {
        leaders[member] = leaders[leaders[member]];
        member = leaders[member];
    }
    member
}

/// A compound relation: inputs that are joined one right after another.
#[derive(Clone, Copy)]
struct Compound {
    /// For each row that goes in: the rows that come out, and the rows of all its joins.
    /// They are the paper's T and C.
    growth: Magnitude,
    cost: Magnitude,
    last: usize,
}

/// `(growth − 1) / cost`, with its sign.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Empties,
    Shrinks(Reverse<Magnitude>),
    Grows(Magnitude),
}

impl Compound {
    fn rank(&self) -> Rank {
        // A growth beyond any double is as good as itself less one.
        let from_one = Magnitude::new((self.growth.to_f64() - 1.0).abs()).unwrap_or(self.growth);
        let change = from_one / self.cost;
        match self.growth {
            _ if self.cost == Magnitude::ZERO => Rank::Empties,
            growth if growth < Magnitude::ONE => Rank::Shrinks(Reverse(change)),
            _ => Rank::Grows(change),
        }
    }
}

/// The best order that starts at `first`: builds the precedence graph, and normalizes it into one chain.
fn normalize(problem: &Problem<'_>, tree: &Tree, first: usize) -> Vec<usize> {
    let inputs = problem.inputs();
    let mut parents = vec![first; inputs];
    let mut compounds =
        vec![Compound { growth: Magnitude::ONE, cost: Magnitude::ZERO, last: first }; inputs];
    let mut open = vec![first];
    let mut ranked = Vec::with_capacity(inputs);
    while let Some(parent) = open.pop() {
        let above = parents[parent];
        for &(child, selectivity) in tree[parent].iter().filter(|&&(child, _)| child != above) {
            let growth = problem.sizes[child].rows * selectivity;
            parents[child] = parent;
            compounds[child] = Compound { growth, cost: growth, last: child };
            ranked.push(Reverse((compounds[child].rank(), child, child)));
            open.push(child);
        }
    }
    let mut ranked = BinaryHeap::from(ranked);
    let mut leaders = Vec::from_iter(0..inputs);
    let mut next = vec![None; inputs];
    while let Some(Reverse((_, head, last))) = ranked.pop() {
        // A compound that has grown since is in the heap again, under its new rank.
        if compounds[head].last == last {
            let front = leader(&mut leaders, parents[head]);
            let before = compounds[front];
            let after = compounds[head];
            leaders[head] = front;
            next[before.last] = Some(head);
            compounds[front] = Compound {
                growth: before.growth * after.growth,
                cost: before.cost + before.growth * after.cost,
                last,
            };
            if front != first {
                ranked.push(Reverse((compounds[front].rank(), front, last)));
            }
        }
    }
    std::iter::successors(Some(first), |&input| next[input]).collect()
}
