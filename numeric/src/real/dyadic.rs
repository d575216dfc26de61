//! Exact arithmetic on sums of any length, in big integers.

use std::ops::{Mul, Sub};

use num_bigint::{BigInt, Sign};
use num_integer::Integer;

use super::ratio::Ring;
use super::{DIGIT_BITS, Digits, Estimate, Specials, Term, U256, WideTerm};
use crate::format::{Float, nearest};

/// The bits of a quotient: enough that its square root still has two more than a double.
const QUOTIENT_BITS: i64 = 120;

/// `mantissa · 2^exponent`, with an odd mantissa or both zero, so that a value has one form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dyadic {
    mantissa: BigInt,
    exponent: i32,
}

impl From<Term> for Dyadic {
    fn from(term: Term) -> Self {
        Self::new(BigInt::from_biguint(sign(term.negative), term.magnitude.into()), term.exponent)
    }
}

impl From<WideTerm> for Dyadic {
    fn from(WideTerm { negative, magnitude, exponent }: WideTerm) -> Self {
        let bytes = [magnitude.low, magnitude.high].map(u128::to_le_bytes);
        Self::new(BigInt::from_bytes_le(sign(negative), bytes.as_flattened()), exponent)
    }
}

impl From<Digits> for Dyadic {
    fn from(Digits { negative, digits, lowest }: Digits) -> Self {
        Self::new(BigInt::new(sign(negative), digits), lowest * DIGIT_BITS)
    }
}

fn sign(negative: bool) -> Sign {
    if negative { Sign::Minus } else { Sign::Plus }
}

impl Dyadic {
    /// `mantissa · 2^exponent`.
    pub fn new(mantissa: impl Into<BigInt>, exponent: i32) -> Self {
        let mantissa: BigInt = mantissa.into();
        let Some(zeros) = mantissa.trailing_zeros() else { return Self::default() };
        Self { mantissa: mantissa >> zeros, exponent: exponent + zeros as i32 }
    }

    /// From a mantissa in little-endian two's complement, unless it has `limit` bits or more.
    pub fn from_bytes(mantissa: &[u8], exponent: i16, limit: u64) -> Option<Self> {
        let mantissa = BigInt::from_signed_bytes_le(mantissa);
        (mantissa.bits() < limit).then(|| Self::new(mantissa, exponent.into()))
    }

    /// The mantissa as [`from_bytes`](Self::from_bytes) takes it, and the exponent.
    pub fn to_bytes(&self) -> (Vec<u8>, i32) {
        (self.mantissa.to_signed_bytes_le(), self.exponent)
    }

    /// `10^exponent`.
    pub fn power_of_ten(exponent: u32) -> Self {
        Self::new(BigInt::from(10).pow(exponent), 0)
    }

    /// Whether it is zero.
    pub fn is_zero(&self) -> bool {
        self.mantissa.sign() == Sign::NoSign
    }

    /// Whether it is below zero.
    pub fn is_negative(&self) -> bool {
        self.mantissa.sign() == Sign::Minus
    }

    /// The same number, if it has at most 256 significant bits.
    pub fn as_wide(&self) -> Option<WideTerm> {
        (self.mantissa.bits() <= 256).then(|| self.leading())
    }

    /// Its first four words, or all if it has no more. The rest is cut off.
    fn leading(&self) -> WideTerm {
        let words = self.mantissa.iter_u64_digits();
        let dropped = words.len().saturating_sub(4);
        let append =
            |head: U256, word: u64| head.shifted_left(64).wrapping_add(u128::from(word).into());
        WideTerm {
            negative: self.is_negative(),
            magnitude: words.rev().take(4).fold(U256::default(), append),
            exponent: self.exponent + 64 * dropped as i32,
        }
    }

    /// Its first 106 bits.
    pub fn estimate(&self) -> Estimate {
        self.leading().into()
    }

    /// The value as a count of `2^exponent`, which is at most its own unit.
    fn in_units_of(self, exponent: i32) -> BigInt {
        self.mantissa << (self.exponent - exponent)
    }

