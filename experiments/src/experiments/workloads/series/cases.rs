//! Which functions run over which frames, and against which peers.

use std::time::Duration;

use oplab_aggregate::Function::{self, Avg, Corr, Max, StddevSamp, Sum, VarSamp};

use super::kinds::Kind;

pub(super) const FIVE_MINUTES: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// No window, but one result for all rows.
    Column,
    Rows(usize),
    Expanding,
    FiveMinutes,
    Partition,
}

#[derive(Clone, Copy)]
pub(super) struct Case {
    pub(super) function: Function,
    pub(super) kind: Kind,
    pub(super) extent: Extent,
    /// The distinct keys, which are interleaved, or 0.
    pub(super) keys: i64,
}

pub(super) fn all(kinds: &[Kind]) -> Vec<Case> {
    let mut cases = Vec::new();
    for &kind in kinds {
        cases.extend([Sum, Avg, VarSamp, Corr].map(|function| Case {
            function,
            kind,
            extent: Extent::Column,
            keys: 0,
        }));
    }
    let widths = [20, 5000].map(Extent::Rows);
    for &kind in kinds {
        for function in [Avg, StddevSamp] {
            cases.extend(widths.map(|extent| Case { function, kind, extent, keys: 0 }));
        }
    }
    let on_prices = |function, extent, keys| Case { function, kind: Kind::ALL[0], extent, keys };
    for function in [Sum, Max, Corr] {
        cases.extend(widths.map(|extent| on_prices(function, extent, 0)));
    }
    cases.extend(
        [Extent::Rows(1_000_000), Extent::Expanding].map(|extent| on_prices(Sum, extent, 0)),
    );
    cases.push(on_prices(Avg, Extent::FiveMinutes, 0));
    for keys in [100, 1_000_000] {
        cases.extend(
            [widths[0], Extent::FiveMinutes, Extent::Partition]
                .map(|extent| on_prices(Avg, extent, keys)),
        );
    }
    cases
}

impl Case {
    pub(super) fn name(&self) -> String {
        let call = format!("{}/{}", self.function, self.kind.name());
        let frame = match self.extent {
            Extent::Column => return format!("column/{call}"),
            Extent::Rows(width) => width.to_string(),
            Extent::Expanding => "cumulative".into(),
            Extent::FiveMinutes => "five-minutes".into(),
            Extent::Partition => "partition".into(),
        };
        let keys = if self.keys > 0 { format!("-by-{}", self.keys) } else { String::new() };
        format!("window/{call}/{frame}{keys}")
    }

    /// Every peer that has this call for this type.
    pub(super) fn peers(&self) -> Vec<&'static str> {
        let has_array = self.kind != Kind::Numerics && self.keys == 0;
        let is_rows = matches!(self.extent, Extent::Rows(_));
        // DuckDB raises an error for a statistic that is NaN.
        let is_refused = self.kind == Kind::GapsAsValues && matches!(self.function, VarSamp | Corr);
        let peers = [
            ("polars", true),
            ("duckdb", self.extent == Extent::Column && !is_refused),
            ("numpy", has_array && matches!(self.extent, Extent::Column | Extent::Expanding)),
            ("bottleneck", has_array && is_rows && self.function != Corr),
            ("numbagg", has_array && is_rows && self.function != Max),
        ];
        peers.into_iter().filter_map(|(name, has_call)| has_call.then_some(name)).collect()
    }
}
