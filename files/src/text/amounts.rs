//! What people write around a number: a currency, a percent sign, or an accountant's brackets.

use std::borrow::Cow;

use crate::{DecimalMark, Unit};

pub(crate) const PERCENT: Unit = Unit::new("%");

/// Where one starts or ends with another, the longer comes first.
#[rustfmt::skip]
const SYMBOLS: [&str; 23] = [
    "%", "US$", "CA$", "AU$", "NZ$", "HK$", "R$", "A$", "C$", "$",
    "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪", "₫", "฿", "₴", "₦",
];

/// These need a space between them and the number, since `USD1` may as well be a name.
#[rustfmt::skip]
const WORDS: [&str; 20] = [
    "USD", "EUR", "GBP", "JPY", "CHF", "CNY", "INR", "CAD", "AUD", "NZD",
    "SEK", "NOK", "DKK", "PLN", "CZK", "BRL", "MXN", "kr", "zł", "Kč",
];

/// A cell, taken apart into what may be a number and what is around it.
pub(crate) struct Amount<'a> {
    digits: &'a str,
    /// Whether a minus or brackets were taken off.
    is_negated: bool,
    pub(crate) unit: Option<Unit>,
}

impl<'a> Amount<'a> {
    pub(crate) fn of(cell: &'a str) -> Self {
        let bare = Self { digits: cell, is_negated: false, unit: None };
        let is_digit_at = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_digit);
        if is_digit_at(cell.as_bytes().first()) && is_digit_at(cell.as_bytes().last()) {
            return bare;
        }
        if let Some(inside) = in_brackets(cell) {
            let (digits, unit) = split_unit(inside).map_or((inside, None), |(d, u)| (d, Some(u)));
            return Self { digits, is_negated: true, unit };
        }
        if let Some((rest, unit)) = split_unit(cell) {
            let inside = in_brackets(rest);
            return Self {
                digits: inside.unwrap_or(rest),
                is_negated: inside.is_some(),
                unit: Some(unit),
            };
        }
        match cell.strip_prefix(['-', '−']).and_then(split_unit) {
            Some((digits, unit)) => Self { digits, is_negated: true, unit: Some(unit) },
            None => bare,
        }
    }

    pub(crate) fn is_bare(&self) -> bool {
        self.unit.is_none() && !self.is_negated
    }

    /// Its number as Rust's parsers read it, if it has one in this notation.
    pub(crate) fn number(&self, mark: DecimalMark) -> Option<Cow<'a, str>> {
        let number = mark.normalize(self.digits)?;
        let is_signed_twice = self.is_negated && number.starts_with(['-', '+']);
        if self.is_bare() {
            Some(number)
        } else if is_signed_twice || number.contains(char::is_alphabetic) {
            None
        } else if self.is_negated {
            Some(format!("-{number}").into())
        } else {
            Some(number)
        }
    }
}

fn in_brackets(text: &str) -> Option<&str> {
    Some(text.strip_prefix('(')?.strip_suffix(')')?.trim())
}

/// The text without the unit at its start or its end, and that unit.
fn split_unit(text: &str) -> Option<(&str, Unit)> {
    let without = |unit: &'static str| {
        let rest = text.strip_suffix(unit).or_else(|| text.strip_prefix(unit))?;
        Some((rest, Unit::new(unit)))
    };
    let is_set_off = |(rest, _): &(&str, Unit)| rest.trim().len() < rest.len();
    let by_word = || WORDS.into_iter().find_map(without).filter(is_set_off);
    let (rest, unit) = SYMBOLS.into_iter().find_map(without).or_else(by_word)?;
    Some((rest.trim(), unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_its_number_with_its_sign() {
        for (cell, number, unit) in [
            ("$1,234.50", Some("1234.50"), Some("$")),
            ("-$3", Some("-3"), Some("$")),
            ("$-3", Some("-3"), Some("$")),
            ("($3.25)", Some("-3.25"), Some("$")),
            ("$ (3.25)", Some("-3.25"), Some("$")),
            ("(7)", Some("-7"), None),
            ("-4\u{a0}€", Some("-4"), Some("€")),
            ("R$ 5", Some("5"), Some("R$")),
            ("5 EUR", Some("5"), Some("EUR")),
            ("9.5%", Some("9.5"), Some("%")),
            ("-5", Some("-5"), None),
            ("EUR5", None, None),
            ("(-7)", None, None),
            ("$inf", None, Some("$")),
            ("$", None, Some("$")),
        ] {
            let amount = Amount::of(cell);
            assert_eq!(amount.number(DecimalMark::Point).as_deref(), number, "{cell}");
            assert_eq!(amount.unit, unit.map(Unit::new), "{cell}");
        }
    }
}
