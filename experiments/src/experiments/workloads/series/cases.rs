//! Which functions run over which frames, and against which peers.

use std::time::Duration;

use oplab_aggregate::Function::{
    self, Avg, Corr, Dot, Kurtosis, Max, Median, RegrSlope, Skewness, StddevSamp, Sum, VarSamp,
    WeightedAvg,
};

use super::kinds::Kind;

pub(super) const FIVE_MINUTES: Duration = Duration::from_secs(300);

/// Moments, products and quantiles, which have a target of their own.
const MORE_AGGREGATES: [Function; 6] = [Skewness, Kurtosis, WeightedAvg, RegrSlope, Median, Dot];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// No window, but one result for all rows, or for each key.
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
    for &kind in &kinds[..2] {
        for function in MORE_AGGREGATES {
            let keys: &[i64] = if function == Dot { &[0] } else { &[0, 10_000] };
            cases.extend(keys.iter().map(|&keys| Case {
                function,
                kind,
                extent: Extent::Column,
                keys,
            }));
        }
        cases.push(Case { function: Skewness, kind, extent: widths[0], keys: 0 });
    }
    cases
}

impl Case {
    pub(super) fn name(&self) -> String {
        let call = format!("{}/{}", self.function, self.kind.name());
        let (target, frame) = match self.extent {
            Extent::Column if self.keys > 0 => ("column", "/groups".into()),
            Extent::Column => ("column", String::new()),
            Extent::Rows(width) => ("window", format!("/{width}")),
            Extent::Expanding => ("window", "/cumulative".into()),
            Extent::FiveMinutes => ("window", "/five-minutes".into()),
            Extent::Partition => ("window", "/partition".into()),
        };
        let target = if MORE_AGGREGATES.contains(&self.function) { "aggregates" } else { target };
        let keys = if self.keys > 0 { format!("-by-{}", self.keys) } else { String::new() };
        format!("{target}/{call}{frame}{keys}")
    }

    /// Every peer that has this call for this type.
    pub(super) fn peers(&self) -> Vec<&'static str> {
        let is_in_arrays = !matches!(self.function, Skewness | Kurtosis | RegrSlope);
        let has_array = is_in_arrays && self.kind != Kind::Numerics && self.keys == 0;
        let is_rows = matches!(self.extent, Extent::Rows(_));
        // DuckDB raises an error for a statistic that is NaN.
        let is_refused = self.kind == Kind::GapsAsValues && matches!(self.function, VarSamp | Corr);
        let peers = [
            ("polars", true),
            ("duckdb", self.extent == Extent::Column && self.function != Dot && !is_refused),
            ("numpy", has_array && matches!(self.extent, Extent::Column | Extent::Expanding)),
            ("bottleneck", has_array && is_rows && self.function != Corr),
            ("numbagg", has_array && is_rows && self.function != Max),
        ];
        peers.into_iter().filter_map(|(name, has_call)| has_call.then_some(name)).collect()
    }
}
