//! The right answer to a question: groups by sorting the ranks that the keys were made from, and
//! values from MPFR.

use anyhow::Result;

use arrow_array::{Array, ArrayRef, Float64Array, UInt32Array};
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Function, Workers};
use oplab_numeric::scalar::Scalar;

use oplab_testkit::race::{Accuracy, Checked};
use oplab_testkit::statistics::expected_by_moments;

use super::columns::KeyColumn;

/// How far a peer's value may be from the right one, relative to that or to 1.
const TOLERANCE: f64 = 1e-4;

/// The keys and then the aggregates, sorted by key.
pub(super) struct Oracle {
    columns: Vec<ArrayRef>,
    keys: usize,
}

impl Oracle {
    pub(super) fn new(
        keys: &[KeyColumn],
        aggregates: &[(Function, Vec<AnyColumn<'_>>)],
        workers: &Workers,
    ) -> Result<Self> {
        let rank = |row: usize| {
            keys.iter().fold(0, |rank, key| rank * key.radix + u128::from(key.ranks[row]))
        };
        let count = keys.first().map_or_else(|| aggregates[0].1[0].len(), |key| key.ranks.len());
        let mut rows: Vec<(u128, usize)> = (0..count).map(|row| (rank(row), row)).collect();
        rows.sort_unstable_by_key(|&(rank, _)| rank);
        let groups: Vec<&[(u128, usize)]> = rows.chunk_by(|a, b| a.0 == b.0).collect();
        let first_rows =
            UInt32Array::from_iter_values(groups.iter().map(|group| group[0].1 as u32));
        let mut columns = Vec::new();
        for key in keys {
            let key = AnyColumn::from_arrow(&key.array)?;
            columns.push(
                AnyColumnBuf::from_rows(
                    key.ty(),
                    first_rows.values().iter().map(|&row| key.get(row as usize)),
                )?
                .into_arrow(),
            );
        }
        for (function, arguments) in aggregates {
            let types: Vec<_> = arguments.iter().map(AnyColumn::ty).collect();
            let mut column = AnyColumnBuf::new(function.result_type(&types)?);
            let share = groups.len().div_ceil(workers.threads());
            let of_worker = |worker: usize| -> Result<AnyColumnBuf> {
                let mut part = column.clone();
                for group in groups.iter().skip(worker * share).take(share) {
                    part.push(expected_by_moments(
                        *function,
                        arguments,
                        group.iter().map(|row| row.1),
                    )?)?;
                }
                Ok(part)
            };
            for part in workers.run(of_worker) {
                column.append(&part?)?;
            }
            columns.push(column.into_arrow());
        }
        Ok(Self { columns, keys: keys.len() })
    }

    /// With the nearest double for each NUMERIC.
    #[cfg(feature = "files")]
    pub(super) fn in_doubles(mut self) -> Result<Self> {
        for column in &mut self.columns[self.keys..] {
            *column = std::sync::Arc::new(doubles(column).map_err(anyhow::Error::msg)?);
        }
        Ok(self)
    }

    /// Holds an answer to the very bits.
    pub(super) fn judge_exact(&self, answer: &[ArrayRef]) -> Checked {
        self.check_equal(answer, self.columns.len()).map(|()| Accuracy::EXACT)
    }

    /// Holds an answer to the same keys, and to values near the right ones. Where that is NULL, engines differ.
    pub(super) fn judge_near(&self, answer: &[ArrayRef]) -> Checked {
        self.check_equal(answer, self.keys)?;
        let mut worst: f64 = 0.0;
        for (found, right) in answer.iter().zip(&self.columns).skip(self.keys) {
            let found = doubles(found)?;
            for (found, right) in found.iter().zip(&doubles(right)?) {
                let error = right.map_or(0.0, |right| {
                    (found.unwrap_or(f64::NAN) - right).abs() / right.abs().max(1.0)
                });
                if error.is_nan() || error > TOLERANCE {
                    return Err(format!("gave {found:?} for {right:?}"));
                }
                worst = worst.max(error);
            }
        }
        Ok(Accuracy::new(worst, 0.0, 0))
    }

    /// Checks the shape of an answer, and all of its first `columns` columns.
    fn check_equal(&self, answer: &[ArrayRef], columns: usize) -> Result<(), String> {
        let lengths = |columns: &[ArrayRef]| columns.iter().map(Array::len).collect::<Vec<_>>();
        if lengths(answer) != lengths(&self.columns) {
            return Err(format!(
                "gave columns of {:?} rows for {:?}",
                lengths(answer),
                lengths(&self.columns)
            ));
        }
        let wrong =
            (0..columns).find(|&column| answer[column].to_data() != self.columns[column].to_data());
        wrong.map_or(Ok(()), |column| Err(format!("gave other values in column {}", column + 1)))
    }
}

/// The double nearest to each number.
fn doubles(column: &ArrayRef) -> Result<Float64Array, String> {
    let column = AnyColumn::from_arrow(column).map_err(|error| error.to_string())?;
    Ok(column.iter().map(|value| Scalar::new(value?, column.ty()).to_double()).collect())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{Float64Array, Int64Array};

    use super::*;

    #[test]
    fn one_wrong_bit_fails_us_and_a_wrong_key_or_value_fails_a_peer() {
        let keys = |keys: &[i64]| Arc::new(Int64Array::from(keys.to_vec())) as ArrayRef;
        let key = KeyColumn { array: keys(&[9, 4, 9, 9]), ranks: vec![1, 0, 1, 1], radix: 2 };
        let sums = [(Function::Sum, vec![(&[0.1, 7.0, 0.2, 0.3]).into()])];
        let oracle = Oracle::new(&[key], &sums, &Workers::new(3).unwrap()).unwrap();
        let verdicts = |key: i64, sum: f64| {
            let answer = [keys(&[4, key]), Arc::new(Float64Array::from(vec![7.0, sum]))];
            [oracle.judge_exact(&answer).is_ok(), oracle.judge_near(&answer).is_ok()]
        };
        assert_eq!(verdicts(9, 0.6), [true, true]);
        assert_eq!(verdicts(9, 0.1 + 0.2 + 0.3), [false, true]);
        assert_eq!([verdicts(8, 0.6), verdicts(9, 0.61), verdicts(9, f64::NAN)], [[false; 2]; 3]);
    }
}
