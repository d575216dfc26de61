//! The concise hash table of Barber et al., "Memory-Efficient Hash Joins" (2014).
//!
//! It is linear probing at one eighth load, with the empty slots squeezed out. A bitmap says which
//! slots are taken, and counting the bits before one gives its place in a dense array of tuples. A
//! tuple tries two slots, and otherwise goes to a small ordinary table. It takes about 14 bytes a row.

use bytemuck::{Pod, Zeroable};
use oplab_columnar::{HugeBuffer, SimdLevel, hash, prefetch};

use super::lookups::{Lookup, Lookups, Tuple};
use super::shards::{Shards, shard_of};
use super::{Linear, Table};
use crate::batch::{hash_all, slot_of, staggered};
use crate::output::Output;
use crate::segments::{self, segments};
use crate::side::Side;
use crate::side::{BATCH, Chunk, Tuples, count};
use crate::{Error, Options};

/// The rows for each word of 32 slots.
const ROWS_PER_WORD: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(8))]
struct Word {
    taken: u32,
    /// The place of the first tuple of these slots.
    before: u32,
}

impl Word {
    #[inline(always)]
    fn place(self, bit: u32) -> usize {
        (self.before + (self.taken & (bit - 1)).count_ones()) as usize
    }
}

/// The bit of a hash's first slot within its word. It is never the last, so the second is in that word too.
#[inline(always)]
fn first_bit(hash: u64) -> u32 {
    1 << ((u32::from(hash as u16) * 31) >> 16)
}

/// Takes the first of a hash's two slots that is free, and returns its bit, or zero if neither is.
#[inline(always)]
fn claim(taken: &mut u32, hash: u64) -> u32 {
    let both = first_bit(hash) | first_bit(hash) << 1;
    let free = both & !*taken;
    let lowest_free = free & free.wrapping_neg();
    *taken |= lowest_free;
    lowest_free
}

pub(crate) struct Concise {
    words: HugeBuffer<Word>,
    tuples: HugeBuffer<Tuple>,
    overflow: Linear,
    shards: usize,
    shard_words: usize,
}

/// Claims slots, counts them, and then repeats the claims to place the tuples. Returns those left over.
fn fill(words: &mut [Word], tuples: &mut [Tuple], start: usize, chunks: &[Chunk<'_>]) -> Tuples {
    let all = || {
        let tuples = chunks.iter().flat_map(|&(keys, rows)| keys.iter().zip(rows));
        tuples.map(|(&key, &row)| (hash(key), Tuple { key, row }))
    };
    let len = words.len();
    for (hash, _) in all() {
        claim(&mut words[slot_of(hash, len)].taken, hash);
    }
    let mut next = start as u32;
    for word in &mut *words {
        word.before = next;
        next += word.taken.count_ones();
    }
    let mut again = vec![0; len];
    let mut overflow = Tuples::default();
    for (hash, tuple) in all() {
        match claim(&mut again[slot_of(hash, len)], hash) {
            0 => overflow.push(tuple.key, tuple.row),
            bit => tuples[words[slot_of(hash, len)].place(bit) - start] = tuple,
        };
    }
    overflow
}

impl Table for Concise {
    fn build(side: &Side<'_>, options: &Options) -> Result<Self, Error> {
        let split = Shards::of(side, options)?;
        let shards = split.chunks();
        let lengths = || shards.iter().map(|chunks| count(chunks));
        let shard_count = shards.len();
        let shard_words = lengths().sum::<usize>() / shards.len() / ROWS_PER_WORD + 1;
        let mut words = HugeBuffer::zeroed(shard_count * shard_words)?;
        let mut tuples = HugeBuffer::zeroed(lengths().sum())?;
        let starts = segments::starts(lengths());
        let tasks = words
            .chunks_mut(shard_words)
            .zip(segments(&mut tuples, lengths()))
            .zip(starts.zip(&shards))
            .collect();
        let overflow = segments::each(tasks, options, |((words, tuples), (start, chunks))| {
            fill(words, tuples, start, chunks)
        });
        drop(split);
        let overflow = Linear::build(&Side::of_chunk(Tuples::concat(overflow).chunk()), options)?;
        Ok(Self { words, tuples, overflow, shards: shard_count, shard_words })
    }

    fn heap_bytes(&self) -> usize {
        self.words.heap_bytes() + self.tuples.heap_bytes() + self.overflow.heap_bytes()
    }

    fn probe(&self, batch: Chunk<'_>, simd: SimdLevel, output: &mut Output<'_>) {
        let (keys, rows) = batch;
        let words = &self.words[..];
        let mut hashes = [0; BATCH];
        let hashes = hash_all(keys, simd, &mut hashes);
        let word = |index: usize| {
            &words[shard_of(hashes[index], self.shards) * self.shard_words
                + slot_of(hashes[index], self.shard_words)]
        };
        let mut lookups = Lookups::new();
        staggered(
            keys.len(),
            |index| prefetch(word(index)),
            |index| {
                let word = *word(index);
                let bit = first_bit(hashes[index]);
                let at = word.place(bit) as u32;
                // With both slots taken, the overflow is a third candidate.
                let candidates = if word.taken & bit << 1 != 0 { 3 } else { 1 };
                let lookup = Lookup { index: index as u32, at, end: at.wrapping_add(candidates) };
                lookups.push_if(word.taken & bit != 0, lookup);
            },
        );
        for _slot in 0..2 {
            lookups.round(batch, &self.tuples, output, |&tuple, lookup| {
                lookup.at += 1;
                (tuple, lookup.at != lookup.end)
            });
        }
        let open = lookups.open();
        let mut more_keys = [0; BATCH];
        let mut more_rows = [0; BATCH];
        for (more, lookup) in open.iter().enumerate() {
            more_keys[more] = keys[lookup.index as usize];
            more_rows[more] = rows[lookup.index as usize];
        }
        self.overflow.probe((&more_keys[..open.len()], &more_rows[..open.len()]), simd, output);
    }
}
