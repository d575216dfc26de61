//! What the threads share while they take one input in.

use std::ops::Range;
use std::sync::OnceLock;

use oplab_columnar::Workers;
use oplab_columnar::internal::{Keys, PartitionedRows};

use super::Accumulators;
use super::Input;
use super::setup::{Setup, SharedParts};
use super::table::{Table, TableScratch};
use crate::Error;
use crate::parallel::morsels::Morsels;
use crate::states::group_ids::BATCH_ROWS;

/// All threads at work on one input, under one layout of the keys.
pub(super) struct Pass<'a, A> {
    pub(super) setup: &'a Setup<A>,
    pub(super) input: &'a Input<'a>,
    pub(super) morsels: &'a Morsels,
    pub(super) workers: Workers,
    pub(super) parts: SharedParts<'a, A>,
    /// Rows with a key that the layout has no room for.
    pub(super) misfit: OnceLock<Range<usize>>,
}

impl<A: Accumulators> Pass<'_, A> {
    pub(super) fn rows_per_thread(&self) -> usize {
        self.input.rows.div_ceil(self.workers.threads())
    }

    pub(super) fn has_misfit(&self) -> bool {
        self.misfit.get().is_some()
    }

    /// Ends the pass. Any other thread that met a misfit will meet it again in the next.
    pub(super) fn report_misfit(&self, rows: Range<usize>) {
        self.misfit.get_or_init(|| rows);
    }

    /// Adds a partition's rows to its table.
    pub(super) fn add_to_part(
        &self,
        part: &mut Option<Box<Table<A>>>,
        digit: u8,
        rows: &[&PartitionedRows],
        keys: &mut Keys,
        scratch: &mut TableScratch<A::Scratch>,
    ) -> Result<(), Error> {
        let count = count_rows(rows, digit);
        if count == 0 {
            return Ok(());
        }
        let table = part.get_or_insert_with(|| self.setup.partition_table(digit));
        table.warm(count);
        add_rows(table, rows, digit, keys, scratch)
    }
}

pub(super) fn count_rows(rows: &[&PartitionedRows], digit: u8) -> usize {
    rows.iter().map(|source| source.rows(digit)).sum()
}

pub(super) fn add_rows<A: Accumulators>(
    table: &mut Table<A>,
    rows: &[&PartitionedRows],
    digit: u8,
    keys: &mut Keys,
    scratch: &mut TableScratch<A::Scratch>,
) -> Result<(), Error> {
    for source in rows {
        source.for_each_batch(digit, BATCH_ROWS, keys, |keys, arguments| {
            table.add(keys, arguments, scratch)
        })?;
    }
    Ok(())
}
