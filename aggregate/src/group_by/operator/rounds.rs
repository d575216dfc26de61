//! PartitionAndAggregate, Algorithm 4 of Müller et al., with the adaptive depth that they leave open.
//!
//! Groups that outgrow the cache are split 256 ways, once or twice, until each part fits. At a
//! fixed depth that is all. The adaptive form is not told the number of groups:
//!
//! - **Each thread starts with a table of its own**, as [`intake`](super::intake) describes.
//! - **Rows are partitioned in rounds**, each about as large as the tables, so that memory follows
//!   the groups and not the rows.
//! - **A partition is split again** if the one before it outgrew the cache. They are all alike.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use oplab_columnar::internal::PartitionedRows;
use oplab_columnar::{DenseRange, FAN_OUT};

use super::Accumulators;
use super::Strategy;
use super::collector::Collector;
use super::intake::{Intake, Scratch};
use super::pass::{Pass, add_rows, count_rows};
use super::setup::SharedParts;
use super::table::{Selection, Table};
use super::{Input, Operator, SERIAL_MERGE_GROUPS};
use crate::Error;
use crate::parallel::morsels::lock;
use crate::parallel::morsels::{Morsels, workers_for};
use crate::states::group_ids::BATCH_ROWS;

/// What one thread reuses from one partition that it finishes to the next.
struct Finisher<'a, A> {
    collector: &'a Collector,
    table: Table<A>,
    /// The cache that the last partition needed, or would have without a second split.
    last_bytes: usize,
}

/// A partition's rows, and the groups that it had before them.
struct Partition<'a, A> {
    digit: u8,
    rows: &'a [&'a PartitionedRows],
    dense: DenseRange,
    earlier: Option<(&'a A, &'a Selection)>,
}

impl<'a, A: Accumulators> Pass<'a, A> {
    /// Adds rows until there are none left, or else returns some whose keys do not fit. With a
    /// `collector`, the last round finishes the partitions instead of keeping them.
    pub(super) fn run(
        operator: &'a mut Operator<A>,
        input: &'a Input<'a>,
        morsels: &'a Morsels,
        collector: Option<&Collector>,
    ) -> Result<Option<Range<usize>>, Error> {
        let Operator { setup, whole, parts, preaggregates, scratches } = operator;
        let workers = workers_for(input.rows, &setup.options);
        let pass = Self {
            setup,
            input,
            morsels,
            workers,
            parts: SharedParts::new(parts),
            misfit: OnceLock::new(),
        };
        let mut intakes = Vec::new();
        for worker in 0..pass.workers.threads() {
            let table = whole
                .take()
                .or_else(|| preaggregates.then(|| setup.whole_table(pass.rows_per_thread())));
            intakes.push(Mutex::new(Intake::new(
                &pass,
                worker,
                table,
                scratches.pop().unwrap_or_default(),
            )));
        }
        *whole = pass.run_rounds(&intakes, collector)?;
        for intake in &intakes {
            let mut intake = lock(intake);
            *preaggregates &= !intake.has_wasted_table || setup.strategy == Strategy::Hash;
            scratches.push(std::mem::take(&mut intake.scratch));
        }
        Ok(pass.misfit.into_inner())
    }

    /// Returns the table with all the groups, unless they have gone to the partitions.
    fn run_rounds(
        &self,
        intakes: &[Mutex<Intake<A>>],
        collector: Option<&Collector>,
    ) -> Result<Option<Table<A>>, Error> {
        loop {
            let quota = self.round_bytes();
            self.on_each(intakes, |intake| intake.take_rows(self, quota))?;
            let is_last = self.morsels.are_exhausted() || self.has_misfit();
            if is_last {
                if let Some(whole) = self.merge_serially(intakes)? {
                    return Ok(Some(whole));
                }
                self.on_each(intakes, |intake| intake.hand_over(self))?;
            }
            self.aggregate_partitions(
                intakes,
                collector.filter(|_| is_last && !self.has_misfit()),
            )?;
            if is_last {
                return Ok(None);
            }
        }
    }

    fn on_each(
        &self,
        intakes: &[Mutex<Intake<A>>],
        job: impl Fn(&mut Intake<A>) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.workers.run(|worker| job(&mut lock(&intakes[worker]))).into_iter().collect()
    }

    /// Whether all rows are partitioned before any is aggregated.
    fn has_one_round(&self) -> bool {
        self.setup.strategy != Strategy::Adaptive || self.setup.prototype.needs_whole_partitions()
    }

    /// The bytes of rows that a thread may partition in the next round.
    fn round_bytes(&self) -> usize {
        if self.has_one_round() {
            return usize::MAX;
        }
        let tables = self.parts.total(Table::bytes).max(self.setup.dense_bytes());
        (tables / self.workers.threads())
            .max(self.setup.options.cache_bytes.saturating_mul(2))
            .max(1)
    }

    /// Merges the threads' own tables, if no group has left them and all but the first are small.
    fn merge_serially(&self, intakes: &[Mutex<Intake<A>>]) -> Result<Option<Table<A>>, Error> {
        let mut intakes: Vec<_> = intakes.iter().map(lock).collect();
        let groups_of = |intake: &Intake<A>| {
            intake.table.as_ref().map_or(usize::MAX, |table| table.index.len())
        };
        let later_groups =
            intakes[1..].iter().map(|intake| groups_of(intake)).fold(0, usize::saturating_add);
        if intakes[0].table.is_none()
            || later_groups > SERIAL_MERGE_GROUPS
            || self.parts.total(|_| 1) > 0
        {
            return Ok(None);
        }
        let mut tables = intakes.iter_mut().filter_map(|intake| intake.table.take());
        let Some(mut whole) = tables.next() else { return Ok(None) };
        for other in tables {
            whole.absorb(&other.aggregates, &other.select(0..other.index.len()))?;
        }
        Ok(Some(whole))
    }

