//! An exact sum of integers for each group, in one word while it fits that.

use fearless_simd::dispatch;
use oplab_columnar::{Values, prefetch};
use oplab_numeric::real::{IntegerSum, WideTerm, Word};

use super::argument::Argument;
use super::few_groups;
use crate::states::exact::{AHEAD, StoredSum};
use crate::states::group_ids::{GroupIds, Pattern};
use crate::states::scatter::{grow, scatter};

/// A stored sum, unless no `count` integers can have it.
pub(super) fn from_stored(sum: &StoredSum, count: u64) -> Option<IntegerSum> {
    let term = match sum {
        StoredSum::Short(term) => WideTerm::from(*term),
        StoredSum::Long(real) => real.finite.as_wide().filter(|_| real.specials.are_finite())?,
    };
    let most_wraps = u128::from(count) * ((1 << 63) + 1);
    IntegerSum::from_units(term.in_units_of(0)?)
        .filter(|sum| sum.wraps.unsigned_abs() <= most_wraps)
}

/// The two parts of each group's [`IntegerSum`].
#[derive(Clone, Debug, Default)]
pub(crate) struct IntegerSums<W = i64> {
    pub(crate) words: Vec<W>,
    /// Empty until some word has wrapped.
    pub(crate) wraps: Vec<i128>,
}

impl<W: Word> IntegerSums<W> {
    /// Forgets the groups and keeps the memory.
    pub(crate) fn clear(&mut self) {
        self.words.clear();
        self.wraps.clear();
    }

    #[inline(always)]
    pub(super) fn add_one(&mut self, group: u32, addend: IntegerSum<W>) {
        let groups = self.words.len();
        addend.add_to(&mut self.words[group as usize], |more| {
            carry(&mut self.wraps, groups, group, more)
        });
    }

    #[inline(always)]
    pub(crate) fn add_each(&mut self, ids: &[u32], addends: impl Iterator<Item = IntegerSum<W>>) {
        let groups = self.words.len();
        scatter(&mut self.words, ids, ids.iter().zip(addends), |word, (&group, addend)| {
            addend.add_to(word, |more| carry(&mut self.wraps, groups, group, more));
        });
    }

    pub(crate) fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        self.add_each(into, from.iter().map(|&from| other.get(from)));
    }

    #[inline(always)]
    pub(crate) fn get(&self, group: u32) -> IntegerSum<W> {
        let wraps = self.wraps.get(group as usize).copied().unwrap_or(0);
        IntegerSum { word: self.words[group as usize], wraps }
    }
}

impl IntegerSums {
    /// `scratch` is for a batch with its NULLs as zeros.
    pub(super) fn add(
        &mut self,
        groups: GroupIds<'_>,
        argument: Argument<'_>,
        scratch: &mut Vec<i64>,
    ) {
        let masked = dispatch!(groups.simd.token(), _simd => match (argument.values, argument.counted) {
            (Values::I32(rows), Some(_)) => Values::I64(argument.masked(rows, 0, scratch, i64::from)),
            (Values::I64(rows), Some(_)) => Values::I64(argument.masked(rows, 0, scratch, i64::from)),
            (Values::I128(rows), _) => argument.narrowed(rows, scratch).map_or(argument.values, Values::I64),
            (values, _) => values,
        });
        match masked {
            Values::I32(rows) => self.add_words(groups, rows),
            Values::I64(rows) => self.add_words(groups, rows),
            Values::I128(rows) => {
                let counted = rows
                    .iter()
                    .enumerate()
                    .map(|(row, &units)| if argument.counts(row) { units } else { 0 });
                self.add_long(groups.ids, counted);
            }
            _ => unreachable!("the column is flat, and of integers"),
        }
    }

    pub(super) fn add_long(&mut self, ids: &[u32], values: impl Iterator<Item = i128>) {
        self.add_each(ids, values.map(IntegerSum::of));
    }

    pub(super) fn add_words<I: Copy + Into<i64>>(&mut self, groups: GroupIds<'_>, values: &[I]) {
        match groups.pattern {
            Pattern::Runs(ends) => dispatch!(groups.simd.token(), _simd => {
                for (group, run) in groups.runs(ends, values) {
                    self.add_one(group, IntegerSum::of(sum_of(run)));
                }
            }),
            Pattern::Few(counts)
                if let Some(sums) = few_groups::sum(groups.simd, groups.ids, values, counts) =>
            {
                for (group, word) in (0..self.words.len() as u32).zip(sums) {
                    self.add_one(group, IntegerSum::of_word(word));
                }
            }
            _ => self
                .add_each(groups.ids, values.iter().map(|&word| IntegerSum::of_word(word.into()))),
        }
    }

    #[inline(always)]
    pub(super) fn wide(&self, group: u32) -> WideTerm {
        WideTerm::new(self.get(group).units(), 0)
    }
}

/// The sum of a batch of words, by halves so that it vectorizes.
#[inline(always)]
fn sum_of<I: Copy + Into<i64>>(words: &[I]) -> i128 {
    // AVX2 shifts only unsigned words, so each is first raised by 2^63.
    const BIAS: u64 = 1 << 63;
    let mut uppers = 0_u64;
    let mut lowers = 0_u64;
    for step in words.chunks(64) {
        for line in step.chunks(8) {
            prefetch(line.as_ptr().wrapping_add(AHEAD));
        }
        for &word in step {
            let biased = word.into() as u64 ^ BIAS;
            uppers += biased >> 32;
            lowers += biased & 0xffff_ffff;
        }
    }
    (i128::from(uppers) << 32) + i128::from(lowers) - words.len() as i128 * i128::from(BIAS)
}

#[cold]
fn carry(wraps: &mut Vec<i128>, groups: usize, group: u32, more: i128) {
    grow(wraps, groups, 0);
    wraps[group as usize] += more;
}
