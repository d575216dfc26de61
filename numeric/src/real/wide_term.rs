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
    pub fn co_moment(count: u64, x: Term, y: Term, xy: Self) -> Option<Self> {
        let scaled = Self { magnitude: xy.magnitude.checked_mul(count)?, ..xy };
        let product = Self::product(x, y);
        let unit = scaled.exponent.min(product.exponent);
        let difference = scaled.in_units_of(unit)?.wrapping_sub(product.in_units_of(unit)?);
        Some(Self::new(difference, unit))
    }

    /// [`co_moment`](Self::co_moment) from sums that are each [rounded to odd](Self::rounded_to_odd), at
    /// 190 bits or more, unless so much cancels that its relative error could pass `2^-106`.
    ///
    /// Let both sides of the subtraction be below `2^top`. Each factor is off by less than `2^-126`
    /// of itself, and all else by far less, so the difference is off by less than `2^(top − 124)`.
    #[inline]
    pub fn approximate_co_moment(count: u64, x: Self, y: Self, xy: Self) -> Option<Self> {
        const MOST_CANCELLED_BITS: i32 = 16;
        let xy = xy.rounded_to_odd(190);
        let scaled = Self { magnitude: xy.magnitude.checked_mul(count)?, ..xy };
        let product = Self::product(x.leading(), y.leading());
        let [first, second] =
            [scaled, product].map(|side| (side.bits() > 0).then(|| side.top_exponent()));
        let Some(top) = first.max(second) else { return Some(Self::default()) };
        let unit = top - 254;
        let units = |side: Self| side.cut_to(unit).in_units_of(unit);
        let difference = Self::new(units(scaled)?.wrapping_sub(units(product)?), unit);
        (difference.top_exponent() >= top - MOST_CANCELLED_BITS).then_some(difference)
    }

    /// Its first `bits` bits, of which the last is set if any that follow are. To two bits fewer, or
    /// less, that rounds as the number itself does (Boldo and Melquiond, 2008).
    #[inline]
    #[must_use]
    pub fn rounded_to_odd(self, bits: u32) -> Self {
        let excess = self.bits().saturating_sub(bits);
        let mut cut = self.cut_to(self.exponent + excess as i32);
        cut.magnitude.low |= u128::from(self.magnitude.trailing_zeros() < excess);
        cut
    }

    /// The number rounded to odd at 127 bits. Those are enough for a quotient by a count too: a tie
    /// times a count has at most 118.
    #[inline]
    pub fn leading(self) -> Term {
        let Self { negative, magnitude, exponent } = self.rounded_to_odd(127);
        Term { negative, magnitude: magnitude.low, exponent }
    }

    /// Without its bits below `2^unit`.
    #[inline]
    fn cut_to(self, unit: i32) -> Self {
        let exponent = self.exponent.max(unit);
        let magnitude = self.magnitude.shifted_right(exponent.abs_diff(self.exponent));
        Self { magnitude, exponent, ..self }
    }

    #[inline]
    fn bits(self) -> u32 {
        256 - self.magnitude.leading_zeros()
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
        self.exponent + self.bits() as i32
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
