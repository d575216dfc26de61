//! A small superaccumulator for each group, after Neal's "Fast exact summation using small and large
//! superaccumulators" (2015), with only the limbs that the column's range needs.
//!
//! A limb counts one digit of 32 bits. A word adds its last bits to one limb and all the rest to the
//! next, so a row costs the same however wide the data is, and a group 8 bytes for every 32 binades.

use std::ops::Range;

use fearless_simd::{dispatch, i64x4, prelude::*};
use oplab_columnar::{SimdLevel, prefetch};
use oplab_numeric::real::{DIGIT_BITS, Term};

use crate::states::scatter::{grow, heap_bytes, remove_first};

/// The rows that are prepared at a time.
pub(super) const STEP_ROWS: usize = 256;

/// How many rows ahead a limb is asked for.
const AHEAD: usize = 16;

/// A digit that no limb has.
const NO_DIGIT: i32 = i16::MAX as i32;

/// For each row of a step, what it adds to `N` limbs, and the digit of the first.
pub(super) struct Addends<const N: usize> {
    digits: [i32; STEP_ROWS],
    counts: [[i64; N]; STEP_ROWS],
}

impl<const N: usize> Addends<N> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { digits: [0; STEP_ROWS], counts: [[0; N]; STEP_ROWS] }
    }
}

impl Addends<2> {
    /// Gives a row a value, or for a zero or a special one an addend that no limb takes.
    #[inline(always)]
    pub(super) fn set(&mut self, row: usize, value: f64) {
        let (word, exponent) = Term::decompose(value);
        let is_ordinary = value.is_finite() & (value != 0.0);
        self.digits[row] = if is_ordinary { exponent >> DIGIT_BITS.ilog2() } else { NO_DIGIT };
        self.counts[row] = cut(word, exponent);
    }
}

impl Addends<4> {
    /// Gives a row a product, or unless both factors are normal an addend that no limb takes.
    ///
    /// In units of its first digit the product is a whole number below 2^137. A fused multiply-add
    /// gives it as two doubles, and error-free extractions cut those at the digits.
    #[inline(always)]
    pub(super) fn set(&mut self, row: usize, x: f64, y: f64) {
        const EXPONENT_MASK: u64 = 0x7ff << 52;
        let biased = |factor: f64| ((factor.to_bits() & EXPONENT_MASK) >> 52) as i64;
        let is_normal = |factor: f64| (1..0x7ff).contains(&biased(factor));
        let significand = |factor: f64, shift: i64| {
            f64::from_bits(factor.to_bits() & !EXPONENT_MASK | ((1075 + shift) as u64) << 52)
        };
        let exponent = biased(x) + biased(y) - 2 * 1075;
        let digit = (exponent >> DIGIT_BITS.ilog2()) as i32;
        self.digits[row] = if is_normal(x) & is_normal(y) { digit } else { NO_DIGIT };
        let x = significand(x, exponent & i64::from(DIGIT_BITS - 1));
        let y = significand(y, 0);
        let mut high = x * y;
        let mut low = x.mul_add(y, -high);
        let fourth = extract(&mut high, 3);
        let third = extract(&mut high, 2) + extract(&mut low, 2);
        let second = extract(&mut high, 1) + extract(&mut low, 1);
        self.counts[row] = [extract(&mut low, 0), second, third, fourth];
    }
}

/// Takes the nearest whole number of a digit out of `rest`, and returns it. It must be below 2^51.
#[inline(always)]
fn extract(rest: &mut f64, digit: i32) -> i64 {
    let extractor = f64::from_bits(((1075 + DIGIT_BITS * digit) as u64) << 52 | 1 << 51);
    let rounded = *rest + extractor;
    *rest -= rounded - extractor;
    rounded.to_bits().wrapping_sub(extractor.to_bits()) as i64
}

