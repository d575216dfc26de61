//! What experiment `order` concludes.

use oplab_files::cli::brief;
use oplab_testkit::order::Shape;
use oplab_testkit::race::format_nanos;

use super::MILP;
use crate::findings::{Findings, Verdict};
use crate::machine::format_bytes;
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

pub(super) fn draw(records: &Records<'_>) -> Findings {
    let mut findings = Findings::default();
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
    let trees = records
        .cases("tree/")
        .into_iter()
        .map(|case| near(case, format!("{} relations", &case["tree/".len()..]), 0.1));
    findings.claim(
        PAPER,
        "On random trees its plans are near the best known: within 10% in geometric mean.",
        trees,
    );
    let exact = records.get("folder/all", "dphyp").filter(|record| record.error == 0.0);
    let given =
        exact.and_then(|record| near("folder/all", format!("{} graphs", record.rows), 0.01));
    findings.claim("oplab", "On the graphs given with `--graphs`, the default is within 1% of the optimum in geometric mean.", [given]);
    let warm = records.cases("milp/").into_iter().map(|case| {
        let ([cold, warm], relations) =
            (MILP.map(|name| records.get(case, name)), &case["milp/".len()..]);
        let (cold, warm, speed) = (cold?, warm?, records.ratio(case, MILP[1], &MILP[..1])?);
        // Under a time limit, help can also show as a better plan.
        let verdict = if cold.error_ulps > 0.0 {
            Verdict::of(warm.error < cold.error)
        } else {
            Verdict::at_least(speed, 1.0)
        };
        Some((format!("{relations} relations: cold {}, warm {}", cell(cold), cell(warm)), verdict))
    });
    findings.claim(POST, "A greedy start helps the MILP solver: it ends sooner, or at its time limit has the better plan.", warm);

    let lines = super::names().map(|name| (name.to_owned(), "tree/", name)).collect();
    findings.curves(
        records,
        ("Optimization time", "On random trees. A row here is one graph.", "relations"),
        lines,
        |relations| relations,
        |case, variant, _| records.get(case, variant),
    );
    let caption = "By relations: the cost over the best known in geometric mean, and the time for one graph. An empty cell would take too long.";
    Shape::ALL.iter().for_each(|shape| {
        findings.grid(records, &format!("{shape}/"), (&format!("Shape `{shape}`"), caption), cell)
    });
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
