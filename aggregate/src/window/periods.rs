//! Which windows hold enough rows for a result: pandas' `min_periods`.
//!
//! The count moves by one at most from row to row. So for most words of 64 windows, the count before
//! them and the number of rows that enter and leave settle all of them at once.

use std::ops::Range;

use oplab_columnar::Validity;

const WORD_ROWS: usize = 64;

/// A bit for the window that ends in each of `ends`, set if at least `least` of its rows are valid in all of
/// `validities`. It is `None` if that plainly holds for all. The first window starts at row 0.
pub(super) fn with_enough_rows(
    validities: &[Validity<'_>],
    ends: Range<usize>,
    width: usize,
    least: usize,
) -> Option<Vec<u64>> {
    let first_rows = width.min(ends.start + 1);
    if least == 0 || validities.is_empty() && first_rows >= least {
        return None;
    }
    let counted = CountedRows::new(validities, ends.end);
    let mut count = counted.before(ends.start);
    let mut words = Vec::with_capacity(ends.len().div_ceil(WORD_ROWS));
    for row in ends.step_by(WORD_ROWS) {
        let entering = counted.word_at(row);
        let leaving = counted.word_behind(row, width);
        let gained = (entering & !leaving).count_ones() as usize;
        let lost = (leaving & !entering).count_ones() as usize;
        words.push(if count.saturating_sub(lost) >= least {
            u64::MAX
        } else if count + gained < least {
            0
        } else {
            row_by_row(count, entering, leaving, least)
        });
        count = count + gained - lost;
    }
    Some(words)
}

fn row_by_row(mut count: usize, entering: u64, leaving: u64, least: usize) -> u64 {
    let mut enough = 0;
    for bit in 0..WORD_ROWS {
        count += (entering >> bit & 1) as usize;
        count -= (leaving >> bit & 1) as usize;
        enough |= u64::from(count >= least) << bit;
    }
    enough
}

/// A bit for each row that counts, and a spare word after them.
struct CountedRows(Vec<u64>);

impl CountedRows {
    fn new(validities: &[Validity<'_>], rows: usize) -> Self {
        let word = |index| validities.iter().fold(u64::MAX, |all, valid| all & valid.word(index));
        Self((0..=rows.div_ceil(WORD_ROWS)).map(word).collect())
    }

    fn before(&self, row: usize) -> usize {
        let (whole, rest) = self.0.split_at(row / WORD_ROWS);
        let partial = rest[0] & !(u64::MAX << (row % WORD_ROWS));
        whole.iter().chain([&partial]).map(|word| word.count_ones() as usize).sum()
    }

    /// The bits of the 64 rows from `row`.
    fn word_at(&self, row: usize) -> u64 {
        let index = row / WORD_ROWS;
        let pair = u128::from(self.0[index + 1]) << WORD_ROWS | u128::from(self.0[index]);
        (pair >> (row % WORD_ROWS)) as u64
    }

    /// The same from `distance` rows earlier, where rows before the first do not count.
    fn word_behind(&self, row: usize, distance: usize) -> u64 {
        match distance.saturating_sub(row) {
            0 => self.word_at(row - distance),
            missing @ ..WORD_ROWS => self.0[0] << missing,
            _ => 0,
        }
    }
}
