//! How people write values, and how they are written back.

mod amounts;
mod calendar;
mod durations;
mod numbers;
mod plain;
mod times;

pub(crate) use amounts::{Amount, PERCENT};
pub use calendar::days_of;
pub(crate) use calendar::{NANOSECONDS_A_DAY, write_clock, write_date, write_timestamp};
pub use durations::parse_duration;
pub(crate) use durations::{write_duration, write_interval};
pub use numbers::{DecimalMark, parse_float};
pub(crate) use numbers::{Digits, GREATEST_EXACT_INTEGER};
pub(crate) use plain::{PADDING, PlainNumber, float_shape};
pub(crate) use times::Moment;
pub use times::{DateOrder, parse_date, parse_timestamp};

/// Whether a cell without spaces around it stands for NULL, in a column that is not text.
pub(crate) fn spells_null(cell: &str) -> bool {
    ["", "NA", "N/A", "#N/A", "NULL", "\\N"].iter().any(|null| null.eq_ignore_ascii_case(cell))
}

/// A boolean in any of PostgreSQL's spellings.
pub fn parse_boolean(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_among(["true", "t", "yes", "y", "on", "1"]) {
        return Some(true);
    }
    is_among(["false", "f", "no", "n", "off", "0"]).then_some(false)
}
