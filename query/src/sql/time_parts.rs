//! `date_trunc` and `extract` on one instant, in UTC and by ISO 8601's weeks.

use std::str::FromStr;

use crate::Error;
use crate::text::{NANOSECONDS_A_DAY, NANOSECONDS_A_SECOND, date_of, days_since_1970};

const NANOSECONDS_A_MINUTE: i64 = 60 * NANOSECONDS_A_SECOND;
const NANOSECONDS_AN_HOUR: i64 = 60 * NANOSECONDS_A_MINUTE;

/// What `date_trunc` goes back to the start of.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Period {
    /// This many, counted from the year 0 or, as centuries are, from the year 1.
    Years {
        years: i64,
        first: i64,
    },
    /// This many, counted from January.
    Months(i64),
    Week,
    /// This many, which divide a day.
    Nanoseconds(i64),
}

/// What `extract` takes from an instant.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DatePart {
    Year,
    Quarter,
    Month,
    Day,
    IsoYear,
    Week,
    /// From 0 for Sunday.
    DayOfWeek,
    /// From 1 for Monday.
    IsoDayOfWeek,
    DayOfYear,
    Hour,
    Minute,
    Second,
    Epoch,
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(match name.to_lowercase().trim_end_matches('s') {
            "millennium" => Self::Years { years: 1000, first: 1 },
            "century" => Self::Years { years: 100, first: 1 },
            "decade" => Self::Years { years: 10, first: 0 },
            "year" => Self::Months(12),
            "quarter" => Self::Months(3),
            "month" => Self::Months(1),
            "week" => Self::Week,
            "day" => Self::Nanoseconds(NANOSECONDS_A_DAY),
            "hour" => Self::Nanoseconds(NANOSECONDS_AN_HOUR),
            "minute" => Self::Nanoseconds(NANOSECONDS_A_MINUTE),
            "second" => Self::Nanoseconds(NANOSECONDS_A_SECOND),
            "millisecond" => Self::Nanoseconds(1_000_000),
            "microsecond" => Self::Nanoseconds(1_000),
            _ => {
                return Err(Error::Type(format!(
                    "date_trunc has no '{name}'; it has millennium, century, decade, year, quarter, month, \
                 week, day, hour, minute, second, millisecond and microsecond"
                )));
            }
        })
    }
}

impl FromStr for DatePart {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(match name.to_lowercase().trim_matches('\'').trim_end_matches('s') {
            "year" => Self::Year,
            "quarter" => Self::Quarter,
            "month" => Self::Month,
            "day" => Self::Day,
            "isoyear" => Self::IsoYear,
            "week" => Self::Week,
            "dow" => Self::DayOfWeek,
            "isodow" => Self::IsoDayOfWeek,
            "doy" => Self::DayOfYear,
            "hour" => Self::Hour,
            "minute" => Self::Minute,
            "second" => Self::Second,
            "epoch" => Self::Epoch,
            _ => {
                return Err(Error::Type(format!(
                    "extract has no {name}; it has year, quarter, month, day, isoyear, week, dow, isodow, \
                 doy, hour, minute, second and epoch"
                )));
            }
        })
    }
}

/// The days since Monday. 1970-01-01 was a Thursday.
fn weekday(days: i64) -> i64 {
    (days + 3).rem_euclid(7)
}

/// The year that a day's week belongs to, which is that of its Thursday, and the number of that week.
fn iso_week(days: i64) -> (i64, i64) {
    let thursday = days - weekday(days) + 3;
    let (year, ..) = date_of(thursday);
    (year, (thursday - days_since_1970(year, 1, 1)) / 7 + 1)
}

/// An instant as its day since 1970 and the nanoseconds since that day's midnight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instant {
    pub(crate) days: i64,
    pub(crate) clock: i64,
}

impl Instant {
    /// `ticks` of this many nanoseconds, which divide a day, after the start of 1970.
    #[inline]
    pub(crate) fn of_ticks(ticks: i64, tick: i64) -> Self {
        let ticks_a_day = NANOSECONDS_A_DAY / tick;
        Self { days: ticks.div_euclid(ticks_a_day), clock: ticks.rem_euclid(ticks_a_day) * tick }
    }

    /// The inverse, rounded down, if that fits.
    #[inline]
    pub(crate) fn ticks(self, tick: i64) -> Option<i64> {
        let ticks = i128::from(self.days) * i128::from(NANOSECONDS_A_DAY / tick)
            + i128::from(self.clock / tick);
        ticks.try_into().ok()
    }

    pub(crate) fn nanoseconds(self) -> i128 {
        i128::from(self.days) * i128::from(NANOSECONDS_A_DAY) + i128::from(self.clock)
    }

    /// The start of the period that it is in.
    #[inline]
    pub(crate) fn truncated(self, period: Period) -> Self {
        let days = match period {
            Period::Nanoseconds(length) => {
                return Self { clock: self.clock - self.clock % length, ..self };
            }
            Period::Week => self.days - weekday(self.days),
            Period::Months(months) => {
                let (year, month, _) = date_of(self.days);
                days_since_1970(year, month - (month - 1) % months, 1)
            }
            Period::Years { years, first } => {
                let (year, ..) = date_of(self.days);
                days_since_1970(year - (year - first).rem_euclid(years), 1, 1)
            }
        };
        Self { days, clock: 0 }
    }

    /// One part of it, in nanoseconds if that [has a fraction](DatePart::has_fraction).
    #[inline]
    pub(crate) fn part(self, part: DatePart) -> i128 {
        let date = || date_of(self.days);
        i128::from(match part {
            DatePart::Year => date().0,
            DatePart::Quarter => (date().1 + 2) / 3,
            DatePart::Month => date().1,
            DatePart::Day => date().2,
            DatePart::IsoYear => iso_week(self.days).0,
            DatePart::Week => iso_week(self.days).1,
            DatePart::DayOfWeek => (weekday(self.days) + 1) % 7,
            DatePart::IsoDayOfWeek => weekday(self.days) + 1,
            DatePart::DayOfYear => self.days - days_since_1970(date().0, 1, 1) + 1,
            DatePart::Hour => self.clock / NANOSECONDS_AN_HOUR,
            DatePart::Minute => self.clock / NANOSECONDS_A_MINUTE % 60,
            DatePart::Second => self.clock % NANOSECONDS_A_MINUTE,
            DatePart::Epoch => return self.nanoseconds(),
        })
    }
}

impl DatePart {
    /// Whether it counts seconds, and so is a NUMERIC.
    pub(crate) fn has_fraction(self) -> bool {
        matches!(self, Self::Second | Self::Epoch)
    }

    /// The decimals of such a part of instants with this tick: six as in PostgreSQL, unless they need nine.
    pub(crate) fn decimals(tick: i64) -> u32 {
        if tick < 1_000 { 9 } else { 6 }
    }
}