    fn aggregate_partitions(
        &self,
        intakes: &[Mutex<Intake<A>>],
        collector: Option<&Collector>,
    ) -> Result<(), Error> {
        let take = |intake: &Mutex<Intake<A>>| {
            let mut intake = lock(intake);
            let has_rows = intake.has_partitioned_rows();
            intake.scratch.partitions.take_if(|_| has_rows)
        };
        let taken: Vec<Option<PartitionedRows>> = intakes.iter().map(take).collect();
        let rows: Vec<&PartitionedRows> = taken.iter().flatten().collect();
        let digits = Mutex::new(0..=u8::MAX);
        let next_digit = || lock(&digits).next();
        self.on_each(intakes, |Intake { scratch, .. }| {
            let start = |collector| Finisher {
                collector,
                table: self.setup.table(DenseRange::default()),
                last_bytes: 0,
            };
            let mut finisher = collector.map(start);
            while let Some(digit) = next_digit() {
                match &mut finisher {
                    Some(finisher) => self.finish_part(digit, &rows, finisher, scratch)?,
                    None => self.add_to_part(
                        &mut self.parts.lock(digit),
                        digit,
                        &rows,
                        &mut scratch.keys,
                        &mut scratch.tables,
                    )?,
                }
            }
            Ok(())
        })?;
        for (intake, used) in intakes.iter().zip(taken).filter(|(_, used)| used.is_some()) {
            lock(intake).scratch.partitions = used;
        }
        Ok(())
    }

    /// Accumulators a partition's last rows, and gives its groups to the collector.
    fn finish_part(
        &self,
        digit: u8,
        rows: &[&PartitionedRows],
        finisher: &mut Finisher<'_, A>,
        scratch: &mut Scratch<A::Scratch>,
    ) -> Result<(), Error> {
        let mut part = self.parts.lock(digit).take();
        let count = count_rows(rows, digit);
        let position = usize::from(digit) * FAN_OUT;
        let splits_again = match self.setup.strategy {
            Strategy::Adaptive => finisher.last_bytes > self.setup.options.cache_bytes,
            fixed => fixed == Strategy::Depth2,
        };
        // The finisher's table is in cache and has grown already, but the earlier groups must move to it.
        let moves = count > 0 && (splits_again || self.has_one_round() || part.is_none());
        if !moves {
            self.add_to_part(&mut part, digit, rows, &mut scratch.keys, &mut scratch.tables)?;
            let Some(table) = part else { return Ok(()) };
            finisher.last_bytes = table.bytes();
            return finisher.collector.take_one_of(FAN_OUT, position, self.setup, &table);
        }
        let groups = part.as_ref().map(|table| table.select(0..table.index.len()));
        let earlier = part.as_ref().map(|table| &table.aggregates).zip(groups.as_ref());
        let partition = Partition { digit, rows, dense: self.setup.dense.part(digit), earlier };
        if splits_again {
            return self.split_and_finish(&partition, finisher, scratch);
        }
        aggregate(&partition, &mut finisher.table, scratch)?;
        finisher.last_bytes = finisher.table.bytes();
        finisher.collector.take_one_of(FAN_OUT, position, self.setup, &finisher.table)
    }

    /// Splits a partition that has rows 256 ways, and finishes each part.
    fn split_and_finish(
        &self,
        whole: &Partition<'_, A>,
        finisher: &mut Finisher<'_, A>,
        scratch: &mut Scratch<A::Scratch>,
    ) -> Result<(), Error> {
        let shape = self.setup.encoder.shape();
        let count = count_rows(whole.rows, whole.digit);
        let mut split = None;
        for source in whole.rows {
            source.for_each_batch(
                whole.digit,
                BATCH_ROWS,
                &mut scratch.keys,
                |keys, arguments| {
                    keys.digits(shape, whole.dense, 1, &mut scratch.digits);
                    let split =
                        split.get_or_insert_with(|| PartitionedRows::new(shape, arguments, count));
                    split.scatter(keys, arguments, &scratch.digits).map(drop)
                },
            )?;
        }
        let rows = Vec::from_iter(&split);
        let shares = whole
            .earlier
            .map(|(aggregates, groups)| (aggregates, self.setup.deal(groups, whole.dense, 1)));
        finisher.last_bytes = 0;
        for digit in 0..=u8::MAX {
            let earlier = shares
                .as_ref()
                .map(|(aggregates, shares)| (*aggregates, &shares[usize::from(digit)]));
            let earlier = earlier.filter(|(_, groups)| !groups.numbers.is_empty());
            if earlier.is_some() || count_rows(&rows, digit) > 0 {
                let table = &mut finisher.table;
                aggregate(
                    &Partition { digit, rows: &rows, dense: whole.dense.part(digit), earlier },
                    table,
                    scratch,
                )?;
                finisher.last_bytes += table.index.len() * table.aggregates.bytes_per_group();
                let position = usize::from(whole.digit) * FAN_OUT + usize::from(digit);
                finisher.collector.take_one_of(FAN_OUT * FAN_OUT, position, self.setup, table)?;
            }
        }
        Ok(())
    }
}

/// Has `table` hold just the groups of one partition.
fn aggregate<A: Accumulators>(
    partition: &Partition<'_, A>,
    table: &mut Table<A>,
    scratch: &mut Scratch<A::Scratch>,
) -> Result<(), Error> {
    table.reset(partition.dense);
    add_rows(table, partition.rows, partition.digit, &mut scratch.keys, &mut scratch.tables)?;
    partition.earlier.map_or(Ok(()), |(aggregates, groups)| table.absorb(aggregates, groups))
}
