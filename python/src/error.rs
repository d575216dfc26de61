//! The operators' errors as Python's exceptions, with the names of the columns.

use std::fmt::Display;

use oplab_aggregate::Error;
use oplab_columnar::Error as ColumnError;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyOverflowError, PyTypeError, PyValueError};

pub(crate) fn type_error(name: &str, why: impl Display) -> PyErr {
    PyTypeError::new_err(format!("column {name}: {why}"))
}

pub(crate) fn value_error(name: &str, why: impl Display) -> PyErr {
    PyValueError::new_err(format!("column {name}: {why}"))
}

pub(crate) fn overflow_error(name: &str, why: impl Display) -> PyErr {
    PyOverflowError::new_err(format!("column {name}: {why}"))
}

/// An operator's error about the column, or one of the columns, that `name` gives.
pub(crate) fn raised(name: &str, error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Overflow(what) => overflow_error(name, format_args!("{what} does not fit its type")),
        error @ (Error::Arguments { .. }
        | Error::Mismatch { .. }
        | Error::Column(ColumnError::Layout(_) | ColumnError::Type { .. })) => {
            type_error(name, error)
        }
        Error::Column(error @ ColumnError::OutOfMemory { .. }) => {
            PyMemoryError::new_err(error.to_string())
        }
        Error::Column(error @ ColumnError::Spawn(_)) => PyOSError::new_err(error.to_string()),
        error => value_error(name, error),
    }
}