    /// Terms whose sum is the value.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let exponents = (self.exponent..).step_by(64);
        let term = |(digit, exponent): (u64, i32)| {
            Term::new(digit.into(), exponent).negated_if(self.is_negative())
        };
        self.mantissa.iter_u64_digits().zip(exponents).map(term)
    }

    /// `|self / divisor|` as about 120 bits and an even exponent, and whether bits were cut.
    fn quotient(&self, divisor: &Self) -> (u128, i32, bool) {
        let dividend = self.mantissa.magnitude();
        let exponent = i64::from(self.exponent - divisor.exponent);
        let shift = QUOTIENT_BITS + divisor.mantissa.bits() as i64 - dividend.bits() as i64;
        let shift = shift + ((exponent - shift) & 1);
        let (quotient, rest) =
            (dividend << shift.max(0)).div_rem(&(divisor.mantissa.magnitude() << (-shift).max(0)));
        (
            quotient.try_into().expect("the shift leaves at most 122 bits"),
            (exponent - shift) as i32,
            rest.bits() > 0,
        )
    }

    /// `self / divisor`, rounded once. The divisor is not zero.
    pub fn over<T: Float>(&self, divisor: &Self) -> T {
        let (quotient, exponent, cut) = self.quotient(divisor);
        let is_negative = !self.is_zero() && self.is_negative() != divisor.is_negative();
        nearest(is_negative, quotient | u128::from(cut), exponent)
    }

    /// `√|self / divisor|`, rounded once. The divisor is not zero.
    pub fn root_over<T: Float>(&self, divisor: &Self) -> T {
        let (quotient, exponent, cut) = self.quotient(divisor);
        let root = quotient.isqrt();
        nearest(false, root | u128::from(cut || root * root != quotient), exponent / 2)
    }

    /// `self / divisor`, rounded half to even to an integer, if that fits 128 bits. The divisor is positive.
    pub fn even_rounded_over(&self, divisor: &Self) -> Option<i128> {
        let unit = self.exponent.min(divisor.exponent);
        let divisor = divisor.clone().in_units_of(unit);
        let (floor, rest) = self.clone().in_units_of(unit).div_mod_floor(&divisor);
        let rounds_up = (rest << 1_u32) + u32::from(floor.is_odd()) > divisor;
        (floor + u32::from(rounds_up)).try_into().ok()
    }

    /// `self / count`, rounded half away from zero to an integer, if that fits 128 bits.
    pub fn rounded_over(&self, count: u64) -> Option<i128> {
        let up = self.exponent.max(0);
        let down = (-self.exponent).max(0);
        let divisor = BigInt::from(count) << down;
        let half = if self.is_negative() { -&divisor } else { divisor.clone() };
        (((&self.mantissa << (up + 1)) + half) / (divisor << 1_u32)).try_into().ok()
    }
}

impl Mul for &Dyadic {
    type Output = Dyadic;

    fn mul(self, other: Self) -> Dyadic {
        Dyadic::new(&self.mantissa * &other.mantissa, self.exponent + other.exponent)
    }
}

impl Sub for Dyadic {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        Self::new(self.in_units_of(exponent) - other.in_units_of(exponent), exponent)
    }
}

impl Ring for Dyadic {
    fn whole(&self, integer: i32) -> Self {
        Self::new(integer, 0)
    }

    fn plus(&self, other: &Self) -> Self {
        self.clone() - Self { mantissa: -&other.mantissa, exponent: other.exponent }
    }

    fn minus(&self, other: &Self) -> Self {
        self.clone() - other.clone()
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }
}

/// The sum of the finite values, and the kinds of all.
#[derive(Clone, Debug, Default)]
pub struct Real {
    /// The sum.
    pub finite: Dyadic,
    /// The kinds.
    pub specials: Specials,
}

impl Real {
    /// The NaN that every result uses.
    pub const NAN: f64 = f64::from_bits(0x7ff8 << 48);
}
