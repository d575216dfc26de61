//! The exact mean of a whole column of doubles, on the accumulator that is fastest for one sum.

use oplab_columnar::Column;
use oplab_numeric::float::{Accumulator, DecodeError, Exact, Scan};

use super::float_sums::Portable;

#[derive(Clone, Debug, Default)]
pub(super) struct Mean {
    sum: Exact<f64>,
    count: u64,
}

impl Accumulator<f64> for Mean {
    fn add(&mut self, value: f64) {
        self.sum.add(value);
        self.count += 1;
    }

    fn merge(&mut self, other: &Self) {
        self.sum.merge(&other.sum);
        self.count = self.count.saturating_add(other.count);
    }

    fn total(&self) -> f64 {
        self.result().unwrap_or(f64::NAN)
    }

    fn add_column(&mut self, column: Column<'_, f64>, scan: Scan) {
        self.sum.add_column(column, scan);
        self.count += column.count_valid() as u64;
    }
}

impl Portable<f64> for Mean {
    fn result(&self) -> Option<f64> {
        self.count.try_into().ok().map(|count| self.sum.over(count))
    }

    fn encode(&self) -> Vec<u8> {
        [&self.count.to_le_bytes()[..], &self.sum.to_bytes()].concat()
    }

    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (count, sum) = bytes.split_first_chunk().ok_or(DecodeError::Malformed)?;
        Ok(Self { sum: Exact::from_bytes(sum)?, count: u64::from_le_bytes(*count) })
    }
}
