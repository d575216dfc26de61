//! A number of up to 256 significant bits: a sum of products, and the one step that cancels.

use super::{Term, U256};

/// `±magnitude · 2^exponent`.
#[derive(Clone, Copy, Debug, Default)]
pub struct WideTerm {
    /// The sign.
    pub negative: bool,
    /// In units of the last place.
    pub magnitude: U256,
    /// That of the last place.
    pub exponent: i32,
}

impl From<Term> for WideTerm {
    #[inline(always)]
    fn from(Term { negative, magnitude, exponent }: Term) -> Self {
        Self { negative, magnitude: magnitude.into(), exponent }
    }
}

impl WideTerm {
    /// `integer · 2^exponent`, for an integer in two's complement.
    #[inline(always)]
    pub fn new(integer: U256, exponent: i32) -> Self {
        let (negative, magnitude) = integer.sign_and_magnitude();
        Self { negative, magnitude, exponent }
    }

    /// `x · y`.
    #[inline(always)]
    pub fn product(x: Term, y: Term) -> Self {
        Self {
            negative: x.negative != y.negative,
            magnitude: U256::product(x.magnitude, y.magnitude),
            exponent: x.exponent + y.exponent,
        }
    }

    /// `nΣxy − ΣxΣy`, which is `n²` times a covariance, if it can be taken in 256 bits.
    #[inline(always)]
    pub fn spread(count: u64, x: Term, y: Term, xy: Self) -> Option<Self> {
        let scaled = Self { magnitude: xy.magnitude.checked_mul(count)?, ..xy };
        let product = Self::product(x, y);
        let unit = scaled.exponent.min(product.exponent);
        let difference = scaled.in_units_of(unit)?.wrapping_sub(product.in_units_of(unit)?);
        Some(Self::new(difference, unit))
    }

    /// The term as a count of `2^unit` in two's complement, if it is a whole one below 2^254.
    #[inline(always)]
    pub fn in_units_of(self, unit: i32) -> Option<U256> {
        let units = if self.exponent == unit { self.magnitude } else { self.shifted_to(unit)? };
        (units.high >> 126 == 0).then(|| units.negated_if(self.negative))
    }

    fn shifted_to(self, unit: i32) -> Option<U256> {
        let magnitude = self.magnitude;
        let gap = self.exponent.abs_diff(unit);
        if magnitude == U256::default() {
            Some(magnitude)
        } else if self.exponent > unit {
            (gap <= magnitude.leading_zeros()).then(|| magnitude.shifted_left(gap))
        } else {
            (gap <= magnitude.trailing_zeros()).then(|| magnitude.shifted_right(gap))
        }
    }

    /// The magnitude is below 2 to this power.
    #[inline]
    pub fn top_exponent(self) -> i32 {
        self.exponent + 256 - self.magnitude.leading_zeros() as i32
    }

    /// Two terms whose sum it is.
    #[inline]
    pub fn halves(self) -> [Term; 2] {
        let Self { negative, magnitude, exponent } = self;
        [
            Term { negative, magnitude: magnitude.low, exponent },
            Term { negative, magnitude: magnitude.high, exponent: exponent + 128 },
        ]
    }

    /// The same number, if it has fewer than 128 significant bits.
    #[inline]
    pub fn narrow(self) -> Option<Term> {
        let zeros = self.magnitude.trailing_zeros();
        let magnitude =
            self.magnitude.shifted_right(zeros).narrow().filter(|odd| odd >> 127 == 0)?;
        Some(Term { negative: self.negative, magnitude, exponent: self.exponent + zeros as i32 })
    }
}
