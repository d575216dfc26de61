//! Some rows of a batch. A column is gathered only once it is asked for.

use std::cell::OnceCell;
use std::sync::Arc;

use anyhow::{Error, Result};
use arrow_array::{Array, ArrayRef, UInt32Array};
use arrow_schema::{Field, FieldRef};
use oplab_files::internal::taken;
use oplab_files::{Batch, Scan};

use super::vector::{Fault, Vector};
use super::{Operand, Slot};
use crate::sql::{Failure, Step};

pub(crate) struct Rows<'a> {
    scan: &'a Scan<'a>,
    batch: &'a Batch,
    /// `None` for all.
    kept: Option<UInt32Array>,
    gathered: Vec<OnceCell<ArrayRef>>,
}

impl<'a> Rows<'a> {
    pub(super) fn all(scan: &'a Scan<'a>, batch: &'a Batch) -> Self {
        Self { scan, batch, kept: None, gathered: vec![OnceCell::new(); batch.columns().len()] }
    }

    /// These of its own `rows`, which are in rising order.
    pub(super) fn narrowed(self, mut rows: Vec<u32>) -> Self {
        if rows.len() == self.len() {
            return self;
        }
        if let Some(kept) = &self.kept {
            for row in &mut rows {
                *row = kept.value(*row as usize);
            }
        }
        Self { kept: Some(rows.into()), ..Self::all(self.scan, self.batch) }
    }

    pub(crate) fn len(&self) -> usize {
        self.kept.as_ref().map_or(self.batch.rows(), Array::len)
    }

    pub(crate) fn value(&self, operand: &Operand) -> Result<ArrayRef> {
        match operand {
            Operand::Column(slot) => self.column(*slot),
            Operand::Formula(_) => {
                self.vector(operand)?.finished().map_err(|fault| self.placed(fault))
            }
        }
    }

    pub(crate) fn values(&self, operands: &[Operand]) -> Result<Vec<ArrayRef>> {
        operands.iter().map(|operand| self.value(operand)).collect()
    }

    /// The field of an operand's values. A stored column keeps what else its own says.
    pub(crate) fn field(&self, name: &str, operand: &Operand) -> Result<FieldRef> {
        Ok(Arc::new(match operand {
            Operand::Column(Slot(slot)) => {
                self.scan.fields()[*slot].as_ref().clone().with_name(name)
            }
            Operand::Formula(_) => Field::new(name, self.value(operand)?.data_type().clone(), true),
        }))
    }

    fn column(&self, Slot(slot): Slot) -> Result<ArrayRef> {
        let whole = &self.batch.columns()[slot];
        Ok(Arc::clone(match (&self.kept, self.gathered[slot].get()) {
            (None, _) => whole,
            (_, Some(gathered)) => gathered,
            (Some(kept), None) => {
                let gathered = taken(whole, kept)?;
                self.gathered[slot].get_or_init(|| gathered)
            }
        }))
    }

    /// An operand's values, of which decimals as written are not rounded yet.
    pub(super) fn vector(&self, operand: &Operand) -> Result<Vector> {
        let read = |slot: Slot| {
            anyhow::Ok(Vector {
                array: self.column(slot)?,
                is_as_written: self.scan.is_as_written(slot.0),
            })
        };
        let steps = match operand {
            Operand::Column(slot) => return read(*slot),
            Operand::Formula(steps) => steps,
        };
        let mut stack: Vec<Vector> = Vec::new();
        for step in steps {
            let mut pop = || stack.pop().expect("a step follows its operands");
            let result = match *step {
                Step::Column(slot) => read(slot)?.widened(self.scan.fields()[slot.0].name()),
                Step::Constant(ref value) => Ok(Vector::repeated(value, self.len())),
                Step::Negate => pop().negate(),
                Step::Abs => pop().abs(),
                Step::Binary(operator, result) => {
                    let right = pop();
                    pop().apply(operator, &right, result)
                }
                Step::Round { places, mode } => pop().round(places, mode),
                Step::Cast(target) => pop().cast(target),
            };
            stack.push(result.map_err(|fault| self.placed(fault))?);
        }
        Ok(stack.pop().expect("a formula has a step"))
    }

    /// The failure, with the row of the file that it is in.
    fn placed(&self, Fault { failure, row }: Fault) -> Error {
        let Some(row) = row else { return failure.into() };
        let place =
            self.batch.place(self.kept.as_ref().map_or(row, |kept| kept.value(row) as usize));
        let error = match failure {
            Failure::Decimal(error) => Error::new(error.at_row(place.row as usize)),
            other => anyhow::anyhow!("{other} in row {}", place.row),
        };
        error.context(if place.line.is_some() { place.to_string() } else { place.file })
    }
}
