//! A long accumulator that is only as long as its values need.
//!
//! Digits of 32 bits live in 64-bit limbs, so carries can wait. It has room for the products of
//! doubles, whose range is twice that of doubles, and subtracts as exactly as it adds.

use num_bigint::{BigInt, Sign};
use oplab_numeric::float::{Float, nearest};

use super::Dyadic;

const DIGIT_BITS: i32 = 32;

/// The digits that 128 bits touch at any offset.
const TERM_DIGITS: usize = 5;

/// An addition changes a limb by less than 2^32, so this many cannot overflow one.
const ADDITIONS_PER_CARRY: u32 = 1 << 30;

/// `±magnitude · 2^exponent`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Term {
    pub(super) negative: bool,
    pub(super) magnitude: u128,
    pub(super) exponent: i32,
}

impl Term {
    #[inline]
    pub(crate) fn new(integer: i128, exponent: i32) -> Self {
        Self { negative: integer < 0, magnitude: integer.unsigned_abs(), exponent }
    }

    /// A finite float, and zero for any other.
    pub(crate) fn of_float(value: f64) -> Self {
        let (biased, fraction) = (value.abs().to_bits() >> 52, value.to_bits() & ((1 << 52) - 1));
        let magnitude = if value.is_finite() { fraction | u64::from(biased != 0) << 52 } else { 0 };
        Self {
            negative: value < 0.0,
            magnitude: magnitude.into(),
            exponent: biased.max(1) as i32 - 1075,
        }
    }

    /// The signed count of `2^exponent`, for a magnitude below 2^127.
    #[inline]
    pub(super) fn integer(self) -> i128 {
        if self.negative { -self.magnitude.cast_signed() } else { self.magnitude.cast_signed() }
    }

    #[inline]
    pub(crate) fn nearest<T: Float>(self) -> T {
        nearest(self.negative, self.magnitude, self.exponent)
    }

    /// The term over a count that is not zero, rounded once.
    #[inline]
    pub(crate) fn over(self, count: u64) -> f64 {
        // At least 64 bits of quotient, whose last tells whether any were cut.
        let shift = self.magnitude.leading_zeros();
        let (dividend, count) = (self.magnitude.unbounded_shl(shift), u128::from(count));
        let quotient = dividend / count;
        let cut = quotient * count != dividend;
        nearest(self.negative, quotient | u128::from(cut), self.exponent - shift as i32)
    }

    pub(crate) fn negated_if(self, negate: bool) -> Self {
        Self { negative: self.negative != negate, ..self }
    }

    /// Two terms whose sum is the product.
    pub(crate) fn times(self, other: Self) -> [Self; 2] {
        let (negative, exponent) =
            (self.negative != other.negative, self.exponent + other.exponent);
        let (low, high) = self.magnitude.carrying_mul(other.magnitude, 0);
        [
            Self { negative, magnitude: low, exponent },
            Self { negative, magnitude: high, exponent: exponent + 128 },
        ]
    }

    /// The term as a count of `2^unit`, if it is a whole one that fits.
    #[inline]
    pub(crate) fn in_units_of(self, unit: i32) -> Option<i128> {
        let (magnitude, gap) = (self.magnitude, self.exponent.abs_diff(unit));
        let units = if self.exponent >= unit {
            (magnitude == 0 || gap < magnitude.leading_zeros())
                .then(|| magnitude.unbounded_shl(gap))?
        } else {
            (magnitude == 0 || gap <= magnitude.trailing_zeros())
                .then(|| magnitude.unbounded_shr(gap))?
        } as i128;
        Some(if self.negative { -units } else { units })
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct LongSum {
    limbs: Vec<i64>,
    /// The first limb counts `2^(32 · lowest)`.
    lowest: i32,
    additions: u32,
}

impl LongSum {
    pub(crate) fn add(&mut self, Term { negative, magnitude, exponent }: Term) {
        if magnitude == 0 {
            return;
        }
        let (digit, shift) =
            (exponent.div_euclid(DIGIT_BITS), exponent.rem_euclid(DIGIT_BITS) as u32);
        let (low, top) = (magnitude << shift, magnitude.unbounded_shr(128 - shift));
        let digits =
            [low, low >> 32, low >> 64, low >> 96, top].map(|digit| i64::from(digit as u32));
        let sign = if negative { -1 } else { 1 };
        self.limbs_from(digit)
            .iter_mut()
            .zip(digits)
            .for_each(|(limb, digit)| *limb += sign * digit);
        self.additions += 1;
        if self.additions == ADDITIONS_PER_CARRY {
            let uncarried = std::mem::take(self);
            self.merge(&uncarried);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        other.value().terms().for_each(|term| self.add(term));
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.limbs.capacity() * size_of::<i64>()
    }

    /// The limbs for a term whose lowest digit is `digit`.
    fn limbs_from(&mut self, digit: i32) -> &mut [i64] {
        if self.limbs.is_empty() {
            self.lowest = digit;
        } else if digit < self.lowest {
            self.limbs.splice(..0, (digit..self.lowest).map(|_| 0));
            self.lowest = digit;
        }
        let start = (digit - self.lowest) as usize;
        self.limbs.resize(self.limbs.len().max(start + TERM_DIGITS), 0);
        &mut self.limbs[start..]
    }

    /// The value as one term, if it has few enough digits.
    pub(crate) fn short(&self) -> Option<Term> {
        let zeros = self.limbs.iter().take_while(|&&limb| limb == 0).count();
        let append =
            |high: i128, &limb: &i64| high.checked_mul(1 << DIGIT_BITS)?.checked_add(limb.into());
        let integer = self.limbs[zeros..].iter().rev().try_fold(0, append)?;
        Some(Term::new(integer, (self.lowest + zeros as i32) * DIGIT_BITS))
    }

    pub(crate) fn value(&self) -> Dyadic {
        let carried = |sign: i64| {
            let mut carry = 0;
            let mut digit = |limb: &i64| {
                let sum = sign * limb + carry;
                carry = sum >> DIGIT_BITS;
                sum as u32
            };
            let digits: Vec<u32> = self.limbs.iter().chain(&[0]).map(&mut digit).collect();
            (carry == 0).then_some(digits)
        };
        let mantissa = match carried(1) {
            Some(digits) => BigInt::new(Sign::Plus, digits),
            None => BigInt::new(
                Sign::Minus,
                carried(-1).expect("a sum or its negative is not negative"),
            ),
        };
        Dyadic::new(mantissa, self.lowest * DIGIT_BITS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deferred_carry_keeps_the_value() {
        let mut sum = LongSum { additions: ADDITIONS_PER_CARRY - 2, ..LongSum::default() };
        (0..5).for_each(|_| sum.add(Term::new(-i128::MAX, -7)));
        assert!(sum.additions < 10);
        assert_eq!(sum.value(), Dyadic::new(BigInt::from(-i128::MAX) * 5, -7));
    }
}
