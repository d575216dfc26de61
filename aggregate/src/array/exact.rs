//! A block of results from exact states. Each result is a group, and the values arrive as they are stored.

use std::ops::Range;

use oplab_columnar::internal::Flattener;
use oplab_columnar::{AnyColumn, AnyColumnBuf};
use oplab_numeric::float::Scan;

use super::layout::{Block, Layout};
use crate::group_by::operator::Accumulators;
use crate::states::group_ids::BATCH_ROWS;
use crate::states::{Scratch, States};
use crate::{Error, Options};

pub(super) fn results(
    prototype: &States,
    columns: &[AnyColumn<'_>],
    layout: &Layout,
    block: &Block,
    options: &Options,
) -> Result<Vec<AnyColumnBuf>, Error> {
    let empty = || {
        let mut states = prototype.emptied();
        states.grow(block.results());
        states
    };
    let partials = options.workers.share(layout.runs(options.workers.threads()), |runs| {
        let mut intake = Intake::new(empty(), columns, options.scan);
        for rows in runs {
            intake.take_rows(layout, block, &rows);
        }
        intake.flush();
        intake.states
    });
    let groups = Vec::from_iter(0..block.results() as u32);
    let mut partials = partials.into_iter();
    let mut total = partials.next().unwrap_or_else(empty);
    for partial in partials {
        total.merge(&partial, &groups, &groups);
    }
    total.finish(&groups)
}

/// Joins runs of values that follow each other into batches.
struct Intake<'a> {
    states: States,
    columns: &'a [AnyColumn<'a>],
    scan: Scan,
    flatteners: Vec<Flattener>,
    scratch: Scratch,
    /// Where the batch starts, and the group of each of its values so far.
    start: usize,
    groups: Vec<u32>,
}

impl<'a> Intake<'a> {
    fn new(states: States, columns: &'a [AnyColumn<'a>], scan: Scan) -> Self {
        let flatteners = columns.iter().map(|_| Flattener::default()).collect();
        Self {
            states,
            columns,
            scan,
            flatteners,
            scratch: Scratch::default(),
            start: 0,
            groups: Vec::new(),
        }
    }

    fn take_rows(&mut self, layout: &Layout, block: &Block, rows: &Range<usize>) {
        let width = block.columns.len();
        for repeat in 0..layout.reduced.len() {
            for (number, slab) in block.slabs.clone().enumerate() {
                let origin =
                    layout.reduced.offset(repeat) + layout.kept.offset(slab) + block.columns.start;
                let first_group = (number * width) as u32;
                if layout.columns == 1 {
                    for first in rows.clone().step_by(BATCH_ROWS) {
                        self.take(
                            origin + first,
                            std::iter::repeat_n(first_group, BATCH_ROWS.min(rows.end - first)),
                        );
                    }
                    continue;
                }
                for row in rows.clone() {
                    self.take(
                        origin + row * layout.columns,
                        first_group..first_group + width as u32,
                    );
                }
            }
        }
    }

    /// Takes the values from `start`, one for each of at most [`BATCH_ROWS`] `groups`.
    #[inline]
    fn take(&mut self, start: usize, groups: impl ExactSizeIterator<Item = u32>) {
        if start != self.start + self.groups.len() || self.groups.len() + groups.len() > BATCH_ROWS
        {
            self.flush();
            self.start = start;
        }
        self.groups.extend(groups);
    }

    fn flush(&mut self) {
        if self.groups.is_empty() {
            return;
        }
        let slices = self
            .columns
            .iter()
            .filter_map(|column| column.slice(self.start..self.start + self.groups.len()));
        let flat = slices.zip(&mut self.flatteners).map(|(slice, flattener)| {
            flattener.flatten(slice, self.scan.nan_as_null, self.scan.simd)
        });
        self.states.add(&self.groups, &Vec::from_iter(flat), &mut self.scratch);
        self.groups.clear();
    }
}
