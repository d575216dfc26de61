//! Linear probing over buckets that are cache lines.
//!
//! A bucket holds five keys, their rows and which of its slots are taken, so no key has to mean
//! "empty". One vector compare finds a key. At half load, one key in forty is pushed to the next
//! bucket, so nearly every lookup is one line and no mispredicted branch.
//!
//! A key has one slot however often it occurs. If it occurs more than once, the slot points to a run
//! of its rows, so duplicates neither lengthen probes nor make the build quadratic.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i64x8, u8x64};
use oplab_columnar::{FAN_OUT, HugeBuffer, SimdLevel, prefetch, warm};

use super::shards::{self, Shards, shard_of, stretches};
use super::{AHEAD, Local, Table, bytes_of, hash_all, slot_of};
use crate::algorithms::{Output, Side};
use crate::output::for_each_bit;
use crate::side::{BATCH, Chunk, batches, count};
use crate::{Error, Options};

const SLOTS: usize = 5;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Bucket {
    keys: [i64; SLOTS],
    /// A key's row, or for a repeated key the number of its run.
    rows: [u32; SLOTS],
    /// A bit for each slot.
    taken: u8,
    /// The same for the slots whose key has one row, and [`DOUBT`].
    single: u8,
    /// Whether a key has had to go on to the next bucket.
    overflowed: u16,
}

/// Set in a bucket that has overflowed or has a repeated key, so that a key without a single row may still match.
const DOUBT: u8 = 0x80;

impl Bucket {
    /// A bit for each word that equals `key`, whether or not it is a slot in use.
    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, key: i64) -> u8 {
        i64x8::load_array_ref(simd, bytemuck::cast_ref(self)).simd_eq(key).to_bitmask() as u8
    }

    /// The bit of the slot that has `key`, or zero.
    #[inline(always)]
    fn find<S: Simd>(&self, simd: S, key: i64) -> u8 {
        self.compare(simd, key) & self.taken
    }
}

pub(crate) struct Linear {
    buckets: HugeBuffer<Bucket>,
    shards: Vec<Shard>,
}

struct Shard {
    start: usize,
    len: usize,
    /// The rows of the repeated keys, and where each key's start and end.
    runs: Vec<u32>,
    bounds: Vec<u32>,
}

