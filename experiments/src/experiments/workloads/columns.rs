//! The columns of the GROUP BY table, as Arrow arrays.

use std::fmt::Write;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, DictionaryArray, Float64Array, Int32Array, Int64Array, StringArray};
use arrow_buffer::NullBuffer;
use fastrand::Rng;

use super::floats::Floats;
use crate::experiments::skew::zipf;

/// db-benchmark's K: the distinct values of a small key, and the rows for each value of a large one.
const K: u64 = 100;

/// With `id` and ten digits, 40 bytes.
const LONG_PREFIX: &str = "https://example.org/members/";

const NULL_SHARE: f64 = 0.05;

/// How the data departs from db-benchmark's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Twist {
    None,
    Dictionary,
    LongText,
    Nulls,
    /// The only key column is sorted.
    Sorted,
    /// The key of rank `r` has a probability near `1/r`.
    Zipf,
    /// The column `sparse` has `2^n` random 64-bit keys, and `x` and `y` have these values.
    Sparse(u32, Floats),
}

/// A key column, and for the oracle the ranks that it was made from.
pub(super) struct KeyColumn {
    pub(super) array: ArrayRef,
    /// They sort as the keys do, with NULL last.
    pub(super) ranks: Vec<u64>,
    /// One more than the greatest rank.
    pub(super) radix: u128,
}

/// Makes columns by name. Each depends on nothing but the seed, its name and the twist.
pub(super) struct Generator {
    pub(super) rows: usize,
    pub(super) twist: Twist,
    pub(super) seed: u64,
}

impl Generator {
    fn rng(&self, name: &str) -> Rng {
        name.bytes().fold(Rng::with_seed(self.seed), |mut rng, byte| {
            Rng::with_seed(rng.u64(..) ^ u64::from(byte))
        })
    }

    fn nulls(&self, rng: &mut Rng) -> Option<NullBuffer> {
        (self.twist == Twist::Nulls)
            .then(|| (0..self.rows).map(|_| rng.f64() >= NULL_SHARE).collect())
    }

    pub(super) fn key(&self, name: &str) -> KeyColumn {
        let rng = &mut self.rng(name);
        if let Twist::Sparse(bits, _) = self.twist {
            let keys: Vec<i64> =
                (0..self.rows).map(|_| Rng::with_seed(rng.u64(..1 << bits)).i64(..)).collect();
            let ranks = keys.iter().map(|key| key.abs_diff(i64::MIN)).collect();
            return KeyColumn { array: Arc::new(Int64Array::from(keys)), ranks, radix: 1 << 64 };
        }
        let distinct =
            if matches!(name, "id3" | "id6") { (self.rows as u64 / K).max(1) } else { K };
        let mut ranks = self.ranks(rng, distinct);
        let nulls = self.nulls(rng);
        let prefix = if self.twist == Twist::LongText { LONG_PREFIX } else { "" };
        let digits = if name == "id3" { 10 } else { 3 };
        let array: ArrayRef = match (name, self.twist) {
            ("id4" | "id5" | "id6", _) => Arc::new(Int32Array::new(
                ranks.iter().map(|&rank| rank as i32).collect(),
                nulls.clone(),
            )),
            (_, Twist::Dictionary) => {
                let codes = Int32Array::from_iter_values(ranks.iter().map(|&rank| rank as i32 - 1));
                Arc::new(DictionaryArray::new(
                    codes,
                    Arc::new(labels(prefix, digits, 1..=distinct)),
                ))
            }
            _ => {
                let (offsets, text, _) = labels(prefix, digits, ranks.iter().copied()).into_parts();
                Arc::new(StringArray::new(offsets, text, nulls.clone()))
            }
        };
        for (rank, is_valid) in ranks.iter_mut().zip(nulls.iter().flatten()) {
            *rank = if is_valid { *rank } else { distinct + 1 };
        }
        KeyColumn { array, ranks, radix: u128::from(distinct) + 2 }
    }

    /// A rank from 1 to `distinct` for each row.
    fn ranks(&self, rng: &mut Rng, distinct: u64) -> Vec<u64> {
        let bits = distinct.ilog2() + 1;
        let draws = std::iter::repeat_with(|| match self.twist {
            Twist::Zipf => zipf(rng, bits, 1.0),
            _ => rng.u64(1..=distinct),
        });
        let mut ranks: Vec<u64> = draws.filter(|&rank| rank <= distinct).take(self.rows).collect();
        if self.twist == Twist::Sorted {
            ranks.sort_unstable();
        }
        ranks
    }

    pub(super) fn values(&self, name: &str) -> ArrayRef {
        let rng = &mut self.rng(name);
        let nulls = self.nulls(rng);
        let rows = 0..self.rows;
        match (name, self.twist) {
            (_, Twist::Sparse(_, floats)) => {
                Arc::new(Float64Array::from_iter_values(rows.map(|_| floats.draw(rng))))
            }
            ("v1", _) => Arc::new(Int32Array::new(rows.map(|_| rng.i32(1..=5)).collect(), nulls)),
            ("v2", _) => Arc::new(Int32Array::new(rows.map(|_| rng.i32(1..=15)).collect(), nulls)),
            _ => Arc::new(Float64Array::new(
                rows.map(|_| f64::from(rng.u32(..=100_000_000)) / 1e6).collect(),
                nulls,
            )),
        }
    }
}

/// `id` and each rank, padded with zeros so that they sort alike.
fn labels(prefix: &str, digits: usize, ranks: impl Iterator<Item = u64>) -> StringArray {
    let mut labels = StringBuilder::new();
    for rank in ranks {
        write!(labels, "{prefix}id{rank:0digits$}").expect("a builder takes any text");
        labels.append_value("");
    }
    labels.finish()
}
