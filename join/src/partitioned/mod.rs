//! The joins that partition both sides, so that each pair of partitions is joined in cache.

mod bloom;
mod radix;
mod sort_merge;

pub(crate) use bloom::Bloom;
pub(crate) use radix::Radix;
pub(crate) use sort_merge::SortMerge;

use crate::Options;
use crate::side::{Chunk, count};

/// Each partition's number with its probe tuples. One that skew has made far larger than the rest comes
/// in several pieces, so that it does not keep one thread busy after the others have finished.
fn tasks<'a>(partitions: Vec<Vec<Chunk<'a>>>, options: &Options) -> Vec<(usize, Vec<Chunk<'a>>)> {
    let total: usize = partitions.iter().map(|chunks| count(chunks)).sum();
    let thread_share = total / options.workers.threads();
    let four_partitions = 4 * total / partitions.len();
    let most = (thread_share / 8).max(four_partitions).max(1);
    let mut tasks = Vec::new();
    for (partition, chunks) in partitions.into_iter().enumerate() {
        let mut capacity = 0;
        let cut = |(keys, rows): Chunk<'a>| keys.chunks(most).zip(rows.chunks(most));
        for chunk in chunks.into_iter().flat_map(cut) {
            if capacity < chunk.0.len() {
                tasks.push((partition, Vec::new()));
                capacity = most;
            }
            capacity -= chunk.0.len();
            if let Some((_, piece)) = tasks.last_mut() {
                piece.push(chunk);
            }
        }
    }
    tasks
}
