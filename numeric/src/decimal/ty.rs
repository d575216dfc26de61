//! NUMERIC(p, s), and the types of results.

use std::fmt;

use super::error::Fault;
use super::{Error, Operator};
use crate::powers::POWERS;

/// NUMERIC(p, s): numbers of `p` digits, `s` of them after the point.
///
/// ```
/// use oplab_numeric::decimal::{DecimalType, Operator};
///
/// let price = DecimalType::new(15, 2)?;
/// assert_eq!(price.result_of(Operator::Multiply, price)?.to_string(), "NUMERIC(31,4)");
/// assert_eq!(price.storage_bits(), 64);
/// assert!(DecimalType::new(39, 0).is_err());
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DecimalType {
    precision: u8,
    scale: u8,
}

/// The scale below which a quotient's is never cut.
const MIN_QUOTIENT_SCALE: u32 = 6;

/// The decimals that an average has beyond those of its input.
const AVERAGE_DECIMALS: u32 = 4;

impl DecimalType {
    /// The most digits that a NUMERIC can have.
    pub const MAX_PRECISION: u32 = 38;

    /// NUMERIC(19,0), as which a BIGINT takes part in arithmetic with a NUMERIC.
    pub const OF_BIGINT: Self = Self::capped(19, 0);

    /// NUMERIC(`precision`, `scale`).
    ///
    /// # Errors
    /// [`Error::Type`] unless `1 ≤ precision ≤ 38` and `scale ≤ precision`.
    pub fn new(precision: u32, scale: u32) -> Result<Self, Error> {
        if (1..=Self::MAX_PRECISION).contains(&precision) && scale <= precision {
            return Ok(Self::capped(precision, scale));
        }
        Err(Error::Type(format!(
            "NUMERIC({precision},{scale}) needs a precision of 1 to 38 and a scale of 0 to that"
        )))
    }

    /// The type of a scale that is known to be valid, with as much of `precision` as there is.
    pub(super) const fn capped(precision: u32, scale: u32) -> Self {
        let most = Self::MAX_PRECISION;
        Self {
            precision: if precision < most { precision } else { most } as u8,
            scale: scale as u8,
        }
    }

    /// The number of digits.
    #[inline]
    pub fn precision(self) -> u32 {
        self.precision.into()
    }

    /// The number of digits after the point.
    #[inline]
    pub fn scale(self) -> u32 {
        self.scale.into()
    }

    /// The narrowest integer that holds the type: 32, 64 or 128 bits.
    #[inline]
    pub fn storage_bits(self) -> u32 {
        match self.precision {
            ..=9 => 32,
            10..=18 => 64,
            _ => 128,
        }
    }

    fn whole_digits(self) -> u32 {
        self.precision() - self.scale()
    }

    /// The type of `self operator right` where none is asked for. Under it only `÷` ever rounds.
    ///
    /// # Errors
    /// [`Error::Type`] for a product whose scale would pass 38.
    pub fn result_of(self, operator: Operator, right: Self) -> Result<Self, Error> {
        let left_whole = self.whole_digits();
        let right_whole = right.whole_digits();
        let finer = self.scale().max(right.scale());
        Ok(match operator {
            Operator::Add | Operator::Subtract => {
                Self::capped(left_whole.max(right_whole) + finer + 1, finer)
            }
            Operator::Remainder => Self::capped(left_whole.min(right_whole) + finer, finer),
            Operator::Multiply => match self.scale() + right.scale() {
                scale @ ..=Self::MAX_PRECISION => {
                    Self::capped(self.precision() + right.precision() + 1, scale)
                }
                scale => {
                    let why =
                        format!("{self} * {right} needs a scale of {scale}: name a result type");
                    return Err(Error::Type(why));
                }
            },
            Operator::Divide => {
                let scale = (self.scale() + right.precision() + 1).max(MIN_QUOTIENT_SCALE);
                Self::cut_to_fit(left_whole + right.scale(), scale, MIN_QUOTIENT_SCALE)
            }
        })
    }

    /// The type of SUM: 38 digits at the same scale.
    pub fn of_sum(self) -> Self {
        Self::capped(Self::MAX_PRECISION, self.scale())
    }

    /// The type of AVG: four more decimals, as far as 38 digits have room for them.
    pub fn of_average(self) -> Self {
        Self::cut_to_fit(self.whole_digits(), self.scale() + AVERAGE_DECIMALS, self.scale())
    }

    /// The type after rounding to `decimals` places, with a digit for the carry.
    ///
    /// # Errors
    /// [`Error::Type`] for more than 38 places.
    pub fn of_rounded(self, decimals: i32) -> Result<Self, Error> {
        let scale = decimals.max(0).unsigned_abs();
        Self::new((self.whole_digits() + 1 + scale).min(Self::MAX_PRECISION), scale)
    }

    fn cut_to_fit(whole_digits: u32, scale: u32, least_scale: u32) -> Self {
        let free_digits = Self::MAX_PRECISION.saturating_sub(whole_digits);
        Self::capped(whole_digits + scale, scale.min(free_digits).max(least_scale))
    }
}

impl fmt::Display for DecimalType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NUMERIC({},{})", self.precision, self.scale)
    }
}

/// What a result has to fit. BIGINT differs from a NUMERIC only in its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Decimal(DecimalType),
    BigInt,
}

impl Target {
    #[inline]
    pub(super) fn ty(self) -> DecimalType {
        match self {
            Self::Decimal(ty) => ty,
            Self::BigInt => DecimalType::OF_BIGINT,
        }
    }

    #[inline]
    pub(super) fn range(self) -> Range {
        match self {
            Self::Decimal(ty) => ty.range(),
            Self::BigInt => Range { min: i64::MIN.into(), max: i64::MAX.into() },
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(ty) => ty.fmt(f),
            Self::BigInt => f.write_str("BIGINT"),
        }
    }
}

/// The units that a type holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    pub(super) min: i128,
    pub(super) max: i128,
}

impl DecimalType {
    #[inline]
    pub(super) fn range(self) -> Range {
        let max = POWERS[usize::from(self.precision)] as i128 - 1;
        Range { min: -max, max }
    }
}

impl Range {
    #[inline(always)]
    pub(super) fn check(self, units: i128) -> Result<i128, Fault> {
        // One comparison: a value below the range wraps to far above it.
        let within =
            units.wrapping_sub(self.min) as u128 <= self.max.wrapping_sub(self.min) as u128;
        if within { Ok(units) } else { Err(Fault::Overflow) }
    }

    #[inline(always)]
    pub(super) fn signed(self, negative: bool, magnitude: u128) -> Result<i128, Fault> {
        let units = i128::try_from(magnitude).map_err(|_| Fault::Overflow)?;
        let flip = -i128::from(negative);
        self.check((units ^ flip) - flip)
    }
}
