//! One worker's run of the output.

use std::sync::atomic::Ordering;
use std::{fmt, mem};

use arrow_array::ArrayRef;

use super::parquet::{Group, Rows, compacted};
use super::{Sink, Writer, cannot_write};
use crate::Error;
use crate::gate::{Ticket, lock};

/// A turn that holds this much waits until it is up.
const HELD_BYTES: usize = 32 << 20;

/// Takes the output for some batches of a [`Scan::write`](crate::Scan::write), and hands it in after that of the earlier ones.
pub struct Turn<'a> {
    sink: &'a Sink,
    /// `None` once it has ended.
    ticket: Option<Ticket>,
    /// A piece for each write, since one vector would leave its earlier sizes behind as it grew.
    texts: Vec<Vec<u8>>,
    groups: Vec<Group>,
    /// Rows that follow the groups, and are not encoded yet.
    rows: Rows,
}

impl<'a> Turn<'a> {
    pub(crate) fn new(sink: &'a Sink, ticket: Ticket) -> Self {
        Self {
            sink,
            ticket: Some(ticket),
            texts: Vec::new(),
            groups: Vec::new(),
            rows: Rows::default(),
        }
    }

    /// Adds rows.
    ///
    /// # Errors
    /// As for [`Sink::write`].
    pub fn write(&mut self, columns: &[ArrayRef]) -> Result<(), Error> {
        if self.sink.rows_of(columns)? == 0 {
            return Ok(());
        }
        match &self.sink.writer {
            Writer::Delimited(writer) => self.texts.push(writer.format(columns)),
            Writer::Parquet(writer) => {
                self.rows.push(columns.iter().map(compacted).collect());
                if self.rows.fill_a_group() {
                    let group = writer.encode(&mem::take(&mut self.rows));
                    self.groups.push(group.map_err(|why| cannot_write(&self.sink.name, why))?);
                }
            }
            _ => self.rows.push(columns.to_vec()),
        }
        let held = self.texts.iter().map(Vec::capacity).sum::<usize>()
            + self.rows.bytes
            + self.groups.iter().map(Group::bytes).sum::<usize>();
        // Handing in Parquet's rows may start an encoding, which the next turn should not have to wait for.
        let is_ready = !matches!(self.sink.writer, Writer::Parquet(_)) || !self.groups.is_empty();
        if held >= HELD_BYTES || is_ready && self.ticket.as_ref().is_some_and(Ticket::is_up) {
            self.hand_in(false)?;
        }
        Ok(())
    }

    pub(crate) fn end(mut self) -> Result<(), Error> {
        let outcome = self.hand_in(true);
        if outcome.is_err() {
            self.sink.is_broken.store(true, Ordering::Relaxed);
        } else {
            self.ticket = None;
        }
        outcome
    }

    fn hand_in(&mut self, is_last: bool) -> Result<(), Error> {
        let sink = self.sink;
        let rows = mem::take(&mut self.rows);
        let groups = mem::take(&mut self.groups);
        let texts = mem::take(&mut self.texts);
        if texts.is_empty() && rows.batches.is_empty() && groups.is_empty() {
            return Ok(());
        }
        if let Some(ticket) = &self.ticket {
            ticket.wait();
        }
        let unsuited = |why| cannot_write(&sink.name, why);
        match &sink.writer {
            _ if sink.is_broken() => {}
            Writer::Delimited(writer) => {
                sink.append(&writer.take_header())?;
                for text in texts {
                    sink.append(&text)?;
                }
            }
            Writer::Parquet(writer) => {
                let order = writer.enqueue(groups, rows);
                // The rows have their place in the file, so the next turn need not wait for their encoding.
                self.ticket.take_if(|_| is_last);
                writer.deliver(order, &|bytes| sink.append(bytes), &unsuited)?;
            }
            Writer::Ipc(writer) => {
                for columns in rows.batches {
                    sink.append(&lock(writer).add(columns).map_err(unsuited)?)?;
                }
            }
            #[cfg(feature = "cli")]
            Writer::Terminal(writer) => sink.append(&lock(writer).add(&rows.batches))?,
        }
        Ok(())
    }
}

/// Later turns must not write past the rows that this one has lost.
impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if self.ticket.is_some() {
            self.sink.is_broken.store(true, Ordering::Relaxed);
        }
    }
}

impl fmt::Debug for Turn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Turn").field("sink", self.sink).finish_non_exhaustive()
    }
}
