//! Windows over input that arrives in batches.

use std::ops::Range;

use oplab_columnar::{
    AnyColumn, AnyColumnBuf, Collation, Error as ColumnError, KeyTable, Type, gather,
};

use super::Frame;
use super::bounds::{Bounds, Reach};
use super::operator::Input;
use super::partitions::Partitions;
use crate::function::Signature;
use crate::parallel::morsels::workers_for;
use crate::{Batch, Error, Options};

/// [`over`](crate::over) for input that arrives in batches. Results come out in the rows' order, but later than
/// their rows: once no further row can change them, and enough rows have gathered to be worth a pass.
///
/// It holds the rows that wait for their results, and those that a later frame needs, each at most twice over.
///
/// ```
/// use oplab_aggregate::{Batch, Frame, Function, Options, Value, WindowOperator};
///
/// let batch = Batch::new(2).aggregate(Function::Sum, [(&[0.1, 0.2]).into()]);
/// let mut sums = WindowOperator::new(&batch, Frame::centered(3.try_into().unwrap()), Options::default())?;
/// assert_eq!(sums.push(&batch)?[0].column().len(), 1);
/// let rest = sums.finish()?;
/// assert_eq!(rest[0].column().get(0), Some(Value::Float(0.1 + 0.2)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
#[derive(Debug)]
pub struct WindowOperator {
    frame: Frame,
    options: Options,
    collation: Collation,
    signatures: Vec<Signature>,
    description: String,
    /// `None` without keys.
    keys: Option<KeyTable>,
    /// Which of the held columns each argument of each aggregate is.
    positions: Vec<usize>,
    held: Held,
    /// The first held rows have had their results.
    answered: usize,
    /// The rows of all batches that have had theirs.
    emitted: u64,
    /// The next pass is due when this many rows are held.
    due: usize,
}

#[derive(Debug)]
struct Held {
    rows: usize,
    /// Of the rows' partitions, if there are keys.
    numbers: Vec<u32>,
    columns: Vec<AnyColumnBuf>,
    times: Option<AnyColumnBuf>,
}

impl WindowOperator {
    /// An operator for batches with the types, functions and collation of `example`.
    ///
    /// # Errors
    /// [`Error::Arguments`], or [`Error::Frame`] if a range does not suit the times.
    pub fn new(example: &Batch<'_>, frame: Frame, options: Options) -> Result<Self, Error> {
        let (columns, positions) = example.distinct_arguments();
        let key_types = Vec::from_iter(example.keys.iter().map(AnyColumn::ty));
        let empty = |column: &AnyColumn<'_>| AnyColumnBuf::new(column.ty());
        let mut operator = Self {
            frame,
            options,
            collation: example.collation.clone(),
            signatures: example.signatures()?,
            description: describe(example)?,
            keys: (!key_types.is_empty()).then(|| KeyTable::new(&key_types, &example.collation)),
            positions,
            held: Held {
                rows: 0,
                numbers: Vec::new(),
                columns: columns.iter().map(empty).collect(),
                times: example.times.as_ref().map(empty),
            },
            answered: 0,
            emitted: 0,
            due: 0,
        };
        // A pass over no rows checks the frame.
        operator.pass(false)?;
        Ok(operator)
    }

    /// Takes a batch, and returns a column for each aggregate, with the results of the next rows. There may be none.
    ///
    /// # Errors
    /// [`Error::Mismatch`] for other types or functions, or as for [`over`](crate::over), with rows counted over all
    /// batches. An error may be that of an earlier batch's row. The operator is then of no more use.
    pub fn push(&mut self, batch: &Batch<'_>) -> Result<Vec<AnyColumnBuf>, Error> {
        Error::check_same(self.description.clone(), describe(batch)?)?;
        batch.check_rows()?;
        Error::check_row_numbers(self.held.rows.saturating_add(batch.rows))?;
        let columns = self.share_columns_as(batch);
        if let Some(keys) = &mut self.keys {
            self.held.numbers.extend(keys.assign(&batch.keys, batch.rows)?);
        }
        let workers = workers_for(batch.rows, &self.options);
        let all = Vec::from_iter(0..batch.rows as u32);
        for (held, column) in self
            .held
            .columns
            .iter_mut()
            .chain(&mut self.held.times)
            .zip(columns.into_iter().chain(batch.times))
        {
            held.append(&gather(column, &all, &workers)?)?;
        }
        self.held.rows += batch.rows;
        if self.held.rows < self.due {
            return Ok(self
                .signatures
                .iter()
                .map(|signature| AnyColumnBuf::new(signature.result))
                .collect());
        }
        self.pass(false)
    }

    /// The results of all rows that have not had theirs.
    ///
    /// # Errors
    /// As for [`push`](Self::push).
    pub fn finish(mut self) -> Result<Vec<AnyColumnBuf>, Error> {
        self.pass(true)
    }

    /// The heap that its rows take.
    pub fn heap_bytes(&self) -> usize {
        let columns = self.held.columns.iter().chain(&self.held.times);
        size_of_val(&*self.held.numbers) + columns.map(AnyColumnBuf::heap_bytes).sum::<usize>()
    }

