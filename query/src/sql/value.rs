//! The values of constants, and the casts between them.

use std::fmt;

use oplab_numeric::scalar::Scalar;

use super::Instant;
use crate::Error;
use crate::text::{NANOSECONDS_A_DAY, parse_moment, write_clock, write_date};
use crate::types::SqlType;
use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// The bare literal has no type.
    Null(Option<SqlType>),
    Boolean(bool),
    BigInt(i64),
    Numeric(Decimal),
    Double(f64),
    /// Days since 1970.
    Date(i32),
    Timestamp {
        instant: Instant,
        is_zoned: bool,
    },
    /// A quoted literal, which takes the type of what it meets.
    Text(String),
}

impl Value {
    pub(crate) fn sql_type(&self) -> Option<SqlType> {
        match self {
            Self::Null(sql_type) => *sql_type,
            Self::Boolean(_) => Some(SqlType::Boolean),
            Self::BigInt(_) => Some(SqlType::BigInt),
            Self::Numeric(_) => Some(SqlType::Numeric(None)),
            Self::Double(_) => Some(SqlType::Double),
            Self::Date(_) => Some(SqlType::Date),
            Self::Timestamp { .. } => Some(SqlType::Timestamp),
            Self::Text(_) => None,
        }
    }

    /// What it compares as, unless it is NULL.
    pub(super) fn scalar(&self) -> Option<Scalar<'_>> {
        Some(match self {
            Self::Null(_) => return None,
            Self::Boolean(truth) => Scalar::Boolean(*truth),
            Self::BigInt(integer) => Scalar::Exact((*integer).into(), 0),
            Self::Numeric(number) => Scalar::Exact(number.units(), number.ty().scale() as u8),
            Self::Double(float) => Scalar::Float(*float),
            Self::Date(days) => Scalar::Date((*days).into()),
            Self::Timestamp { instant, .. } => Scalar::Instant(instant.nanoseconds()),
            Self::Text(text) => Scalar::Text(text),
        })
    }

    /// A number as written: BIGINT if it is one, and otherwise NUMERIC.
    pub(super) fn of_literal(text: &str) -> Result<Self, Error> {
        Ok(match text.parse() {
            Ok(integer) => Self::BigInt(integer),
            Err(_) => Self::Numeric(text.parse()?),
        })
    }

    /// `rounding` is the user's choice, if there is one.
    pub(crate) fn cast(self, target: SqlType, rounding: Option<Rounding>) -> Result<Self, Error> {
        use SqlType as T;
        let mode = rounding.unwrap_or_default();
        Ok(match (self, target) {
            (_, T::Real | T::Text) => {
                return Err(Error::Type(format!("expressions have no {target}")));
            }
            (Self::Null(_), T::Numeric(_)) => Self::Null(Some(T::Numeric(None))),
            (Self::Null(_), _) => Self::Null(Some(target)),
            (same, _) if same.sql_type() == Some(target) => same,
            (Self::Text(text), _) => Self::parse(&text, target, mode)?,
            (Self::Date(days), T::Timestamp) => Self::Timestamp {
                instant: Instant { days: days.into(), clock: 0 },
                is_zoned: false,
            },
            (Self::Timestamp { instant, .. }, T::Date) => Self::Date(instant.days as i32),
            (Self::BigInt(integer), T::Boolean) => Self::Boolean(integer != 0),
            (Self::Boolean(truth), T::BigInt) => Self::BigInt(truth.into()),
            (Self::BigInt(integer), T::Numeric(_) | T::Double) => {
                Self::Numeric(integer.into()).cast(target, rounding)?
            }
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
                        .map_err(|_| Error::Overflow(format!("{float:?} does not fit BIGINT")))?,
                )
            }
            (Self::Double(_), T::Numeric(None)) => {
                return Err(Error::Type(
                    "a cast from DOUBLE needs NUMERIC(precision, scale)".into(),
                ));
            }
            (value, _) => return Err(Error::Type(format!("cannot cast {value} to {target}"))),
        })
    }

    fn parse(text: &str, target: SqlType, rounding: Rounding) -> Result<Self, Error> {
        use std::num::IntErrorKind::{NegOverflow, PosOverflow};
        let shown = || text.chars().take(60).collect::<String>();
        let syntax = || Error::Unreadable(format!("{:?} is not a {target}", shown()));
        let overflow = || Error::Overflow(format!("{} does not fit {target}", shown()));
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
                Self::Boolean(crate::text::parse_boolean(trimmed).ok_or_else(syntax)?)
            }
            SqlType::Date => {
                let why =
                    || Error::Unreadable(format!("'{}' is not a date such as 2024-03-09", shown()));
                Self::Date(
                    parse_moment(trimmed).filter(|moment| moment.is_date()).ok_or_else(why)?.days,
                )
            }
            SqlType::Timestamp => {
                let why = || {
                    Error::Unreadable(format!(
                        "'{}' is not a timestamp such as 2024-03-09 12:00:00",
                        shown()
                    ))
                };
                let moment = parse_moment(trimmed).ok_or_else(why)?;
                let day = i128::from(NANOSECONDS_A_DAY);
                let nanoseconds = moment.nanoseconds();
                let instant = Instant {
                    days: nanoseconds.div_euclid(day) as i64,
                    clock: nanoseconds.rem_euclid(day) as i64,
                };
                Self::Timestamp { instant, is_zoned: moment.is_zoned() }
            }
            _ if trimmed.parse::<f64>().is_err() => return Err(syntax()),
            _ => Self::Double(crate::text::parse_float(trimmed).ok_or_else(overflow)?),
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
            Self::Date(days) => {
                let mut text = Vec::new();
                write_date((*days).into(), &mut text);
                f.write_str(&String::from_utf8_lossy(&text))
            }
            Self::Timestamp { instant, is_zoned } => {
                let mut text = Vec::new();
                write_date(instant.days, &mut text);
                text.push(b'T');
                write_clock(instant.clock, &mut text);
                text.extend(is_zoned.then_some(b'Z'));
                f.write_str(&String::from_utf8_lossy(&text))
            }
        }
    }
}
