//! The table that `--race` prints.

use oplab_terminal::{Table, brief};
use oplab_testkit::race::{Measurement, Standings};

/// The rankings of one or more races.
pub(super) struct Ranking(pub(super) Table);

impl Ranking {
    /// `subject` heads the column that says what each race computed.
    pub(super) fn new(subject: &str) -> Self {
        Self(Table::new([
            subject,
            "rank",
            "variant",
            "time_ns",
            "ns_per_row",
            "result",
            "error",
            "error_ulps",
        ]))
    }

    /// Adds a race, the fastest first. `result` gives a variant's answer as text.
    pub(super) fn add(
        &mut self,
        subject: &str,
        standings: &Standings,
        result: impl Fn(&Measurement) -> String,
    ) {
        for (rank, m) in standings.ranking() {
            let times =
                [format!("{:.0}", m.median_ns), brief(m.median_ns / standings.rows.max(1) as f64)];
            let answer = [result(m), brief(m.worst.error), brief(m.worst.ulps)];
            self.0.push(
                [subject.into(), rank.to_string(), m.name.clone()]
                    .into_iter()
                    .chain(times)
                    .chain(answer),
            );
        }
        oplab_terminal::note(format_args!(
            "{subject}: times within {:.1}% of each other share a rank",
            standings.noise * 100.0
        ));
    }
}
