//! A plan as JSON and as a drawing. Neither recurses, since a plan can be thousands of joins deep.

use std::io::{self, Write};

use oplab_join::order::{Graph, Plan, Status};
use serde_json::json;

fn status(plan: &Plan) -> &'static str {
    match plan.status {
        Status::Optimal => "optimal",
        Status::TimedOut => "timed out",
        _ => "heuristic",
    }
}

pub(super) fn json(graph: &Graph, plan: &Plan) -> String {
    enum Piece {
        Node(usize),
        Text(&'static str),
    }

    let mut text = format!(
        "{{\"algorithm\": {}, \"status\": \"{}\", \"cost\": {}, \"plan\": ",
        json!(plan.algorithm),
        status(plan),
        plan.cost
    );
    let names = graph.names();
    let mut pending = vec![Piece::Text("}\n"), Piece::Node(2 * plan.steps.len())];
    while let Some(piece) = pending.pop() {
        match piece {
            Piece::Text(more) => text.push_str(more),
            Piece::Node(relation) if relation < names.len() => {
                text.push_str(&json!(names[relation]).to_string())
            }
            Piece::Node(join) => {
                let [left, right] = plan.steps[join - names.len()].inputs.map(Piece::Node);
                pending.extend([
                    Piece::Text("]"),
                    right,
                    Piece::Text(", "),
                    left,
                    Piece::Text("["),
                ]);
            }
        }
    }
    text
}

pub(super) fn tree(out: &mut dyn Write, graph: &Graph, plan: &Plan) -> io::Result<()> {
    writeln!(out, "{} ({}): cost {}", plan.algorithm, status(plan), plan.cost)?;
    // Each node comes with the length of its margin, its own branch, and what that adds to the margin below it.
    let names = graph.names();
    let mut margin = String::new();
    let mut pending = vec![(2 * plan.steps.len(), 0, "", "")];
    while let Some((node, len, branch, below)) = pending.pop() {
        margin.truncate(len);
        if let Some((name, rows)) = names.get(node).zip(graph.given_cardinality(&[node])) {
            writeln!(
                out,
                "{margin}{branch}{} ({rows})",
                name.replace(char::is_control, "\u{fffd}")
            )?;
            continue;
        }
        let step = &plan.steps[node - names.len()];
        writeln!(out, "{margin}{branch}⋈ {}", step.rows)?;
        margin.push_str(below);
        pending.extend([
            (step.inputs[1], margin.len(), "└─ ", "   "),
            (step.inputs[0], margin.len(), "├─ ", "│  "),
        ]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use oplab_join::order::{Graph, Options, optimize};

    #[test]
    fn a_plan_is_drawn_as_a_tree() {
        let mut graph = Graph::default();
        for (name, rows) in [("a", 2.0), ("b", 4.0), ("c", 8.0)] {
            drop(graph.add_relation(name, rows));
        }
        for left in [0, 1] {
            graph.add_edge(&[left], &[left + 1], 0.5).unwrap();
        }
        let mut drawing = Vec::new();
        super::tree(&mut drawing, &graph, &optimize(&graph, &Options::default()).unwrap()).unwrap();
        assert_eq!(
            String::from_utf8(drawing).unwrap(),
            "dphyp (optimal): cost 20\n⋈ 16\n├─ ⋈ 4\n│  ├─ a (2)\n│  └─ b (4)\n└─ c (8)\n"
        );
    }
}
