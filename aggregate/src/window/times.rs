//! The frames of a range, from a column of times that do not decrease within a partition.

use std::ops::Range;

use oplab_columnar::{AnyColumn, Type, Values};
use oplab_numeric::real::ziv::DoubleDouble;

use super::span::{DAY, Floor, Length};
use super::{Closed, Span};
use crate::Error;
use crate::function::scale;

/// Evaluates an expression with the flat values of a column of times.
macro_rules! with_times {
    ($column:expr, $times:ident => $expression:expr) => {
        match $column.values() {
            Values::I32($times) => $expression,
            Values::I64($times) => $expression,
            Values::I128($times) => $expression,
            Values::F32($times) => $expression,
            Values::F64($times) => $expression,
            _ => unreachable!("the column is flat, and not text"),
        }
    };
}

/// A flat column of times, and a span in its units.
#[derive(Clone, Copy)]
pub(super) struct Times<'a> {
    column: AnyColumn<'a>,
    reach: Reach,
    closed: Closed,
}

#[derive(Clone, Copy)]
struct Reach {
    /// An integer is out of reach once it is this far behind.
    ticks: u128,
    /// The span, for floats.
    double: f64,
    holds_start: bool,
}

trait Time: Copy + PartialOrd {
    /// Whether it is too early for the frame of `now`, which is not before it.
    fn is_out_of_reach(self, now: Self, reach: &Reach) -> bool;
}

macro_rules! integer_times {
    ($($integer:ty),*) => {$(
        impl Time for $integer {
            #[inline(always)]
            fn is_out_of_reach(self, now: Self, reach: &Reach) -> bool {
                u128::from(now.abs_diff(self)) >= reach.ticks
            }
        }
    )*};
}

integer_times!(i32, i64, i128);

impl Time for f64 {
    #[inline(always)]
    fn is_out_of_reach(self, now: Self, reach: &Reach) -> bool {
        // The difference is exact in two parts, so no rounding moves a row across the start.
        let behind =
            if self == now { DoubleDouble::of(0.0) } else { DoubleDouble::two_sum(now, -self) };
        let is_past_start = if reach.holds_start { behind.low > 0.0 } else { behind.low >= 0.0 };
        behind.high > reach.double || behind.high == reach.double && is_past_start
    }
}

impl Time for f32 {
    #[inline(always)]
    fn is_out_of_reach(self, now: Self, reach: &Reach) -> bool {
        f64::from(self).is_out_of_reach(now.into(), reach)
    }
}

impl<'a> Times<'a> {
    pub(super) fn new(column: AnyColumn<'a>, span: Span, closed: Closed) -> Result<Self, Error> {
        let ty = column.ty();
        let (Floor { whole, is_exact }, double) = match (span.0, ty) {
            (Length::Nanoseconds(span), Type::Date) => (Floor::of_quotient(span, DAY), 0.0),
            (Length::Nanoseconds(span), Type::Timestamp { unit, .. } | Type::Duration(unit)) => {
                (Floor::of_quotient(span, unit.nanoseconds() as u128), 0.0)
            }
            (
                Length::Number(span),
                Type::Integer | Type::Numeric { .. } | Type::Real | Type::Double,
            ) => (span.in_units(scale(ty)), span.to_double()),
            (Length::Nanoseconds(_), _) => {
                return Err(Error::Frame(format!(
                    "a range of time needs timestamps, dates or durations, not {ty}"
                )));
            }
            (Length::Number(_), _) => {
                return Err(Error::Frame(format!(
                    "a range without a unit needs numbers, not {ty}"
                )));
            }
        };
        let holds_start = closed.holds_start();
        let ticks = whole.saturating_add((holds_start || !is_exact).into());
        Ok(Self { column, reach: Reach { ticks, double, holds_start }, closed })
    }

    /// The first row that is NULL or NaN.
    pub(super) fn first_missing(&self) -> Option<usize> {
        let validity = self.column.validity().filter(|validity| validity.has_nulls());
        let null =
            validity.and_then(|validity| (0..validity.len()).find(|&row| !validity.is_valid(row)));
        let nan = match self.column.values() {
            Values::F32(times) => times.iter().position(|time| time.is_nan()),
            Values::F64(times) => times.iter().position(|time| time.is_nan()),
            _ => None,
        };
        null.into_iter().chain(nan).min()
    }

    /// The first row of a partition whose time is less than the one before.
    pub(super) fn first_decrease(&self, partition: Range<usize>) -> Option<usize> {
        let start = partition.start;
        let position = with_times!(self.column, times => times[partition].windows(2).position(|pair| pair[1] < pair[0]));
        Some(start + position? + 1)
    }

    /// The first row of a partition with the same time as its last.
    pub(super) fn start_of_last_tie(&self, partition: Range<usize>) -> usize {
        let last = partition.end - 1;
        partition.start
            + with_times!(self.column, times => times[partition].partition_point(|time| *time < times[last]))
    }

    /// The earliest row from `first` that is within the span before `row`.
    pub(super) fn first_in_reach(&self, first: usize, row: usize) -> usize {
        first
            + with_times!(self.column, times => times[first..row].partition_point(|time| time.is_out_of_reach(times[row], &self.reach)))
    }

    /// Whether a frame has the rows of its own time.
    pub(super) fn holds_end(&self) -> bool {
        self.closed.holds_end()
    }

    /// Appends the frames of some `rows` of a partition.
    #[inline]
    pub(super) fn extend(
        &self,
        partition: Range<usize>,
        rows: Range<usize>,
        frames: &mut Vec<Range<usize>>,
    ) {
        with_times!(self.column, times => self.extend_from(&times[..partition.end], partition.start, rows, frames));
    }

    /// The partition is `times[first..]`.
    fn extend_from<T: Time>(
        &self,
        times: &[T],
        first: usize,
        rows: Range<usize>,
        frames: &mut Vec<Range<usize>>,
    ) {
        let holds_end = self.closed.holds_end();
        let has_entered = |time: T, now: T| if holds_end { time <= now } else { time < now };
        let now = times[rows.start];
        let mut end = first + times[first..].partition_point(|&time| has_entered(time, now));
        let mut start = first
            + times[first..end].partition_point(|time| time.is_out_of_reach(now, &self.reach));
        frames.extend(times[rows].iter().map(|&now| {
            while times.get(end).is_some_and(|&time| has_entered(time, now)) {
                end += 1;
            }
            while start < end && times[start].is_out_of_reach(now, &self.reach) {
                start += 1;
            }
            start..end
        }));
    }
}
