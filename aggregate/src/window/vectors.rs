//! Sums, means and variances of doubles on a [`Grid`], a block of windows at a time.
//!
//! A window's limbs are those of the one before, plus the row that enters, minus the row that leaves.
//! That running sum is the one step in which a row waits for another. Splitting the values before it,
//! and rounding after it, run across rows in vector registers.

use std::ops::Range;

use fearless_simd::prelude::*;
use oplab_columnar::{Validity, Value};
use oplab_numeric::real::{Grid, LongSum, Specials, Undecided, WideTerm, across_rows};

use crate::Error;
use crate::function::{Formula, LimbBlock, Moments, Signature};

/// Few enough that all their limbs stay in the first-level cache.
const BLOCK_ROWS: usize = 256;

type Block<T> = [T; BLOCK_ROWS];

/// A column of doubles, and a function of one argument over its windows.
pub(super) struct Series<'a> {
    pub(super) signature: &'a Signature,
    pub(super) values: &'a [f64],
    pub(super) validity: Option<Validity<'a>>,
    /// Below [`across_rows::MOST_ROWS`].
    pub(super) width: usize,
}

/// The windows that end in a block of rows.
struct Frames {
    has_squares: bool,
    limbs: LimbBlock<BLOCK_ROWS>,
    last_count: i64,
    last_sum: [i64; 2],
    last_squares: [i64; 4],
}

impl Series<'_> {
    /// Writes the results of the rows from `first`, with NaN for NULL, until a block has a value off
    /// the grid. Returns how many it wrote.
    #[inline(always)]
    pub(super) fn slide<S: Simd>(
        &self,
        simd: S,
        first: usize,
        results: &mut [f64],
    ) -> Result<usize, Error> {
        let start = first.saturating_sub(self.width - 1);
        let sample = &self.values[start..self.values.len().min(first + BLOCK_ROWS)];
        let Some(grid) = Grid::suiting(sample).filter(|&grid| across_rows::suits(grid)) else {
            return Ok(0);
        };
        let has_squares = self.signature.function.formula().moments().len() > 1;
        let mut frames = Frames {
            has_squares,
            limbs: LimbBlock::new([grid; 2]),
            last_count: 0,
            last_sum: [0; 2],
            last_squares: [0; 4],
        };
        for block in (start..first).step_by(BLOCK_ROWS) {
            if !self.advance(simd, &mut frames, start, block..first.min(block + BLOCK_ROWS)) {
                return Ok(0);
            }
        }
        for (done, results) in (0..).step_by(BLOCK_ROWS).zip(results.chunks_mut(BLOCK_ROWS)) {
            let rows = first + done..first + done + results.len();
            if !self.advance(simd, &mut frames, start, rows.clone()) {
                return Ok(done);
            }
            self.round(&frames, results);
            if results.iter().fold(true, |all, result| all & (result.abs() > 0.0)) {
                continue;
            }
            for (offset, (result, row)) in results.iter_mut().zip(rows).enumerate() {
                if result.is_nan() {
                    *result = self.exact_value(&frames, offset)?;
                } else if *result == 0.0 && !has_squares && !self.proves_positive_zero(row) {
                    return Ok(done);
                }
            }
        }
        Ok(results.len())
    }

    /// Whether a zero sum that ends in this row is +0, as it is unless all its values are −0.
    fn proves_positive_zero(&self, row: usize) -> bool {
        let is_valid = self.validity.is_none_or(|validity| validity.is_valid(row));
        is_valid && self.values[row].to_bits() != (-0.0_f64).to_bits()
    }

    /// Moves on to the windows that end in `rows` and hold no row before `start`, if those are on the grid.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        simd: S,
        frames: &mut Frames,
        start: usize,
        rows: Range<usize>,
    ) -> bool {
        let mut entering = [0.0; BLOCK_ROWS];
        let mut leaving = [0.0; BLOCK_ROWS];
        let still_filling = (start + self.width).saturating_sub(rows.start).min(rows.len());
        let left = (rows.start + still_filling).saturating_sub(self.width)
            ..rows.end.saturating_sub(self.width);
        let counts = &mut frames.limbs.counts;
        counts.fill(0);
        self.read(rows, 1, &mut entering, counts);
        self.read(left, -1, &mut leaving[still_filling..], &mut counts[still_filling..]);
        if !frames.differences(simd, &entering, &leaving) {
            return false;
        }
        prefix_sums(&mut frames.limbs.counts, &mut frames.last_count);
        for (limbs, last) in frames.limbs.sums[0].iter_mut().zip(&mut frames.last_sum) {
            prefix_sums(limbs, last);
        }
        if frames.has_squares {
            for (limbs, last) in frames.limbs.products[0].iter_mut().zip(&mut frames.last_squares) {
                prefix_sums(limbs, last);
            }
            // The limbs of a square that leaves are cut in another way than when it entered, so they would drift.
            frames.last_squares = across_rows::carried(frames.last_squares);
        }
        true
    }

    /// Copies some rows, with zero for NULL, and adds `times` to the count of each other.
    #[inline(always)]
    fn read(&self, rows: Range<usize>, times: i64, values: &mut [f64], counts: &mut [i64]) {
        values[..rows.len()].copy_from_slice(&self.values[rows.clone()]);
        for count in &mut counts[..rows.len()] {
            *count += times;
        }
        if let Some(validity) = self.validity.and_then(|validity| validity.slice(rows)) {
            validity.for_each_null(|row| {
                values[row] = 0.0;
                counts[row] -= times;
            });
        }
    }

    /// Writes each window's value, or NaN where that is NULL or undecided.
    #[inline(always)]
    fn round(&self, frames: &Frames, results: &mut [f64]) {
        match self.signature.function.formula() {
            Formula::Total(total) => frames.limbs.round_totals(total, results),
            Formula::Statistic(statistic) => frames.limbs.round_statistics(statistic, results),
            Formula::CountRows | Formula::Count | Formula::Extreme(_) => {
                unreachable!("it has no sums")
            }
        }
    }

    /// One window's value, or NaN for NULL.
    #[inline(never)]
    fn exact_value(&self, frames: &Frames, row: usize) -> Result<f64, Error> {
        let limbs = &frames.limbs;
        let count = limbs.counts[row] as u64;
        let sum = limbs.grids[0].term(limbs.sum(0, row));
        let squares = Grid::product_term(limbs.grids, limbs.product(0, row));
        if count == 0 {
            return Ok(f64::NAN);
        }
        let short =
            self.signature.short_value(count, &Moments { sums: [sum; 2], products: [squares; 3] });
        let short = short.map(|value| value.and_then(Value::as_float));
        let value = match short {
            Ok(value) => value,
            Err(Undecided) => {
                let sums = [WideTerm::from(sum), squares].map(LongSum::from);
                self.signature
                    .long_value(count, &sums, Specials::ORDINARY)?
                    .and_then(Value::as_float)
            }
        };
        Ok(value.unwrap_or(f64::NAN))
    }
}

