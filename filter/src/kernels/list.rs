//! Numbers against more ranges than a pass for each is worth: a long IN list, or many BETWEENs.

use fearless_simd::dispatch;
use oplab_columnar::{SimdLevel, Values};

use super::lanes::Lane;
use super::word_set::WordSet;
use super::{STEP_ROWS, bits, negate};
use crate::ranges::Ranges;

/// Ranges this short on average are hashed as their values.
const LONGEST_HASHED_RANGE: u128 = 4;

#[derive(Debug)]
pub(crate) struct List {
    pub(crate) column: usize,
    pub(crate) ranges: Ranges,
    /// Whether the least ordinal is in a range.
    starts_inside: bool,
    search: Search,
}

/// Finds the ordinals for which the answer is not that for the least.
#[derive(Debug)]
enum Search {
    Among(WordSet),
    /// The ordinals at which the answer changes, in order.
    Cuts(Vec<i64>),
}

impl List {
    /// For ranges within the domain `all`, unless one has an end beyond 64 bits.
    pub(crate) fn new(
        column: usize,
        ranges: &Ranges,
        (least, greatest): (i128, i128),
    ) -> Option<Self> {
        let mut cuts = Vec::new();
        for &(low, high) in &ranges.0 {
            cuts.extend((low > least).then_some(low));
            cuts.extend((high < greatest).then(|| high + 1));
        }
        // A wider ordinal is clamped to 64 bits, which must not take it across a cut.
        let narrowed = |cut: i128| i64::try_from(cut).ok().filter(|&cut| cut > i64::MIN);
        let cuts: Vec<i64> = cuts.into_iter().map(narrowed).collect::<Option<_>>()?;
        let (intervals, unpaired) = cuts.as_chunks::<2>();
        let values: u128 =
            intervals.iter().map(|&[start, end]| u128::from(end.abs_diff(start))).sum();
        let search =
            if unpaired.is_empty() && values <= LONGEST_HASHED_RANGE * intervals.len() as u128 {
                let values = intervals.iter().flat_map(|&[start, end]| start..end);
                Search::Among(WordSet::new(values.map(i64::cast_unsigned).collect()))
            } else {
                Search::Cuts(cuts)
            };
        Some(Self { column, ranges: ranges.clone(), starts_inside: ranges.contains(least), search })
    }

    /// Sets a bit for each of a step of flat `values` that is in a range.
    pub(crate) fn mask(&self, level: SimdLevel, values: Values<'_>, words: &mut [u64]) {
        let ordinals = &mut [0; STEP_ROWS][..64 * words.len()];
        dispatch!(level.token(), _simd => write_ordinals(values, ordinals));
        match &self.search {
            Search::Among(set) => set.mask(level, bytemuck::cast_slice(ordinals), words),
            Search::Cuts(cuts) => {
                let passed = &mut [0; STEP_ROWS][..ordinals.len()];
                count_cuts(cuts, ordinals, passed);
                dispatch!(level.token(), _simd => bits(passed, words, |passed| passed % 2 == 1));
            }
        }
        if self.starts_inside {
            negate(words);
        }
    }
}

#[inline(always)]
fn write_ordinals(values: Values<'_>, ordinals: &mut [i64]) {
    #[inline(always)]
    fn convert<T: Copy>(values: &[T], ordinals: &mut [i64], ordinal: impl Fn(T) -> i64) {
        for (to, &value) in ordinals.iter_mut().zip(values) {
            *to = ordinal(value);
        }
    }
    match values {
        Values::I32(values) => convert(values, ordinals, i64::from),
        Values::I64(values) => convert(values, ordinals, |value| value),
        Values::F32(values) => convert(values, ordinals, |value| value.ordinal().into()),
        Values::F64(values) => convert(values, ordinals, Lane::ordinal),
        Values::I128(values) => {
            convert(values, ordinals, |value| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
        }
        _ => unreachable!("the column is flat, and of numbers"),
    }
}

/// Adds to `passed` the number of cuts up to each ordinal. It is a binary search without branches
/// in which all rows take each step together, so that none waits for its own last one.
fn count_cuts(cuts: &[i64], ordinals: &[i64], passed: &mut [usize]) {
    let mut len = cuts.len() + 1;
    while len > 1 {
        let half = len / 2;
        for (passed, &ordinal) in passed.iter_mut().zip(ordinals) {
            *passed += half * usize::from(cuts[*passed + half - 1] <= ordinal);
        }
        len -= half;
    }
}
