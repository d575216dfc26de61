//! Frames as running sums that are exact, so that a row which leaves can be subtracted.

use std::ops::Range;

use oplab_columnar::{AnyColumn, Value, Values};

use super::frame_state::FrameState;
use super::frame_sums::{Number, Row};
use super::operator::Call;
use crate::Error;

/// Moves `held` forward to `frame`, and returns the rows that leave and those that enter.
#[inline(always)]
fn move_to(held: &mut Range<usize>, frame: &Range<usize>) -> (Range<usize>, Range<usize>) {
    let leaving = held.start..frame.start.min(held.end);
    let entering = frame.start.max(held.end)..frame.end;
    *held = frame.clone();
    (leaving, entering)
}

/// Writes the sum of `term` over each frame of `rows`.
#[inline(always)]
fn running_sums<T>(call: &Call<'_>, rows: Range<usize>, term: impl Fn(usize) -> T, sums: &mut [T])
where
    T: Copy + Default + std::ops::AddAssign + std::ops::SubAssign,
{
    let mut held = 0..0;
    let mut sum = T::default();
    call.bounds.for_each_chunk(rows, |offset, frames| {
        for (result, frame) in sums[offset..].iter_mut().zip(frames) {
            let (mut leaving, mut entering) = move_to(&mut held, frame);
            // Most steps move by one row, for which a loop would only be overhead.
            sum -= leaving.next().map_or_else(T::default, &term);
            sum += entering.next().map_or_else(T::default, &term);
            for row in leaving {
                sum -= term(row);
            }
            for row in entering {
                sum += term(row);
            }
            *result = sum;
        }
    });
}

/// Writes how many rows of each frame are NULL in none of `columns`.
pub(super) fn counts(
    call: &Call<'_>,
    columns: &[AnyColumn<'_>],
    rows: Range<usize>,
    counts: &mut [i64],
) {
    let validities = Vec::from_iter(columns.iter().filter_map(AnyColumn::validity));
    match validities[..] {
        [x] => running_sums(call, rows, |row| x.is_valid(row).into(), counts),
        [x, y, ..] => {
            running_sums(call, rows, |row| (x.is_valid(row) & y.is_valid(row)).into(), counts)
        }
        [] => call.bounds.for_each_chunk(rows, |offset, frames| {
            for (count, frame) in counts[offset..].iter_mut().zip(frames) {
                *count = frame.len() as i64;
            }
        }),
    }
}

/// Writes each frame's sum, if the argument has at most 64 bits, of which no frame can overflow 128.
pub(super) fn word_sums(call: &Call<'_>, rows: Range<usize>, sums: &mut [i128]) -> bool {
    let validity = call.columns[0].validity();
    let masked = |word: i64, row: usize| {
        if validity.is_none_or(|validity| validity.is_valid(row)) { word.into() } else { 0 }
    };
    match call.columns[0].values() {
        Values::I32(words) => running_sums(call, rows, |row| masked(words[row].into(), row), sums),
        Values::I64(words) => running_sums(call, rows, |row| masked(words[row], row), sums),
        _ => return false,
    }
    true
}

/// The exact state of the last frame that was asked for. Each row enters and leaves once at most.
pub(super) struct ExactFrame<'a> {
    call: &'a Call<'a>,
    most_rows: u64,
    state: FrameState,
    held: Range<usize>,
}

/// A frame's value, which is computed only if this is called.
pub(super) type LazyValue<'a> = &'a mut dyn FnMut() -> Result<Option<Value<'static>>, Error>;

impl<'a> ExactFrame<'a> {
    /// For frames of up to `most_rows` rows.
    pub(super) fn new(call: &'a Call<'a>, most_rows: usize) -> Self {
        let most_rows = most_rows as u64;
        Self { call, most_rows, state: FrameState::new(call.signature, most_rows), held: 0..0 }
    }

    /// Calls `visit` with the index of each of `rows`, none of which is before those of an earlier call.
    #[inline(always)]
    pub(super) fn visit(
        &mut self,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, LazyValue<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        self.call.bounds.for_each_chunk(rows, |offset, frames| {
            for (index, frame) in (offset..).zip(frames) {
                if outcome.is_ok() {
                    outcome = visit(index, &mut || self.value_of(frame));
                }
            }
        });
        outcome
    }

    #[inline(never)]
    fn value_of(&mut self, frame: &Range<usize>) -> Result<Option<Value<'static>>, Error> {
        fearless_simd::dispatch!(self.call.simd.token(), _simd => {
            self.move_to(frame);
            if self.state.count() < self.call.least_rows as u64 {
                return Ok(None);
            }
            self.state.value(self.call.signature)
        })
    }

    #[inline(always)]
    fn move_to(&mut self, frame: &Range<usize>) {
        let call = self.call;
        if frame.start >= self.held.end && self.held.len() > 64 {
            self.state = FrameState::new(call.signature, self.most_rows);
            self.held = 0..0;
        }
        let (leaving, entering) = move_to(&mut self.held, frame);
        for row in leaving {
            if let Some(row) = numbers_in(call, row) {
                self.state.remove(row);
            }
        }
        for entered in entering {
            if let Some(row) = numbers_in(call, entered) {
                self.state
                    .add(row, (frame.start..=entered).filter_map(|row| numbers_in(call, row)));
            }
        }
    }
}

/// The arguments of a row, unless one is NULL.
#[inline(always)]
fn numbers_in(call: &Call<'_>, row: usize) -> Option<Row> {
    let x = number_in(&call.columns[0], row, call.nan_as_null)?;
    match call.columns {
        [_, y] => Some([x, number_in(y, row, call.nan_as_null)?]),
        _ => Some([x, x]),
    }
}

#[inline(always)]
fn number_in(column: &AnyColumn<'_>, row: usize, nan_as_null: bool) -> Option<Number> {
    if column.validity().is_some_and(|validity| !validity.is_valid(row)) {
        return None;
    }
    let float = |float: f64| (!(nan_as_null && float.is_nan())).then_some(Number::Float(float));
    match column.values() {
        Values::I32(rows) => Some(Number::Integer(rows[row].into())),
        Values::I64(rows) => Some(Number::Integer(rows[row].into())),
        Values::I128(rows) => Some(Number::Integer(rows[row])),
        Values::F32(rows) => float(rows[row].into()),
        Values::F64(rows) => float(rows[row]),
        _ => unreachable!("the column is flat, and of numbers"),
    }
}
