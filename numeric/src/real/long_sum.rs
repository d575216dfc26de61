//! Kulisch's long accumulator, only as long as its values need: a fixed-point integer in which
//! adding never rounds, and subtracting undoes it.
//!
//! Digits of 32 bits live in 64-bit limbs, so carries can wait.

use std::ops::Range;

use super::Term;

/// The bits of a digit. Digit `d` counts `2^(32d)`.
pub const DIGIT_BITS: i32 = 32;

const DIGIT_MASK: i64 = u32::MAX as i64;

/// An addition changes a limb by less than 2^32, so this many cannot overflow one.
const ADDITIONS_PER_CARRY: u32 = 1 << 30;

/// The limbs that ordinary sums never outgrow.
const FIRST_CAPACITY: usize = 8;

/// An exact sum of any range.
#[derive(Clone, Debug, Default)]
pub struct LongSum {
    limbs: Vec<i64>,
    /// The digit of the first limb.
    lowest: i32,
    additions: u32,
}

/// A sum in its one carried form.
#[derive(Clone, Debug, Default)]
pub struct Digits {
    /// The sign.
    pub negative: bool,
    /// The magnitude, the lowest digit first. Neither end is zero.
    pub digits: Vec<u32>,
    /// The digit that the first is, or 0 if there is none.
    pub lowest: i32,
}

impl LongSum {
    /// Adds `word · 2^exponent`.
    #[inline]
    pub fn add_word(&mut self, word: i64, exponent: i32) {
        if word == 0 {
            return;
        }
        let shifted = i128::from(word) << exponent.rem_euclid(DIGIT_BITS);
        let [low, middle, high] = self.limbs_from(exponent.div_euclid(DIGIT_BITS));
        *low += shifted as i64 & DIGIT_MASK;
        *middle += (shifted >> DIGIT_BITS) as i64 & DIGIT_MASK;
        *high += (shifted >> (2 * DIGIT_BITS)) as i64;
        self.additions += 1;
        if self.additions == ADDITIONS_PER_CARRY {
            self.carry();
        }
    }

    /// Adds a term.
    #[inline]
    pub fn add(&mut self, term: Term) {
        for (word, exponent) in term.words() {
            self.add_word(word, exponent);
        }
    }

    /// Adds another sum.
    pub fn merge(&mut self, other: &Self) {
        for (limb, exponent) in other.words() {
            self.add_word(limb, exponent);
        }
    }

    /// Words that add up to it, with their exponents.
    pub fn words(&self) -> impl Iterator<Item = (i64, i32)> {
        self.limbs.iter().copied().zip(self.span().map(|digit| digit * DIGIT_BITS))
    }

    /// The digits that it has limbs for.
    pub fn span(&self) -> Range<i32> {
        self.lowest..self.lowest + self.limbs.len() as i32
    }

    /// The heap that it holds.
    pub fn heap_bytes(&self) -> usize {
        self.limbs.capacity() * size_of::<i64>()
    }

    #[inline]
    fn limbs_from(&mut self, digit: i32) -> &mut [i64; 3] {
        if digit < self.lowest || digit + 3 > self.span().end {
            self.extend_to(digit..digit + 3);
        }
        self.limbs[(digit - self.lowest) as usize..].first_chunk_mut().expect("it was extended")
    }

    #[cold]
    fn extend_to(&mut self, digits: Range<i32>) {
        if self.limbs.is_empty() {
            self.limbs.reserve(FIRST_CAPACITY);
            self.lowest = digits.start;
        }
        if digits.start < self.lowest {
            self.limbs.splice(..0, (digits.start..self.lowest).map(|_| 0));
            self.lowest = digits.start;
        }
        self.limbs.resize(self.limbs.len().max((digits.end - self.lowest) as usize), 0);
    }

    /// Leaves one digit in each limb but the last, which has the sign.
    #[cold]
    fn carry(&mut self) {
        let mut carry = 0;
        for limb in &mut self.limbs {
            let sum = *limb + carry;
            *limb = sum & DIGIT_MASK;
            carry = sum >> DIGIT_BITS;
        }
        match self.limbs.last_mut() {
            Some(last) if matches!(carry, 0 | -1) => *last += carry << DIGIT_BITS,
            _ => self.limbs.push(carry),
        }
        self.additions = 0;
    }

    /// Its value.
    pub fn digits(&self) -> Digits {
        let carry_out = self.limbs.iter().fold(0, |carry, limb| (limb + carry) >> DIGIT_BITS);
        let negative = carry_out < 0;
        let mut digits = Vec::with_capacity(self.limbs.len() + 1);
        let mut carry = 0;
        for &limb in self.limbs.iter().chain(&[0]) {
            let sum = if negative { carry - limb } else { carry + limb };
            digits.push(sum as u32);
            carry = sum >> DIGIT_BITS;
        }
        let Some(top) = digits.iter().rposition(|&digit| digit != 0) else {
            return Digits::default();
        };
        digits.truncate(top + 1);
        let zeros = digits.iter().take_while(|&&digit| digit == 0).count();
        digits.drain(..zeros);
        Digits { negative, digits, lowest: self.lowest + zeros as i32 }
    }
}

impl Digits {
    /// The leading digits, whose last bit is set if any others follow. That rounds as all of them do.
    pub fn leading(&self) -> Term {
        let (dropped, kept) = self.digits.split_at(self.digits.len().saturating_sub(4));
        let head = kept.iter().rfold(0, |head, &digit| head << DIGIT_BITS | u128::from(digit));
        Term {
            negative: self.negative,
            magnitude: head | u128::from(!dropped.is_empty()),
            exponent: (self.lowest + dropped.len() as i32) * DIGIT_BITS,
        }
    }

    /// Words of one digit that add up to it, with their exponents.
    pub fn words(&self) -> impl Iterator<Item = (i64, i32)> {
        let sign = if self.negative { -1 } else { 1 };
        let word =
            move |(&digit, place): (&u32, i32)| (sign * i64::from(digit), place * DIGIT_BITS);
        self.digits.iter().zip(self.lowest..).map(word)
    }

    /// The magnitude is below 2 to this power.
    pub fn top_exponent(&self) -> i32 {
        let spare_bits = self.digits.last().map_or(0, |top| top.leading_zeros());
        (self.lowest + self.digits.len() as i32) * DIGIT_BITS - spare_bits as i32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::Dyadic;

    #[test]
    fn the_deferred_carry_keeps_the_value() {
        for integer in [i128::MAX, -i128::MAX, -1] {
            let mut sum = LongSum { additions: ADDITIONS_PER_CARRY - 4, ..LongSum::default() };
            for _ in 0..5 {
                sum.add(Term::new(integer, -7));
            }
            assert!(sum.additions < 20);
            let expected = &Dyadic::new(integer, -7) * &Dyadic::new(5, 0);
            assert_eq!(Dyadic::from(sum.digits()), expected);
        }
    }
}
