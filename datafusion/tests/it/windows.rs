//! Window frames, which rows enter and leave.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use oplab_testkit::Distribution;

use crate::builtins::cells;
use crate::data::{self, Answer, Call, in_memory, run, select_list, session};

/// Each frame, with its first and last row counted from the current one.
pub(crate) const FRAMES: [(&str, [i64; 2]); 5] = [
    ("3 PRECEDING AND CURRENT ROW", [-3, 0]),
    ("UNBOUNDED PRECEDING AND 1 FOLLOWING", [-999, 1]),
    ("2 FOLLOWING AND 4 FOLLOWING", [2, 4]),
    ("5 PRECEDING AND 2 PRECEDING", [-5, -2]),
    ("CURRENT ROW AND UNBOUNDED FOLLOWING", [0, 999]),
];

pub(crate) fn query(calls: &[Call], frame: &str) -> String {
    let over = format!("OVER (PARTITION BY k ORDER BY n ROWS BETWEEN {frame})");
    format!("SELECT n, {} FROM t", select_list(calls, &over))
}

pub(crate) fn answer<'a>(
    rows: &'a RecordBatch,
    calls: &'a [Call],
    [first, last]: [i64; 2],
) -> Answer<'a> {
    let groups = data::groups(rows);
    let frames = groups.values().flat_map(|group| {
        (0..).zip(group).map(move |(position, &row)| {
            let inside =
                (first..=last).filter_map(|step| group.get(usize::try_from(position + step).ok()?));
            (row as i64, inside.copied().collect())
        })
    });
    Answer::new(rows, calls, frames)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_row_that_has_left_a_frame_leaves_no_trace() {
    let distributions = [Distribution::Wide, Distribution::Cancelling, Distribution::Growing];
    for ((seed, (frame, steps)), distribution) in
        (1..).zip(FRAMES).zip(distributions.into_iter().cycle())
    {
        let rows = data::table(120, 4, distribution, seed);
        let mut calls = Call::all();
        for call in calls.iter_mut().step_by(3) {
            call.filtered = true;
        }
        let session =
            session(SessionConfig::new().with_target_partitions(2).with_batch_size(17), false);
        session.register_table("t", Arc::new(in_memory(&session, &rows))).unwrap();
        answer(&rows, &calls, steps)
            .check(&run(&session, &query(&calls, frame)).await.unwrap(), frame);
    }
}

/// Each window, and whether the operator has its frame.
const WINDOWS: [(&str, bool); 13] = [
    ("PARTITION BY k ORDER BY n ROWS 3 PRECEDING", true),
    ("PARTITION BY k, keep ORDER BY n DESC ROWS BETWEEN 2 PRECEDING AND 40 FOLLOWING", true),
    ("ORDER BY n ROWS BETWEEN UNBOUNDED PRECEDING AND 1 FOLLOWING", true),
    ("PARTITION BY k ORDER BY n ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING", true),
    ("PARTITION BY k", true),
    ("", true),
    ("PARTITION BY k ORDER BY keep, era", true),
    ("PARTITION BY k ORDER BY tick RANGE 9 PRECEDING", true),
    ("ORDER BY tick NULLS FIRST RANGE 0 PRECEDING", true),
    ("ORDER BY soon RANGE INTERVAL '5 minutes' PRECEDING", true),
    ("ORDER BY late RANGE INTERVAL '1 month' PRECEDING", false),
    ("ORDER BY n DESC RANGE 5 PRECEDING", false),
    ("ORDER BY n ROWS BETWEEN 5 PRECEDING AND 2 PRECEDING", false),
];

#[tokio::test(flavor = "multi_thread")]
async fn the_window_operator_gives_what_the_accumulators_do() {
    let by_rows = session(SessionConfig::new().with_target_partitions(2).with_batch_size(17), true);
    let rows = data::table(200, 6, Distribution::Wide, 1);
    by_rows.register_table("t", Arc::new(in_memory(&by_rows, &rows))).unwrap();
    let state = SessionStateBuilder::new_from_existing(by_rows.state());
    let by_batches = SessionContext::from(
        state.with_physical_optimizer_rule(oplab_datafusion::window_rule()).build(),
    );
    for (window, has_frame) in WINDOWS {
        let calls = [
            "sum(x)",
            "avg(d)",
            "exact_sum(i) FILTER (WHERE keep)",
            "exact_sum(r)",
            "stddev(y)",
            "corr(x, y)",
        ];
        let list = calls.map(|call| format!("{call} OVER ({window})")).join(", ");
        // A debug build of DataFusion cannot plan several windows that are ordered by an expression.
        let orders = "n / 30 AS era, i % 50 AS tick, (n / 3 * 50)::timestamp AS soon, (n * 90000)::timestamp AS late";
        let query = format!("SELECT n, {list} FROM (SELECT *, {orders} FROM t) ORDER BY n");
        let plan = cells(&by_batches, &format!("EXPLAIN {query}")).await.unwrap();
        assert_eq!(plan.contains("OplabWindowExec"), has_frame, "{plan}");
        assert_eq!(
            cells(&by_batches, &query).await.unwrap(),
            cells(&by_rows, &query).await.unwrap(),
            "{window}"
        );
    }
}

#[tokio::test]
async fn a_distinct_value_stays_until_its_last_row_has_left() {
    let query = "SELECT exact_sum(DISTINCT x) OVER (ORDER BY n ROWS 2 PRECEDING) \
        FROM (VALUES (1, 5.0), (2, 5.0), (3, 1.0), (4, 1.0), (5, 2.0)) AS t(n, x)";
    let found = cells(&session(SessionConfig::new(), false), query).await;
    assert_eq!(found.unwrap(), "5.0;5.0;6.0;6.0;3.0");
}
