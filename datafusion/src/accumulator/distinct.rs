//! DISTINCT, where the optimizer has not turned it into a GROUP BY. The state is the distinct rows.

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::hash_map::Entry;
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{HashMap, Result, ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::Accumulator;
use oplab_aggregate::{AnyColumn, Value};

use super::data;
use crate::kernel::Recipe;
use crate::types::{array_of, viewable, with_views};

/// Up to two arguments, each as its integer or as the bits of its double.
type Row = [i128; 2];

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
        arguments.map(|ty| DataType::new_list(kept_as(&ty), true)).collect()
    }

    /// Gives `change` each row that has no NULL.
    fn for_each(
        &mut self,
        all: &[ArrayRef],
        change: impl Fn(&mut HashMap<Row, usize>, Row),
    ) -> Result<()> {
        with_views(data(all, self.recipe.arguments.len()), |columns| {
            let rows =
                (0..columns.first().map_or(0, AnyColumn::len)).filter_map(|row| key(columns, row));
            rows.for_each(|row| change(&mut self.rows, row));
            Ok(())
        })
    }

    fn columns(&self) -> Result<Vec<ArrayRef>> {
        let column = |(position, ty): (usize, &DataType)| {
            let value = |row: &Row| match ty.is_floating() {
                true => Value::Float(f64::from_bits(row[position] as u64)),
                false => Value::Integer(row[position]),
            };
            array_of(self.rows.keys().map(|row| Ok(Some(value(row)))), &kept_as(ty))
        };
        self.recipe.arguments.iter().enumerate().map(column).collect()
    }
}

fn kept_as(argument: &DataType) -> DataType {
    viewable(argument).unwrap_or_else(|| argument.clone())
}

fn key(columns: &[AnyColumn<'_>], row: usize) -> Option<Row> {
    let mut key = Row::default();
    for (part, column) in key.iter_mut().zip(columns) {
        *part = match column.get(row)? {
            // Adding +0 makes −0 equal to it. NaNs may stay apart, since all give the same result.
            Value::Float(float) => (float + 0.0).to_bits().into(),
            other => other.as_integer()?,
        };
    }
    Some(key)
}

impl Accumulator for Distinct {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.for_each(arguments, |rows, row| *rows.entry(row).or_default() += 1)
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.for_each(arguments, |rows, row| match rows.entry(row) {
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
        size_of_val(self) + size_of_val(&self.recipe.arguments[..]) + self.rows.allocation_size()
    }
}
