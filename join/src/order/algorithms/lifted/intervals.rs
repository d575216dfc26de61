//! Dynamic programming over the intervals of a tree's preorder. On a chain those are all its subgraphs.
//!
//! Lifts get stuck on long paths, so this gives them a start there. The table is laid out by length: one way to
//! split is then a vector loop over all intervals of that length. Costs are `f32`s, as shares of a known plan's.
//! Where all splits would take too long, it tries those near the ends and a sample of the others.

use super::Tree;

/// About the most splits that are tried, in all.
const SPLITS: usize = 400_000_000;

/// The table of a tree this large takes 200 MB.
const MOST_VERTICES: usize = 10_000;

/// Ratios are clamped to 2^±RANGE.
const RANGE: f64 = 40.0;

/// By the length less one, and then by the first vertex. An interval that is not connected costs infinity.
type Table = Vec<Vec<f32>>;

/// The edges of the best plan in the order of its joins, if the tree is long and thin and has a plan
/// that is not far above `log_known`.
pub(super) fn best(tree: &Tree, log_known: f64) -> Option<Vec<usize>> {
    let len = tree.len();
    let connected_stretches: usize = (0..len).map(|first| tree.ends[first] - first).sum();
    if len > MOST_VERTICES || connected_stretches < len * len / 16 {
        return None;
    }
    let splits = Splits { most: (2 * SPLITS / (len * len)).max(16) };
    let table = fill(tree, log_known, splits);
    table[len - 1][0].is_finite().then(|| unfold(tree, &table, splits))
}

/// Which lengths are tried for the first part of an interval.
#[derive(Clone, Copy)]
struct Splits {
    most: usize,
}

impl Splits {
    fn of(self, len: usize) -> Vec<usize> {
        /// Multiples of the golden ratio spread evenly, and differently for each length.
        const GOLDEN: f64 = 0.618_033_988_749_895;
        if len <= self.most {
            return (1..len).collect();
        }
        let near = self.most / 4;
        let sampled = (0..self.most - 2 * near).map(|sample| {
            let share = ((len * self.most + sample) as f64 * GOLDEN).fract();
            near + (share * (len - 2 * near) as f64) as usize
        });
        (1..=near).chain(len - near..len).chain(sampled).collect()
    }
}

fn fill(tree: &Tree, log_known: f64, splits: Splits) -> Table {
    let vertices = tree.len();
    let growths = Vec::from_iter(
        tree.log_rows
            .iter()
            .zip(&tree.log_selectivities)
            .map(|(rows, selectivity)| rows + selectivity),
    );
    let mut log_shares = Vec::from_iter(tree.log_rows.iter().map(|rows| rows - log_known));
    let mut table = vec![vec![0.0; vertices]];
    for len in 2..=vertices {
        let mut costs = vec![f32::INFINITY; vertices + 1 - len];
        for left_len in splits.of(len) {
            let lefts = &table[left_len - 1];
            let rights = &table[len - left_len - 1][left_len..];
            for ((cost, left), right) in costs.iter_mut().zip(lefts).zip(rights) {
                let candidate = left + right;
                *cost = if candidate < *cost { candidate } else { *cost };
            }
        }
        for (first, cost) in costs.iter_mut().enumerate().filter(|_| len < vertices) {
            log_shares[first] += growths[first + len - 1];
            *cost += match log_shares[first] {
                log if log > RANGE || first + len > tree.ends[first] => f32::INFINITY,
                log if log < -RANGE => 0.0,
                log => (log as f32).exp2(),
            };
        }
        table.push(costs);
    }
    table
}

/// Finds each split again. The edge of a split is that of the second part's first vertex.
fn unfold(tree: &Tree, table: &Table, splits: Splits) -> Vec<usize> {
    let mut edges = Vec::new();
    let mut pending = vec![(0, tree.len())];
    while let Some((first, len)) = pending.pop() {
        let cost = |left_len: usize| {
            table[left_len - 1][first] + table[len - left_len - 1][first + left_len]
        };
        if let Some(left_len) =
            splits.of(len).into_iter().min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
        {
            edges.push(first + left_len);
            pending.extend([(first, left_len), (first + left_len, len - left_len)]);
        }
    }
    edges.reverse();
    edges
}
