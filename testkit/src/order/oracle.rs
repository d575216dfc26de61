//! Cardinalities by their definition, as sums of logarithms, and the cheapest plan by trying every tree.

use oplab_join::order::{Cost, Edge, Graph, Magnitude, Plan};

/// Logarithms of equal numbers may differ by this much.
const TOLERANCE: f64 = 1e-6;

fn relations(edge: &Edge) -> impl Iterator<Item = usize> {
    edge.sides().into_iter().flatten().copied()
}

/// Whether the edge has one side within `left` and the other within `right`.
fn connects(edge: &Edge, left: impl Fn(usize) -> bool, right: impl Fn(usize) -> bool) -> bool {
    let [a, b] = edge.sides();
    [(a, b), (b, a)].into_iter().any(|(a, b)| {
        a.iter().all(|&relation| left(relation)) && b.iter().all(|&relation| right(relation))
    })
}

fn agree(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() < TOLERANCE
}

/// Checks that a plan joins each relation once, that its cardinalities and its cost are right, and unless it
/// `may_cross`, that it has no cross product while an edge could still join one of its inputs.
///
/// Where a graph has true cardinalities, only those are checked.
///
/// # Errors
/// What is wrong.
pub fn judge(graph: &Graph, plan: &Plan, cost: Cost, may_cross: bool) -> Result<(), String> {
    let len = graph.names().len();
    if plan.steps.len() + 1 != len {
        return Err(format!("made {} joins of {len} relations", plan.steps.len()));
    }
    let mut incident = vec![Vec::new(); len];
    for (index, edge) in graph.edges().iter().enumerate() {
        for relation in relations(edge) {
            incident[relation].push(index);
        }
    }
    let mut rows: Vec<Magnitude> =
        (0..len).filter_map(|relation| graph.given_cardinality(&[relation])).collect();
    let (mut members, mut logs): (Vec<Vec<usize>>, Vec<f64>) =
        (0..len).map(|relation| (vec![relation], rows[relation].log2())).unzip();
    let mut owners = Vec::from_iter(0..len);
    let mut applied = vec![false; graph.edges().len()];
    let mut total = Magnitude::ZERO;
    let has_true_ones = graph
        .edges()
        .iter()
        .any(|edge| graph.given_cardinality(&relations(edge).collect::<Vec<_>>()).is_some());
    let mut crossed = vec![false; len];
    for (index, step) in plan.steps.iter().enumerate() {
        let [a, b] = step.inputs;
        let [left, right] =
            step.inputs.map(|input| members.get_mut(input).map(std::mem::take).unwrap_or_default());
        if left.is_empty() || right.is_empty() {
            return Err(format!("uses an input of join {index} twice, or before it is made"));
        }
        let mut log = logs[a] + logs[b];
        let mut is_connected = false;
        for &at in (if left.len() < right.len() { &left } else { &right })
            .iter()
            .flat_map(|&relation| &incident[relation])
        {
            let edge = &graph.edges()[at];
            if relations(edge).all(|relation| step.inputs.contains(&owners[relation]))
                && !std::mem::replace(&mut applied[at], true)
            {
                log += edge.selectivity().log2();
                is_connected |= connects(
                    edge,
                    |relation| owners[relation] == a,
                    |relation| owners[relation] == b,
                );
            }
        }
        // An input that was a cross product may leave edges open, which only now can be applied.
        let is_open = |input: usize, own: &[usize]| {
            !crossed[input]
                && own
                    .iter()
                    .flat_map(|&relation| &incident[relation])
                    .filter_map(|&at| graph.edges()[at].ends())
                    .flatten()
                    .any(|end| owners[end] != input)
        };
        if !may_cross && !is_connected && (is_open(a, &left) || is_open(b, &right)) {
            return Err(format!("has a needless cross product in join {index}"));
        }
        let all = [left, right].concat();
        for &relation in all.iter() {
            owners[relation] = len + index;
        }
        let wanted = if has_true_ones {
            graph.given_cardinality(&all).map(Magnitude::log2)
        } else {
            Some(log)
        };
        if wanted.is_some_and(|wanted| !agree(wanted, step.rows.log2())) {
            return Err(format!("gives join {index} {} rows, not 2^{wanted:?}", step.rows));
        }
        total = total + cost(rows[a], rows[b], step.rows);
        crossed.push(!is_connected || crossed[a] || crossed[b]);
        members.push(all);
        logs.push(log);
        rows.push(step.rows);
    }
    if agree(total.log2(), plan.cost.log2()) {
        Ok(())
    } else {
        Err(format!("says that its plan costs {}, and it costs {total}", plan.cost))
    }
}