    /// The batch's column for each held one. Arguments stop sharing a held column unless they share the batch's too.
    fn share_columns_as<'a>(&mut self, batch: &Batch<'a>) -> Vec<AnyColumn<'a>> {
        let (columns, positions) = batch.distinct_arguments();
        let mut sources: Vec<Option<usize>> = vec![None; self.held.columns.len()];
        for (held, source) in self.positions.iter_mut().zip(positions) {
            if *sources[*held].get_or_insert(source) != source {
                self.held.columns.push(self.held.columns[*held].clone());
                *held = sources.len();
                sources.push(Some(source));
            }
        }
        sources.into_iter().flatten().map(|source| columns[source]).collect()
    }

    /// Computes the results that are final, and drops the rows that no other needs.
    fn pass(&mut self, is_last: bool) -> Result<Vec<AnyColumnBuf>, Error> {
        let Self { held, options, answered, emitted, .. } = &*self;
        let workers = workers_for(held.rows, options);
        let partitions = match &self.keys {
            Some(keys) => Partitions::of(held.numbers.clone(), keys.len(), &workers)?,
            None => Partitions::one(held.rows),
        };
        let input = Input {
            partitions: &partitions,
            signatures: &self.signatures,
            columns: &Vec::from_iter(held.columns.iter().map(AnyColumnBuf::column)),
            positions: &self.positions,
            times: held.times.as_ref().map(AnyColumnBuf::column),
            collation: &self.collation,
        };
        let outcome = input.with_bounds(self.frame, options, |bounds| {
            let open = bounds
                .partitions()
                .filter(|_| !is_last)
                .filter_map(|partition| first_open(bounds, partition));
            let final_rows = open
                .map(|position| partitions.row_at(position))
                .min()
                .unwrap_or(held.rows)
                .max(*answered);
            let wanted = Vec::from_iter(*answered as u32..final_rows as u32);
            let results = if wanted.is_empty() {
                self.signatures
                    .iter()
                    .map(|signature| AnyColumnBuf::new(signature.result))
                    .collect()
            } else {
                let all = input.compute(bounds, *answered..final_rows, options)?;
                all.iter()
                    .map(|column| gather(column.column(), &wanted, &workers))
                    .collect::<Result<_, ColumnError>>()?
            };
            Ok((results, final_rows, needed_rows(bounds, &partitions, final_rows, held.rows)))
        });
        let renumbered = |row: u64| (row + emitted).saturating_sub(*answered as u64);
        let (results, final_rows, needed) = outcome.map_err(|error| match error {
            Error::MissingTime { row } => Error::MissingTime { row: renumbered(row) },
            Error::Unsorted { row } => Error::Unsorted { row: renumbered(row) },
            other => other,
        })?;

        self.emitted += (final_rows - self.answered) as u64;
        self.answered = needed.len() - (self.held.rows - final_rows);
        if needed.len() < self.held.rows {
            for column in self.held.columns.iter_mut().chain(&mut self.held.times) {
                *column = gather(column.column(), &needed, &workers)?;
            }
            self.held.numbers = needed
                .iter()
                .filter_map(|&row| self.held.numbers.get(row as usize).copied())
                .collect();
            self.held.rows = needed.len();
        }
        // At least half of each pass is new rows, so no row costs more than two.
        self.due = 2 * self.held.rows;
        Ok(results)
    }
}

/// The first position of a partition whose frame a further row could enter.
fn first_open(bounds: Bounds<'_>, partition: Range<usize>) -> Option<usize> {
    let first = match bounds.reach {
        Reach::Rows { following, .. } => {
            partition.end.saturating_sub(following).max(partition.start)
        }
        Reach::Range(times) if times.holds_end() => times.start_of_last_tie(partition.clone()),
        Reach::Range(_) => partition.end,
    };
    partition.contains(&first).then_some(first)
}

/// In ascending order, the rows from `final_rows` on, and those that their frames or a further row's may hold.
fn needed_rows(
    bounds: Bounds<'_>,
    partitions: &Partitions,
    final_rows: usize,
    rows: usize,
) -> Vec<u32> {
    let mut is_needed = vec![false; rows];
    for partition in bounds.partitions() {
        let waiting = partition
            .clone()
            .rev()
            .take_while(|&position| partitions.row_at(position) >= final_rows);
        let next = partition.end - waiting.count();
        let start = match bounds.reach {
            Reach::Rows { preceding, .. } => next.saturating_sub(preceding).max(partition.start),
            // The row before stays too, since the next time is checked against it.
            Reach::Range(times) => {
                let last = next.saturating_sub(1).max(partition.start);
                times.first_in_reach(partition.start, last).min(last)
            }
        };
        for position in start..partition.end {
            is_needed[partitions.row_at(position)] = true;
        }
    }
    (0..rows as u32).filter(|&row| is_needed[row as usize]).collect()
}

fn describe(batch: &Batch<'_>) -> Result<String, Error> {
    let list = |types: &[AnyColumn<'_>]| {
        Vec::from_iter(types.iter().map(AnyColumn::ty).map(|ty: Type| ty.to_string())).join(", ")
    };
    let aggregates = Vec::from_iter(
        batch.signatures()?.iter().map(|signature| format!("{signature} as {}", signature.result)),
    );
    Ok(format!(
        "[{}] by [{}] on [{}] under collation {}",
        aggregates.join(", "),
        list(&batch.keys),
        list(batch.times.as_slice()),
        batch.collation.name()
    ))
}
