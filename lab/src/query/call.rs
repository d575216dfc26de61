//! An aggregate, with its arguments.

use anyhow::Result;
use arrow_array::ArrayRef;
use oplab_aggregate::Function;
use oplab_files::Purpose;

use super::{Binder, Operand, Rows};
use crate::sql::Aggregate;

pub(crate) struct Call {
    pub(crate) label: String,
    pub(crate) function: Function,
    operands: Vec<Operand>,
    /// Whether an argument is a DOUBLE that comes as it was written. The result must then be a DOUBLE too.
    pub(crate) rounds_to_double: bool,
}

impl Call {
    pub(crate) fn new(aggregate: &Aggregate, binder: &mut Binder<'_>) -> Result<Self> {
        let function = aggregate.function;
        let purpose = match function {
            _ if function.is_arithmetic() => binder.arithmetic,
            Function::Min | Function::Max => Purpose::Extreme,
            _ => Purpose::Presence,
        };
        let operands =
            aggregate.arguments.iter().map(|argument| binder.expression(argument, purpose));
        let operands = operands.collect::<Result<_>>()?;
        Ok(Self { label: aggregate.label.clone(), function, operands, rounds_to_double: false })
    }

    /// Learns the types of its arguments.
    pub(crate) fn prepare(&mut self, example: &Rows<'_>) -> Result<()> {
        for operand in &self.operands {
            self.rounds_to_double |=
                self.function.is_arithmetic() && example.vector(operand)?.is_as_written;
        }
        Ok(())
    }

    pub(crate) fn arguments(&self, rows: &Rows<'_>) -> Result<Vec<ArrayRef>> {
        if !self.function.is_arithmetic() {
            return rows.values(&self.operands);
        }
        self.operands.iter().map(|operand| Ok(rows.vector(operand)?.array)).collect()
    }
}
