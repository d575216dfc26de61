//! A select list: the columns of an output.

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;

use super::binder::Scope;
use super::{Binder, Operand, Rows};
use crate::sql::{Item, Named, key_list, select_list};
use crate::{Error, Purpose};

/// Expressions, each with its heading.
#[derive(Clone, Debug, Default)]
pub struct Projection(pub(super) Vec<(String, Operand)>);

impl Projection {
    /// A list such as `*, a * b AS area`. A bare column in it is read for `purpose`.
    ///
    /// # Errors
    /// If the list is not SQL, or names what the source lacks.
    pub fn new(list: &str, purpose: Purpose, binder: &mut Binder<'_>) -> Result<Self, Error> {
        let as_sql = |binder: &mut Binder<'_>| Self::of_items(&select_list(list)?, purpose, binder);
        let is_column = |name: &str| binder.source.position(name).is_ok();
        // Names that are not SQL, such as `unit price`, need no quotes.
        if as_sql(&mut Binder::new(binder.source, binder.arithmetic())).is_err()
            && let Ok(named) = key_list(list, is_column)
            && Self::of_named(&named, purpose, &mut Binder::new(binder.source, binder.arithmetic()))
                .is_ok()
        {
            return Self::of_named(&named, purpose, binder);
        }
        as_sql(binder)
    }

    fn of_items(items: &[Item], purpose: Purpose, binder: &mut Binder<'_>) -> Result<Self, Error> {
        let source = binder.source;
        let mut outputs = Vec::new();
        for item in items {
            let positions = match item {
                Item::Value(Named { name, expression }) => {
                    outputs.push((name.clone(), binder.bind(expression, purpose)?));
                    continue;
                }
                Item::Qualified(name) => {
                    source.position(name).map(|position| position..position + 1)?
                }
                Item::Everything(None) => 0..source.header().len(),
                Item::Everything(Some(table)) => source
                    .columns_of(table)
                    .ok_or_else(|| Error::Name(format!("no table is called `{table}`")))?,
            };
            for position in positions {
                outputs.push((
                    source.header()[position].clone(),
                    Operand::Column(binder.slot(position, purpose)),
                ));
            }
        }
        Ok(Self(outputs))
    }

    pub(super) fn of_named(
        named: &[Named],
        purpose: Purpose,
        scope: &mut impl Scope,
    ) -> Result<Self, Error> {
        let bind = |Named { name, expression }: &Named| {
            Ok((name.clone(), scope.bind(expression, purpose)?))
        };
        named.iter().map(bind).collect::<Result<_, Error>>().map(Self)
    }

    /// Makes it ready for the layout of `example`, and gives the fields of its columns.
    ///
    /// # Errors
    /// If an expression does not take the types of its operands.
    pub fn prepare(&mut self, example: &Rows<'_>) -> Result<Vec<FieldRef>, Error> {
        let mut fields = Vec::new();
        for (name, operand) in &mut self.0 {
            operand.prepare(example)?;
            fields.push(example.field(name, operand)?);
        }
        Ok(fields)
    }

    /// Its columns in some rows.
    ///
    /// # Errors
    /// If an expression fails in one of them.
    pub fn columns(&self, rows: &Rows<'_>) -> Result<Vec<ArrayRef>, Error> {
        self.0.iter().map(|(_, operand)| rows.value(operand)).collect()
    }
}
