//! Chaining with tagged pointers (Leis et al., "Morsel-Driven Parallelism", 2014).
//!
//! Threads push entries onto the front of their chains with a compare-and-swap. The spare half of
//! each chain's pointer is a tiny filter of the hashes in it, so most misses never touch an entry.
//! A batch walks its chains a link at a time, so that their cache misses overlap.

use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};
use oplab_columnar::{HugeBuffer, SimdLevel, prefetch};

use super::lookups::{Lookup, Lookups, Tuple};
use super::{Local, Table};
use crate::batch::{atomic_u64s, hash_all, slot_of, staggered};
use crate::output::Output;
use crate::segments::segments;
use crate::side::Side;
use crate::side::{BATCH, Chunk, batches, count};
use crate::{Error, Options};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
struct Entry {
    key: i64,
    row: u32,
    /// Here and in a head, a link is an entry's position plus one, or zero at the end.
    next: u32,
}

pub(crate) struct Chained {
    /// Tags in the high half, and a link in the low.
    heads: HugeBuffer<u64>,
    entries: HugeBuffer<Entry>,
}

const LINK_BITS: u64 = 32;

#[inline(always)]
fn tag(hash: u64) -> u64 {
    let bit = hash >> 11 & 31;
    1 << (LINK_BITS + bit)
}

/// A head, after the entry at `position` has been put in front of it.
#[inline(always)]
fn pushed(head: u64, hash: u64, position: usize) -> u64 {
    let tags = (head | tag(hash)) & u64::MAX << LINK_BITS;
    let link = position as u64 + 1;
    tags | link
}

impl Chained {
    fn empty(rows: usize) -> Result<Self, Error> {
        Ok(Self {
            heads: HugeBuffer::zeroed((2 * rows + 1).min(u32::MAX as usize))?,
            entries: HugeBuffer::zeroed(rows)?,
        })
    }
}

impl Table for Chained {
    fn build(side: &Side<'_>, options: &Options) -> Result<Self, Error> {
        let mut table = Self::empty(side.max_rows())?;
        let heads = atomic_u64s(&mut table.heads);
        let morsels = side.morsels(&options.workers);
        let entries = segments(&mut table.entries, morsels.clone().map(|morsel| morsel.max_rows()));
        options.workers.share(morsels.zip(entries), |tasks| {
            let mut hashes = [0; BATCH];
            for (morsel, entries) in tasks {
                let first = morsel.range.start - side.range.start;
                let mut used = 0;
                morsel.for_each_batch(|keys, rows| {
                    let hashes = hash_all(keys, options.simd, &mut hashes);
                    let head = |index: usize| &heads[slot_of(hashes[index], heads.len())];
                    staggered(
                        keys.len(),
                        |index| prefetch(head(index)),
                        |index| {
                            let push = |head| Some(pushed(head, hashes[index], first + used));
                            let (Ok(old) | Err(old)) =
                                head(index).fetch_update(Relaxed, Relaxed, push);
                            entries[used] =
                                Entry { key: keys[index], row: rows[index], next: old as u32 };
                            used += 1;
                        },
                    );
                });
            }
        });
        Ok(table)
    }

    fn heap_bytes(&self) -> usize {
        self.heads.heap_bytes() + self.entries.heap_bytes()
    }

    fn probe(&self, batch: Chunk<'_>, simd: SimdLevel, output: &mut Output<'_>) {
        let heads = &self.heads[..];
        let mut hashes = [0; BATCH];
        let hashes = hash_all(batch.0, simd, &mut hashes);
        let head = |index: usize| &heads[slot_of(hashes[index], heads.len())];
        let mut lookups = Lookups::new();
        staggered(
            hashes.len(),
            |index| prefetch(head(index)),
            |index| {
                let at = (*head(index) as u32).wrapping_sub(1);
                let has_tag = head(index) & tag(hashes[index]) != 0;
                lookups.push_if(has_tag, Lookup { index: index as u32, at, end: 0 });
            },
        );
        while !lookups.open().is_empty() && !output.is_stopped() {
            lookups.round(batch, &self.entries, output, |entry, lookup| {
                lookup.at = entry.next.wrapping_sub(1);
                (Tuple { key: entry.key, row: entry.row }, entry.next != 0)
            });
        }
    }
}

impl Local for Chained {
    fn of_partition(chunks: &[Chunk<'_>], _: u32, simd: SimdLevel) -> Result<Self, Error> {
        let mut table = Self::empty(count(chunks))?;
        let mut hashes = [0; BATCH];
        let heads = &mut table.heads[..];
        let mut entries = table.entries.iter_mut().enumerate();
        for (keys, rows) in batches(chunks.iter().copied()) {
            let tuples = keys.iter().zip(rows).zip(hash_all(keys, simd, &mut hashes));
            for (((&key, &row), &mut hash), (position, entry)) in tuples.zip(&mut entries) {
                let head = &mut heads[slot_of(hash, heads.len())];
                *entry = Entry { key, row, next: *head as u32 };
                *head = pushed(*head, hash, position);
            }
        }
        Ok(table)
    }
}
