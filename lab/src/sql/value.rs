//! The values of `oplab eval`, and the casts between them.

use std::fmt;

use oplab_files::SqlType;
use oplab_numeric::decimal::{self, Decimal, DecimalType, Rounding};

/// Why an expression has no value. Each message starts with its kind, as [`decimal::Error`]'s do.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Decimal(#[from] decimal::Error),
    #[error("overflow: {0}")]
    Overflow(String),
    #[error("division by zero: {0}")]
    DivisionByZero(String),
    #[error("syntax: {0}")]
    Syntax(String),
    #[error("type: {0}")]
    Type(String),
    #[error("type: `{0}` is not a constant, and there are no columns")]
    Column(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// The bare literal has no type.
    Null(Option<SqlType>),
    Boolean(bool),
    BigInt(i64),
    Numeric(Decimal),
    Double(f64),
    /// A quoted literal, which takes the type of what it meets.
    Text(String),
}

impl Value {
    pub(super) fn sql_type(&self) -> Option<SqlType> {
        match self {
            Self::Null(sql_type) => *sql_type,
            Self::Boolean(_) => Some(SqlType::Boolean),
            Self::BigInt(_) => Some(SqlType::BigInt),
            Self::Numeric(_) => Some(SqlType::Numeric(None)),
            Self::Double(_) => Some(SqlType::Double),
            Self::Text(_) => None,
        }
    }

    /// A number as written: BIGINT if it is one, and otherwise NUMERIC.
    pub(super) fn of_literal(text: &str) -> Result<Self, Failure> {
        Ok(match text.parse() {
            Ok(integer) => Self::BigInt(integer),
            Err(_) => Self::Numeric(text.parse()?),
        })
    }

    /// `rounding` is the user's choice, if there is one.
    pub(crate) fn cast(self, target: SqlType, rounding: Option<Rounding>) -> Result<Self, Failure> {
        use SqlType as T;
        let mode = rounding.unwrap_or_default();
        Ok(match (self, target) {
            (_, T::Real | T::Date | T::Timestamp | T::Text) => {
                return Err(Failure::Type(format!("expressions have no {target}")));
            }
            (Self::Null(_), T::Numeric(_)) => Self::Null(Some(T::Numeric(None))),
            (Self::Null(_), _) => Self::Null(Some(target)),
            (same, _) if same.sql_type() == Some(target) => same,
            (Self::Text(text), _) => Self::parse(&text, target, mode)?,
            (Self::BigInt(integer), T::Boolean) => Self::Boolean(integer != 0),
            (Self::Boolean(truth), T::BigInt) => Self::BigInt(truth.into()),
            (Self::BigInt(integer), _) => Self::Numeric(integer.into()).cast(target, rounding)?,
            (Self::Numeric(number), T::BigInt) => Self::BigInt(number.to_bigint(mode)?),
            (Self::Numeric(number), T::Numeric(Some(ty))) => {
                Self::Numeric(number.rescale(ty, mode)?)
            }
            (Self::Numeric(number), T::Double) => Self::Double(number.to_float()),
            (Self::Double(float), T::Numeric(Some(ty))) => {
                Self::Numeric(Decimal::from_float(float, ty, mode)?)
            }
            (Self::Double(float), T::BigInt) => {
                // Unless told otherwise, a double's ties go to even, as in PostgreSQL.
                let whole = Decimal::from_float(
                    float,
                    DecimalType::OF_BIGINT,
                    rounding.unwrap_or(Rounding::HalfEven),
                );
                let integer = whole.and_then(|whole| whole.to_bigint(mode));
                Self::BigInt(
                    integer
                        .map_err(|_| Failure::Overflow(format!("{float:?} does not fit BIGINT")))?,
                )
            }
            (Self::Double(_), T::Numeric(None)) => {
                return Err(Failure::Type(
                    "a cast from DOUBLE needs NUMERIC(precision, scale)".into(),
                ));
            }
            (value, _) => return Err(Failure::Type(format!("cannot cast {value} to {target}"))),
        })
    }

    fn parse(text: &str, target: SqlType, rounding: Rounding) -> Result<Self, Failure> {
        use std::num::IntErrorKind::{NegOverflow, PosOverflow};
        let shown = || text.chars().take(60).collect::<String>();
        let syntax = || Failure::Syntax(format!("{:?} is not a {target}", shown()));
        let overflow = || Failure::Overflow(format!("{} does not fit {target}", shown()));
        let trimmed = text.trim();
        Ok(match target {
            SqlType::Numeric(Some(ty)) => Self::Numeric(Decimal::parse(text, ty, rounding)?),
            SqlType::Numeric(None) => Self::Numeric(text.parse()?),
            SqlType::BigInt => {
                Self::BigInt(trimmed.parse().map_err(|error: std::num::ParseIntError| {
                    if matches!(error.kind(), PosOverflow | NegOverflow) {
                        overflow()
                    } else {
                        syntax()
                    }
                })?)
            }
            SqlType::Boolean => {
                Self::Boolean(oplab_files::internal::parse_boolean(trimmed).ok_or_else(syntax)?)
            }
            _ if trimmed.parse::<f64>().is_err() => return Err(syntax()),
            _ => Self::Double(oplab_files::internal::parse_float(trimmed).ok_or_else(overflow)?),
        })
    }
}

impl From<Option<bool>> for Value {
    fn from(truth: Option<bool>) -> Self {
        truth.map_or(Self::Null(Some(SqlType::Boolean)), Self::Boolean)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null(_) => f.write_str("NULL"),
            Self::Boolean(truth) => truth.fmt(f),
            Self::BigInt(integer) => integer.fmt(f),
            Self::Numeric(number) => number.fmt(f),
            Self::Double(float) => write!(f, "{float:?}"),
            Self::Text(text) => text.fmt(f),
        }
    }
}
