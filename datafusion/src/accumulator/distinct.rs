//! DISTINCT, where the optimizer has not turned it into a GROUP BY. The state is the distinct rows,
//! each in as few words as its types allow, so that it takes no more memory than a built-in's.

use std::fmt::Debug;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{HashMap, Result, ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::Accumulator;
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Type, Value};

use super::data;
use crate::external;
use crate::kernel::Recipe;
use crate::types::{array_of, of_result, with_views};
use oplab_query::internal::number_type;

/// For an aggregate, or a window that only grows.
pub(crate) fn growing(recipe: Recipe) -> Box<dyn Accumulator> {
    with_tally::<()>(recipe)
}

/// For a window that rows leave.
pub(crate) fn sliding(recipe: Recipe) -> Box<dyn Accumulator> {
    with_tally::<usize>(recipe)
}

fn with_tally<T: Tally>(recipe: Recipe) -> Box<dyn Accumulator> {
    let has_long_numbers = recipe
        .arguments
        .iter()
        .any(|ty| matches!(kept_as(ty), DataType::Decimal128(..) | DataType::UInt64));
    match (recipe.arguments.len(), has_long_numbers) {
        (1, false) => Distinct::<i64, 1, T>::boxed(recipe),
        (1, true) => Distinct::<i128, 1, T>::boxed(recipe),
        _ => Distinct::<i128, 2, T>::boxed(recipe),
    }
}

pub(crate) fn state_types(arguments: impl Iterator<Item = DataType>) -> Vec<DataType> {
    arguments.map(|ty| DataType::new_list(kept_as(&ty), true)).collect()
}

fn kept_as(argument: &DataType) -> DataType {
    number_type(argument).unwrap_or_else(|| argument.clone())
}

/// An argument as its integer, or as the bits of its double.
trait Word:
    Copy + Default + Debug + Eq + std::hash::Hash + Send + Sync + 'static + TryFrom<i128> + Into<i128>
{
}

impl Word for i64 {}
impl Word for i128 {}

/// What is kept with a distinct row.
trait Tally: Default + Debug + Send + Sync + 'static {
    const RETRACTS: bool;

    fn add(&mut self);

    /// Takes one copy back, and says whether it was the last.
    fn retract(&mut self) -> bool;
}

impl Tally for () {
    const RETRACTS: bool = false;

    fn add(&mut self) {}

    fn retract(&mut self) -> bool {
        true
    }
}

/// How often the row is there.
impl Tally for usize {
    const RETRACTS: bool = true;

    fn add(&mut self) {
        *self += 1;
    }

    fn retract(&mut self) -> bool {
        *self -= 1;
        *self == 0
    }
}

#[derive(Debug)]
struct Distinct<W, const ARGUMENTS: usize, T> {
    recipe: Recipe,
    rows: HashMap<[W; ARGUMENTS], T>,
}

impl<W: Word, const ARGUMENTS: usize, T: Tally> Distinct<W, ARGUMENTS, T> {
    fn boxed(recipe: Recipe) -> Box<dyn Accumulator> {
        Box::new(Self { recipe, rows: HashMap::new() })
    }

    /// The rows of `arguments` that have no NULL.
    fn keys(arguments: &[ArrayRef]) -> Result<Vec<[W; ARGUMENTS]>> {
        with_views(data(arguments, ARGUMENTS), |columns| {
            let rows = columns.first().map_or(0, AnyColumn::len);
            Ok((0..rows).filter_map(|row| Self::key(columns, row)).collect())
        })
    }

    fn key(columns: &[AnyColumn<'_>], row: usize) -> Option<[W; ARGUMENTS]> {
        let mut key = [W::default(); ARGUMENTS];
        for (word, column) in key.iter_mut().zip(columns) {
            let integer = match column.get(row)? {
                // Adding +0 makes −0 equal to it. NaNs may stay apart, since all give the same result.
                Value::Float(float) => (float + 0.0).to_bits().cast_signed().into(),
                other => other.as_integer()?,
            };
            *word = integer.try_into().ok().expect("the word was chosen for the argument's type");
        }
        Some(key)
    }

    /// The distinct rows, an array for each argument.
    fn columns(&self) -> Result<Vec<ArrayRef>> {
        let column = |(position, argument): (usize, &DataType)| {
            let kept = kept_as(argument);
            let value = |row: &[W; ARGUMENTS]| match row[position].into() {
                bits if kept.is_floating() => Some(Value::Float(f64::from_bits(bits as u64))),
                integer => Some(Value::Integer(integer)),
            };
            let ty = of_result(&kept).unwrap_or(Type::Double);
            array_of(
                AnyColumnBuf::from_rows(ty, self.rows.keys().map(value)).map_err(external)?,
                &kept,
            )
        };
        self.recipe.arguments.iter().enumerate().map(column).collect()
    }
}

impl<W: Word, const ARGUMENTS: usize, T: Tally> Accumulator for Distinct<W, ARGUMENTS, T> {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        for key in Self::keys(arguments)? {
            self.rows.entry(key).or_default().add();
        }
        Ok(())
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        for key in Self::keys(arguments)? {
            if self.rows.get_mut(&key).is_some_and(T::retract) {
                self.rows.remove(&key);
            }
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        T::RETRACTS
    }

    fn merge_batch(&mut self, partial: &[ArrayRef]) -> Result<()> {
        let lists = partial.iter().map(|column| column.as_list_opt::<i32>());
        let lists = lists.collect::<Option<Vec<_>>>();
        let lists = lists.ok_or_else(|| exec_datafusion_err!("a partial state must be lists"))?;
        let states = partial.iter().map(|column| column.len()).min().unwrap_or(0);
        for state in 0..states {
            self.update_batch(&lists.iter().map(|list| list.value(state)).collect::<Vec<_>>())?;
        }
        Ok(())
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
