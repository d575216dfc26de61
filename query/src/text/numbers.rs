//! How people write numbers: with a decimal point or comma, and with thousands separators.

use std::borrow::Cow;
use std::str::FromStr;

use oplab_numeric::float::Float;

/// A double holds every integer up to this one.
pub const GREATEST_EXACT_INTEGER: u64 = 1 << f64::MANTISSA_DIGITS;

/// What sets off the decimals of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    #[doc(hidden)]
    #[inline]
    pub fn byte(self) -> u8 {
        if self == Self::Point { b'.' } else { b',' }
    }

    /// `text` as Rust's parsers read it, if it is a number in this notation.
    #[doc(hidden)]
    pub fn normalize(self, text: &str) -> Option<Cow<'_, str>> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        if !text.contains(other) && text.parse::<f64>().is_ok() {
            return Some(text.into());
        }
        let (sign, digits) = match text.strip_prefix(['-', '−']) {
            Some(digits) => ("-", digits),
            None => ("", text.strip_prefix('+').unwrap_or(text)),
        };
        let (whole, fraction) =
            digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
        let groups: Vec<&str> =
            whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        let is_well_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let plain = format!("{sign}{}{}", groups.concat(), fraction.replace(mark, "."));
        let is_valid = (groups.len() == 1 || is_well_grouped)
            && groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
            && !fraction.contains(other)
            && plain.parse::<f64>().is_ok();
        is_valid.then_some(plain.into())
    }
}

/// The parts of a [normalized](DecimalMark::normalize) number that is finite.
pub struct Digits<'a> {
    /// What stands before the point.
    pub whole: &'a str,
    /// `None` if there is no decimal mark.
    pub fraction: Option<&'a str>,
    /// Whether an exponent follows.
    pub has_exponent: bool,
}

impl<'a> Digits<'a> {
    /// `None` for NaN and the infinities.
    #[inline]
    pub fn of(number: &'a str) -> Option<Self> {
        let unsigned = number.trim_start_matches(['-', '+']);
        if unsigned.starts_with(char::is_alphabetic) {
            return None;
        }
        let mantissa = &unsigned[..unsigned.find(['e', 'E']).unwrap_or(unsigned.len())];
        let (whole, fraction) = match mantissa.split_once('.') {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (mantissa, None),
        };
        Some(Self { whole, fraction, has_exponent: mantissa.len() < unsigned.len() })
    }

    /// Whether it has neither a point nor an exponent.
    #[inline]
    pub fn is_integer(&self) -> bool {
        self.fraction.is_none() && !self.has_exponent
    }

    /// From the first that is not zero to the last.
    #[inline]
    pub fn significant(&self) -> usize {
        let digits = self.whole.bytes().chain(self.fraction.unwrap_or_default().bytes());
        digits.skip_while(|&digit| digit == b'0').count()
    }
}

/// The nearest float, unless that turns a finite number into an infinity or a non-zero one into zero.
pub fn parse_float<T: Float + FromStr>(text: &str) -> Option<T> {
    let value: T = text.parse().ok()?;
    let may_be_lost = value.to_f64().is_infinite() || value.to_f64() == 0.0;
    let is_lost = may_be_lost && Digits::of(text).is_some_and(|digits| digits.significant() > 0);
    (!is_lost).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};

    #[test]
    fn each_notation_reads_its_own_numbers_and_no_others() {
        for (text, with_point, with_comma) in [
            ("-1.5e3", Some("-1.5e3"), None),
            ("−1,5", None, Some("-1.5")),
            ("1,234", Some("1234"), Some("1.234")),
            ("0,234", None, Some("0.234")),
            ("1.234,5", None, Some("1234.5")),
            ("12 345.5", Some("12345.5"), None),
            ("1,23,4", None, None),
            ("1 2", None, None),
            ("--1", None, None),
            ("-", None, None),
            ("NaN", Some("NaN"), Some("NaN")),
        ] {
            assert_eq!(Point.normalize(text).as_deref(), with_point, "{text}");
            assert_eq!(Comma.normalize(text).as_deref(), with_comma, "{text}");
        }
    }
}
