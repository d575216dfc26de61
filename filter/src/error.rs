//! The crate's error.

/// Why a predicate cannot be run on a table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A column has another length than its table.
    #[error(transparent)]
    Column(#[from] oplab_columnar::Error),
    /// The predicate names a column that the table lacks.
    #[error("there is no column `{0}`")]
    UnknownColumn(String),
    /// A table was given two columns of this name.
    #[error("there are two columns called `{0}`")]
    DuplicateColumn(String),
    /// These two operands cannot be compared.
    #[error("type: cannot compare {0} with {1}")]
    Mismatch(String, String),
    /// This column has another type or width than it had when the filter was prepared.
    #[error("type: column `{0}` is not of the type that the filter was prepared for")]
    Changed(String),
    /// No predicate can test this column, which is as described.
    #[error("type: cannot filter column `{0}`, which is {1}")]
    Unsupported(String, String),
    /// In this column and row, a code has no entry in the dictionary.
    #[error("column `{0}` has a code in row {1} that its dictionary lacks")]
    Code(String, usize),
    /// The predicate is nested more than [`MAX_DEPTH`](crate::MAX_DEPTH) deep.
    #[error("the predicate is nested more than {} deep", crate::MAX_DEPTH)]
    TooDeep,
    /// This LIKE pattern ends in its escape character.
    #[error("syntax: the LIKE pattern '{0}' ends in an escape character")]
    Pattern(String),
    /// LIKE matches characters, which this collation does not tell apart.
    #[error("type: LIKE cannot be used under the collation {0}, which ignores case or accents")]
    LikeCollation(String),
    /// A selection vector cannot number this many rows.
    #[error("a selection vector cannot number {0} rows")]
    TooManyRows(usize),
    /// No machine code could be generated.
    #[error("cannot compile the predicate: {0}")]
    Compile(String),
}
