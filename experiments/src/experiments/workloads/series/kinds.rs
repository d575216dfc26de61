//! The columns that whole-column statistics and windows run on.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::{ArrayRef, Decimal128Array, Float32Array, Float64Array, Int64Array};
use fastrand::Rng;

use crate::experiments::workloads::floats::Floats;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Doubles(Floats),
    /// A mean of 10^9 and a spread of 1.
    Offset,
    /// Nine in ten are 0, and the rest come in runs of equal values.
    Sparse,
    /// Prices of which 2% are NaN, and the middle one is 10^30.
    GapsAsValues,
    /// The same, with each NaN missing.
    GapsAsMissing,
    Reals,
    Integers,
    /// Prices as NUMERIC(15,2).
    Numerics,
}

impl Kind {
    /// Prices come first.
    pub(super) const ALL: [Self; 11] = [
        Self::Doubles(Floats::Prices),
        Self::Doubles(Floats::Returns),
        Self::Doubles(Floats::Wide),
        Self::Doubles(Floats::Probabilities),
        Self::Offset,
        Self::Sparse,
        Self::GapsAsValues,
        Self::GapsAsMissing,
        Self::Reals,
        Self::Integers,
        Self::Numerics,
    ];

    pub(super) fn name(self) -> String {
        match self {
            Self::Doubles(floats) => floats.name(),
            Self::Offset => "offset".into(),
            Self::Sparse => "sparse".into(),
            Self::GapsAsValues => "gaps-as-values".into(),
            Self::GapsAsMissing => "gaps-as-missing".into(),
            Self::Reals => "reals".into(),
            Self::Integers => "integers".into(),
            Self::Numerics => "numerics".into(),
        }
    }

    pub(super) fn generate(self, rows: usize, rng: &mut Rng) -> Result<ArrayRef> {
        let mut run = 0.0;
        let values = (0..rows).map(|row| match self {
            Self::Doubles(floats) => floats.draw(rng),
            Self::Offset => 1e9 + Floats::Normal.draw(rng),
            Self::Sparse => {
                if rng.u8(..10) == 0 {
                    run = if rng.u8(..10) == 0 { Floats::Prices.draw(rng) } else { 0.0 };
                }
                run
            }
            Self::GapsAsValues | Self::GapsAsMissing if row == rows / 2 => 1e30,
            Self::GapsAsValues | Self::GapsAsMissing if rng.u8(..50) == 0 => f64::NAN,
            Self::GapsAsValues | Self::GapsAsMissing | Self::Numerics => Floats::Prices.draw(rng),
            Self::Reals => Floats::Normal.draw(rng),
            Self::Integers => rng.i64(-10_i64.pow(12)..10_i64.pow(12)) as f64,
        });
        Ok(match self {
            Self::GapsAsMissing => Arc::new(Float64Array::from_iter(
                values.map(|value| (!value.is_nan()).then_some(value)),
            )),
            Self::Reals => {
                Arc::new(Float32Array::from_iter_values(values.map(|value| value as f32)))
            }
            Self::Integers => {
                Arc::new(Int64Array::from_iter_values(values.map(|value| value as i64)))
            }
            Self::Numerics => {
                let cents = values.map(|value| (value * 100.0).round() as i128);
                Arc::new(Decimal128Array::from_iter_values(cents).with_precision_and_scale(15, 2)?)
            }
            _ => Arc::new(Float64Array::from_iter_values(values)),
        })
    }
}
