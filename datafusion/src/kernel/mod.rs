//! oplab's kernels behind two small traits, so that each of DataFusion's protocols is written once.

mod exact;
mod float_sums;

mod two_stacks;

use std::fmt::Debug;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type};
use datafusion::common::{Result, ScalarValue};
use oplab_aggregate::Function;
use oplab_numeric::float::Repro;

use self::exact::{ExactFrame, ExactGroups};
use self::float_sums::FloatSums;

use self::two_stacks::TwoStacks;

/// One function's state for each of some numbered groups. A row with a NULL argument is skipped.
pub(crate) trait Groups: Debug + Send + Sync {
    fn len(&self) -> usize;

    /// Adds empty groups until there are `groups`.
    fn grow(&mut self, groups: usize) -> Result<()>;

    /// Adds each row to the group that `groups` names for it.
    fn update(&mut self, groups: &[u32], arguments: &[ArrayRef]) -> Result<()>;

    /// Adds every row to the first group.
    fn update_first(&mut self, arguments: &[ArrayRef]) -> Result<()>;

    /// Appends a group's state to `bytes`.
    fn write(&self, group: u32, bytes: &mut Vec<u8>) -> Result<()>;

    /// Adds each of the `states` that [`write`](Self::write) gave to the group named for it.
    fn merge(&mut self, groups: &[u32], states: &[&[u8]]) -> Result<()>;

    /// The results of the first `groups`.
    fn finish(&self, groups: u32) -> Result<ArrayRef>;

    /// Forgets the first `groups`, and frees the memory if that is all of them.
    fn remove_first(&mut self, groups: usize);

    /// The memory that it takes, in bytes.
    fn size(&self) -> usize;
}

/// One function over a window's frame, which rows enter at the back and leave at the front.
pub(crate) trait Frame: Debug + Send + Sync {
    fn push(&mut self, arguments: &[ArrayRef]) -> Result<()>;

    fn pop(&mut self, rows: usize);

    fn value(&self) -> Result<ScalarValue>;

    /// The memory that it takes, in bytes.
    fn size(&self) -> usize;
}

/// The paper's `L`, from 1 to 4.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Levels(u8);

impl Levels {
    pub(crate) fn new(count: i64) -> Option<Self> {
        (1..=4).contains(&count).then_some(Self(count as u8))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Algorithm {
    Exact(Function),
    Rsum(Levels),
}

/// A call of a function, from which its kernels are made.
#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    pub(crate) algorithm: Algorithm,
    /// The types of the arguments that are data, and not constants of the algorithm.
    pub(crate) arguments: Vec<DataType>,
    pub(crate) result: DataType,
}

/// An empty `$kernel` on the `Repro` for this float type and these levels.
macro_rules! on_repro {
    ($kernel:ident, $result:expr, $levels:expr) => {
        match $result {
            DataType::Float32 => on_repro!($kernel, Float32Type, f32, $levels),
            _ => on_repro!($kernel, Float64Type, f64, $levels),
        }
    };
    ($kernel:ident, $arrow:ty, $float:ty, $levels:expr) => {
        match $levels {
            Levels(1) => Box::new($kernel::<$arrow, Repro<$float, 1>>::new()),
            Levels(2) => Box::new($kernel::<$arrow, Repro<$float, 2>>::new()),
            Levels(3) => Box::new($kernel::<$arrow, Repro<$float, 3>>::new()),
            Levels(_) => Box::new($kernel::<$arrow, Repro<$float, 4>>::new()),
        }
    };
}

impl Recipe {
    pub(crate) fn groups(&self) -> Result<Box<dyn Groups>> {
        Ok(match self.algorithm {
            Algorithm::Exact(function) => Box::new(ExactGroups::new(function, self)?),
            Algorithm::Rsum(levels) => on_repro!(FloatSums, self.result, levels),
        })
    }

    /// Exactly one group.
    pub(crate) fn one_group(&self) -> Result<Box<dyn Groups>> {
        let mut kernel = self.groups()?;
        kernel.grow(1)?;
        Ok(kernel)
    }

    pub(crate) fn frame(&self) -> Result<Box<dyn Frame>> {
        Ok(match self.algorithm {
            Algorithm::Exact(function) => Box::new(ExactFrame::new(function, self)?),
            Algorithm::Rsum(levels) => on_repro!(TwoStacks, self.result, levels),
        })
    }
}
