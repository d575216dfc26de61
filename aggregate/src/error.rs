//! The crate's error.

use oplab_columnar::Type;
use oplab_numeric::float::DecodeError;

use crate::Function;

/// Why an aggregation has no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The columns do not match each other or their declaration, or memory ran out.
    #[error(transparent)]
    Column(#[from] oplab_columnar::Error),
    /// A function does not take arguments of these types.
    #[error("type: there is no {function}({})", .types.iter().map(Type::to_string).collect::<Vec<_>>().join(", "))]
    #[non_exhaustive]
    Arguments {
        /// The function.
        function: Function,
        /// The types that it was given.
        types: Vec<Type>,
    },
    /// The final value of this aggregate has more than 38 digits, or a count or a duration more than 63 bits.
    #[error("overflow: {0} does not fit its type")]
    Overflow(String),
    /// A batch or a state has other keys, functions or types than the aggregation that it was given to.
    #[error("expected input for {expected}, found it for {found}")]
    #[non_exhaustive]
    Mismatch {
        /// What the aggregation computes.
        expected: String,
        /// What it was given.
        found: String,
    },
    /// A window's frame cannot be read, or does not suit its column of times.
    #[error("window: {0}")]
    Frame(String),
    /// The `q` of a quantile is not from 0 to 1, or was given to another function.
    #[error("quantile: {0}")]
    Quantile(String),
    /// The axes of an array do not match its rows.
    #[error("axes: {0}")]
    Axes(String),
    /// A range has a row without a time.
    #[error("window: the time at index {row} is missing")]
    #[non_exhaustive]
    MissingTime {
        /// The first such row, counted from 0.
        row: u64,
    },
    /// The times of a range decrease within a partition.
    #[error(
        "window: the time at index {row} is before that of the row before it in its partition; sort the rows by time"
    )]
    #[non_exhaustive]
    Unsorted {
        /// The first such row, counted from 0.
        row: u64,
    },
    /// Bytes are not the state that was asked for.
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

impl Error {
    pub(crate) fn too_many_rows() -> Self {
        Self::Overflow("the number of rows".into())
    }

    /// Checks that `rows` rows can be numbered in 32 bits, with one number to spare.
    pub(crate) fn check_row_numbers(rows: usize) -> Result<(), Self> {
        if rows < u32::MAX as usize { Ok(()) } else { Err(Self::too_many_rows()) }
    }

    /// Checks that two descriptions of an aggregation agree.
    pub(crate) fn check_same(expected: String, found: String) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Mismatch { expected, found }) }
    }
}
