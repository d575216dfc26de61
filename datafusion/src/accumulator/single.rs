//! Aggregation without GROUP BY, and windows that only grow.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Accumulator, GroupsAccumulator};

use super::{Grouped, Phase, data};
use crate::kernel::Recipe;

#[derive(Debug)]
pub(crate) struct Single(Grouped);

impl Single {
    pub(crate) fn new(recipe: Recipe, phase: Phase) -> Result<Self> {
        let kernel = recipe.one_group()?;
        Ok(Self(Grouped::on(kernel, recipe.arguments, phase)))
    }
}

impl Accumulator for Single {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        if self.0.phase == Phase::Final {
            return self.merge_batch(arguments);
        }
        self.0.kernel.update_first(data(arguments, self.0.arguments.len()))
    }

    fn merge_batch(&mut self, partial: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(partial, &vec![0; partial.first().map_or(0, |first| first.len())], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.0.states(1)?.iter().map(|column| ScalarValue::try_from_array(column, 0)).collect()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.0.results(1)?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self) + size_of_val(&self.0.arguments[..]) + self.0.size()
    }
}