impl Frames {
    /// Writes the limbs of what enters less those of what leaves, and says whether all is on the grid.
    #[inline(always)]
    fn differences<S: Simd>(
        &mut self,
        simd: S,
        entering: &Block<f64>,
        leaving: &Block<f64>,
    ) -> bool {
        let lanes = S::f64s::LEN;
        let mut all_exact = S::i64s::splat(simd, 0).simd_eq(0);
        for row in (0..BLOCK_ROWS).step_by(lanes) {
            let new = S::f64s::from_slice(simd, &entering[row..row + lanes]);
            let old = S::f64s::from_slice(simd, &leaving[row..row + lanes]);
            let (added, exact) = self.limbs.grids[0].limbs::<S>(new);
            let (removed, _) = self.limbs.grids[0].limbs::<S>(old);
            all_exact &= exact;
            for limb in 0..2 {
                (added[limb] - removed[limb])
                    .store_slice(&mut self.limbs.sums[0][limb][row..row + lanes]);
            }
            if self.has_squares {
                // new² − old² takes one product, where the squares would take two.
                let sum = [added[0] + removed[0], added[1] + removed[1]];
                let difference = [added[0] - removed[0], added[1] - removed[1]];
                for (limbs, squares) in
                    self.limbs.products[0].iter_mut().zip(Grid::multiply::<S>(sum, difference))
                {
                    squares.store_slice(&mut limbs[row..row + lanes]);
                }
            }
        }
        all_exact.all_true()
    }
}

/// Turns differences into running sums that go on from `last`.
#[inline(always)]
fn prefix_sums(differences: &mut Block<i64>, last: &mut i64) {
    let mut sum = *last;
    for difference in differences {
        sum += *difference;
        *difference = sum;
    }
    *last = sum;
}
