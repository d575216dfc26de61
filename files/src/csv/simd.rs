//! Finding the separators of regular text, 64 bytes at a time.
//!
//! It follows Langdale and Lemire, "Parsing Gigabytes of JSON per Second": comparisons give a bit for
//! each byte, and the running parity of the quotes masks what is between them. That is right only if
//! every quote opens or closes a field, so the same masks check it.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

const CHUNK_BYTES: usize = 64;

/// Bounds are written this many at a time, so that the loop over them is predictable.
const UNROLLED: usize = 4;

/// What was found in some whole records.
#[derive(Default)]
pub(super) struct Separators {
    /// The fields, of which there is one fewer than of the bounds.
    pub(super) fields: usize,
    pub(super) records: usize,
    pub(super) has_quotes: bool,
    pub(super) has_returns: bool,
    pub(super) has_quoted_newlines: bool,
}

/// Writes where each field starts, and where the last ends, for the records that start in `starts`.
/// Gives up on irregular text, or if the last of them does not end within `len` bytes.
#[inline(always)]
pub(super) fn find<S: Simd>(
    simd: S,
    text: &[u8],
    len: usize,
    starts: Range<usize>,
    delimiter: u8,
    bounds: &mut Vec<u32>,
) -> Option<Separators> {
    let mut found = Separators::default();
    let mut quoting = Quoting::default();
    let mut follows_separator = true;
    bounds.resize(bounds.len().max(1), 0);
    bounds[0] = starts.start as u32;
    for first in (starts.start..len).step_by(CHUNK_BYTES) {
        let chunk = u8x64::from_slice(simd, &text[first..first + CHUNK_BYTES]);
        let mut newlines = chunk.simd_eq(b'\n').to_bitmask();
        let mut separators = newlines | chunk.simd_eq(delimiter).to_bitmask();
        let mut faults = 0;
        if quoting.is_pending() || (chunk.simd_eq(b'"') | chunk.simd_eq(b'\r')).to_bitmask() != 0 {
            let quotes = chunk.simd_eq(b'"').to_bitmask();
            let returns = chunk.simd_eq(b'\r').to_bitmask();
            let marks = Marks { quotes, returns, newlines, separators, follows_separator };
            let quoted;
            (quoted, faults) = quoting.advance(marks);
            found.has_quotes |= quotes != 0;
            found.has_returns |= returns != 0;
            found.has_quoted_newlines |= newlines & quoted != 0;
            newlines &= !quoted;
            separators &= !quoted;
        }
        follows_separator = separators >> 63 != 0;

        let before_last_start = (starts.end - 1).saturating_sub(first).min(CHUNK_BYTES);
        let final_newlines = newlines & u64::MAX.unbounded_shl(before_last_start as u32);
        // All bits up to the first of them, or all 64.
        let wanted = final_newlines ^ final_newlines.wrapping_sub(1);
        if faults & wanted != 0 {
            return None;
        }
        if bounds.len() <= found.fields + CHUNK_BYTES {
            bounds.resize(2 * bounds.len() + CHUNK_BYTES, 0);
        }
        let positions = &mut bounds[found.fields + 1..][..CHUNK_BYTES];
        found.fields += write_positions(separators & wanted, first as u32 + 1, positions);
        found.records += (newlines & wanted).count_ones() as usize;
        if final_newlines != 0 {
            return Some(found);
        }
    }
    None
}

/// Writes `base` plus the position of each bit, with garbage after them, and counts them.
#[inline(always)]
fn write_positions(mut bits: u64, base: u32, positions: &mut [u32]) -> usize {
    let count = bits.count_ones() as usize;
    for group in positions.as_chunks_mut::<UNROLLED>().0 {
        for position in group {
            *position = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
    count
}

/// A bit for each byte of a chunk, whether it is quoted or not.
#[derive(Clone, Copy)]
struct Marks {
    quotes: u64,
    returns: u64,
    newlines: u64,
    separators: u64,
    /// Whether the chunk's first byte starts a field.
    follows_separator: bool,
}

/// What the last byte of the previous chunk was.
#[derive(Default)]
struct Quoting {
    is_quoted: bool,
    is_closing_quote: bool,
    is_return: bool,
}

impl Quoting {
    #[inline(always)]
    fn is_pending(&self) -> bool {
        self.is_quoted | self.is_closing_quote | self.is_return
    }

    /// The bytes from each opening quote to just before its closing one, and the bytes that are irregular.
    #[inline(always)]
    fn advance(&mut self, marks: Marks) -> (u64, u64) {
        let after = |bits: u64, carry: bool| bits << 1 | u64::from(carry);
        let quoted = running_parity(marks.quotes) ^ if self.is_quoted { u64::MAX } else { 0 };
        let opening = marks.quotes & quoted;
        let closing = marks.quotes & !quoted;
        let returns = marks.returns & !quoted;
        let separators = marks.separators & !quoted;

        // A doubled quote closes and opens again.
        let after_closing = after(closing, self.is_closing_quote);
        let opens_midway = opening & !(after(separators, marks.follows_separator) | after_closing);
        let closes_midway = after_closing & !(separators | returns | opening);
        let lone_returns = after(returns, self.is_return) & !marks.newlines;

        self.is_quoted = quoted >> 63 != 0;
        self.is_closing_quote = closing >> 63 != 0;
        self.is_return = returns >> 63 != 0;
        (quoted, opens_midway | closes_midway | lone_returns)
    }
}

/// Each bit becomes the XOR of itself and all below it.
#[inline(always)]
fn running_parity(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}
