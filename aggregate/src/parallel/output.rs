//! Joining pieces of a result into whole columns, while the workers go on making more.

use std::collections::BTreeMap;
use std::sync::Mutex;

use oplab_columnar::AnyColumnBuf;

use crate::Error;
use crate::parallel::morsels::lock;

/// Columns that grow by numbered pieces, in order. A thread that delivers the next piece appends it
/// and any that wait behind it. Any other leaves its piece and goes on, so no thread waits.
#[derive(Default)]
pub(crate) struct Output(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    next: usize,
    waiting: BTreeMap<usize, Vec<AnyColumnBuf>>,
    /// Empty before the first piece, and while a thread is appending.
    columns: Vec<AnyColumnBuf>,
    is_appending: bool,
}

impl Output {
    /// Delivers a piece. They are numbered from 0 without a gap, and will have about `rows` rows in all.
    pub(crate) fn push(
        &self,
        number: usize,
        piece: Vec<AnyColumnBuf>,
        rows: usize,
    ) -> Result<(), Error> {
        let mut queue = lock(&self.0);
        queue.waiting.insert(number, piece);
        while !queue.is_appending
            && let next = queue.next
            && let Some(piece) = queue.waiting.remove(&next)
        {
            let mut columns = std::mem::take(&mut queue.columns);
            queue.is_appending = true;
            drop(queue);
            append(&mut columns, &piece, rows)?;
            drop(piece);
            queue = lock(&self.0);
            queue.columns = columns;
            queue.is_appending = false;
            queue.next += 1;
        }
        Ok(())
    }

    /// The columns, or none if there was no piece.
    pub(crate) fn take(&self) -> Vec<AnyColumnBuf> {
        std::mem::take(&mut lock(&self.0).columns)
    }
}

fn append(
    columns: &mut Vec<AnyColumnBuf>,
    piece: &[AnyColumnBuf],
    rows: usize,
) -> Result<(), Error> {
    for example in &piece[columns.len()..] {
        let mut column = AnyColumnBuf::new(example.column().ty());
        column.reserve_like(example, rows);
        columns.push(column);
    }
    for (column, more) in columns.iter_mut().zip(piece) {
        column.append(more)?;
    }
    Ok(())
}
