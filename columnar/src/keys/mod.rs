//! From keys to small numbers, so that operators can keep their state in plain arrays.
//!
//! The [`KeyEncoder`] packs the columns of a key into words, and a [`GroupIndex`] numbers those: through
//! [`KeyIndex`] if a key is one word, and otherwise through a table of its own. [`KeyTable`] is the two
//! together, for a caller that needs no partitioning. [`BuildKeys`] are the same words for a join.

mod build_keys;
mod dense;
mod encoder;
mod entry_numbers;
mod group_index;
mod index;
mod lookup;
mod packed;
mod runs;
mod sort;
mod table;
mod wide_index;

pub use build_keys::BuildKeys;
pub use dense::DenseRange;
pub use encoder::{EncodeScratch, KeyEncoder, Misfit};
pub use entry_numbers::EntryNumbers;
pub use group_index::GroupIndex;
pub use index::KeyIndex;
pub use packed::{KeyShape, Keys};
pub use runs::find_runs;
pub use sort::{are_sorted, sort_keys};
pub use table::KeyTable;

/// The rows that go through the stages of a lookup together.
const BATCH_ROWS: usize = 1024;

/// No number. It is also the most numbers that there can be.
const NONE: u32 = u32::MAX;

/// `count` as the next number to give out.
fn next_number(count: usize) -> Result<u32, crate::Error> {
    u32::try_from(count).ok().filter(|&number| number != NONE).ok_or(crate::Error::TooManyKeys)
}

/// `count` rows at random out of `rows`, or all of them if there are no more.
fn sample_rows(count: usize, rows: usize) -> impl Iterator<Item = usize> + Clone {
    let drawn = move |draw: usize| (crate::hash(draw as u64) >> 16) as usize % rows;
    (0..count.min(rows)).map(move |draw| if rows <= count { draw } else { drawn(draw) })
}

/// The positions of the set bits, in order.
#[inline(always)]
fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> {
    let without_lowest = |&word: &u64| Some(word & (word - 1)).filter(|&rest| rest != 0);
    words.iter().enumerate().flat_map(move |(index, &word)| {
        std::iter::successors((word != 0).then_some(word), without_lowest)
            .map(move |word| 64 * index + word.trailing_zeros() as usize)
    })
}
