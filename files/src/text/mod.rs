//! The cells of text files: amounts, plain numbers, and the spellings of NULL.

mod amounts;
mod plain;

pub(crate) use amounts::{Amount, PERCENT};
pub(crate) use oplab_query::internal::{
    Digits, GREATEST_EXACT_INTEGER, Moment, parse_boolean, parse_float,
};
pub(crate) use plain::{PADDING, PlainNumber, float_shape};

/// Whether a cell without spaces around it stands for NULL, in a column that is not text.
pub(crate) fn spells_null(cell: &str) -> bool {
    ["", "NA", "N/A", "#N/A", "NULL", "\\N"].iter().any(|null| null.eq_ignore_ascii_case(cell))
}