/// Which trees to try. None has a cross product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trees {
    /// All of them.
    Bushy,
    /// Those in which each join has a relation for an input.
    LeftDeep,
}

/// The least sum of join cardinalities over all such trees, by the selectivities. It is `None` if there is no such
/// tree, or if the graph has more than ten relations.
pub fn cheapest(graph: &Graph, trees: Trees) -> Option<f64> {
    let len = graph.names().len();
    (1..=10).contains(&len).then(|| cheapest_of(graph, trees, (1 << len) - 1)).flatten()
}

fn cheapest_of(graph: &Graph, trees: Trees, set: u32) -> Option<f64> {
    if set.count_ones() == 1 {
        return Some(0.0);
    }
    let within = |set: u32| move |relation: usize| set >> relation & 1 == 1;
    let cardinalities = (0..graph.names().len())
        .filter(|&relation| within(set)(relation))
        .filter_map(|relation| graph.given_cardinality(&[relation]));
    let selectivities =
        graph.edges().iter().filter(|edge| relations(edge).all(within(set))).map(Edge::selectivity);
    let rows: f64 = cardinalities.chain(selectivities).map(Magnitude::to_f64).product();
    let splits = (1..set).filter(|&left| left & !set == 0).map(|left| (left, set - left));
    let allowed =
        splits.filter(
            |&(left, right)| {
                if trees == Trees::Bushy { left < right } else { right.count_ones() == 1 }
            },
        );
    let joinable = allowed.filter(|&(left, right)| {
        graph.edges().iter().any(|edge| connects(edge, within(left), within(right)))
    });
    joinable
        .filter_map(|(left, right)| {
            Some(rows + cheapest_of(graph, trees, left)? + cheapest_of(graph, trees, right)?)
        })
        .reduce(f64::min)
}

/// The least [`intermediate_rows`](super::intermediate_rows) of a graph in which each relation joins just the one before it.
/// It is `None` for any other graph, or beyond the range of a double. It takes cubic time.
pub fn cheapest_chain(graph: &Graph) -> Option<Magnitude> {
    /// Independent minima, so that the loop is vectorized.
    const LANES: usize = 16;
    let len = graph.names().len();
    let is_link = |(first, edge): (usize, &Edge)| edge.ends() == Some([first, first + 1]);
    if graph.edges().len() + 1 != len || !graph.edges().iter().enumerate().all(is_link) {
        return None;
    }
    let log_rows: Vec<f64> = (0..len)
        .map(|relation| Some(graph.given_cardinality(&[relation])?.log2()))
        .collect::<Option<_>>()?;
    // The cost of each interval, by its last relation and then its first.
    let mut ending = Vec::from_iter((0..len).map(|last| vec![0.0; last + 1]));
    for first in (0..len).rev() {
        let mut starting = vec![0.0];
        let mut log = log_rows[first];
        for last in first + 1..len {
            log += log_rows[last] + graph.edges()[last - 1].selectivity().log2();
            let mut least = [f64::INFINITY; LANES];
            let (lefts, last_lefts) = starting.as_chunks::<LANES>();
            let (rights, last_rights) = ending[last][first + 1..].as_chunks::<LANES>();
            for (lefts, rights) in lefts.iter().zip(rights) {
                lower(&mut least, lefts, rights);
            }
            lower(&mut least, last_lefts, last_rights);
            let rows = if last - first + 1 < len { log.exp2() } else { 0.0 };
            ending[last][first] = rows + least.into_iter().fold(f64::INFINITY, f64::min);
            starting.push(ending[last][first]);
        }
    }
    Magnitude::new(ending[len - 1][0])
}

#[inline(always)]
fn lower(least: &mut [f64], lefts: &[f64], rights: &[f64]) {
    for ((least, left), right) in least.iter_mut().zip(lefts).zip(rights) {
        *least = if left + right < *least { left + right } else { *least };
    }
}
