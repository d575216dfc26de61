//! MIN and MAX of each frame.

use std::ops::Range;

use oplab_columnar::Values;

use super::kept::beats;
use super::operator::Call;
use super::two_stacks::TwoStacks;
use crate::function::Extreme;
use crate::states::Argument;

/// Stands for no row, as it does for [`gather`](oplab_columnar::gather).
pub(super) const NO_ROW: u32 = u32::MAX;

/// Whether the values have ordinals of 64 bits.
pub(super) fn has_ordinals(values: Values<'_>) -> bool {
    matches!(values, Values::I32(_) | Values::I64(_) | Values::F32(_) | Values::F64(_))
}

/// Writes what `convert` makes of each extreme's ordinal. That of a frame without values means nothing.
pub(super) fn by_ordinals<T>(
    call: &Call<'_>,
    extreme: Extreme,
    rows: Range<usize>,
    scratch: &mut Vec<i64>,
    convert: impl Fn(i64) -> T,
    results: &mut [T],
) {
    // Flipping the bits reverses the order, so MAX is the least too.
    let flip = -i64::from(extreme == Extreme::Greatest);
    let read = call.bounds.read_by(&rows);
    let column = call.columns[0].slice(read.clone()).expect("the frames are within the column");
    let ordinals = Argument { values: column.values(), counted: column.validity() }
        .ordinals(call.simd, flip, scratch);
    let mut stacks = TwoStacks::new(i64::MAX);
    call.bounds.for_each_chunk(rows, |offset, frames| {
        for (result, frame) in results[offset..].iter_mut().zip(frames) {
            let (front, back) =
                stacks.move_to(frame, |least, row| least.min(ordinals[row - read.start]));
            *result = convert(front.min(back) ^ flip);
        }
    });
}

/// Writes the number of a row that has each extreme, for values of any type.
pub(super) fn by_rows(call: &Call<'_>, rows: Range<usize>, results: &mut [u32]) {
    let column = call.columns[0];
    let better = |holder: u32, challenger: u32| match [holder, challenger]
        .map(|row| column.get(row as usize))
    {
        [_, None] => holder,
        [Some(old), Some(new)] if !beats(new, old, call.signature.function, call.collation) => {
            holder
        }
        _ => challenger,
    };
    let mut stacks = TwoStacks::new(NO_ROW);
    call.bounds.for_each_chunk(rows, |offset, frames| {
        for (result, frame) in results[offset..].iter_mut().zip(frames) {
            let (front, back) = stacks.move_to(frame, |holder, row| better(holder, row as u32));
            *result = better(front, back);
        }
    });
}
