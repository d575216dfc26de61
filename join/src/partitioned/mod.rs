//! The joins that partition both sides, so that each pair of partitions is joined in cache.

mod bloom;
mod chunked;
mod counted;
mod radix;
mod sort_merge;

pub(crate) use bloom::Bloom;
pub(crate) use chunked::Chunked;
pub(crate) use counted::{OnePass, TwoPass};
use fearless_simd::dispatch;
use oplab_columnar::{SimdLevel, hash};
pub(crate) use radix::Radix;
pub(crate) use sort_merge::SortMerge;

use crate::side::{BATCH, Chunk, Side, count};
use crate::{Error, Options};

/// A way to split a side.
pub(crate) trait Scheme: Sized + Send + Sync + 'static {
    /// The bits of the first pass and of the second, which may be none, given the bits that would make
    /// the partitions fit the cache. They are at most 16 together.
    fn passes(wanted: u32) -> (u32, u32);
    /// The first pass, on all threads.
    fn split(side: &Side<'_>, digits: Digits, options: &Options) -> Result<Self, Error>;
    fn heap_bytes(&self) -> usize;
    /// The tuples of each partition.
    fn partitions(&self) -> Vec<Vec<Chunk<'_>>>;
}

/// Which bits of a key choose its partition.
#[derive(Clone, Copy)]
pub(crate) struct Digits {
    /// Whether they count from the bottom of the key, and not from the top of its hash.
    by_low_bits: bool,
    /// The bits that an earlier pass has used.
    used: u32,
    bits: u32,
}

impl Digits {
    pub(crate) fn first_byte() -> Self {
        Self { by_low_bits: false, used: 0, bits: 8 }
    }

    fn fan_out(self) -> usize {
        1 << self.bits
    }

    /// Writes the digit of each key of a batch.
    #[inline]
    fn of<'a, D>(
        self,
        keys: &[i64],
        simd: SimdLevel,
        digits: &'a mut [D; BATCH],
        narrow: impl Fn(u64) -> D,
    ) -> &'a [D] {
        let (digits, mask) = (&mut digits[..keys.len()], self.fan_out() as u64 - 1);
        let slots = digits.iter_mut().zip(keys);
        if self.by_low_bits {
            dispatch!(simd.token(), _simd => slots.for_each(|(digit, &key)| *digit = narrow(key as u64 >> self.used & mask)));
        } else {
            dispatch!(simd.token(), _simd => slots.for_each(|(digit, &key)| *digit = narrow(hash(key) >> (64 - self.used - self.bits) & mask)));
        }
        digits
    }
}

/// Each partition's number with its probe tuples. One that skew has made far larger than the rest comes
/// in several pieces, so that it does not keep one thread busy after the others have finished.
fn tasks<'a>(partitions: Vec<Vec<Chunk<'a>>>, options: &Options) -> Vec<(usize, Vec<Chunk<'a>>)> {
    let total: usize = partitions.iter().map(|chunks| count(chunks)).sum();
    let most = (total / (8 * options.workers.threads())).max(4 * total / partitions.len()).max(1);
    let mut tasks = Vec::new();
    for (partition, chunks) in partitions.into_iter().enumerate() {
        let mut room = 0;
        for chunk in
            chunks.into_iter().flat_map(|(keys, rows)| keys.chunks(most).zip(rows.chunks(most)))
        {
            if room < chunk.0.len() {
                tasks.push((partition, Vec::new()));
                room = most;
            }
            room -= chunk.0.len();
            tasks.last_mut().into_iter().for_each(|(_, piece)| piece.push(chunk));
        }
    }
    tasks
}
