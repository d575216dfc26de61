//! The exact functions, on `oplab_aggregate`'s grouped and sliding states.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_datafusion_err};
use oplab_aggregate::{Aggregator, Function, Type, Window};

use super::{Frame, Groups, Recipe};
use crate::external;
use crate::types::{self, with_views};

/// The kernel's types for the arguments and the result.
fn signature(recipe: &Recipe) -> Result<(Vec<Type>, Type)> {
    let arguments = recipe.arguments.iter().map(types::of_argument);
    let both = arguments.collect::<Option<_>>().zip(types::of_result(&recipe.result));
    both.ok_or_else(|| plan_datafusion_err!("there is no exact aggregate for {recipe:?}"))
}

#[derive(Debug)]
pub(super) struct ExactGroups {
    state: Aggregator,
    result: DataType,
}

impl ExactGroups {
    pub(super) fn new(function: Function, recipe: &Recipe) -> Result<Self> {
        let (arguments, result) = signature(recipe)?;
        let state = Aggregator::new(function, &arguments).and_then(|state| state.returning(result));
        Ok(Self { state: state.map_err(external)?, result: recipe.result.clone() })
    }
}

impl Groups for ExactGroups {
    fn len(&self) -> usize {
        self.state.groups()
    }

    fn grow(&mut self, groups: usize) -> Result<()> {
        self.state.grow(groups).map_err(external)
    }

    fn update(&mut self, groups: &[u32], arguments: &[ArrayRef]) -> Result<()> {
        with_views(arguments, |columns| self.state.update(groups, columns))
    }

    fn update_first(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        with_views(arguments, |columns| {
            let rows = columns.first().map_or(0, |column| column.len());
            self.state.update_group(0, rows, columns)
        })
    }

    fn write(&self, group: u32, bytes: &mut Vec<u8>) -> Result<()> {
        self.state.write_group(group, bytes).map_err(external)
    }

    fn merge(&mut self, groups: &[u32], states: &[&[u8]]) -> Result<()> {
        self.state.merge_groups(groups, states).map_err(external)
    }

    fn finish(&self, groups: u32) -> Result<ArrayRef> {
        types::array_of(self.state.finish(0..groups).map_err(external)?, &self.result)
    }

    fn remove_first(&mut self, groups: usize) {
        self.state.remove_first(groups);
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.state.heap_bytes()
    }
}

#[derive(Debug)]
pub(super) struct ExactFrame {
    window: Window,
    computed: Type,
    result: DataType,
}

impl ExactFrame {
    pub(super) fn new(function: Function, recipe: &Recipe) -> Result<Self> {
        let (arguments, result) = signature(recipe)?;
        let window = Window::new(function, &arguments).and_then(|window| window.returning(result));
        Ok(Self {
            window: window.map_err(external)?,
            computed: result,
            result: recipe.result.clone(),
        })
    }
}

impl Frame for ExactFrame {
    fn push(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        with_views(arguments, |columns| {
            let rows = columns.first().map_or(0, |column| column.len());
            for row in 0..rows {
                self.window.push(columns, row)?;
            }
            Ok(())
        })
    }

    fn pop(&mut self, rows: usize) {
        for _ in 0..rows {
            self.window.pop();
        }
    }

    fn value(&self) -> Result<ScalarValue> {
        types::scalar_of(self.window.value().map_err(external)?, self.computed, &self.result)
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.window.heap_bytes()
    }
}
