//! The batches that wait for their windows' results, which may depend on later rows.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use oplab_aggregate::{AnyColumnBuf, Error, WindowOperator, Workers};
use oplab_columnar::gather;
use oplab_files::Batch;

pub(super) struct Backlog {
    /// `None` once it has finished or failed.
    operator: Option<WindowOperator>,
    /// Each with the number of its rows that are kept.
    waiting: VecDeque<(Batch, usize)>,
    /// The kept rows of the batches before those.
    rows_before: u64,
    /// The results of the first rows that wait.
    results: VecDeque<Piece>,
}

/// Some rows of one delivery of the operator, which has a column for each aggregate.
type Piece = (Arc<Vec<AnyColumnBuf>>, Range<usize>);

/// A batch that has all its results.
pub(super) struct Answered {
    pub(super) batch: Batch,
    pieces: Vec<Piece>,
}

impl Backlog {
    pub(super) fn new(operator: WindowOperator) -> Self {
        Self {
            operator: Some(operator),
            waiting: VecDeque::new(),
            rows_before: 0,
            results: VecDeque::new(),
        }
    }

    /// Takes a batch, of which `rows` are kept and are the `input` of the operator.
    pub(super) fn push(
        &mut self,
        batch: Batch,
        rows: usize,
        input: &oplab_aggregate::Batch<'_>,
    ) -> Result<(), Error> {
        // The error of an earlier batch is the one to report.
        let Some(mut operator) = self.operator.take() else { return Ok(()) };
        if rows > 0 {
            self.waiting.push_back((batch, rows));
            self.deliver(operator.push(input)?);
        }
        self.operator = Some(operator);
        Ok(())
    }

    pub(super) fn finish(&mut self) -> Result<(), Error> {
        if let Some(operator) = self.operator.take() {
            self.deliver(operator.finish()?);
        }
        Ok(())
    }

    fn deliver(&mut self, results: Vec<AnyColumnBuf>) {
        let rows = results[0].column().len();
        if rows > 0 {
            self.results.push_back((Arc::new(results), 0..rows));
        }
    }

    /// The first batches, as far as they have all their results.
    pub(super) fn take_answered(&mut self) -> Vec<Answered> {
        let mut available: usize = self.results.iter().map(|(_, rows)| rows.len()).sum();
        let mut answered = Vec::new();
        while let Some((batch, rows)) = self.waiting.pop_front_if(|(_, rows)| *rows <= available) {
            available -= rows;
            self.rows_before += rows as u64;
            answered.push(Answered { batch, pieces: self.take_results(rows) });
        }
        answered
    }

    fn take_results(&mut self, mut wanted: usize) -> Vec<Piece> {
        let mut pieces = Vec::new();
        while wanted > 0
            && let Some((columns, rows)) = self.results.pop_front()
        {
            let cut = rows.end.min(rows.start + wanted);
            if cut < rows.end {
                self.results.push_front((Arc::clone(&columns), cut..rows.end));
            }
            wanted -= cut - rows.start;
            pieces.push((columns, rows.start..cut));
        }
        pieces
    }

    /// The waiting batch that has a row, counted over all kept rows, and its position among that batch's.
    pub(super) fn locate(&self, row: u64) -> Option<(&Batch, usize)> {
        let mut position = usize::try_from(row.checked_sub(self.rows_before)?).ok()?;
        for (batch, rows) in &self.waiting {
            if position < *rows {
                return Some((batch, position));
            }
            position -= rows;
        }
        None
    }
}

impl Answered {
    /// A column for each aggregate.
    pub(super) fn results(&self) -> Result<Vec<AnyColumnBuf>, Error> {
        let mut results = Vec::from_iter(
            self.pieces[0].0.iter().map(|column| AnyColumnBuf::new(column.column().ty())),
        );
        for (columns, rows) in &self.pieces {
            let rows = Vec::from_iter(rows.clone().map(|row| row as u32));
            for (result, column) in results.iter_mut().zip(&**columns) {
                result.append(&gather(column.column(), &rows, &Workers::default())?)?;
            }
        }
        Ok(results)
    }
}