/// What `word · 2^exponent` adds to the limb of its last place, and to the next.
#[inline(always)]
fn cut(word: i64, exponent: i32) -> [i64; 2] {
    let shift = exponent & (DIGIT_BITS - 1);
    [i64::from((word << shift) as u32), word >> (DIGIT_BITS - shift)]
}

/// Adds to two limbs, unless one has no room.
#[inline(always)]
fn add_to_pair(pair: &mut [i64; 2], [low, high]: [i64; 2]) -> bool {
    let (Some(low), Some(high)) = (pair[0].checked_add(low), pair[1].checked_add(high)) else {
        return false;
    };
    *pair = [low, high];
    true
}

/// The same for four limbs, in a vector.
#[inline(always)]
fn add_to_four<S: Simd>(simd: S, limbs: &mut [i64; 4], counts: &[i64; 4]) -> bool {
    let before = i64x4::from_slice(simd, limbs);
    let counts = i64x4::from_slice(simd, counts);
    let sums = before + counts;
    // A sum has wrapped if its sign is that of neither operand.
    let has_room = !((before ^ sums) & (counts ^ sums)).simd_lt(0).any_true();
    if has_room {
        sums.store_slice(limbs);
    }
    has_room
}

#[derive(Clone, Debug, Default)]
pub(super) struct Superaccumulators {
    /// One group's after another's.
    limbs: Vec<i64>,
    /// The digits that each group has.
    span: Range<i32>,
    /// For each group that has limbs, whether anything was added to it.
    marks: Vec<bool>,
}

impl Superaccumulators {
    /// The groups that have limbs: the first so many.
    pub(super) fn groups(&self) -> usize {
        self.marks.len()
    }

    pub(super) fn span(&self) -> Range<i32> {
        self.span.clone()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        heap_bytes(&self.limbs) + heap_bytes(&self.marks)
    }

    /// The bytes that [`extend`](Self::extend) would write.
    pub(super) fn cost_of_extending(&self, groups: usize, span: &Range<i32>) -> usize {
        let kept = if *span == self.span { self.groups() } else { 0 };
        groups.saturating_sub(kept) * span.len() * size_of::<i64>()
    }

    /// Makes room for `groups` groups and the digits of `span`, which are at least those that it has.
    pub(super) fn extend(&mut self, groups: usize, span: Range<i32>) {
        let groups = groups.max(self.groups());
        if span != self.span {
            let mut limbs = Vec::new();
            grow(&mut limbs, groups * span.len(), 0);
            let first = self.span.start.abs_diff(span.start) as usize;
            for (group, wider) in (0..self.groups() as u32).zip(limbs.chunks_mut(span.len())) {
                wider[first..][..self.span.len()].copy_from_slice(self.limbs_of(group));
            }
            self.limbs = limbs;
            self.span = span;
        }
        grow(&mut self.limbs, groups * self.span.len(), 0);
        grow(&mut self.marks, groups, false);
    }

    /// Forgets the groups, and keeps the memory and the span.
    pub(super) fn clear(&mut self) {
        self.limbs.clear();
        self.marks.clear();
    }

    pub(super) fn remove_first(&mut self, groups: usize) {
        remove_first(&mut self.limbs, groups * self.span.len());
        remove_first(&mut self.marks, groups);
    }

    #[inline]
    pub(super) fn has(&self, group: u32) -> bool {
        self.marks.get(group as usize) == Some(&true)
    }

    pub(super) fn limbs_of(&self, group: u32) -> &[i64] {
        &self.limbs[group as usize * self.span.len()..][..self.span.len()]
    }

    /// Words that add up to the sum of a group that it [`has`](Self::has), with their exponents.
    pub(super) fn words(&self, group: u32) -> impl Iterator<Item = (i64, i32)> {
        self.limbs_of(group).iter().copied().zip(self.span().map(|digit| digit * DIGIT_BITS))
    }

