//! A filter at the head of a parallel pipeline.

use std::ops::{ControlFlow, Range};

use oplab_columnar::Workers;

use crate::filter::split;
use crate::{Error, Filter, Options, Predicate, Table};

/// The rows that a thread takes at a time.
const MORSEL: usize = 1 << 16;

/// Filters `table` on all `workers`. Each thread gets a state from `start`, and `step` folds each batch into it: the
/// batch's rows, and the offsets within it of those that are kept. Returns every thread's state.
///
/// ```
/// use oplab_filter::{Error, Options, Table, column, fold};
///
/// let values: Vec<i64> = (0..100_000).collect();
/// let table = Table::new(values.len()).with("a", &values[..])?;
/// let workers = oplab_columnar::Workers::all()?;
/// let sums = fold(&column("a").between(1, 4), &table, &Options::default(), &workers, || Ok(0), |sum, rows, kept| {
///     *sum += kept.iter().map(|&offset| values[rows.start + offset as usize]).sum::<i64>();
///     Ok::<(), Error>(())
/// })?;
/// assert_eq!(sums.iter().sum::<i64>(), 10);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// As for [`Filter::new`], or one from `start` or `step`.
pub fn fold<S: Send, E: From<Error> + Send>(
    predicate: &Predicate,
    table: &Table<'_>,
    options: &Options,
    workers: &Workers,
    start: impl Fn() -> Result<S, E> + Sync,
    step: impl Fn(&mut S, Range<usize>, &[u32]) -> Result<(), E> + Sync,
) -> Result<Vec<S>, E> {
    let states = workers.share(split(0..table.rows(), MORSEL), |morsels| {
        let mut filter = Filter::new(predicate, table, options)?;
        let mut state = start()?;
        let mut outcome = Ok(());
        filter.run_on(table, morsels, |rows, matches| {
            outcome = step(&mut state, rows, matches.selection());
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome.map(|()| state)
    });
    states.into_iter().collect()
}
