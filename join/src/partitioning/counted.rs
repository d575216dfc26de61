//! The classic radix partitioning (Manegold et al.; Balkesen et al.). Threads count their rows' digits,
//! the counts assign each a place in every partition, and a second scan moves the rows there.
//!
//! Written directly, more partitions than the TLB has entries are slow, so the basic scheme takes two
//! small passes. With write-combining buffers and streaming stores, one wide pass does.

use std::ops::Range;

use oplab_columnar::{HugeBuffer, SimdLevel, StreamingStores};

use super::{Digits, Scheme};
use crate::segments::{each, segments, starts};
use crate::side::{BATCH, Chunk, Side, batches};
use crate::{Error, Options};

/// The rows of a write-combining buffer, which fill whole cache lines.
const LINE_ROWS: usize = 16;

pub(crate) type TwoPass = Counted<false>;
pub(crate) type OnePass = Counted<true>;

/// Partitions one after another in memory, each with a segment for each source.
pub(crate) struct Counted<const COMBINES: bool> {
    keys: HugeBuffer<i64>,
    rows: HugeBuffer<u32>,
    segments: Vec<Range<usize>>,
    sources: usize,
}

/// Calls its argument with each batch of one thread's share.
type Source<'a> = dyn Fn(&mut dyn FnMut(&[i64], &[u32])) + Sync + 'a;

/// What is left of one source's segment in one partition.
type Unfilled<'a> = (&'a mut [i64], &'a mut [u32]);

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Buffer {
    keys: [i64; LINE_ROWS],
    rows: [u32; LINE_ROWS],
}

impl<const COMBINES: bool> Counted<COMBINES> {
    /// A second pass, on the calling thread.
    pub(crate) fn of_chunks(
        chunks: &[Chunk<'_>],
        digits: Digits,
        options: &Options,
    ) -> Result<Self, Error> {
        let source = |next: &mut dyn FnMut(&[i64], &[u32])| {
            for (keys, rows) in batches(chunks.iter().copied()) {
                next(keys, rows);
            }
        };
        Self::of(&[&source], digits, options)
    }

    fn of(sources: &[&Source<'_>], digits: Digits, options: &Options) -> Result<Self, Error> {
        let histograms =
            each(sources.to_vec(), options, |source| histogram(source, digits, options.simd));
        let counts = (0..digits.fan_out())
            .flat_map(|digit| histograms.iter().map(move |counts| counts[digit]));
        let padded = || counts.clone().map(|count: usize| count.next_multiple_of(LINE_ROWS));
        let mut keys = HugeBuffer::zeroed(padded().sum())?;
        let mut rows = HugeBuffer::zeroed(padded().sum())?;
        let mut unfilled: Vec<Vec<Unfilled<'_>>> =
            sources.iter().map(|_| Vec::with_capacity(digits.fan_out())).collect();
        let all_unfilled = segments(&mut keys, padded()).zip(segments(&mut rows, padded()));
        for (index, segment) in all_unfilled.enumerate() {
            unfilled[index % sources.len()].push(segment);
        }
        let scatter = if COMBINES { scatter_combining } else { scatter_directly };
        each(sources.iter().zip(unfilled).collect(), options, |(source, unfilled)| {
            scatter(source, unfilled, digits, options.simd)
        });
        let segment = |(start, count): (usize, usize)| start..start + count;
        let segments = starts(padded()).zip(counts.clone()).map(segment).collect();
        Ok(Self { keys, rows, segments, sources: sources.len() })
    }
}

fn histogram(source: &Source<'_>, digits: Digits, simd: SimdLevel) -> Vec<usize> {
    let mut counts = vec![0; digits.fan_out()];
    let mut buffer = [0; BATCH];
    source(&mut |keys, _| {
        for &digit in digits.of(keys, simd, &mut buffer, |digit| digit as u16) {
            counts[usize::from(digit)] += 1;
        }
    });
    counts
}

fn scatter_directly(
    source: &Source<'_>,
    mut unfilled: Vec<Unfilled<'_>>,
    digits: Digits,
    simd: SimdLevel,
) {
    let mut filled = vec![0; unfilled.len()];
    let mut buffer = [0; BATCH];
    source(&mut |keys, rows| {
        let digits = digits.of(keys, simd, &mut buffer, |digit| digit as u16);
        for ((&key, &row), &digit) in keys.iter().zip(rows).zip(digits) {
            let (keys, rows) = &mut unfilled[usize::from(digit)];
            let at = &mut filled[usize::from(digit)];
            keys[*at] = key;
            rows[*at] = row;
            *at += 1;
        }
    });
}

fn scatter_combining<'a>(
    source: &Source<'_>,
    mut unfilled: Vec<Unfilled<'a>>,
    digits: Digits,
    simd: SimdLevel,
) {
    let mut buffers = vec![Buffer::default(); unfilled.len()];
    let mut filled = vec![0_u8; unfilled.len()];
    let mut digit_buffer = [0; BATCH];
    StreamingStores::scope(|stores| {
        // Segments are padded to whole buffers, so a last one that is part full can go out whole too.
        let write = |buffer: &Buffer, (keys, rows): &mut Unfilled<'a>| {
            if let Some((keys, rows)) =
                keys.split_off_mut(..LINE_ROWS).zip(rows.split_off_mut(..LINE_ROWS))
            {
                stores.copy(&buffer.keys, keys);
                stores.copy(&buffer.rows, rows);
            }
        };
        source(&mut |keys, rows| {
            let digits = digits.of(keys, simd, &mut digit_buffer, |digit| digit as u16);
            for ((&key, &row), &digit) in keys.iter().zip(rows).zip(digits) {
                let digit = usize::from(digit);
                let buffer = &mut buffers[digit];
                let at = usize::from(filled[digit]) % LINE_ROWS;
                buffer.keys[at] = key;
                buffer.rows[at] = row;
                filled[digit] = at as u8 + 1;
                if at + 1 == LINE_ROWS {
                    write(buffer, &mut unfilled[digit]);
                }
            }
        });
        for (buffer, segment) in buffers.iter().zip(&mut unfilled) {
            write(buffer, segment);
        }
    });
}

impl<const COMBINES: bool> Scheme for Counted<COMBINES> {
    fn passes(wanted: u32) -> (u32, u32) {
        // Past 2^12 buffers, they themselves leave the cache. Balkesen et al. take 14 bits in two passes.
        if COMBINES {
            (wanted.clamp(4, 12), 0)
        } else {
            (wanted.clamp(4, 14).div_ceil(2), wanted.clamp(4, 14) / 2)
        }
    }

    fn split(side: &Side<'_>, digits: Digits, options: &Options) -> Result<Self, Error> {
        let shares: Vec<_> = side
            .parts(side.max_rows().div_ceil(options.workers.threads()))
            .map(|part| move |next: &mut dyn FnMut(&[i64], &[u32])| part.for_each_batch(next))
            .collect();
        let sources: Vec<&Source<'_>> = shares.iter().map(|share| share as &Source<'_>).collect();
        if sources.is_empty() {
            Self::of_chunks(&[], digits, options)
        } else {
            Self::of(&sources, digits, options)
        }
    }

    fn heap_bytes(&self) -> usize {
        self.keys.heap_bytes() + self.rows.heap_bytes() + size_of_val(&*self.segments)
    }

    fn partitions(&self) -> Vec<Vec<Chunk<'_>>> {
        let chunk =
            |segment: &Range<usize>| (&self.keys[segment.clone()], &self.rows[segment.clone()]);
        self.segments
            .chunks(self.sources)
            .map(|segments| segments.iter().map(chunk).collect())
            .collect()
    }
}
