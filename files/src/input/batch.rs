//! What a scan hands out.

use std::fmt;
use std::sync::{Arc, Mutex};

use arrow_array::ArrayRef;

use crate::Place;
use crate::csv::Origin;
use crate::gate::{Ticket, lock};

/// Some consecutive rows of one file.
pub struct Batch {
    pub(super) rows: usize,
    pub(super) columns: Vec<ArrayRef>,
    pub(super) origin: Origin,
    /// The batches of a row group share one.
    pub(super) ticket: Mutex<Option<Arc<Ticket>>>,
}

impl Batch {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// An array for each of the scan's fields. Text may come in another layout, or as a dictionary.
    pub fn columns(&self) -> &[ArrayRef] {
        &self.columns
    }

    /// Where a row of it is, for a message.
    pub fn place(&self, row: usize) -> Place {
        self.origin.place(row)
    }

    /// Runs `step` once all earlier batches have run theirs, or ended. Only a batch's first call waits.
    pub fn in_order<T>(&self, step: impl FnOnce() -> T) -> T {
        let ticket = lock(&self.ticket).take();
        if let Some(ticket) = &ticket {
            ticket.wait();
        }
        step()
    }

    /// The same for consecutive batches of one worker, which `step` gets to keep.
    #[doc(hidden)]
    pub fn all_in_order<T>(batches: Vec<Self>, step: impl FnOnce(Vec<Self>) -> T) -> T {
        let tickets = Vec::from_iter(batches.iter().filter_map(|batch| lock(&batch.ticket).take()));
        if let Some(ticket) = tickets.first() {
            ticket.wait();
        }
        step(batches)
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("rows", &self.rows).finish_non_exhaustive()
    }
}
