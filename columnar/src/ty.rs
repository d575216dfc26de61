//! SQL types.

use std::fmt;

/// The SQL type of an [`AnyColumn`](crate::AnyColumn).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// BOOLEAN.
    Boolean,
    /// An integer that fits a BIGINT, stored in any width.
    Integer,
    /// NUMERIC, as units of `10^-scale`.
    Numeric {
        /// The number of digits, from 1 to 38.
        precision: u8,
        /// The number of those that follow the point.
        scale: u8,
    },
    /// REAL.
    Real,
    /// DOUBLE.
    Double,
    /// DATE, as days since 1970-01-01.
    Date,
    /// Text in UTF-8.
    Text,
    /// An instant, as ticks since the start of 1970.
    Timestamp {
        /// The length of a tick.
        unit: TimeUnit,
        /// Whether it has a zone. If so the ticks are in UTC, whatever zone it is shown in.
        zoned: bool,
    },
    /// A length of time, in ticks.
    Duration(TimeUnit),
}

/// The tick of a timestamp or a duration. It prints as its symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TimeUnit {
    /// `s`.
    Second,
    /// `ms`.
    Millisecond,
    /// `us`.
    Microsecond,
    /// `ns`.
    Nanosecond,
}

impl TimeUnit {
    /// The nanoseconds in one tick.
    pub fn nanoseconds(self) -> i64 {
        match self {
            Self::Second => 1_000_000_000,
            Self::Millisecond => 1_000_000,
            Self::Microsecond => 1_000,
            Self::Nanosecond => 1,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Numeric { precision, scale } => return write!(f, "NUMERIC({precision},{scale})"),
            Self::Timestamp { unit, zoned: false } => return write!(f, "TIMESTAMP({unit})"),
            Self::Timestamp { unit, zoned: true } => return write!(f, "TIMESTAMPTZ({unit})"),
            Self::Duration(unit) => return write!(f, "DURATION({unit})"),
            Self::Boolean => "BOOLEAN",
            Self::Integer => "BIGINT",
            Self::Real => "REAL",
            Self::Double => "DOUBLE",
            Self::Date => "DATE",
            Self::Text => "TEXT",
        })
    }
}

impl fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Second => "s",
            Self::Millisecond => "ms",
            Self::Microsecond => "us",
            Self::Nanosecond => "ns",
        })
    }
}
