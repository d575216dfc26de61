//! The first test of a batch of text against one constant: its length, and one word of its bytes.

use fearless_simd::dispatch;

use crate::strings::{AHEAD_BYTES, INLINE_BYTES, Strings, word_at};
use crate::{SimdLevel, Texts, prefetch};

/// A row that is alike to a constant of at most this many bytes is equal to it.
pub const ALIKE_BYTES: usize = size_of::<u64>();

/// The rows of one word of a bitmap.
const WORD_ROWS: usize = 64;

/// Short strings fill about a cache line in this many rows.
const ROWS_PER_PREFETCH: usize = 8;

/// Sets a bit for each row that may equal `constant`, in whole words of 64 rows.
pub fn mark_alike(level: SimdLevel, texts: Texts<'_>, constant: &[u8], marks: &mut [u64]) {
    let Ok(len) = u32::try_from(constant.len()) else { return marks.fill(u64::MAX) };
    let tail = Tail::of(constant);
    dispatch!(level.token(), _simd => match texts.strings() {
        Strings::Small(offsets, bytes) => {
            tail.mark(bytemuck::cast_slice::<_, u32>(offsets), bytes, marks)
        }
        Strings::Large(offsets, bytes) => tail.mark(offsets, bytes, marks),
        Strings::Views(views, _) => mark_views(views, len, constant, marks),
    })
}

/// The last word of a constant. Keys that are numbered differ at their end.
struct Tail {
    len: u64,
    /// The bytes before it.
    skip: usize,
    word: u64,
    /// The bytes of the word that belong to the constant.
    kept: u64,
}

impl Tail {
    fn of(constant: &[u8]) -> Self {
        let skip = constant.len().saturating_sub(ALIKE_BYTES);
        Self {
            len: constant.len() as u64,
            skip,
            word: word_at(constant, skip),
            kept: word_at(&[0xff; ALIKE_BYTES][..constant.len() - skip], 0),
        }
    }

    /// Fetches a word for each row in one loop, so that the loop that compares them vectorizes.
    #[inline(always)]
    fn mark<O: Copy + Into<i64>>(&self, offsets: &[O], bytes: &[u8], marks: &mut [u64]) {
        let tails = bytes.get(self.skip..).unwrap_or_default();
        let all_starts = offsets.as_chunks::<WORD_ROWS>().0;
        let all_ends = offsets.get(1..).unwrap_or_default().as_chunks::<WORD_ROWS>().0;
        let mut words = [0; WORD_ROWS];
        for ((mark, starts), ends) in marks.iter_mut().zip(all_starts).zip(all_ends) {
            for row in (0..WORD_ROWS).step_by(ROWS_PER_PREFETCH) {
                let start = starts[row].into() as usize;
                prefetch(tails.as_ptr().wrapping_add(start).wrapping_add(AHEAD_BYTES));
            }
            for (word, &start) in words.iter_mut().zip(starts) {
                *word = word_at(tails, start.into() as usize);
            }
            let mut alike = 0;
            for row in 0..WORD_ROWS {
                let len = ends[row].into().wrapping_sub(starts[row].into()) as u64;
                let difference = (len ^ self.len) | (words[row] & self.kept ^ self.word);
                alike |= u64::from(difference == 0) << row;
            }
            *mark = alike;
        }
    }
}

/// A view begins with its length, and then has the whole of a short string or four bytes of a long one.
#[inline(always)]
fn mark_views(views: &[u128], len: u32, constant: &[u8], marks: &mut [u64]) {
    let known = if constant.len() <= INLINE_BYTES { constant } else { &constant[..4] };
    let mut wanted = [0; size_of::<u128>()];
    wanted[..4].copy_from_slice(&len.to_le_bytes());
    wanted[4..][..known.len()].copy_from_slice(known);
    let wanted = u128::from_ne_bytes(wanted);
    let kept = u128::from_le(u128::MAX >> (8 * (INLINE_BYTES - known.len())));
    for (mark, views) in marks.iter_mut().zip(views.as_chunks::<WORD_ROWS>().0) {
        let mut alike = 0;
        for (row, &view) in views.iter().enumerate() {
            alike |= u64::from(view & kept == wanted) << row;
        }
        *mark = alike;
    }
}
