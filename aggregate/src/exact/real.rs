//! Exact arithmetic on finished sums, and the one rounding at its end.

use std::ops::{BitOrAssign, Mul, Sub};

use num_bigint::{BigInt, Sign};
use num_integer::Integer;
use oplab_numeric::float::{Float, nearest};

use super::Term;
use crate::codec::{Malformed, Reader, Writer};

/// The bits of a quotient: enough that its square root still has two more than a double.
const QUOTIENT_BITS: i64 = 120;

/// No sum of products of doubles has a bit further than this from the point.
pub(super) const REACH: u64 = 2400;

/// `mantissa · 2^exponent`, with an odd mantissa or both zero, so that a value has one form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Dyadic {
    mantissa: BigInt,
    exponent: i32,
}

impl Dyadic {
    pub(crate) fn new(mantissa: impl Into<BigInt>, exponent: i32) -> Self {
        let mantissa: BigInt = mantissa.into();
        let Some(zeros) = mantissa.trailing_zeros() else { return Self::default() };
        Self { mantissa: mantissa >> zeros, exponent: exponent + zeros as i32 }
    }

    pub(crate) fn of(term: Term) -> Self {
        let sign = if term.negative { Sign::Minus } else { Sign::Plus };
        Self::new(BigInt::from_biguint(sign, term.magnitude.into()), term.exponent)
    }

    pub(crate) fn as_integer(&self) -> Option<BigInt> {
        u32::try_from(self.exponent).ok().map(|zeros| &self.mantissa << zeros)
    }

    /// From a mantissa in little-endian two's complement, unless no sum is that long.
    pub(super) fn from_bytes(mantissa: &[u8], exponent: i16) -> Option<Self> {
        let mantissa = BigInt::from_signed_bytes_le(mantissa);
        (mantissa.bits() < 2 * REACH).then(|| Self::new(mantissa, exponent.into()))
    }

    pub(crate) fn power_of_ten(exponent: u32) -> Self {
        Self::new(BigInt::from(10).pow(exponent), 0)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.mantissa.sign() == Sign::NoSign
    }

    pub(crate) fn is_negative(&self) -> bool {
        self.mantissa.sign() == Sign::Minus
    }

    /// The value as a count of `2^exponent`, which is at most its own unit.
    fn in_units_of(self, exponent: i32) -> BigInt {
        self.mantissa << (self.exponent - exponent)
    }

    /// Terms whose sum is the value.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> {
        let exponents = (self.exponent..).step_by(64);
        let term = |(digit, exponent): (u64, i32)| {
            Term::new(digit.into(), exponent).negated_if(self.is_negative())
        };
        self.mantissa.iter_u64_digits().zip(exponents).map(term)
    }

    /// `|self / divisor|` as about 120 bits and an even exponent, and whether bits were cut.
    fn quotient(&self, divisor: &Self) -> (u128, i32, bool) {
        let (dividend, exponent) =
            (self.mantissa.magnitude(), i64::from(self.exponent - divisor.exponent));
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

    /// `self / divisor`, rounded once. The divisor is positive.
    pub(crate) fn over<T: Float>(&self, divisor: &Self) -> T {
        let (quotient, exponent, cut) = self.quotient(divisor);
        nearest(self.is_negative(), quotient | u128::from(cut), exponent)
    }

    /// `√|self / divisor|`, rounded once. The divisor is not zero.
    pub(crate) fn root_over(&self, divisor: &Self) -> f64 {
        let (quotient, exponent, cut) = self.quotient(divisor);
        let root = quotient.isqrt();
        nearest(false, root | u128::from(cut || root * root != quotient), exponent / 2)
    }

    /// `self / count`, rounded half away from zero to an integer, if that fits 128 bits.
    pub(crate) fn rounded_over(&self, count: u64) -> Option<i128> {
        let (up, down) = (self.exponent.max(0), (-self.exponent).max(0));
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

/// The kinds of value in a sum: what an integer cannot hold. These bits are part of the stored format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Kinds(u8);

impl Kinds {
    pub(crate) const NEGATIVE_ZERO: Self = Self(1);
    /// Any finite value but −0.
    pub(crate) const ORDINARY: Self = Self(2);
    const PLUS_INFINITY: Self = Self(4);
    const MINUS_INFINITY: Self = Self(8);
    const NAN: Self = Self(12);

    /// The kinds of which all others are unions.
    pub(crate) const SINGLE: [Self; 4] =
        [Self::NEGATIVE_ZERO, Self::ORDINARY, Self::PLUS_INFINITY, Self::MINUS_INFINITY];

    pub(crate) fn of(value: f64) -> Self {
        match value {
            0.0 if value.is_sign_negative() => Self::NEGATIVE_ZERO,
            f64::INFINITY => Self::PLUS_INFINITY,
            f64::NEG_INFINITY => Self::MINUS_INFINITY,
            _ if value.is_nan() => Self::NAN,
            _ => Self::ORDINARY,
        }
    }

    pub(crate) fn has(self, kinds: Self) -> bool {
        self.0 & kinds.0 != 0
    }

    pub(crate) fn are_finite(self) -> bool {
        !self.has(Self::NAN)
    }

    /// Those that can still affect a result.
    fn deciding(self) -> Self {
        match self.0 & Self::NAN.0 {
            0 if self.has(Self::ORDINARY) => Self::ORDINARY,
            0 => self,
            infinite => Self(infinite),
        }
    }

    #[inline]
    pub(super) fn write(self, writer: &mut Writer) {
        writer.number(self.deciding().0.into());
    }

    #[inline]
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let kinds = Self(reader.number()?);
        if kinds.0 <= Self::NAN.0 && kinds == kinds.deciding() { Ok(kinds) } else { Err(Malformed) }
    }
}

impl BitOrAssign for Kinds {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// The sum of the finite values, and the kinds of all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Real {
    pub(crate) finite: Dyadic,
    pub(crate) kinds: Kinds,
}

impl Real {
    /// The NaN that every result uses.
    pub(crate) const NAN: f64 = f64::from_bits(0x7ff8 << 48);

    /// The sum over a count that is not zero, rounded once.
    pub(crate) fn over<T: Float>(&self, count: u64) -> T {
        T::from_f64(match self.kinds.deciding() {
            Kinds::ORDINARY => return self.finite.over(&Dyadic::new(count, 0)),
            Kinds::PLUS_INFINITY => f64::INFINITY,
            Kinds::MINUS_INFINITY => f64::NEG_INFINITY,
            Kinds::NAN => Self::NAN,
            _ => -0.0,
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        self.kinds.write(writer);
        if self.kinds.deciding() == Kinds::ORDINARY {
            writer.signed(self.finite.exponent.into());
            writer.bytes(&self.finite.mantissa.to_signed_bytes_le());
        }
    }
}
