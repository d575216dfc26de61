//! Text against constants.
//!
//! A batch is first reduced to the [heads](oplab_columnar::internal::head_of) of its strings, a word
//! each. Those decide nearly all rows, and only the rest have their bytes compared.

use fearless_simd::dispatch;
use hashbrown::HashSet;
use oplab_columnar::internal::{
    ALIKE_BYTES, HEAD_BYTES, for_each_containing, head_of, heads_of, mark_alike,
};
use oplab_columnar::{SimdLevel, Texts};

use super::like::{Pattern, Shape};
use super::word_set::WordSet;
use super::{STEP_ROWS, bits, negate, retain};
use crate::ranges::Ranges;

/// Past this many cuts, a search for each row is faster than a pass for each cut.
const FEW_CUTS: usize = 64;

/// With more than one row in this many left, a pass over all heads beats comparing their bytes.
const DENSE: usize = 4;

#[derive(Debug)]
pub(crate) struct TextTest {
    pub(crate) column: usize,
    /// Whether it is for sort keys, and not for the text itself.
    pub(crate) takes_sort_keys: bool,
    is_negated: bool,
    kind: Kind,
}

#[derive(Debug)]
enum Kind {
    Equal(Vec<u8>),
    Among(TextSet),
    /// The strings, in order, at which the answer changes. It starts as no.
    Cuts(Vec<Vec<u8>>),
    Like(Pattern),
}

#[derive(Debug)]
struct TextSet {
    members: HashSet<Vec<u8>>,
    /// The bytes that heads leave out, because all members begin with the same.
    skip: usize,
    heads: WordSet,
    /// Whether every member fits its head.
    are_short: bool,
}

impl TextTest {
    /// For the `ranks` among some `constants`: odd on one of them, and even in the gaps between.
    pub(crate) fn of_ranks(
        column: usize,
        ranks: &Ranges,
        constants: &[Vec<u8>],
        takes_sort_keys: bool,
    ) -> Self {
        let last = 2 * constants.len() as i128;
        let ranks = Ranges::union(ranks.0.iter().map(|&(low, high)| (low, high.min(last))));
        let members = |ranks: &Ranges| {
            let member = |&(low, high): &(i128, i128)| {
                (low == high && low % 2 == 1).then(|| constants[low as usize / 2].clone())
            };
            ranks.0.iter().map(member).collect::<Option<Vec<_>>>()
        };
        // Rank 2i + 1 is constant i, and rank 2i + 2 the strings between it and the next.
        let first_of = |rank: i128| {
            debug_assert!((0..=last).contains(&rank));
            if rank == 0 {
                return Vec::new();
            }
            let mut first = constants[(rank as usize - 1) / 2].clone();
            let is_after_constant = rank % 2 == 0;
            if is_after_constant {
                // The first string after a constant is that constant with a zero byte.
                first.push(0);
            }
            first
        };
        let (kind, is_negated) = if let Some(members) = members(&ranks) {
            (Kind::among(members), false)
        } else if let Some(others) = members(&ranks.complement((0, last))) {
            (Kind::among(others), true)
        } else {
            let cuts = ranks.0.iter().flat_map(|&(low, high)| [low, high + 1]);
            (Kind::Cuts(cuts.filter(|&rank| rank <= last).map(first_of).collect()), false)
        };
        Self { column, takes_sort_keys, is_negated, kind }
    }

    pub(crate) fn like(column: usize, pattern: Pattern, is_negated: bool) -> Self {
        let kind = match pattern.shape() {
            Shape::Exactly(text) => Kind::Equal(text.into()),
            Shape::StartsWith(prefix) => {
                // No byte of UTF-8 is 0xff.
                Kind::Cuts(vec![prefix.into(), [prefix, &[0xff]].concat()])
            }
            Shape::Other => Kind::Like(pattern),
        };
        Self { column, takes_sort_keys: false, is_negated, kind }
    }

    pub(crate) fn is_pattern(&self) -> bool {
        matches!(self.kind, Kind::Like(_))
    }

    #[inline]
    pub(crate) fn holds(&self, bytes: &[u8]) -> bool {
        let is_found = match &self.kind {
            Kind::Equal(constant) => constant == bytes,
            Kind::Among(set) => set.members.contains(bytes),
            Kind::Cuts(cuts) => is_between_cuts(cuts, bytes),
            Kind::Like(pattern) => pattern.matches(bytes),
        };
        is_found != self.is_negated
    }

