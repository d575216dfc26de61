//! From pairs of row numbers to the rows that are printed.

use std::mem;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use arrow_array::{ArrayRef, UInt32Array};
use oplab_join::{NO_ROW, Pairs};
use oplab_query::internal::taken;

/// Pairs are collected until there are this many.
const GATHERED_ROWS: usize = 1 << 14;

/// Passes the number of rows and their columns to `W`. A join's step must be shareable between threads, hence the lock.
pub(super) struct Output<'a, W> {
    sides: [&'a [ArrayRef]; 2],
    state: Mutex<State<W>>,
}

struct State<W> {
    write: W,
    rows: [Vec<u32>; 2],
    outcome: Result<()>,
}

impl<'a, W: FnMut(usize, &[ArrayRef]) -> Result<()>> Output<'a, W> {
    pub(super) fn new(sides: [&'a [ArrayRef]; 2], write: W) -> Self {
        Self {
            sides,
            state: Mutex::new(State { write, rows: Default::default(), outcome: Ok(()) }),
        }
    }

    pub(super) fn add(&self, pairs: Pairs<'_>) -> ControlFlow<()> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.rows[0].extend(pairs.left);
        state.rows[1].extend(pairs.right);
        if state.outcome.is_ok() && state.rows[0].len() >= GATHERED_ROWS {
            state.outcome = state.flush(self.sides);
        }
        if state.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub(super) fn finish(self) -> Result<()> {
        let mut state = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        mem::replace(&mut state.outcome, Ok(()))?;
        state.flush(self.sides)
    }
}

impl<W: FnMut(usize, &[ArrayRef]) -> Result<()>> State<W> {
    fn flush(&mut self, sides: [&[ArrayRef]; 2]) -> Result<()> {
        let count = self.rows[0].len().max(self.rows[1].len());
        let mut columns = Vec::new();
        for (side, rows) in sides.into_iter().zip(mem::take(&mut self.rows)) {
            let rows = if rows.contains(&NO_ROW) {
                UInt32Array::from_iter(rows.into_iter().map(|row| (row != NO_ROW).then_some(row)))
            } else {
                UInt32Array::from(rows)
            };
            for column in side {
                columns.push(taken(column, &rows)?);
            }
        }
        (self.write)(count, &columns)
    }
}
