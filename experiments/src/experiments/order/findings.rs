//! What experiment `order` concludes.

use oplab_terminal::brief;
use oplab_testkit::order::Shape;
use oplab_testkit::race::format_nanos;

use super::MILP;
use crate::results::findings::{Findings, Verdict};
use crate::results::machine::format_bytes;
use crate::results::{Record, Records};

const PAPER: &str = "Neumann and Radke, Adaptive Optimization of Very Large Join Queries";
const POST: &str = "Database Architects, on the MILP's start position";

fn cell(record: &Record) -> String {
    let cost = match record.error {
        f64::INFINITY => "no plan".into(),
        f64::MAX => "over 1e308×".into(),
        excess => format!("{}×", brief(1.0 + excess)),
    };
    let late = if record.error_ulps > 0.0 {
        format!(", {} timed out", record.error_ulps)
    } else {
        String::new()
    };
    format!("{cost} in {}{late}", format_nanos(record.ns_per_row()))
}

fn heuristic_plans(records: &Records<'_>) -> Option<String> {
    let record = |variant| records.get("folder/heuristic", variant);
    Some(format!(
        "As in the paper, the default is exact up to 10,000 connected subgraphs. Of these graphs, {} have more. \
         There its plans cost {}, those of linearized DP {}, and DPhyp's {}.",
        record("adaptive")?.rows,
        cell(record("adaptive")?),
        cell(record("linearized-dp")?),
        cell(record("dphyp")?)
    ))
}

fn answer(records: &Records<'_>) -> Option<String> {
    let largest = *records.cases("tree/").last()?;
    let record = records.get(largest, "adaptive")?;
    Some(format!(
        "The default plans a tree of {} relations in {}, at {} times the cost of the best plan that any algorithm found.",
        &largest["tree/".len()..],
        format_nanos(record.ns_per_row()),
        brief(1.0 + record.error)
    ))
}

pub(super) fn draw(records: &Records<'_>) -> Findings {
    let mut findings = Findings { answer: answer(records), ..Findings::default() };
    let largest = records.get("tree/5000", "adaptive").map(|record| {
        let memory = record.peak_bytes.map(format_bytes).unwrap_or_default();
        (
            format!("{}, {memory}", format_nanos(record.ns_per_row())),
            Verdict::of(record.ns_per_row() < 20e9 && record.peak_bytes < Some(1 << 30)),
        )
    });
    findings.claim(PAPER, "The adaptive algorithm plans a tree of 5,000 relations in under 20 s (and, we add, under 1 GB).", [largest]);
    let near = |case: &str, label: String, within: f64| {
        let excess = records.get(case, "adaptive")?.error;
        Some((format!("{label}: {:.2}% above", excess * 100.0), Verdict::of(excess <= within)))
    };
    let sizes = |shape: Shape| {
        let prefix = format!("{shape}/");
        let cases = records.cases(&prefix).into_iter();
        cases.map(move |case| near(case, format!("{} relations", &case[prefix.len()..]), 0.1))
    };
    findings.claim(
        PAPER,
        "On random trees its plans are near the best known: within 10% in geometric mean.",
        sizes(Shape::Tree),
    );
    findings.claim(
        PAPER,
        "The same on trees that follow foreign keys nine times in ten, as its own do.",
        sizes(Shape::ForeignKeys),
    );
    findings.claim(
        "oplab",
        "On chains the default is within 10% of the best known.",
        sizes(Shape::Chain),
    );
    let exact = records.get("folder/all", "dphyp").filter(|record| record.error == 0.0);
    let given =
        exact.and_then(|record| near("folder/all", format!("{} graphs", record.rows), 0.01));
    findings.claim("oplab", "On the graphs given with `--graphs`, the default is within 1% of the optimum in geometric mean, without the last join.", [given]).because(heuristic_plans(records));
    let warm = records.cases("milp/").into_iter().map(|case| {
        let [cold, warm] = MILP.map(|name| records.get(case, name));
        let relations = &case["milp/".len()..];
        let measured = format!("{relations} relations: cold {}, warm {}", cell(cold?), cell(warm?));
        Some((measured, Verdict::Untested))
    });
    let statement = "A greedy start helps Gurobi with the MILP. Our solver is `microlp`, which spends its time on proving the bound, \
                     so that even a start at the optimum saves little.";
    findings.claim(POST, statement, warm);

    let lines = super::names().map(|name| (name.to_owned(), "tree/", name)).collect();
    findings.curves(
        records,
        ("Optimization time", "On random trees. A row here is one graph.", "relations"),
        lines,
        |relations| relations,
        |case, variant, _| records.get(case, variant),
    );
    let caption = "By relations: the cost over the best known in geometric mean, without the last join, and the time for one graph. An empty cell would take too long.";
    for shape in Shape::ALL.iter() {
        findings.grid(records, &format!("{shape}/"), (&format!("Shape `{shape}`"), caption), cell)
    }
    findings.grid(
        records,
        "milp/",
        (
            "The MILP, cold and warm, on random trees",
            "As above. Its plans are left-deep, but may have cross products.",
        ),
        cell,
    );
    findings.grid(records, "folder/", ("The graphs given with `--graphs`", "As above."), cell);
    findings
}