fn buckets_for(chunks: &[Chunk<'_>]) -> usize {
    2 * count(chunks) / SLOTS + 1
}

/// The bucket that has `key` or has room for it, and the bit of its slot if it has it.
#[inline(always)]
fn seek<S: Simd>(simd: S, buckets: &mut [Bucket], mut at: usize, key: i64) -> (usize, u8) {
    loop {
        let bucket = &mut buckets[at];
        let found = bucket.find(simd, key);
        if found != 0 || bucket.taken < 1 << (SLOTS - 1) {
            return (at, found);
        }
        (bucket.overflowed, bucket.single) = (1, bucket.single | DOUBT);
        at = if at + 1 == buckets.len() { 0 } else { at + 1 };
    }
}

/// Calls `visit` for each tuple with its bucket and the bit of its slot, as [`seek`] finds them.
#[inline(always)]
fn visit_all<S: Simd>(
    simd: S,
    level: SimdLevel,
    buckets: &mut [Bucket],
    chunks: &[Chunk<'_>],
    mut visit: impl FnMut(&mut Bucket, u8, i64, u32),
) {
    let (mut hashes, len, first) = ([0; BATCH], buckets.len(), buckets.as_ptr());
    for (keys, rows) in batches(chunks.iter().copied()) {
        let hashes = hash_all(keys, level, &mut hashes);
        for (index, ((&key, &row), &hash)) in keys.iter().zip(rows).zip(&*hashes).enumerate() {
            prefetch(first.wrapping_add(slot_of(hashes[(index + 16).min(hashes.len() - 1)], len)));
            let (at, found) = seek(simd, buckets, slot_of(hash, len), key);
            visit(&mut buckets[at], found, key, row);
        }
    }
}

/// Fills a shard's buckets, and returns its runs and their bounds.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    level: SimdLevel,
    buckets: &mut [Bucket],
    chunks: &[Chunk<'_>],
) -> (Vec<u32>, Vec<u32>) {
    let mut bounds: Vec<u32> = Vec::new();
    visit_all(
        simd,
        level,
        buckets,
        chunks,
        #[inline(always)]
        |bucket, found, key, row| {
            let slot =
                if found == 0 { bucket.taken.trailing_ones() } else { found.trailing_zeros() }
                    as usize;
            if found == 0 {
                (bucket.keys[slot], bucket.rows[slot], bucket.taken) =
                    (key, row, 2 * bucket.taken + 1);
                bucket.single |= 1 << slot;
            } else if bucket.single & found != 0 {
                (bucket.rows[slot], bucket.single) =
                    (bounds.len() as u32, bucket.single & !found | DOUBT);
                bounds.push(2);
            } else {
                bounds[bucket.rows[slot] as usize] += 1;
            }
        },
    );
    // The counts become ends, and a second pass moves each down to its run's start as it fills the run.
    let mut end = 0;
    for bound in &mut bounds {
        end += *bound;
        *bound = end;
    }
    let mut runs = vec![0; end as usize];
    if end > 0 {
        visit_all(
            simd,
            level,
            buckets,
            chunks,
            #[inline(always)]
            |bucket, found, _, row| {
                if bucket.single & found == 0 {
                    let start = &mut bounds[bucket.rows[found.trailing_zeros() as usize] as usize];
                    *start -= 1;
                    runs[*start as usize] = row;
                }
            },
        );
        bounds.push(end);
    }
    (runs, bounds)
}

impl Shard {
    fn fill(start: usize, buckets: &mut [Bucket], chunks: &[Chunk<'_>], level: SimdLevel) -> Self {
        let (runs, bounds) = dispatch!(level.token(), simd => fill(simd, level, buckets, chunks));
        Self { start, len: buckets.len(), runs, bounds }
    }
}

impl Linear {
    #[inline(always)]
    fn shard(&self, hash: u64) -> &Shard {
        &self.shards[shard_of(hash, self.shards.len())]
    }

    /// Writes each lookup's first bucket.
    #[inline(always)]
    fn locate(&self, hashes: &[u64], homes: &mut [u32]) {
        let lookups = homes.iter_mut().zip(hashes);
        match self.shards.as_array::<FAN_OUT>() {
            None => {
                lookups.for_each(|(home, &hash)| *home = slot_of(hash, self.shards[0].len) as u32)
            }
            Some(shards) => lookups.for_each(|(home, &hash)| {
                let shard = &shards[shard_of(hash, FAN_OUT)];
                *home = (shard.start + slot_of(hash, shard.len)) as u32;
            }),
        }
    }

    /// A key's rows, wherever they are.
    #[inline(always)]
    fn rows_of<S: Simd>(&self, simd: S, key: i64, hash: u64, mut at: usize) -> &[u32] {
        let shard = self.shard(hash);
        while self.buckets[at].find(simd, key) == 0 && self.buckets[at].overflowed != 0 {
            at = if at + 1 == shard.start + shard.len { shard.start } else { at + 1 };
        }
        let (bucket, found) = (&self.buckets[at], self.buckets[at].find(simd, key));
        match bucket.rows.get(found.trailing_zeros() as usize) {
            Some(row) if bucket.single & found != 0 => std::slice::from_ref(row),
            Some(&run) => {
                &shard.runs
                    [shard.bounds[run as usize] as usize..shard.bounds[run as usize + 1] as usize]
            }
            None => &[],
        }
    }

    /// The loop over all lookups only notes what each one's first bucket says. Those notes are then sorted out
    /// 64 at a time, so a row costs no branch and no bookkeeping.
    #[inline(always)]
    fn probe_batch<S: Simd>(
        &self,
        simd: S,
        (keys, rows): Chunk<'_>,
        hashes: &[u64],
        output: &mut Output<'_>,
    ) {
        let (buckets, mut homes, mut partners) =
            (&self.buckets[..], [0; BATCH + AHEAD], [0; BATCH]);
        self.locate(hashes, &mut homes);
        let fetch = |home: u32| prefetch(buckets.as_ptr().wrapping_add(home as usize));
        homes[..AHEAD].iter().copied().for_each(fetch);
        let (mut hits, mut doubts) = ([0; BATCH / 64], [0; BATCH / 64]);
        for (word, (keys, partners)) in
            keys.chunks(64).zip(partners.as_chunks_mut::<64>().0).enumerate()
        {
            let (homes, mut notes) = (&homes[64 * word..][..64 + AHEAD], [0; 64]);
            for (index, &key) in keys.iter().enumerate().take(64) {
                fetch(homes[index + AHEAD]);
                let bucket = &buckets[homes[index] as usize];
                notes[index] = (bucket.compare(simd, key) | DOUBT) & bucket.single;
            }
            // In a loop of its own, since the two together make a longer chain than the CPU can overlap.
            for ((partner, &note), &home) in partners.iter_mut().zip(&notes).zip(homes) {
                *partner = buckets[home as usize].rows
                    [(u32::from(note) | 1 << (SLOTS - 1)).trailing_zeros() as usize];
            }
            keys.iter()
                .step_by(8)
                .for_each(|key| prefetch(std::ptr::from_ref(key).wrapping_add(BATCH)));
            let notes = u8x64::load_array_ref(simd, &notes);
            (hits[word], doubts[word]) =
                (!(notes & !DOUBT).simd_eq(0).to_bitmask(), notes.simd_eq(DOUBT).to_bitmask());
            for_each_bit(doubts[word], |bit| fetch(homes[bit] + 1));
        }
        let mut runs = Vec::new();
        for (word, &doubts) in doubts.iter().enumerate() {
            for_each_bit(
                doubts,
                #[inline(always)]
                |bit| {
                    let index = 64 * word + bit;
                    match *self.rows_of(simd, keys[index], hashes[index], homes[index] as usize) {
                        [] => {}
                        [only] => (partners[index], hits[word]) = (only, hits[word] | 1 << bit),
                        ref several => {
                            prefetch(several.as_ptr());
                            runs.push((rows[index], several));
                        }
                    }
                },
            );
        }
        output.push_marked(rows, &partners, &hits);
        // Only now, so that the misses on all runs overlap.
        for (row, run) in runs {
            output.push_all(row, run);
        }
    }
}

impl Table for Linear {
    fn build(side: &Side<'_>, options: &Options) -> Result<Self, Error> {
        let shards = Shards::of(side, options)?;
        let shards = shards.chunks();
        let lengths = || shards.iter().map(|chunks| buckets_for(chunks));
        let mut buckets = HugeBuffer::zeroed(lengths().sum())?;
        let starts = shards::starts(lengths());
        let tasks = starts.zip(stretches(&mut buckets, lengths())).zip(&shards).collect();
        let shards = shards::each(tasks, options, |((start, buckets), chunks)| {
            warm(bytemuck::cast_slice::<_, u64>(buckets));
            Shard::fill(start, buckets, chunks, options.simd)
        });
        Ok(Self { buckets, shards })
    }

    fn heap_bytes(&self) -> usize {
        let runs = self.shards.iter().map(|shard| bytes_of(&shard.runs) + bytes_of(&shard.bounds));
        self.buckets.heap_bytes() + bytes_of(&self.shards) + runs.sum::<usize>()
    }

    fn probe(&self, batch: Chunk<'_>, simd: SimdLevel, output: &mut Output<'_>) {
        let mut hashes = [0; BATCH];
        let hashes = hash_all(batch.0, simd, &mut hashes);
        dispatch!(simd.token(), simd => self.probe_batch(simd, batch, hashes, output));
    }
}

impl Local for Linear {
    fn of_partition(chunks: &[Chunk<'_>], _: u32, simd: SimdLevel) -> Result<Self, Error> {
        let mut buckets = HugeBuffer::zeroed(buckets_for(chunks))?;
        Ok(Self { shards: vec![Shard::fill(0, &mut buckets, chunks, simd)], buckets })
    }
}
