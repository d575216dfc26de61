//! DISTINCT, where the optimizer has not turned it into a GROUP BY. The state is the distinct rows.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use datafusion::arrow::array::{ArrayRef, AsArray, new_empty_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::Accumulator;

use super::data;
use crate::kernel::Recipe;

type Row = Box<[ScalarValue]>;

#[derive(Debug)]
pub(crate) struct Distinct {
    recipe: Recipe,
    /// How often each is there, so that a window can take it back.
    rows: HashMap<Row, usize>,
}

impl Distinct {
    pub(crate) fn new(recipe: Recipe) -> Self {
        Self { recipe, rows: HashMap::new() }
    }

    pub(crate) fn state_types(arguments: impl Iterator<Item = DataType>) -> Vec<DataType> {
        arguments.map(|ty| DataType::new_list(ty, true)).collect()
    }

    /// Gives `change` the entry of each row that has no NULL.
    fn for_each(&mut self, all: &[ArrayRef], change: impl Fn(Entry<'_, Row, usize>)) -> Result<()> {
        let arguments = data(all, self.recipe.arguments.len());
        for row in 0..arguments.iter().map(|column| column.len()).min().unwrap_or(0) {
            let values = arguments.iter().map(|column| ScalarValue::try_from_array(column, row));
            let values: Row = values.map(|value| value.map(canonical)).collect::<Result<_>>()?;
            if !values.iter().any(ScalarValue::is_null) {
                change(self.rows.entry(values));
            }
        }
        Ok(())
    }

    fn columns(&self) -> Result<Vec<ArrayRef>> {
        let column = |(position, ty): (usize, &DataType)| match self.rows.is_empty() {
            true => Ok(new_empty_array(ty)),
            false => ScalarValue::iter_to_array(self.rows.keys().map(|row| row[position].clone())),
        };
        self.recipe.arguments.iter().enumerate().map(column).collect()
    }
}

/// Adding +0 makes −0 equal to it. All NaNs give the same result, so they may stay apart.
fn canonical(value: ScalarValue) -> ScalarValue {
    match value {
        ScalarValue::Float32(Some(float)) => (float + 0.0).into(),
        ScalarValue::Float64(Some(float)) => (float + 0.0).into(),
        other => other,
    }
}

impl Accumulator for Distinct {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.for_each(arguments, |entry| *entry.or_default() += 1)
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.for_each(arguments, |entry| match entry {
            Entry::Occupied(last) if *last.get() == 1 => drop(last.remove()),
            other => drop(other.and_modify(|count| *count -= 1)),
        })
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn merge_batch(&mut self, partial: &[ArrayRef]) -> Result<()> {
        let lists = partial.iter().map(|column| column.as_list_opt::<i32>());
        let lists = lists.collect::<Option<Vec<_>>>();
        let lists = lists.ok_or_else(|| exec_datafusion_err!("a partial state must be lists"))?;
        let states = partial.iter().map(|column| column.len()).min().unwrap_or(0);
        (0..states).try_for_each(|state| {
            self.update_batch(&lists.iter().map(|list| list.value(state)).collect::<Vec<_>>())
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let list = |column| SingleRowListArrayBuilder::new(column).build_list_scalar();
        Ok(self.columns()?.into_iter().map(list).collect())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut kernel = self.recipe.one_group()?;
        kernel.update_first(&self.columns()?)?;
        ScalarValue::try_from_array(&kernel.finish(1)?, 0)
    }

    fn size(&self) -> usize {
        // A hash table has a control byte for each slot, and keeps an eighth of them free.
        let table = self.rows.capacity() * (size_of::<(Row, usize)>() + 1) * 8 / 7;
        let row = self.recipe.arguments.len() * size_of::<ScalarValue>();
        size_of_val(self) + table + self.rows.len() * row
    }
}