    /// Sets a bit for each row of a step whose own bytes pass.
    pub(crate) fn mask(&self, level: SimdLevel, texts: Texts<'_>, words: &mut [u64]) {
        let bytes = |row: usize| texts.get(row).unwrap_or_default().as_bytes();
        match &self.kind {
            Kind::Equal(constant) => mask_equal(level, constant, texts, words),
            Kind::Among(set) => {
                let heads = &mut [0; STEP_ROWS][..texts.len()];
                heads_of(texts, set.skip, heads);
                set.heads.mask(level, heads, words);
                if !set.are_short {
                    retain(words, |row| set.members.contains(bytes(row)));
                }
            }
            Kind::Cuts(cuts) if cuts.len() <= FEW_CUTS => mask_cuts(level, cuts, texts, words),
            Kind::Cuts(cuts) => {
                words.fill(u64::MAX);
                retain(words, |row| is_between_cuts(cuts, bytes(row)));
            }
            Kind::Like(pattern) => {
                let literal = pattern.inner_literal();
                words.fill(if literal.is_some() { 0 } else { u64::MAX });
                if let Some((finder, _)) = literal {
                    let note = |row: usize| words[row / 64] |= 1 << (row % 64);
                    for_each_containing(
                        texts,
                        finder.needle().len(),
                        |bytes| finder.find(bytes),
                        note,
                    );
                }
                if !literal.is_some_and(|(_, is_enough)| is_enough) {
                    retain(words, |row| pattern.matches(bytes(row)));
                }
            }
        }
        if self.is_negated {
            negate(words);
        }
    }
}

impl Kind {
    /// For members in order.
    fn among(members: Vec<Vec<u8>>) -> Self {
        match <[_; 1]>::try_from(members) {
            Ok([only]) => Self::Equal(only),
            Err(members) => Self::Among(TextSet::new(members)),
        }
    }
}

impl TextSet {
    /// For members in order.
    fn new(members: Vec<Vec<u8>>) -> Self {
        let longest = members.iter().map(Vec::len).max().unwrap_or(0);
        let shared = members
            .first()
            .zip(members.last())
            .map_or(0, |(first, last)| first.iter().zip(last).take_while(|(a, b)| a == b).count());
        let skip = shared.min(longest.saturating_sub(HEAD_BYTES));
        Self {
            skip,
            heads: WordSet::new(members.iter().map(|member| head_of(member, skip)).collect()),
            are_short: longest <= HEAD_BYTES,
            members: members.into_iter().collect(),
        }
    }
}

fn is_between_cuts(cuts: &[Vec<u8>], bytes: &[u8]) -> bool {
    cuts.partition_point(|cut| cut[..] <= *bytes) % 2 == 1
}

/// Sets the bits of the rows that equal `constant`.
fn mask_equal(level: SimdLevel, constant: &[u8], texts: Texts<'_>, words: &mut [u64]) {
    mark_alike(level, texts, constant, words);
    if constant.len() <= ALIKE_BYTES {
        return;
    }
    // Strings that end alike, such as mail addresses, differ at their start.
    let left: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    if left * DENSE > texts.len() {
        let heads = &mut [0; STEP_ROWS][..texts.len()];
        heads_of(texts, 0, heads);
        let head = head_of(constant, 0);
        let tied = &mut [0; STEP_ROWS / 64][..words.len()];
        dispatch!(level.token(), _simd => bits(heads, tied, |other| other == head));
        for (word, tied) in words.iter_mut().zip(tied) {
            *word &= *tied;
        }
    }
    retain(words, |row| texts.get(row).is_some_and(|text| text.as_bytes() == constant));
}

/// Flips the bits of the rows from each cut on.
fn mask_cuts(level: SimdLevel, cuts: &[Vec<u8>], texts: Texts<'_>, words: &mut [u64]) {
    let heads = &mut [0; STEP_ROWS][..texts.len()];
    heads_of(texts, 0, heads);
    words.fill(0);
    for cut in cuts {
        let head = head_of(cut, 0);
        let above = &mut [0; STEP_ROWS / 64][..words.len()];
        let tied = &mut [0; STEP_ROWS / 64][..words.len()];
        dispatch!(level.token(), _simd => {
            bits(heads, above, |other| other > head);
            bits(heads, tied, |other| other == head);
        });
        if cut.len() > HEAD_BYTES {
            retain(tied, |row| texts.get(row).is_some_and(|text| text.as_bytes() >= &cut[..]));
        }
        for ((word, above), tied) in words.iter_mut().zip(above).zip(tied) {
            *word ^= *above | *tied;
        }
    }
}
