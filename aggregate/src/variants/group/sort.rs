//! Sort-based aggregation, the paper's slow baseline. Sorting by value as well as by key fixes the
//! order of every addition, which makes even a plain sum reproducible.
//!
//! The first digit of the sort is the radix partitioning that the other strategies use.

use oplab_columnar::{DenseRange, IntegerKey, Partitions};

use super::{Groups, Summand};
use crate::group_by::operator::Accumulators;
use crate::parallel::morsels::{Morsels, workers_for};
use crate::states::group_ids::BATCH_ROWS;
use crate::{Error, Options};

pub(super) fn run<K: IntegerKey, V: Summand>(
    prototype: &impl Accumulators,
    keys: &[K],
    values: &[V],
    options: &Options,
) -> Result<Groups<K, V>, Error> {
    let workers = workers_for(keys.len(), options);
    let morsels = Morsels::new(keys.len(), options);
    let dense = DenseRange::of(keys);
    let start = || Partitions::new(keys.len() / workers.threads());
    let partitioned =
        workers.try_fold(std::iter::from_fn(|| morsels.claim()), start, |partitions, rows| {
            let mut digits = Vec::new();
            dense.digits(&keys[rows.clone()], 0, &mut digits);
            partitions.scatter(&keys[rows.clone()], &values[rows], &digits)
        })?;
    let of_workers = workers.try_fold(0..=u8::MAX, Groups::default, |groups, digit| {
        let chunks = partitioned.iter().flat_map(|partitions| partitions.chunks(digit));
        let rows =
            chunks.flat_map(|(keys, values)| keys.iter().copied().zip(values.iter().copied()));
        sum_runs(prototype, rows.collect(), groups)
    })?;
    Ok(of_workers.into_iter().flat_map(|groups| groups.keys.into_iter().zip(groups.sums)).collect())
}

/// Sorts one partition's rows, and appends the sum of each run of equal keys.
fn sum_runs<K: IntegerKey, V: Summand>(
    prototype: &impl Accumulators,
    mut rows: Vec<(K, V)>,
    groups: &mut Groups<K, V>,
) -> Result<(), Error> {
    rows.sort_unstable_by_key(|&(key, value)| (key, value.sort_key()));
    let mut numbers = Vec::with_capacity(rows.len());
    let mut runs = 0;
    for run in rows.chunk_by(|a, b| a.0 == b.0) {
        groups.keys.push(run[0].0);
        numbers.extend(std::iter::repeat_n(runs, run.len()));
        runs += 1;
    }
    let values: Vec<V> = rows.iter().map(|row| row.1).collect();
    let mut sums = prototype.emptied();
    let mut scratch = Default::default();
    sums.grow(runs as usize);
    for (numbers, values) in numbers.chunks(BATCH_ROWS).zip(values.chunks(BATCH_ROWS)) {
        sums.add(numbers, &[V::column(values)], &mut scratch);
    }
    groups.sums.extend(V::totals_of(sums.finish(&Vec::from_iter(0..runs))?));
    Ok(())
}
