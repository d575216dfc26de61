//! One function on some columns, as Python asks for it.

use arrow_schema::DataType;
use oplab_aggregate::{AnyColumn, Batch, Function, Type};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::column::type_of;
use crate::error::type_error;

/// What `oplab._settings.Call` says.
#[derive(FromPyObject)]
pub(crate) struct Call {
    #[pyo3(from_py_with = function_in)]
    pub(crate) function: Function,
    /// Their positions among the columns.
    pub(crate) arguments: Vec<usize>,
    q: Option<f64>,
    /// If it is not the function's default.
    #[pyo3(from_py_with = type_in)]
    result: Option<DataType>,
}

/// The function of this SQL name, where `size` is `count(*)`.
pub(crate) fn function_named(name: &str) -> PyResult<Function> {
    let function = if name == "size" {
        Some(Function::CountRows)
    } else {
        oplab_query::internal::function_named(name)
    };
    function.ok_or_else(|| PyValueError::new_err(format!("there is no function {name:?}")))
}

fn function_in(name: &Bound<'_, PyAny>) -> PyResult<Function> {
    function_named(name.extract()?)
}

fn type_in(format: &Bound<'_, PyAny>) -> PyResult<Option<DataType>> {
    format.extract::<Option<&str>>()?.map(type_of).transpose()
}

/// Whether a function adds up its rows, so that it is 0 for none, and an integer for integers.
pub(crate) fn is_sum(function: Function) -> bool {
    matches!(function, Function::Sum | Function::Dot)
}

/// Raises a `TypeError` unless `function` takes these arguments.
pub(crate) fn check_arguments(
    function: Function,
    arguments: &[AnyColumn<'_>],
    names: &[&str],
) -> PyResult<()> {
    for (argument, name) in arguments.iter().zip(names) {
        if function.result_type(&[argument.ty(), Type::Double][..function.arity()]).is_err() {
            return Err(type_error(
                name,
                format_args!("expected numbers, found {}", argument.ty()),
            ));
        }
    }
    Ok(())
}

impl Call {
    pub(crate) fn is_extreme(&self) -> bool {
        matches!(self.function, Function::Min | Function::Max)
    }

    /// `batch` with this call on `arguments`, which errors call by these `names`.
    pub(crate) fn added_to<'a>(
        &self,
        batch: Batch<'a>,
        arguments: &[AnyColumn<'a>],
        names: &[&str],
    ) -> PyResult<Batch<'a>> {
        check_arguments(self.function, arguments, names)?;
        let mut batch = batch.aggregate(self.function, arguments.iter().copied());
        if let Some(q) = self.q {
            batch = batch.at_quantile(q);
        }
        let are_integers = arguments.iter().all(|argument| {
            matches!(argument.ty(), Type::Integer | Type::Numeric { scale: 0, .. })
        });
        let is_time = arguments
            .iter()
            .any(|argument| matches!(argument.ty(), Type::Duration(_) | Type::Timestamp { .. }));
        Ok(match &self.result {
            None if self.function == Function::Avg && !is_time => batch.returning(Type::Double),
            None => batch,
            Some(DataType::Float32) if !is_time => batch.returning(Type::Real),
            Some(DataType::Float64) if !is_time => batch.returning(Type::Double),
            Some(DataType::Int64) if is_sum(self.function) && are_integers => batch,
            Some(other) => {
                return Err(type_error(
                    names[0],
                    format_args!("its result cannot have the dtype {other}"),
                ));
            }
        })
    }
}
