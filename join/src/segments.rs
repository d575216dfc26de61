//! Consecutive segments of one buffer, for threads to fill side by side.

use crate::Options;

/// Runs `job` on each task, on all threads if there are several, and returns the results in order.
pub(crate) fn each<T: Send, R: Send>(
    tasks: Vec<T>,
    options: &Options,
    job: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    if tasks.len() == 1 {
        return tasks.into_iter().map(job).collect();
    }
    let done = options.workers.share(tasks.into_iter().enumerate(), |tasks| {
        tasks.map(|(shard, task)| (shard, job(task))).collect::<Vec<_>>()
    });
    let mut done: Vec<(usize, R)> = done.into_iter().flatten().collect();
    done.sort_unstable_by_key(|&(shard, _)| shard);
    done.into_iter().map(|(_, result)| result).collect()
}

/// Where each of some consecutive segments of these lengths starts.
pub(crate) fn starts(lengths: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    lengths.scan(0, |end, len| Some(std::mem::replace(end, *end + len)))
}

/// Cuts `items` into consecutive segments of these lengths.
pub(crate) fn segments<T>(
    mut items: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |len| {
        items.split_off_mut(..len).expect("the lengths add up to at most the whole")
    })
}
