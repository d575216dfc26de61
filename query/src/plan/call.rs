//! An aggregate, with its arguments.

use arrow_array::ArrayRef;
use oplab_aggregate::internal::{Formula, Total, formula_of};
use oplab_aggregate::{Function, Type};

use super::binder::Scope;
use super::{Binder, Operand, Rows};
use crate::arrays::views;
use crate::sql::Aggregate;
use crate::{Error, Purpose};

/// One aggregate of a list.
#[derive(Clone, Debug)]
pub struct Call {
    /// What a message calls it.
    pub label: String,
    /// Its function.
    pub function: Function,
    /// The type of its result, once it is prepared.
    pub result: Type,
    operands: Vec<Operand>,
    /// Whether its result goes into arithmetic.
    is_operand: bool,
    /// Whether its arguments are taken as they were written, and not rounded to doubles.
    takes_decimals: bool,
    /// Whether its result is such a decimal too.
    pub(super) is_as_written: bool,
}

impl Call {
    /// `wanted` is what its result is for.
    pub(super) fn new(
        aggregate: &Aggregate,
        wanted: Purpose,
        binder: &mut Binder<'_>,
    ) -> Result<Self, Error> {
        let function = aggregate.function;
        let purpose = match formula_of(function) {
            Formula::CountRows | Formula::Count => Purpose::Presence,
            Formula::Extreme(_) if wanted.needs_numbers() => wanted,
            Formula::Extreme(_) => Purpose::Extreme,
            Formula::Total(_) | Formula::Statistic(_) => binder.arithmetic(),
        };
        let operands = aggregate.arguments.iter().map(|argument| binder.bind(argument, purpose));
        Ok(Self {
            label: aggregate.text.clone(),
            function,
            result: Type::Double,
            operands: operands.collect::<Result<_, _>>()?,
            is_operand: wanted == Purpose::Arithmetic,
            takes_decimals: purpose.needs_numbers(),
            is_as_written: false,
        })
    }

    /// Learns the types of its arguments. A result of decimals as written is a DOUBLE, unless it is exact
    /// and more arithmetic follows: `max(x) - min(x)` rounds once.
    pub(super) fn prepare(&mut self, example: &Rows<'_>) -> Result<(), Error> {
        let mut has_decimals_as_written = false;
        for operand in &mut self.operands {
            operand.prepare(example)?;
            has_decimals_as_written |=
                self.takes_decimals && example.vector(operand)?.is_as_written;
        }
        let arguments = self.arguments(example)?;
        let types = Vec::from_iter(views(&arguments)?.iter().map(|column| column.ty()));
        self.result = self.function.result_type(&types)?;
        self.is_as_written = has_decimals_as_written
            && match formula_of(self.function) {
                Formula::Extreme(_) => true,
                Formula::Total(Total::Sum) => self.is_operand,
                Formula::CountRows
                | Formula::Count
                | Formula::Total(Total::Mean)
                | Formula::Statistic(_) => false,
            };
        if has_decimals_as_written && !self.is_as_written {
            self.result = Type::Double;
        }
        Ok(())
    }

    pub(super) fn arguments(&self, rows: &Rows<'_>) -> Result<Vec<ArrayRef>, Error> {
        let argument = |operand| {
            if self.takes_decimals { Ok(rows.vector(operand)?.array) } else { rows.value(operand) }
        };
        self.operands.iter().map(argument).collect()
    }
}
