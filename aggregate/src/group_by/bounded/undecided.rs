//! A second look at the rows of the groups that an attempt left undecided.

use oplab_columnar::{AnyColumn, AnyColumnBuf, KeyTable, gather};
use oplab_numeric::real::ziv::NULL;

use crate::group_by::exact_group_by;
use crate::parallel::morsels::workers_for;
use crate::ziv::is_undecided;
use crate::{Batch, Error, Options};

/// If more groups than one in this many are undecided, picking out their rows saves nothing.
const RAREST: usize = 4;

/// Replaces each undecided one among the `results` of the aggregates of `batch`, which has these groups. Returns
/// false, and does nothing, if there are too many.
pub(super) fn decide(
    batch: &Batch<'_>,
    keys: &[AnyColumnBuf],
    results: &mut [Vec<f64>],
    options: &Options,
) -> Result<bool, Error> {
    let groups = results[0].len();
    let mut undecided = Vec::new();
    for results in &*results {
        undecided.extend(
            (0..)
                .zip(results)
                .filter(|&(_, &result)| is_undecided(result))
                .map(|(group, _): (u32, _)| group),
        );
    }
    undecided.sort_unstable();
    undecided.dedup();
    if undecided.is_empty() {
        return Ok(true);
    } else if undecided.len() * RAREST > groups || Error::check_row_numbers(batch.rows).is_err() {
        return Ok(false);
    }

    let (rows, numbers) = rows_of(
        batch,
        &gather_all(keys.iter().map(AnyColumnBuf::column), &undecided, options)?,
        options,
    )?;
    let arguments =
        batch.calls.iter().map(|call| gather_all(call.arguments.iter().copied(), &rows, options));
    let arguments: Vec<Vec<AnyColumnBuf>> = arguments.collect::<Result<_, _>>()?;
    let mut second = Batch::new(rows.len()).key(&numbers[..]);
    for (call, arguments) in batch.calls.iter().zip(&arguments) {
        second = second.aggregate(call.function, arguments.iter().map(AnyColumnBuf::column));
    }
    let exact = exact_group_by(&second, &options.clone().with_sorted(true))?;
    for (results, exact) in results.iter_mut().zip(&exact.aggregates) {
        for (&group, value) in undecided.iter().zip(exact.column().iter()) {
            results[group as usize] = value.and_then(|value| value.as_float()).unwrap_or(NULL);
        }
    }
    Ok(true)
}

fn gather_all<'a>(
    columns: impl Iterator<Item = AnyColumn<'a>>,
    rows: &[u32],
    options: &Options,
) -> Result<Vec<AnyColumnBuf>, Error> {
    columns.map(|column| Ok(gather(column, rows, &options.workers)?)).collect()
}

/// The rows of `batch` that have one of some distinct keys, and the position of each one's key among those.
fn rows_of(
    batch: &Batch<'_>,
    keys: &[AnyColumnBuf],
    options: &Options,
) -> Result<(Vec<u32>, Vec<u32>), Error> {
    let keys = Vec::from_iter(keys.iter().map(AnyColumnBuf::column));
    let sought = keys[0].len();
    let mut table =
        KeyTable::new(&Vec::from_iter(keys.iter().map(AnyColumn::ty)), &batch.collation);
    // A table numbers keys as they first appear, so these come first.
    table.assign(&keys, sought)?;
    let morsel_rows = options.morsel_rows.get();
    let start = || (table.clone(), Vec::new());
    let found = workers_for(batch.rows, options).try_fold(
        (0..batch.rows).step_by(morsel_rows),
        start,
        |(table, found), first| {
            let rows = first..batch.rows.min(first.saturating_add(morsel_rows));
            let keys = Vec::from_iter(batch.keys.iter().filter_map(|key| key.slice(rows.clone())));
            let numbers = table.assign(&keys, rows.len())?;
            found.extend(
                (first as u32..).zip(numbers).filter(|&(_, number)| (number as usize) < sought),
            );
            Ok::<(), Error>(())
        },
    )?;
    Ok(found.into_iter().flat_map(|(_, found): (_, Vec<(u32, u32)>)| found).unzip())
}
