//! SQL's types, by name and in text.

use std::fmt;
use std::str::FromStr;

use anyhow::{Result, bail};
use oplab_numeric::decimal::DecimalType;
use oplab_numeric::float::Float;
use sqlparser::ast::{DataType, ExactNumberInfo};

use crate::syntax::parse;

/// The type of a column or an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SqlType {
    Boolean,
    BigInt,
    /// Without a precision, it takes that of its values.
    Numeric(Option<DecimalType>),
    Real,
    Double,
    Date,
    Text,
}

impl TryFrom<&DataType> for SqlType {
    type Error = anyhow::Error;

    fn try_from(name: &DataType) -> Result<Self> {
        use DataType as D;
        Ok(match name {
            D::BigInt(None) | D::Int8(None) | D::Int(None) | D::Integer(None) => Self::BigInt,
            D::Boolean | D::Bool => Self::Boolean,
            D::Numeric(digits) | D::Decimal(digits) | D::Dec(digits) => {
                let (precision, scale) = match *digits {
                    ExactNumberInfo::None => return Ok(Self::Numeric(None)),
                    ExactNumberInfo::Precision(precision) => (precision, 0),
                    ExactNumberInfo::PrecisionAndScale(precision, scale) => (precision, scale),
                };
                let digits = u32::try_from(precision).ok().zip(u32::try_from(scale).ok());
                let Some(ty) =
                    digits.and_then(|(precision, scale)| DecimalType::new(precision, scale).ok())
                else {
                    bail!("{name} needs a precision of 1 to 38 and a scale of 0 to that")
                };
                Self::Numeric(Some(ty))
            }
            D::Date => Self::Date,
            D::Text | D::Varchar(None) | D::String(None) => Self::Text,
            D::Real | D::Float4 => Self::Real,
            D::Double(ExactNumberInfo::None)
            | D::Float(ExactNumberInfo::None)
            | D::DoublePrecision
            | D::Float8 => Self::Double,
            _ => bail!(
                "{name} is not a supported type; there are boolean, bigint, numeric(p,s), real, double, date and text"
            ),
        })
    }
}

impl FromStr for SqlType {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim() {
            "f32" => Ok(Self::Real),
            "f64" => Ok(Self::Double),
            _ => Self::try_from(&parse(text, |parser| parser.parse_data_type())?),
        }
    }
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Numeric(Some(ty)) => return ty.fmt(f),
            Self::Numeric(None) => "NUMERIC",
            Self::Boolean => "BOOLEAN",
            Self::BigInt => "BIGINT",
            Self::Date => "DATE",
            Self::Text => "TEXT",
            Self::Real => "REAL",
            Self::Double => "DOUBLE",
        })
    }
}

/// The nearest float, unless that turns a finite number into an infinity or a non-zero one into zero.
pub fn parse_float<T: Float + FromStr>(text: &str) -> Option<T> {
    let value: T = text.parse().ok()?;
    let lost = value.to_f64().is_infinite() || value.to_f64() == 0.0;
    let mut digits = text.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e'));
    (!lost || !digits.any(|byte| (b'1'..=b'9').contains(&byte))).then_some(value)
}

pub fn parse_boolean(text: &str) -> Option<bool> {
    let is = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let (yes, no) =
        (is(["true", "t", "yes", "y", "on", "1"]), is(["false", "f", "no", "n", "off", "0"]));
    (yes || no).then_some(yes)
}

/// The Julian day of 1970-01-01, from which dates are counted.
const EPOCH: i32 = 2_440_588;

/// The days of a date that is written year first: 2024-03-09, or with slashes or points.
pub fn parse_date(text: &str) -> Option<i32> {
    let parts: Vec<&str> =
        text.split(text.chars().nth(4).filter(|separator| "-/.".contains(*separator))?).collect();
    let [year, month, day] = parts[..] else { return None };
    let number = |digits: &str| {
        digits.parse::<u16>().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
    };
    days_of(number(year)?, number(month)?, number(day)?)
}

/// The days of a date, if there is such a date.
pub fn days_of(year: u16, month: u16, day: u16) -> Option<i32> {
    let date = time::Date::from_calendar_date(
        year.into(),
        u8::try_from(month).ok()?.try_into().ok()?,
        day.try_into().ok()?,
    );
    Some(date.ok()?.to_julian_day() - EPOCH)
}

pub fn format_date(days: i128) -> String {
    let date = i32::try_from(days + i128::from(EPOCH))
        .ok()
        .and_then(|day| time::Date::from_julian_day(day).ok());
    date.map_or_else(|| format!("day {days}"), |date| date.to_string())
}
