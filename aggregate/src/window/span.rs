//! The length of a range, and how it is written.

use std::str::FromStr;
use std::time::Duration;

use crate::Error;

const SECOND: u128 = 1_000_000_000;
pub(super) const DAY: u128 = 86_400 * SECOND;

/// SQL's, pandas' and Polars' names, in lower case, with their nanoseconds.
const UNITS: [(&[&str], u128); 8] = [
    (&["ns", "nanosecond", "nanoseconds"], 1),
    (&["us", "µs", "microsecond", "microseconds"], 1_000),
    (&["ms", "millisecond", "milliseconds"], 1_000_000),
    (&["s", "sec", "secs", "second", "seconds"], SECOND),
    (&["m", "min", "mins", "minute", "minutes"], 60 * SECOND),
    (&["h", "hr", "hour", "hours"], 3_600 * SECOND),
    (&["d", "day", "days"], DAY),
    (&["w", "week", "weeks"], 7 * DAY),
];

/// How far back a [range](crate::Frame::range) reaches: a time for timestamps, dates and durations, and a
/// number for numbers. A day is 24 hours. Months and years have no fixed length, and are refused.
///
/// ```
/// use oplab_aggregate::Span;
/// use std::time::Duration;
///
/// assert_eq!("1h 30min".parse(), Ok(Span::from(Duration::from_secs(5400))));
/// assert_eq!("90 minutes".parse::<Span>(), "1.5h".parse());
/// assert_eq!("250".parse(), Ok(Span::from(250)));
/// assert!("1 month".parse::<Span>().is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span(pub(super) Length);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Length {
    Nanoseconds(u128),
    Number(Decimal),
}

/// `digits · 10^exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decimal {
    digits: u128,
    exponent: i32,
}

/// A number that is not negative, by its whole part and whether that is all of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Floor {
    pub(super) whole: u128,
    pub(super) is_exact: bool,
}

impl Floor {
    pub(super) fn of_quotient(dividend: u128, divisor: u128) -> Self {
        Self { whole: dividend / divisor, is_exact: dividend.is_multiple_of(divisor) }
    }
}

impl Decimal {
    fn read(text: &str) -> Option<Self> {
        let (significand, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = significand.split_once('.').unwrap_or((significand, ""));
        let digits = format!("{whole}{fraction}").parse().ok()?;
        let exponent =
            i32::from(exponent.parse::<i16>().ok()?) - i32::try_from(fraction.len()).ok()?;
        Some(Self { digits, exponent })
    }

    /// It times `10^scale`, or the largest `u128` if it is more.
    pub(super) fn in_units(self, scale: u32) -> Floor {
        let exponent = self.exponent.saturating_add_unsigned(scale);
        let power = 10_u128.saturating_pow(exponent.unsigned_abs());
        if exponent < 0 {
            return Floor::of_quotient(self.digits, power);
        }
        Floor { whole: self.digits.saturating_mul(power), is_exact: true }
    }

    /// The nearest double.
    pub(super) fn to_double(self) -> f64 {
        format!("{}e{}", self.digits, self.exponent)
            .parse()
            .expect("this is how a float is written")
    }
}

impl From<Duration> for Span {
    fn from(time: Duration) -> Self {
        Self(Length::Nanoseconds(time.as_nanos()))
    }
}

impl From<u64> for Span {
    fn from(number: u64) -> Self {
        Self(Length::Number(Decimal { digits: number.into(), exponent: 0 }))
    }
}

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let number = Decimal::read(text.trim()).map(Length::Number);
        let length = number.or_else(|| nanoseconds_in(text).map(Length::Nanoseconds));
        length.map(Self).ok_or_else(|| {
            Error::Frame(format!(
                "`{text}` is neither a number that is 0 or more, nor a time such as `5 minutes` or `1h30m`, \
                 in units from nanoseconds to weeks"
            ))
        })
    }
}

/// The sum of one or more numbers with units.
fn nanoseconds_in(text: &str) -> Option<u128> {
    let mut rest = text.trim();
    let mut total: u128 = 0;
    loop {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (name, after) =
            after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        // In pandas these are months, which must not pass for minutes and milliseconds.
        if matches!(name, "M" | "MS") {
            return None;
        }
        let name = name.to_lowercase();
        let (_, unit) = UNITS.iter().find(|(names, _)| names.contains(&name.as_str()))?;
        let count = Decimal::read(number.trim())?;
        let part = Decimal { digits: count.digits.checked_mul(*unit)?, ..count }.in_units(0);
        total = total.checked_add(part.is_exact.then_some(part.whole)?)?;
        rest = after.trim_start();
        if rest.is_empty() {
            return Some(total);
        }
    }
}
