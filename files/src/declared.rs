//! The types that a column can be declared to have.

use std::fmt;
use std::str::FromStr;

use oplab_numeric::decimal::DecimalType;
use oplab_query::internal::SqlType as Parsed;

use crate::{Error, Kind};

// `query` has the names of these types. They are listed again here, and not re-exported, because the
// released `FromStr` fails with this crate's error.

/// A type that a column can be declared to have. It parses from its name in SQL.
///
/// ```
/// let money: oplab_files::SqlType = "decimal(15, 2)".parse()?;
/// assert_eq!(money.to_string(), "NUMERIC(15,2)");
/// # Ok::<(), oplab_files::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SqlType {
    /// BOOLEAN.
    Boolean,
    /// BIGINT.
    BigInt,
    /// NUMERIC. Without a precision, it takes the scale of its values.
    Numeric(Option<DecimalType>),
    /// REAL.
    Real,
    /// DOUBLE.
    Double,
    /// DATE.
    Date,
    /// TIMESTAMP, with a zone if its values have one.
    Timestamp,
    /// TEXT.
    Text,
}

impl SqlType {
    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Boolean => Kind::Boolean,
            Self::BigInt | Self::Numeric(_) | Self::Real | Self::Double => Kind::Number,
            Self::Date => Kind::Date,
            Self::Timestamp => Kind::Timestamp,
            Self::Text => Kind::Text,
        }
    }
}

impl FromStr for SqlType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(match Parsed::parse(text).map_err(Error::Argument)? {
            Parsed::Numeric(ty) => Self::Numeric(ty),
            Parsed::Boolean => Self::Boolean,
            Parsed::BigInt => Self::BigInt,
            Parsed::Real => Self::Real,
            Parsed::Double => Self::Double,
            Parsed::Date => Self::Date,
            Parsed::Timestamp => Self::Timestamp,
            Parsed::Text => Self::Text,
        })
    }
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = match *self {
            Self::Numeric(ty) => Parsed::Numeric(ty),
            Self::Boolean => Parsed::Boolean,
            Self::BigInt => Parsed::BigInt,
            Self::Real => Parsed::Real,
            Self::Double => Parsed::Double,
            Self::Date => Parsed::Date,
            Self::Timestamp => Parsed::Timestamp,
            Self::Text => Parsed::Text,
        };
        named.fmt(f)
    }
}
