//! Sort-merge. Like the m-way join of Balkesen et al. it partitions first, so that threads sort and
//! merge on their own. It sorts with the standard library, and not with their merge networks.

use super::tasks;
use crate::Error;
use crate::batch::bytes_of;
use crate::output::{Output, Probe};
use crate::partitioning::{Chunked, Digits, Scheme};
use crate::segments::each;
use crate::side::Chunk;
use crate::side::Side;
use crate::variant::{Build, Join};

/// Each partition's keys in order, and their rows.
pub(crate) struct SortMerge(Vec<(Vec<i64>, Vec<u32>)>);

fn sort(chunks: &[Chunk<'_>], sorted: &mut Vec<(i64, u32)>) {
    sorted.clear();
    for &(keys, rows) in chunks.iter() {
        sorted.extend(keys.iter().copied().zip(rows.iter().copied()));
    }
    sorted.sort_unstable_by_key(|&(key, _)| key);
}

/// Joins sorted build `keys` and their `rows` with sorted probe tuples.
fn merge(keys: &[i64], rows: &[u32], probes: &[(i64, u32)], output: &mut Output<'_>) {
    let mut start = 0;
    for run in probes.chunk_by(|a, b| a.0 == b.0) {
        let (wanted, _) = run[0];
        start += keys[start..].iter().take_while(|&&key| key < wanted).count();
        let matches = keys[start..].iter().take_while(|&&key| key == wanted).count();
        for &(_, probe_row) in run {
            match &rows[start..start + matches] {
                &[only] => output.push(probe_row, only),
                several => output.push_all(probe_row, several),
            }
        }
    }
}

impl Join for SortMerge {
    fn build(side: &Side<'_>, build: &Build<'_>) -> Result<Self, Error> {
        let split = Chunked::split(side, Digits::first_byte(), build.options)?;
        Ok(Self(each(split.partitions(), build.options, |chunks| {
            let mut sorted = Vec::new();
            sort(&chunks, &mut sorted);
            sorted.into_iter().unzip()
        })))
    }

    fn probe(&self, side: &Side<'_>, probe: &Probe<'_>) -> Result<(), Error> {
        let split = Chunked::split(side, Digits::first_byte(), probe.options)?;
        probe.share(
            tasks(split.partitions(), probe.options).into_iter(),
            |(partition, chunks), sorted: &mut Vec<_>, output| {
                sort(&chunks, sorted);
                let (keys, rows) = &self.0[partition];
                merge(keys, rows, sorted, output);
                Ok(())
            },
        )
    }

    fn heap_bytes(&self) -> usize {
        self.0.iter().map(|(keys, rows)| bytes_of(keys) + bytes_of(rows)).sum()
    }

    fn streams(&self) -> bool {
        false
    }
}
