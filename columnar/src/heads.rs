//! What a filter needs to test a batch of text without a look at each whole string.
//!
//! A string's *head* is a word: its first seven bytes, big-endian and padded with zeros, and then
//! its length or 8, whichever is less. Heads compare as their strings do, except that two equal heads
//! of eight bytes or more leave the order open.

use crate::strings::{AHEAD_BYTES, Span, Strings, word_at};
use crate::{Texts, prefetch};

/// The bytes that a head holds.
pub const HEAD_BYTES: usize = 7;

/// For each length, the mask that keeps a head's bytes.
static KEPT: [u64; 9] = {
    let mut masks = [0; 9];
    let mut len = 0;
    while len < masks.len() {
        masks[len] = !u64::MAX.unbounded_shr(8 * len as u32) & !0xff;
        len += 1;
    }
    masks
};

/// The head of what follows the first `skip` bytes of a string.
pub fn head_of(string: &[u8], skip: usize) -> u64 {
    head(string, skip, string.len())
}

/// The head of `bytes[start..end]`. Reading on past its end and masking has no branch on its length.
#[inline(always)]
fn head(bytes: &[u8], start: usize, end: usize) -> u64 {
    let len = end.saturating_sub(start).min(HEAD_BYTES + 1);
    word_at(bytes, start).swap_bytes() & KEPT[len] | len as u64
}

/// Writes [`head_of`] each row.
pub fn heads_of(texts: Texts<'_>, skip: usize, heads: &mut [u64]) {
    fn between<O: Copy + Into<i64>>(offsets: &[O], bytes: &[u8], skip: usize, heads: &mut [u64]) {
        for (to, ends) in heads.iter_mut().zip(offsets.windows(2)) {
            let [start, end] = [ends[0], ends[1]].map(|offset| offset.into() as usize);
            prefetch(bytes.as_ptr().wrapping_add(start).wrapping_add(AHEAD_BYTES));
            *to = head(bytes, start.wrapping_add(skip), end);
        }
    }
    match texts.strings() {
        Strings::Small(offsets, bytes) => {
            between(bytemuck::cast_slice::<_, u32>(offsets), bytes, skip, heads)
        }
        Strings::Large(offsets, bytes) => between(offsets, bytes, skip, heads),
        Strings::Views(views, buffers) => {
            for (row, to) in (0..views.len()).zip(heads) {
                prefetch(views.as_ptr().wrapping_add(row).wrapping_byte_add(AHEAD_BYTES));
                let span = Span::of_view(views, row, buffers);
                *to = head(span.onward, skip, span.len);
            }
        }
    }
}

/// Calls `visit` with each row that contains a needle of `len` bytes, at least one. `find` gives its
/// first position in some bytes. Where the rows lie end to end, one search runs across them.
pub fn for_each_containing(
    texts: Texts<'_>,
    len: usize,
    find: impl Fn(&[u8]) -> Option<usize>,
    mut visit: impl FnMut(usize),
) {
    match texts.strings() {
        Strings::Small(offsets, bytes) => search_across(offsets, bytes, len, find, visit),
        Strings::Large(offsets, bytes) => search_across(offsets, bytes, len, find, visit),
        views => {
            for row in (0..views.len()).filter(|&row| views.get(row).and_then(&find).is_some()) {
                visit(row);
            }
        }
    }
}

fn search_across<O: Copy + Into<i64>>(
    offsets: &[O],
    bytes: &[u8],
    len: usize,
    find: impl Fn(&[u8]) -> Option<usize>,
    mut visit: impl FnMut(usize),
) {
    let start_of = |row: usize| offsets[row].into() as usize;
    let rows = offsets.len().saturating_sub(1);
    let mut row = 0;
    while row < rows
        && let Some(distance) = find(&bytes[start_of(row)..start_of(rows)])
    {
        let hit = start_of(row) + distance;
        while start_of(row + 1) < hit + len {
            row += 1;
        }
        // A hit that began in an earlier row is none, and the search goes on from this row's start.
        if hit >= start_of(row) {
            visit(row);
            row += 1;
        }
    }
}
