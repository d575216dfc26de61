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

use super::{Phase, data};
use crate::kernel::{Groups, Recipe};

#[derive(Debug)]
pub(crate) struct Grouped {
    pub(super) kernel: Box<dyn Groups>,
    pub(super) arguments: Vec<DataType>,
    pub(super) phase: Phase,
    /// The group of each row of the current batch, in the kernels' width.
    numbers: Vec<u32>,
}

impl Grouped {
    pub(crate) fn new(recipe: Recipe, phase: Phase) -> Result<Self> {
        Ok(Self::on(recipe.groups()?, recipe.arguments, phase))
    }

    pub(super) fn on(kernel: Box<dyn Groups>, arguments: Vec<DataType>, phase: Phase) -> Self {
        Self { kernel, arguments, phase, numbers: Vec::new() }
    }

    pub(crate) fn state_types(arguments: impl Iterator<Item = DataType>) -> Vec<DataType> {
        std::iter::once(DataType::LargeBinary).chain(arguments).collect()
    }

    /// The bytes of the first `groups`.
    fn bytes(&self, groups: usize) -> Result<ArrayRef> {
        let mut bytes = Vec::new();
        let mut ends = Vec::with_capacity(groups + 1);
        ends.push(0);
        for group in 0..groups as u32 {
            self.kernel.write(group, &mut bytes)?;
            ends.push(bytes.len() as i64);
        }
        // The engine charges an array for its capacity.
        bytes.shrink_to_fit();
        Ok(Arc::new(LargeBinaryArray::try_new(OffsetBuffer::new(ends.into()), bytes.into(), None)?))
    }

    /// The partial states of the first `groups`.
    pub(super) fn states(&self, groups: usize) -> Result<Vec<ArrayRef>> {
        let no_rows = self.arguments.iter().map(|ty| new_null_array(ty, groups));
        Ok(std::iter::once(self.bytes(groups)?).chain(no_rows).collect())
    }

    /// What the call gives for the first `groups`.
    pub(super) fn results(&self, groups: usize) -> Result<ArrayRef> {
        match self.phase {
            Phase::Partial => self.bytes(groups),
            Phase::Whole | Phase::Final => self.kernel.finish(groups as u32),
        }
    }

    /// Makes room for `total` groups, and takes `groups` as the current batch's.
    fn number(&mut self, groups: &[usize], total: usize) -> Result<()> {
        self.numbers.resize(groups.len(), 0);
        let mut all_bits = total;
        for (number, &group) in self.numbers.iter_mut().zip(groups) {
            *number = group as u32;
            all_bits |= group;
        }
        if u32::try_from(all_bits).is_err() {
            return exec_err!("a partition has 2^32 groups or more");
        }
        self.kernel.grow(total)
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
        if to == EmitTo::All {
            self.numbers = Vec::new();
        }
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
        if self.phase == Phase::Final {
            return self.merge_batch(arguments, groups, total_groups);
        }
        self.number(groups, total_groups)?;
        self.kernel.update(&self.numbers, &self.filtered(arguments, filter)?)
    }

    fn merge_batch(
        &mut self,
        partial: &[ArrayRef],
        groups: &[usize],
        total_groups: usize,
    ) -> Result<()> {
        self.number(groups, total_groups)?;
        let Some(states) = partial.first().and_then(|states| states.as_binary_opt::<i64>()) else {
            return exec_err!("a partial state must start with a column of bytes");
        };
        if states.null_count() > 0 {
            self.kernel.update(&self.numbers, &partial[1..])?;
        }
        let mut groups = Vec::with_capacity(states.len() - states.null_count());
        let mut present = Vec::with_capacity(groups.capacity());
        if states.null_count() < states.len() {
            for (&group, state) in self.numbers.iter().zip(states) {
                if let Some(state) = state {
                    groups.push(group);
                    present.push(state);
                }
            }
        }
        self.kernel.merge(&groups, &present)
    }

    fn convert_to_state(
        &self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        if self.phase == Phase::Final {
            return Ok(arguments.to_vec());
        }
        let rows = arguments.first().map_or(0, |first| first.len());
        let no_states = new_null_array(&DataType::LargeBinary, rows);
        Ok(std::iter::once(no_states).chain(self.filtered(arguments, filter)?).collect())
    }

    fn state(&mut self, to: EmitTo) -> Result<Vec<ArrayRef>> {
        self.emit(to, Self::states)
    }

    fn evaluate(&mut self, to: EmitTo) -> Result<ArrayRef> {
        self.emit(to, Self::results)
    }

    fn size(&self) -> usize {
        self.kernel.size() + self.numbers.capacity() * size_of::<u32>()
    }
}
