//! How people write numbers: with a decimal point or comma, and with thousands separators.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    /// `text` as Rust's parsers read it, if it is a number in this notation.
    pub(super) fn normalize(self, text: &str) -> Option<Cow<'_, str>> {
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
        let well_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let plain = format!("{sign}{}{}", groups.concat(), fraction.replace(mark, "."));
        let valid = (groups.len() == 1 || well_grouped)
            && groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
            && !fraction.contains(other)
            && plain.parse::<f64>().is_ok();
        valid.then_some(plain.into())
    }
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
