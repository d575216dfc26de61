//! The aggregate functions by name, and any Arrow array as an argument of one.

use arrow_array::ArrayRef;
use oplab_aggregate::Function;
use oplab_columnar::AnyColumn;

use crate::Error;
use crate::arrays::{converted, presence};
use crate::types::Widening;

/// The function with this name or alias in SQL. `count` is the one with an argument.
pub fn function_named(name: &str) -> Option<Function> {
    let is_named =
        |function: &Function| function.name() == name || function.aliases().contains(&name);
    Function::ALL.iter().copied().filter(|function| function.arity() > 0).find(is_named)
}

/// The array as an argument of `function`, or as a key if there is none. Only rare types are copied.
///
/// # Errors
/// If a decimal has more than 38 digits.
pub fn argument(
    array: &ArrayRef,
    function: Option<Function>,
    mut widening: Widening,
) -> Result<ArrayRef, Error> {
    widening.booleans_as_integers &= function.is_some_and(Function::is_arithmetic);
    let array = converted(array, &widening.of(array.data_type()))?;
    let is_only_counted =
        function == Some(Function::Count) && AnyColumn::from_arrow(&array).is_err();
    Ok(if is_only_counted { presence(&array) } else { array })
}
