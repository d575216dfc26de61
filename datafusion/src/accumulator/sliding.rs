//! Windows that rows leave.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::{Result, ScalarValue, not_impl_err};
use datafusion::logical_expr::Accumulator;

use super::data;
use crate::kernel::{Frame, Recipe};

#[derive(Debug)]
pub(crate) struct Sliding {
    frame: Box<dyn Frame>,
    columns: usize,
}

impl Sliding {
    pub(crate) fn new(recipe: &Recipe) -> Result<Self> {
        Ok(Self { frame: recipe.frame()?, columns: recipe.arguments.len() })
    }
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.frame.push(data(arguments, self.columns))
    }

    /// Rows leave in the order in which they came, so their number is enough.
    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.frame.pop(arguments.first().map_or(0, |first| first.len()));
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.frame.value()
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.frame.size()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        not_impl_err!("a sliding frame has no partial state")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        not_impl_err!("a sliding frame has no partial state")
    }
}
