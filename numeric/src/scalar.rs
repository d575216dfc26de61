//! Single values, and the one order among them, which filters, searches and constants share.
//! This is no part of the interface, and changes freely.

use std::cmp::Ordering;

use crate::decimal::{DecimalType, Operand, to_floats};
use oplab_columnar::{Collation, Type, Value};

const NANOSECONDS_A_DAY: i128 = 24 * 60 * 60 * 1_000_000_000;

/// A value that compares across types.
#[derive(Clone, Copy, Debug)]
pub enum Scalar<'a> {
    /// Units, and their scale.
    Exact(i128, u8),
    /// A REAL or a double.
    Float(f64),
    /// Days since 1970.
    Date(i128),
    /// Nanoseconds since 1970.
    Instant(i128),
    /// Nanoseconds.
    Duration(i128),
    /// False is the lesser.
    Boolean(bool),
    /// It compares under a collation.
    Text(&'a str),
}

impl<'a> Scalar<'a> {
    /// A value of a column of this type.
    #[inline]
    pub fn new(value: Value<'a>, ty: Type) -> Self {
        let units = match value {
            Value::Text(text) => return Self::Text(text),
            Value::Float(float) => return Self::Float(float),
            other => other.as_integer().unwrap_or(0),
        };
        match ty {
            Type::Boolean => Self::Boolean(units != 0),
            Type::Date => Self::Date(units),
            Type::Timestamp { unit, .. } => Self::Instant(units * i128::from(unit.nanoseconds())),
            Type::Duration(unit) => Self::Duration(units * i128::from(unit.nanoseconds())),
            Type::Numeric { scale, .. } => Self::Exact(units, scale),
            _ => Self::Exact(units, 0),
        }
    }

    /// `None` if the two are of types that do not compare. A number that meets a float is the nearest double,
    /// and NaN is above all others.
    #[inline]
    pub fn order(self, other: Self, collation: &Collation) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Exact(a, a_scale), Self::Exact(b, b_scale)) => {
                order_scaled((a, a_scale), (b, b_scale))
            }
            (Self::Date(a), Self::Date(b))
            | (Self::Instant(a), Self::Instant(b))
            | (Self::Duration(a), Self::Duration(b)) => a.cmp(&b),
            (Self::Date(days), Self::Instant(b)) => (days * NANOSECONDS_A_DAY).cmp(&b),
            (Self::Instant(a), Self::Date(days)) => a.cmp(&(days * NANOSECONDS_A_DAY)),
            (Self::Boolean(a), Self::Boolean(b)) => a.cmp(&b),
            (Self::Text(a), Self::Text(b)) if collation.is_bytewise() => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => collation.sort_key(a).cmp(&collation.sort_key(b)),
            _ => {
                let a = self.to_double()?;
                let b = other.to_double()?;
                a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
            }
        })
    }

    /// The same without rounding a whole number that meets a float. A fraction does not compare with one.
    pub fn exact_order(self, other: Self, collation: &Collation) -> Option<Ordering> {
        match (self, other) {
            // Rounding keeps the order, and a float that an integer rounds to is an integer itself.
            (Self::Exact(whole, 0), Self::Float(float)) => {
                let rounded = Self::Float(whole as f64).order(other, collation)?;
                Some(rounded.then(whole.cmp(&(float as i128))))
            }
            (Self::Exact(..), Self::Float(_)) => None,
            (Self::Float(_), Self::Exact(..)) => {
                other.exact_order(self, collation).map(Ordering::reverse)
            }
            _ => self.order(other, collation),
        }
    }

    /// The double nearest to a number.
    pub fn to_double(self) -> Option<f64> {
        let mut nearest = [0.0];
        match self {
            Self::Float(float) => return Some(float),
            Self::Exact(units, scale) => to_floats(
                Operand::column(&[units], DecimalType::new(38, scale.into()).ok()?),
                &mut nearest,
            )
            .ok()?,
            _ => return None,
        }
        Some(nearest[0])
    }

    /// What a message calls it.
    pub fn kind(self) -> &'static str {
        match self {
            Self::Exact(..) | Self::Float(_) => "a number",
            Self::Date(_) => "a date",
            Self::Instant(_) => "a timestamp",
            Self::Duration(_) => "a duration",
            Self::Boolean(_) => "a boolean",
            Self::Text(_) => "text",
        }
    }
}

/// The order of two exact numbers, each as its units and their scale.
#[inline]
pub fn order_scaled(a: (i128, u8), b: (i128, u8)) -> Ordering {
    let is_swapped = a.1 > b.1;
    let [(coarse, coarse_scale), (fine, fine_scale)] = if is_swapped { [b, a] } else { [a, b] };
    let power = 10_i128.checked_pow((fine_scale - coarse_scale).into());
    // What overflows lies beyond every other number.
    let order = power
        .and_then(|power| coarse.checked_mul(power))
        .map_or(coarse.cmp(&0), |scaled| scaled.cmp(&fine));
    if is_swapped { order.reverse() } else { order }
}
