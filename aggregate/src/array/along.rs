//! Reductions along axes. The array is read where it is, a block of results at a time.

use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{AnyColumnBuf, Workers};

use super::layout::{Axis, Block, Layout};
use super::{bounded, exact};
use crate::function::Signature;
use crate::group_by::states_for;
use crate::parallel::morsels::workers_for;
use crate::parallel::output::Output;
use crate::{Batch, Error, Options, group_by};

/// With fewer blocks for each thread, all threads share the rows of one block after another.
const BLOCKS_PER_THREAD: usize = 4;

/// The aggregates of `batch` along some axes. Each of its columns is an array with these `axes`, of which the
/// last is contiguous. Each result is an array with the kept ones, in the same order.
///
/// An array that is stored in another order needs no copy: list its axes as they are stored.
///
/// ```
/// use oplab_aggregate::{Axis, Batch, Function, Options, Value, along};
///
/// let matrix = [0.1, 1.0, 0.2, 2.0, 0.3, 3.0];
/// let batch = Batch::new(6).aggregate(Function::Sum, [(&matrix).into()]);
/// let sums = along(&batch, &[Axis::Reduced(3), Axis::Kept(2)], &Options::default())?;
/// assert!(sums[0].column().iter().eq([0.6, 6.0].map(Value::Float).map(Some)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Axes`] if they have another number of values than the batch, or if that has keys. Otherwise as for [`group_by`].
pub fn along(
    batch: &Batch<'_>,
    axes: &[Axis],
    options: &Options,
) -> Result<Vec<AnyColumnBuf>, Error> {
    batch.check_rows()?;
    if !batch.keys.is_empty() {
        return Err(Error::Axes("an array has no keys".into()));
    }
    let layout = Layout::new(axes, batch.rows)?;
    let signatures = batch.signatures()?;
    match layout.results() {
        0 => {
            return Ok(signatures
                .iter()
                .map(|signature| AnyColumnBuf::new(signature.result))
                .collect());
        }
        1 => return Ok(group_by(batch, options)?.aggregates),
        results => Error::check_row_numbers(results)?,
    }

    let blocks = layout.blocks();
    let workers = workers_for(batch.rows, options);
    let is_shared = blocks.len() < BLOCKS_PER_THREAD * workers.threads();
    let (across, within) =
        if is_shared { (Workers::default(), workers) } else { (workers, Workers::default()) };
    let options = options.clone().with_workers(within);
    let output = Output::default();
    let deliver = |(): &mut (), (number, block): (usize, &Block)| {
        let results = with_ieee_floats(|| of_block(batch, &signatures, &layout, block, &options))?;
        output.push(number, results, layout.results())
    };
    across.try_fold(blocks.iter().enumerate(), || (), deliver)?;
    Ok(output.take())
}

fn of_block(
    batch: &Batch<'_>,
    signatures: &[Signature],
    layout: &Layout,
    block: &Block,
    options: &Options,
) -> Result<Vec<AnyColumnBuf>, Error> {
    let mut known = Vec::new();
    for (call, signature) in batch.calls.iter().zip(signatures) {
        known.push(bounded::results(signature, &call.arguments, layout, block, options)?);
    }
    if known.iter().any(Option::is_none) {
        let (states, columns) =
            states_for(&batch.with_calls(|position| known[position].is_none()), options)?;
        let rest = exact::results(&states, &columns, layout, block, options)?;
        for (unknown, results) in known.iter_mut().filter(|results| results.is_none()).zip(rest) {
            *unknown = Some(results);
        }
    }
    Ok(known.into_iter().flatten().collect())
}
