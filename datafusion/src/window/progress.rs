//! The state of one stream: an operator for each call, and the batches that wait for their results.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::{cast, concat, partition};
use datafusion::arrow::datatypes::{DataType, Int64Type, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;
use oplab_aggregate::{AnyColumnBuf, Batch, Options, WindowOperator};

use super::call::{Call, Times};
use crate::external;
use crate::types::{array_of, with_views};

pub(super) struct Progress {
    schema: SchemaRef,
    calls: Vec<Running>,
    waiting: VecDeque<RecordBatch>,
    waiting_bytes: usize,
}

struct Running {
    call: Call,
    partitions: Runs,
    peers: Runs,
    /// It has had rows of the last partition, and perhaps of earlier ones in the same batch.
    operator: Option<WindowOperator>,
    /// For the first rows that wait.
    results: VecDeque<ArrayRef>,
    answered: usize,
}

/// Numbers the runs of equal rows in sorted batches.
#[derive(Default)]
struct Runs {
    last_row: Vec<ArrayRef>,
    last_number: i64,
}

impl Progress {
    pub(super) fn new(calls: &[Call], schema: SchemaRef) -> Self {
        let start = |call: &Call| Running {
            call: call.clone(),
            partitions: Runs::default(),
            peers: Runs::default(),
            operator: None,
            results: VecDeque::new(),
            answered: 0,
        };
        Self {
            schema,
            calls: calls.iter().map(start).collect(),
            waiting: VecDeque::new(),
            waiting_bytes: 0,
        }
    }

    /// Takes a batch, or the end of the input. Returns the batches that now have all their results.
    pub(super) fn advance(&mut self, batch: Option<RecordBatch>) -> Result<Vec<RecordBatch>> {
        match batch {
            Some(batch) if batch.num_rows() == 0 => {}
            Some(batch) => {
                for call in &mut self.calls {
                    call.push(&batch)?;
                }
                self.waiting_bytes += bytes_of(&batch);
                self.waiting.push_back(batch);
            }
            None => self.calls.iter_mut().try_for_each(Running::finish)?,
        }
        let mut answered = Vec::new();
        while let Some(batch) = self
            .waiting
            .pop_front_if(|batch| self.calls.iter().all(|call| call.answered >= batch.num_rows()))
        {
            self.waiting_bytes -= bytes_of(&batch);
            let mut columns = batch.columns().to_vec();
            for call in &mut self.calls {
                columns.push(call.take(batch.num_rows())?);
            }
            answered.push(RecordBatch::try_new(Arc::clone(&self.schema), columns)?);
        }
        Ok(answered)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let operators = self.calls.iter().filter_map(|call| call.operator.as_ref());
        self.waiting_bytes + operators.map(WindowOperator::heap_bytes).sum::<usize>()
    }
}

/// A batch may be a slice of far larger arrays, which it is not charged for.
fn bytes_of(batch: &RecordBatch) -> usize {
    batch.columns().iter().filter_map(|column| column.to_data().get_slice_memory_size().ok()).sum()
}

impl Running {
    fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let expression = &self.call.expression;
        let order = || evaluated(expression.order_by().iter().map(|order| &order.expr), batch);
        let rows = batch.num_rows();
        let before = self.partitions.last_number;
        let mut keys =
            self.partitions.numbers(evaluated(expression.partition_by().iter(), batch)?, rows)?;
        let last = keys[rows - 1];
        let last_start = (last != before).then(|| keys.partition_point(|&key| key < last));
        let times = match self.call.times {
            Times::None => None,
            Times::Peers => Some(self.peers.numbers(order()?, rows)?),
            Times::Ticks => {
                let ticks = cast(&order()?[0], &DataType::Int64)?;
                // Rows without a time have each other for their frame, so they are a partition of their own.
                for (row, key) in keys.iter_mut().enumerate() {
                    *key = 2 * *key + i64::from(ticks.is_null(row));
                }
                Some(
                    ticks
                        .as_primitive::<Int64Type>()
                        .iter()
                        .map(Option::unwrap_or_default)
                        .collect(),
                )
            }
        };
        let arguments = expression.evaluate_args(batch)?;

        // The operator cannot know that a partition has ended, so a new one takes over at the last that begins.
        if let Some(start) = last_start {
            self.push_rows(0..start, &keys, times.as_deref(), &arguments)?;
            self.finish()?;
        }
        self.push_rows(last_start.unwrap_or(0)..rows, &keys, times.as_deref(), &arguments)
    }

    fn push_rows(
        &mut self,
        rows: Range<usize>,
        keys: &[i64],
        times: Option<&[i64]>,
        arguments: &[ArrayRef],
    ) -> Result<()> {
        let arguments =
            Vec::from_iter(arguments.iter().map(|argument| argument.slice(rows.start, rows.len())));
        let Call { function, computed, frame, .. } = self.call;
        let results = with_views(&arguments, |arguments| {
            let mut batch = Batch::new(rows.len())
                .key(&keys[rows.clone()])
                .aggregate(function, arguments.iter().copied())
                .returning(computed);
            if let Some(times) = times {
                batch = batch.on(&times[rows.clone()]);
            }
            let operator = match &mut self.operator {
                Some(operator) => operator,
                none => none.insert(WindowOperator::new(&batch, frame, Options::default())?),
            };
            operator.push(&batch)
        })?;
        self.deliver(results)
    }

    fn finish(&mut self) -> Result<()> {
        match self.operator.take() {
            Some(operator) => self.deliver(operator.finish().map_err(external)?),
            None => Ok(()),
        }
    }

    fn deliver(&mut self, mut results: Vec<AnyColumnBuf>) -> Result<()> {
        let array = array_of(results.swap_remove(0), &self.call.result)?;
        self.answered += array.len();
        self.results.push_back(array);
        Ok(())
    }

    /// The first results, of which there must be that many.
    fn take(&mut self, rows: usize) -> Result<ArrayRef> {
        self.answered -= rows;
        let mut pieces = Vec::new();
        let mut wanted = rows;
        while wanted > 0
            && let Some(array) = self.results.pop_front()
        {
            let taken = wanted.min(array.len());
            if taken < array.len() {
                self.results.push_front(array.slice(taken, array.len() - taken));
            }
            pieces.push(array.slice(0, taken));
            wanted -= taken;
        }
        Ok(concat(&Vec::from_iter(pieces.iter().map(AsRef::as_ref)))?)
    }
}

fn evaluated<'a>(
    expressions: impl Iterator<Item = &'a Arc<dyn PhysicalExpr>>,
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    expressions.map(|expression| expression.evaluate(batch)?.into_array(batch.num_rows())).collect()
}

impl Runs {
    /// The number of each of `rows` rows, at least one.
    fn numbers(&mut self, columns: Vec<ArrayRef>, rows: usize) -> Result<Vec<i64>> {
        let mut numbers = vec![self.last_number; rows];
        if columns.is_empty() {
            return Ok(numbers);
        }
        let seam = self
            .last_row
            .iter()
            .zip(&columns)
            .map(|(last, column)| concat(&[last, &column.slice(0, 1)]));
        let seam: Vec<_> = seam.collect::<Result<_, _>>()?;
        let continues = !seam.is_empty() && partition(&seam)?.len() == 1;
        for (number, run) in
            (self.last_number + i64::from(!continues)..).zip(partition(&columns)?.ranges())
        {
            numbers[run].fill(number);
        }
        self.last_number = numbers[rows - 1];
        self.last_row = columns.iter().map(|column| column.slice(rows - 1, 1)).collect();
        Ok(numbers)
    }
}
