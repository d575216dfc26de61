//! The speed of memory: a loop that only XORs the column's words together.

use std::sync::OnceLock;

use oplab_aggregate::Options;
use oplab_columnar::prefetch;
use oplab_testkit::race::Race;

use crate::experiments::job::must_equal;

/// Eight cache lines a step, and as far ahead as the sums look.
const STEP_WORDS: usize = 64;
const AHEAD_WORDS: usize = 256;

pub(super) fn enter<'a>(
    race: &mut Race<'a>,
    name: &str,
    bytes: &'a [u8],
    checksum: &OnceLock<u64>,
    options: &Options,
) {
    let words: &[u64] = bytemuck::cast_slice(&bytes[..bytes.len() / 8 * 8]);
    let expected = *checksum.get_or_init(|| words.iter().fold(0, |all, word| all ^ word));
    let workers = options.workers.clone();
    let xor = if options.scan.prefetch { xor_prefetching } else { xor };
    let share = words.len().div_ceil(workers.threads()).next_multiple_of(STEP_WORDS);
    let run = move || {
        let parts = workers.run(|worker| words.chunks(share).nth(worker).map_or(0, xor));
        parts.into_iter().fold(0, |all, part| all ^ part)
    };
    let check = move |found| must_equal(&found, &expected);
    race.enter(name, options.workers.threads(), run, check);
}

fn xor(words: &[u64]) -> u64 {
    words.iter().fold(0, |all, word| all ^ word)
}

fn xor_prefetching(words: &[u64]) -> u64 {
    let (steps, tail) = words.as_chunks::<STEP_WORDS>();
    let mut lanes = [0; 16];
    for step in steps {
        for (line, words) in step.as_chunks::<8>().0.iter().enumerate() {
            prefetch(words.as_ptr().wrapping_add(AHEAD_WORDS));
            for (lane, word) in lanes[line % 2 * 8..].iter_mut().zip(words) {
                *lane ^= word;
            }
        }
    }
    lanes.iter().chain(tail).fold(0, |all, word| all ^ word)
}
