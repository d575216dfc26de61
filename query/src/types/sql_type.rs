//! The names of types in SQL.

use std::fmt;

use oplab_numeric::decimal::DecimalType;

/// The type of a cast, or of a declared column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// The type of this name, or why there is none.
    pub fn parse(text: &str) -> Result<Self, String> {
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
                Self::Numeric(Some(decimal_type(digits).ok_or(why)?))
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
                return Err(format!(
                    "{text} is not a supported type; there are boolean, bigint, numeric(p,s), \
                     real, double, date, timestamp and text"
                ));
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
