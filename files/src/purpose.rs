//! What a column holds, what it is wanted for, and what it can be declared to be.

use std::fmt;
use std::str::FromStr;

use oplab_numeric::decimal::DecimalType;

use crate::Error;

/// What a column's values are, before anything is asked of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// There are none, so the column suits whatever it meets.
    Blank,
    /// Integers, NUMERICs or floats.
    Number,
    /// Digits that would lose something as numbers, such as the zero of `02134`.
    Code,
    /// Numbers with a currency, a percent sign, or brackets for their minus.
    Amount(Option<Unit>),
    /// Dates.
    Date,
    /// Instants.
    Timestamp,
    /// Lengths of time.
    Duration,
    /// True and false.
    Boolean,
    /// Text, or what can be compared only as text, such as a list.
    Text,
}

/// The currency or the percent sign of an amount.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unit(pub(crate) &'static str);

/// What a column is wanted for. That decides its type where its [`Kind`] leaves a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// To pass into a file that has types. A stored column keeps its type, whatever that is.
    Copy,
    /// To pass into text. Timestamps stay as they were typed.
    Print,
    /// To see which rows are NULL.
    Presence,
    /// To group by, or to compare with its own kind. From here on, every type has a view as an `AnyColumn`.
    Compare,
    /// To compare with text. Codes, amounts and times are text.
    Text,
    /// For MIN and MAX. Amounts are numbers.
    Extreme,
    /// To compare with numbers. Codes and amounts are numbers, and other text is an error.
    Numbers,
    /// To compute with. As `Numbers`, but short decimals are [as written](crate::Scan::is_as_written).
    Arithmetic,
    /// As `Numbers`, but all decimals in text are doubles.
    Floats,
}

impl Purpose {
    pub(crate) fn needs_numbers(self) -> bool {
        matches!(self, Self::Numbers | Self::Arithmetic | Self::Floats)
    }
}

impl Kind {
    /// The purpose of a column of this kind that is compared or joined with one of the `other`.
    ///
    /// ```
    /// use oplab_files::{Kind, Purpose};
    ///
    /// assert_eq!(Kind::Code.meeting(Kind::Number), Purpose::Numbers);
    /// assert_eq!(Kind::Code.meeting(Kind::Code), Purpose::Text);
    /// ```
    pub fn meeting(self, other: Self) -> Purpose {
        match (self, other) {
            (Self::Code | Self::Amount(_), Self::Number) => Purpose::Numbers,
            (Self::Amount(_), Self::Amount(_)) if self == other => Purpose::Numbers,
            (_, Self::Text | Self::Code | Self::Amount(_)) => Purpose::Text,
            _ => Purpose::Compare,
        }
    }
}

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
        let lowered = text.trim().to_lowercase();
        let (name, digits) = match lowered.strip_suffix(')').and_then(|rest| rest.split_once('(')) {
            Some((name, digits)) => (name, Some(digits)),
            None => (lowered.as_str(), None),
        };
        let words: Vec<&str> = name.split_whitespace().collect();
        Ok(match (&words[..], digits) {
            (["numeric" | "decimal" | "dec"], None) => Self::Numeric(None),
            (["numeric" | "decimal" | "dec"], Some(digits)) => {
                let why = format!("{text} needs a precision of 1 to 38 and a scale of 0 to that");
                Self::Numeric(Some(decimal_type(digits).ok_or(Error::Argument(why))?))
            }
            (["bigint" | "int8" | "int" | "integer"], None) => Self::BigInt,
            (["boolean" | "bool"], None) => Self::Boolean,
            (["real" | "float4" | "f32"], None) => Self::Real,
            (["double" | "float" | "float8" | "f64"] | ["double", "precision"], None) => {
                Self::Double
            }
            (["date"], None) => Self::Date,
            (["timestamp" | "datetime"], None) => Self::Timestamp,
            (["text" | "varchar" | "string"], None) => Self::Text,
            _ => {
                return Err(Error::Argument(format!(
                    "{text} is not a supported type; there are boolean, bigint, numeric(p,s), \
                     real, double, date, timestamp and text"
                )));
            }
        })
    }
}

/// The type whose precision, and perhaps scale, stand between the brackets.
fn decimal_type(digits: &str) -> Option<DecimalType> {
    let (precision, scale) = digits.split_once(',').unwrap_or((digits, "0"));
    DecimalType::new(precision.trim().parse().ok()?, scale.trim().parse().ok()?).ok()
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Numeric(Some(ty)) => return ty.fmt(f),
            Self::Numeric(None) => "NUMERIC",
            Self::Boolean => "BOOLEAN",
            Self::BigInt => "BIGINT",
            Self::Real => "REAL",
            Self::Double => "DOUBLE",
            Self::Date => "DATE",
            Self::Timestamp => "TIMESTAMP",
            Self::Text => "TEXT",
        })
    }
}
