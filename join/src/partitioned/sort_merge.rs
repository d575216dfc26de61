//! Sort-merge. Like the m-way join of Balkesen et al. it partitions first, so that threads sort and
//! merge on their own. It sorts with the standard library, and not with their merge networks.

use super::{Chunked, Digits, Scheme, tasks};
use crate::Error;
use crate::algorithms::{Build, Join, Probe, Side};
use crate::side::Chunk;
use crate::tables::bytes_of;
use crate::tables::shards::each;

/// Each partition's keys in order, and their rows.
pub(crate) struct SortMerge(Vec<(Vec<i64>, Vec<u32>)>);

fn sort(chunks: &[Chunk<'_>], sorted: &mut Vec<(i64, u32)>) {
    sorted.clear();
    chunks
        .iter()
        .for_each(|&(keys, rows)| sorted.extend(keys.iter().copied().zip(rows.iter().copied())));
    sorted.sort_unstable_by_key(|&(key, _)| key);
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
                let ((keys, rows), mut start) = (&self.0[partition], 0);
                for run in sorted.chunk_by(|a, b| a.0 == b.0) {
                    start += keys[start..].iter().take_while(|&&key| key < run[0].0).count();
                    match &rows[start..]
                        [..keys[start..].iter().take_while(|&&key| key == run[0].0).count()]
                    {
                        &[only] => run.iter().for_each(|&(_, row)| output.push(row, only)),
                        several => run.iter().for_each(|&(_, row)| output.push_all(row, several)),
                    }
                }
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
