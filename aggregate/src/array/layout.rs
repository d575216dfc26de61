//! An array as slabs. A slab is its last reduced axis by all that follow: `rows` contiguous rows of `columns`
//! values, of which each column belongs to one result.

use std::ops::Range;

use crate::Error;

/// The most columns of a block, whose summaries then stay in the first-level cache.
const BLOCK_COLUMNS: usize = 512;

/// A block takes whole slabs until it has about this many values, or this many results.
const BLOCK_VALUES: usize = 1 << 16;
const BLOCK_RESULTS: usize = 2048;

/// An axis of an array, with its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// Each position on it has results of its own.
    Kept(usize),
    /// The values along it are aggregated.
    Reduced(usize),
}

/// Some axes before the slabs, the innermost first, each as its length and its stride.
#[derive(Default)]
pub(super) struct Outer(Vec<(usize, usize)>);

impl Outer {
    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|&(len, _)| len).product()
    }

    /// How far into the array the position with this number moves a slab.
    #[inline]
    pub(super) fn offset(&self, mut number: usize) -> usize {
        let Some((&(_, outermost_stride), inner)) = self.0.split_last() else { return 0 };
        let mut offset = 0;
        for &(len, stride) in inner {
            offset += number % len * stride;
            number /= len;
        }
        offset + number * outermost_stride
    }
}

pub(super) struct Layout {
    pub(super) kept: Outer,
    pub(super) reduced: Outer,
    pub(super) rows: usize,
    pub(super) columns: usize,
}

/// Some consecutive results: those of these columns, at these positions of the kept outer axes.
pub(super) struct Block {
    pub(super) slabs: Range<usize>,
    pub(super) columns: Range<usize>,
}

impl Block {
    pub(super) fn results(&self) -> usize {
        self.slabs.len() * self.columns.len()
    }
}

impl Layout {
    /// For an array of `values` values.
    pub(super) fn new(axes: &[Axis], values: usize) -> Result<Self, Error> {
        let mut layout =
            Self { kept: Outer::default(), reduced: Outer::default(), rows: 1, columns: 1 };
        let mut stride = 1_usize;
        let mut size_without_zeros = 1_usize;
        for &axis in axes.iter().rev() {
            let (Axis::Kept(len) | Axis::Reduced(len)) = axis;
            let size = size_without_zeros.checked_mul(len.max(1));
            size_without_zeros =
                size.ok_or_else(|| Error::Axes(format!("{axes:?} are too long")))?;
            let is_in_slab = layout.kept.0.is_empty();
            match axis {
                _ if len == 1 => {}
                Axis::Kept(_) if is_in_slab && layout.rows == 1 => layout.columns *= len,
                Axis::Reduced(_) if is_in_slab => layout.rows *= len,
                Axis::Kept(_) => layout.kept.0.push((len, stride)),
                Axis::Reduced(_) => layout.reduced.0.push((len, stride)),
            }
            stride *= len;
        }
        if stride != values {
            return Err(Error::Axes(format!(
                "{axes:?} have {stride} values, and the columns have {values}"
            )));
        }
        Ok(layout)
    }

    pub(super) fn results(&self) -> usize {
        self.kept.len() * self.columns
    }

    pub(super) fn values_per_result(&self) -> usize {
        self.reduced.len() * self.rows
    }

    /// All results, of which there are some, in their order.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let slabs = self.kept.len();
        let values = (self.values_per_result() * self.columns).max(1);
        let is_cut = self.columns > BLOCK_COLUMNS;
        let block_slabs =
            if is_cut { 1 } else { (BLOCK_VALUES / values).clamp(1, BLOCK_RESULTS / self.columns) };
        let mut blocks = Vec::new();
        for slab in (0..slabs).step_by(block_slabs) {
            for column in (0..self.columns).step_by(BLOCK_COLUMNS) {
                let columns = column..self.columns.min(column + BLOCK_COLUMNS);
                blocks.push(Block { slabs: slab..slabs.min(slab + block_slabs), columns });
            }
        }
        blocks
    }

    /// The rows of a slab in a run for each of `threads`.
    pub(super) fn runs(&self, threads: usize) -> impl Iterator<Item = Range<usize>> + Send + use<> {
        let rows = self.rows;
        let step = rows.div_ceil(threads).max(1);
        (0..rows).step_by(step).map(move |first| first..rows.min(first + step))
    }
}
