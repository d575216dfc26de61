//! GROUP BY.
//!
//! A partial state is a column of bytes, followed by a column for each argument. A row has either
//! the bytes of a group or the arguments of a single input row. So when DataFusion finds that
//! partial aggregation does not pay, the input passes through without being touched.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, LargeBinaryArray, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::nullif;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use super::data;
use crate::kernel::{Groups, Recipe};

#[derive(Debug)]
pub(crate) struct Grouped {
    pub(super) kernel: Box<dyn Groups>,
    pub(super) arguments: Vec<DataType>,
}

impl Grouped {
    pub(crate) fn new(recipe: Recipe) -> Result<Self> {
        Ok(Self { kernel: recipe.groups()?, arguments: recipe.arguments })
    }

    pub(crate) fn state_types(arguments: impl Iterator<Item = DataType>) -> Vec<DataType> {
        std::iter::once(DataType::LargeBinary).chain(arguments).collect()
    }

    /// The partial states of the first `groups`.
    pub(super) fn states(&self, groups: usize) -> Result<Vec<ArrayRef>> {
        let (mut bytes, mut ends) = (Vec::new(), Vec::with_capacity(groups + 1));
        ends.push(0);
        for group in 0..groups as u32 {
            self.kernel.write(group, &mut bytes)?;
            ends.push(bytes.len() as i64);
        }
        // The engine charges an array for its capacity.
        bytes.shrink_to_fit();
        let states = LargeBinaryArray::try_new(OffsetBuffer::new(ends.into()), bytes.into(), None)?;
        let no_rows = self.arguments.iter().map(|ty| new_null_array(ty, groups));
        Ok(std::iter::once(Arc::new(states) as ArrayRef).chain(no_rows).collect())
    }

    /// Makes room for the groups, and gives their numbers in the kernels' width.
    fn numbers(&mut self, groups: &[usize], total: usize) -> Result<Vec<u32>> {
        let mut all_bits = total;
        let narrow = |&group: &usize| {
            all_bits |= group;
            group as u32
        };
        let numbers = groups.iter().map(narrow).collect();
        if u32::try_from(all_bits).is_err() {
            return exec_err!("a partition has 2^32 groups or more");
        }
        self.kernel.grow(total).map(|()| numbers)
    }

    /// The arguments, with a NULL in each row for which `filter` is not true.
    fn filtered(&self, all: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let mut arguments = data(all, self.arguments.len()).to_vec();
        if let (Some(filter), Some(first)) = (filter, arguments.first_mut()) {
            let kept = filter.values();
            let kept = filter.nulls().map_or_else(|| kept.clone(), |valid| kept & valid.inner());
            *first = nullif(first, &BooleanArray::new(!&kept, None))?;
        }
        Ok(arguments)
    }

    /// Runs `read` on the number of groups to emit, and then forgets those.
    fn emit<T>(&mut self, to: EmitTo, read: impl FnOnce(&Self, usize) -> Result<T>) -> Result<T> {
        let groups = match to {
            EmitTo::All => self.kernel.len(),
            EmitTo::First(groups) => groups,
        };
        let emitted = read(self, groups)?;
        self.kernel.remove_first(groups);
        Ok(emitted)
    }
}

impl GroupsAccumulator for Grouped {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total_groups: usize,
    ) -> Result<()> {
        let groups = self.numbers(groups, total_groups)?;
        self.kernel.update(&groups, &self.filtered(arguments, filter)?)
    }

    fn merge_batch(
        &mut self,
        partial: &[ArrayRef],
        groups: &[usize],
        total_groups: usize,
    ) -> Result<()> {
        let groups = self.numbers(groups, total_groups)?;
        let Some(states) = partial.first().and_then(|states| states.as_binary_opt::<i64>()) else {
            return exec_err!("a partial state must start with a column of bytes");
        };
        if states.null_count() > 0 {
            self.kernel.update(&groups, &partial[1..])?;
        }
        if states.null_count() < states.len() {
            let present =
                groups.iter().zip(states).filter_map(|(&group, state)| Some((group, state?)));
            let (groups, states): (Vec<_>, Vec<_>) = present.unzip();
            self.kernel.merge(&groups, &states)?;
        }
        Ok(())
    }

    fn convert_to_state(
        &self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let rows = arguments.first().map_or(0, |first| first.len());
        let no_states = new_null_array(&DataType::LargeBinary, rows);
        Ok(std::iter::once(no_states).chain(self.filtered(arguments, filter)?).collect())
    }

    fn state(&mut self, to: EmitTo) -> Result<Vec<ArrayRef>> {
        self.emit(to, Self::states)
    }

    fn evaluate(&mut self, to: EmitTo) -> Result<ArrayRef> {
        self.emit(to, |this, groups| this.kernel.finish(groups as u32))
    }

    fn size(&self) -> usize {
        self.kernel.size()
    }
}
