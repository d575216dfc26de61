//! A plan on a tree, in which each edge is one join, and the lifts that improve it.
//!
//! A rotation lets a join change places with the one above it, and changes one intermediate result. A lift is a
//! series of them. Its gain at every height is found in one walk to the root, so it can cross rotations that lose.

use super::Tree;
use crate::order::algorithms::Joins;
use crate::order::algorithms::ikkbz::leader;

const NO_NODE: usize = usize::MAX;

/// A lift must gain this share of the largest result, so that rounding cannot keep it going.
const LEAST_GAIN: f64 = 1e-9;

/// The logarithm of a share that even thousands of results do not raise to that.
const NEGLIGIBLE: f64 = -45.0;

/// A join has the number of its edge. Vertex `v` is the node `len + v`.
#[derive(Clone)]
pub(super) struct TreePlan<'a> {
    tree: &'a Tree,
    /// By [side](Tree::side).
    children: Vec<[usize; 2]>,
    parents: Vec<usize>,
    log_rows: Vec<f64>,
    root: usize,
}

impl<'a> TreePlan<'a> {
    /// Joins along all `edges`, in their order.
    pub(super) fn new(tree: &'a Tree, edges: &[usize]) -> Self {
        let len = tree.len();
        let mut plan = Self {
            tree,
            children: vec![[NO_NODE; 2]; len],
            parents: vec![NO_NODE; 2 * len],
            log_rows: [vec![0.0; len], tree.log_rows.clone()].concat(),
            root: NO_NODE,
        };
        let mut leaders = Vec::from_iter(0..2 * len);
        for &edge in edges {
            let ends = [tree.parents[edge], edge];
            let children = ends.map(|vertex| leader(&mut leaders, len + vertex));
            for child in children {
                leaders[child] = edge;
                plan.parents[child] = edge;
            }
            plan.children[edge] = children;
            plan.count_rows(edge);
            plan.root = edge;
        }
        plan
    }

    fn count_rows(&mut self, join: usize) {
        let [left, right] = self.children[join];
        self.log_rows[join] =
            self.log_rows[left] + self.log_rows[right] + self.tree.log_selectivities[join];
    }

    /// All results but the last, which every plan has.
    fn intermediates(&self) -> impl Iterator<Item = f64> {
        (1..self.tree.len()).filter(|&join| join != self.root).map(|join| self.log_rows[join])
    }

    fn log_largest(&self) -> f64 {
        self.intermediates().fold(f64::MIN, f64::max)
    }

    pub(super) fn log_cost(&self) -> f64 {
        let largest = self.log_largest();
        largest + self.intermediates().map(|log| (log - largest).exp2()).sum::<f64>().log2()
    }

    /// Sweeps until no lift gains anything.
    pub(super) fn settle(&mut self, exponent: f64, steps_left: &mut u64) {
        while self.sweep(exponent, steps_left) {}
    }

    /// Gives each join its best lift under a cost of `rows^exponent`, and says whether any has moved.
    pub(super) fn sweep(&mut self, exponent: f64, steps_left: &mut u64) -> bool {
        let mut largest = self.log_largest();
        let mut has_moved = false;
        for join in 1..self.tree.len() {
            if *steps_left == 0 {
                return false;
            }
            let price = |log_rows: f64| match exponent * (log_rows - largest) {
                ..NEGLIGIBLE => 0.0,
                log_price => log_price.min(-NEGLIGIBLE).exp2(),
            };
            let (change, height) = self.best_lift(join, price, steps_left);
            for _ in 0..height {
                self.rotate(join);
            }
            has_moved |= height > 0;
            // The largest result may be gone, and beside it all others would look free.
            if change < -0.25 {
                largest = self.log_largest();
                *steps_left = steps_left.saturating_sub(self.tree.len() as u64 / 4);
            }
        }
        has_moved
    }

    /// Its change in cost, and its height.
    fn best_lift(
        &self,
        join: usize,
        price: impl Fn(f64) -> f64,
        steps_left: &mut u64,
    ) -> (f64, usize) {
        // No result has a price above 1, so no lift can make up for more than this.
        let hopeless = self.tree.len() as f64;
        // Without `join`, its two inputs grow apart: each later join adds to the one on its side.
        let mut halves = self.children[join].map(|child| self.log_rows[child]);
        let mut node = join;
        let mut height = 0;
        let mut change = 0.0;
        let mut best = (-LEAST_GAIN, 0);
        while self.parents[node] != NO_NODE && change < hopeless {
            let above = self.parents[node];
            let other = self.children[above][1 - self.tree.side(above, join)];
            let half = &mut halves[self.tree.side(join, above)];
            *half += self.log_rows[other] + self.tree.log_selectivities[above];
            change += price(*half) - price(self.log_rows[node]);
            height += 1;
            if change < best.0 {
                best = (change, height);
            }
            node = above;
        }
        *steps_left = steps_left.saturating_sub(1 + height as u64);
        best
    }

    /// Puts a join above its parent.
    fn rotate(&mut self, join: usize) {
        let parent = self.parents[join];
        let grandparent = self.parents[parent];
        let toward_parent = self.tree.side(join, parent);
        let between = self.children[join][toward_parent];
        self.children[parent][self.tree.side(parent, join)] = between;
        self.parents[between] = parent;
        self.children[join][toward_parent] = parent;
        self.parents[parent] = join;
        self.parents[join] = grandparent;
        if grandparent == NO_NODE {
            self.root = join;
        } else {
            self.children[grandparent][self.tree.side(grandparent, join)] = join;
        }
        self.log_rows[join] = self.log_rows[parent];
        self.count_rows(parent);
    }

    /// The plan on the problem's inputs.
    pub(super) fn joins(&self) -> Joins {
        let len = self.tree.len();
        // Joins are found from the root down, and numbered from the last.
        let mut found = vec![self.root];
        let mut joins = Joins::new();
        while let Some(&join) = found.get(joins.len()) {
            joins.push(self.children[join].map(|child| match child.checked_sub(len) {
                Some(vertex) => self.tree.inputs[vertex],
                None => {
                    found.push(child);
                    2 * len - 1 - found.len()
                }
            }));
        }
        joins.reverse();
        joins
    }
}
