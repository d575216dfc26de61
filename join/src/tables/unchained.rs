//! The unchained table of Birler, Schmidt, Fent and Neumann, "Simple, Efficient, and Robust Hash Tables
//! for Join Processing" (2024).
//!
//! Tuples lie in the order of their slots, so a slot is a segment of them and not a chain. Its word in
//! the directory holds where that ends, and a 16-bit Bloom filter in which each tuple sets four bits.
//! A miss rarely gets past the filter, and duplicates are read in sequence.

use bytemuck::{Pod, Zeroable};
use oplab_columnar::{HugeBuffer, SimdLevel, hash, prefetch};

use super::Table;
use super::lookups::{Lookup, Lookups, Tuple};
use super::shards::{Shards, shard_of};
use crate::batch::{hash_all, slot_of, staggered};
use crate::output::Output;
use crate::segments::{self, segments};
use crate::side::Side;
use crate::side::{BATCH, Chunk, count};
use crate::{Error, Options};

/// The 1,820 words with four of sixteen bits set, and the first of them again to fill a power of two.
static TAGS: [u16; 2048] = {
    let mut tags = [0; 2048];
    let mut filled = 0;
    let mut word = 0_u16;
    while filled < tags.len() {
        if word.count_ones() == 4 {
            tags[filled] = word;
            filled += 1;
        }
        word = word.wrapping_add(1);
    }
    tags
};

pub(crate) struct Unchained {
    /// A zero, and then a word for each slot.
    directory: HugeBuffer<Word>,
    tuples: HugeBuffer<Tuple>,
    shards: usize,
    shard_slots: usize,
}

/// A position among the tuples, above a slot's 16-bit Bloom filter.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Word(u64);

impl Word {
    const FILTER_BITS: u32 = u16::BITS;

    #[inline(always)]
    fn tag(hash: u64) -> u64 {
        TAGS[(hash >> 5) as usize % TAGS.len()].into()
    }

    #[inline(always)]
    fn add_to_filter(&mut self, hash: u64) {
        self.0 |= Self::tag(hash);
    }

    #[inline(always)]
    fn may_contain(self, hash: u64) -> bool {
        Self::tag(hash) & !self.0 == 0
    }

    #[inline(always)]
    fn position(self) -> usize {
        (self.0 >> Self::FILTER_BITS) as usize
    }

    #[inline(always)]
    fn set_position(&mut self, position: usize) {
        self.0 = (position as u64) << Self::FILTER_BITS | u64::from(self.0 as u16);
    }

    #[inline(always)]
    fn advance(&mut self) {
        self.0 += 1 << Self::FILTER_BITS;
    }
}

/// Counts, turns the counts into starts, and moves each start to its end as it places the tuples.
fn fill(directory: &mut [Word], tuples: &mut [Tuple], start: usize, chunks: &[Chunk<'_>]) {
    let slots = directory.len();
    for hash in chunks.iter().flat_map(|(keys, _)| keys.iter().copied().map(hash)) {
        let word = &mut directory[slot_of(hash, slots)];
        word.advance();
        word.add_to_filter(hash);
    }
    let mut next = start;
    for word in &mut *directory {
        let count = word.position();
        word.set_position(next);
        next += count;
    }
    for (keys, rows) in chunks {
        for (&key, &row) in keys.iter().zip(*rows) {
            let word = &mut directory[slot_of(hash(key), slots)];
            tuples[word.position() - start] = Tuple { key, row };
            word.advance();
        }
    }
}

impl Table for Unchained {
    fn build(side: &Side<'_>, options: &Options) -> Result<Self, Error> {
        let shards = Shards::of(side, options)?;
        let shards = shards.chunks();
        let lengths = || shards.iter().map(|chunks| count(chunks));
        // The paper's tables are about two thirds full.
        let shard_slots =
            (lengths().sum::<usize>() / shards.len() * 3 / 2 + 1).min(u32::MAX as usize);
        let mut directory = HugeBuffer::zeroed(1 + shards.len() * shard_slots)?;
        let mut tuples = HugeBuffer::zeroed(lengths().sum())?;
        let starts = segments::starts(lengths());
        let tasks = directory[1..]
            .chunks_mut(shard_slots)
            .zip(segments(&mut tuples, lengths()))
            .zip(starts.zip(&shards))
            .collect();
        segments::each(tasks, options, |((directory, tuples), (start, chunks))| {
            fill(directory, tuples, start, chunks)
        });
        Ok(Self { directory, tuples, shards: shards.len(), shard_slots })
    }

    fn heap_bytes(&self) -> usize {
        self.directory.heap_bytes() + self.tuples.heap_bytes()
    }

    fn probe(&self, batch: Chunk<'_>, simd: SimdLevel, output: &mut Output<'_>) {
        let directory = &self.directory[..];
        let mut hashes = [0; BATCH];
        let hashes = hash_all(batch.0, simd, &mut hashes);
        let slot = |index: usize| {
            shard_of(hashes[index], self.shards) * self.shard_slots
                + slot_of(hashes[index], self.shard_slots)
        };
        let mut lookups = Lookups::new();
        staggered(
            hashes.len(),
            |index| prefetch(directory.as_ptr().wrapping_add(slot(index) + 1)),
            |index| {
                let word = directory[slot(index) + 1];
                let at = directory[slot(index)].position() as u32;
                let lookup = Lookup { index: index as u32, at, end: word.position() as u32 };
                lookups.push_if(word.may_contain(hashes[index]), lookup);
            },
        );
        while !lookups.open().is_empty() && !output.is_stopped() {
            lookups.round(batch, &self.tuples, output, |&tuple, lookup| {
                lookup.at += 1;
                (tuple, lookup.at < lookup.end)
            });
        }
    }
}
