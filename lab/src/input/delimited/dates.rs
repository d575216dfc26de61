//! How people write dates.

use crate::types::days_of;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// What comes first in a date of numbers that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// 31/12/2024
    Dmy,
    /// 12/31/2024
    Mdy,
}

impl DateOrder {
    /// The days of a date with a four-digit year. The order matters only if the year is last, the month is a number,
    /// and the parts are not set off by points, which everywhere means the day first.
    pub(super) fn parse(self, text: &str) -> Option<i32> {
        let midnight = ["T00:00:00", " 00:00:00", " 00:00", " 0:00"]
            .into_iter()
            .find_map(|time| text.strip_suffix(time));
        let mut parts = midnight
            .unwrap_or(text)
            .split(['-', '/', '.', ' ', ','])
            .filter(|part| !part.is_empty());
        let ([first, second, third], None) =
            ([parts.next()?, parts.next()?, parts.next()?], parts.next())
        else {
            return None;
        };
        let named = |part: &str| {
            MONTHS.iter().position(|month| {
                part.len() >= 3
                    && month.get(..part.len()).is_some_and(|start| start.eq_ignore_ascii_case(part))
            })
        };
        let (year, month, day) = match (first.len(), named(first), named(second)) {
            (_, Some(_), _) => (third, first, second),
            (4, ..) => (first, second, third),
            (.., None) if self == Self::Mdy && !text.contains('.') => (third, first, second),
            _ => (third, second, first),
        };
        let number = |part: &str, digits| {
            Some(part)
                .filter(|part| {
                    part.len() <= digits && part.bytes().all(|byte| byte.is_ascii_digit())
                })?
                .parse::<u16>()
                .ok()
        };
        // Without a month's name, spaces and commas more likely set off three numbers.
        let month = named(month)
            .map(|index| index as u16 + 1)
            .or_else(|| number(month, 2).filter(|_| text.contains(['-', '/', '.'])))?;
        days_of(number(year, 4).filter(|_| year.len() == 4)?, month, number(day, 2)?)
    }
}

#[cfg(test)]
mod tests {
    use super::DateOrder::{Dmy, Mdy};

    #[test]
    fn spellings_of_one_day_agree_and_other_text_is_no_date() {
        for text in [
            "2024-03-09",
            "2024/3/9",
            "09.03.2024",
            "9 Mar 2024",
            "09-MAR-2024",
            "March 9, 2024",
            "2024-03-09T00:00:00",
        ] {
            assert_eq!([Dmy.parse(text), Mdy.parse(text)], [Some(19_791); 2], "{text}");
        }
        assert_eq!([Dmy.parse("9/3/2024"), Mdy.parse("3/9/2024")], [Some(19_791); 2]);
        for text in ["9/3/24", "2024-02-30", "2024-03-09 12:00", "1 2 2024", "1.2.3", "ma 9 2024"] {
            assert_eq!(Dmy.parse(text), None, "{text}");
        }
    }
}