    /// The two limbs that a word with this exponent goes to, if the group has them.
    #[inline(always)]
    fn pair(&mut self, group: u32, exponent: i32) -> Option<&mut [i64; 2]> {
        let width = self.span.end.wrapping_sub(self.span.start) as u32 as usize;
        let first = (exponent >> DIGIT_BITS.ilog2()).wrapping_sub(self.span.start) as u32 as usize;
        if first + 2 > width {
            return None;
        }
        *self.marks.get_mut(group as usize)? = true;
        self.limbs.get_mut(group as usize * width + first..)?.first_chunk_mut()
    }

    /// Adds `word · 2^exponent`, unless there is no limb for it or no room in one.
    #[inline(always)]
    #[must_use]
    pub(super) fn add(&mut self, group: u32, word: i64, exponent: i32) -> bool {
        self.pair(group, exponent).is_some_and(|pair| add_to_pair(pair, cut(word, exponent)))
    }

    /// Adds the values of a step. Returns the rows that it has no limbs or no room for.
    pub(super) fn add_values(
        &mut self,
        simd: SimdLevel,
        groups: &[u32],
        values: &Addends<2>,
    ) -> Vec<usize> {
        dispatch!(simd.token(), _simd => self.add_all(groups, values, |pair, counts| add_to_pair(pair, *counts)))
    }

    /// The same for products.
    pub(super) fn add_products(
        &mut self,
        simd: SimdLevel,
        groups: &[u32],
        products: &Addends<4>,
    ) -> Vec<usize> {
        dispatch!(simd.token(), simd => self.add_all(
            groups,
            products,
            #[inline(always)]
            |limbs, counts| add_to_four(simd, limbs, counts),
        ))
    }

    #[inline(always)]
    fn add_all<const N: usize>(
        &mut self,
        groups: &[u32],
        addends: &Addends<N>,
        add: impl Fn(&mut [i64; N], &[i64; N]) -> bool,
    ) -> Vec<usize> {
        let width = self.span.len();
        let limbs = &mut self.limbs[..];
        let marks = &mut self.marks[..];
        let mut places = [0; STEP_ROWS + AHEAD];
        for ((place, &group), &digit) in places.iter_mut().zip(groups).zip(&addends.digits) {
            let first = (digit - self.span.start) as u32 as usize;
            *place = if first + N <= width { group as usize * width + first } else { limbs.len() };
        }
        let mut refused = Vec::new();
        for row in 0..groups.len().min(STEP_ROWS) {
            prefetch(limbs.as_ptr().wrapping_add(places[row + AHEAD]));
            let own = limbs.get_mut(places[row]..).and_then(<[i64]>::first_chunk_mut);
            if let Some(own) = own
                && add(own, &addends.counts[row])
            {
                marks[groups[row] as usize] = true;
            } else {
                std::hint::cold_path();
                refused.push(row);
            }
        }
        refused
    }

    /// [`add`](Self::add) for a count of one digit, which goes to that digit's limb alone.
    #[must_use]
    pub(super) fn add_to_limb(&mut self, group: u32, count: i64, exponent: i32) -> bool {
        let digit = exponent / DIGIT_BITS;
        if group as usize >= self.groups() || !self.span.contains(&digit) {
            return false;
        }
        self.marks[group as usize] = true;
        let limb =
            &mut self.limbs[group as usize * self.span.len() + (digit - self.span.start) as usize];
        limb.checked_add(count).map(|sum| *limb = sum).is_some()
    }

    /// Notes that a group has had a value, if it has limbs.
    #[must_use]
    pub(super) fn mark(&mut self, group: u32) -> bool {
        self.marks.get_mut(group as usize).map(|mark| *mark = true).is_some()
    }

    /// Empties the limbs that a word with this exponent goes to, and returns what they held.
    pub(super) fn take(&mut self, group: u32, exponent: i32) -> [(i64, i32); 2] {
        let [low, high] = self.pair(group, exponent).map(std::mem::take).unwrap_or_default();
        let unit = exponent & !(DIGIT_BITS - 1);
        [(low, unit), (high, unit + DIGIT_BITS)]
    }
}
