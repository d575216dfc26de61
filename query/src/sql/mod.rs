//! From the text of SQL to expressions and conditions on columns that have only names. `sqlparser` parses it.

mod condition;
mod constant;
mod expression;
mod lists;
mod operators;
mod syntax;
mod time_parts;
mod value;

pub(crate) use condition::coerce;
pub use condition::{Condition, condition};
pub(crate) use constant::common_decimal;
pub use constant::evaluate;
pub(crate) use expression::{Aggregate, Expression, Named, Reference, Step};
pub(crate) use lists::{Item, key_list, select_list};
pub(crate) use operators::{double_rounding, on_doubles};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};
pub(crate) use syntax::needs_sql;
pub(crate) use time_parts::{DatePart, Instant, Period};
pub(crate) use value::Value;

/// The name and arguments of a call that has no DISTINCT, OVER or other clause but FILTER.
fn call_with_filter(call: &ast::Function) -> Option<(String, Vec<&FunctionArgExpr>)> {
    let FunctionArguments::List(list) = &call.args else { return None };
    let bare = list.duplicate_treatment.is_none()
        && list.clauses.is_empty()
        && call.parameters == FunctionArguments::None
        && call.within_group.is_empty()
        && call.null_treatment.is_none()
        && call.over.is_none();
    let arguments = list.args.iter().map(|argument| match argument {
        FunctionArg::Unnamed(argument) => Some(argument),
        _ => None,
    });
    Some((call.name.to_string().to_lowercase(), arguments.collect::<Option<_>>().filter(|_| bare)?))
}

/// The same for a call without FILTER, whose arguments are all expressions.
fn plain_call(call: &ast::Function) -> Option<(String, Vec<&ast::Expr>)> {
    let (name, arguments) = call_with_filter(call).filter(|_| call.filter.is_none())?;
    Some((name, expressions(&arguments)?))
}

fn expressions<'a>(arguments: &[&'a FunctionArgExpr]) -> Option<Vec<&'a ast::Expr>> {
    let expression = |argument: &&'a FunctionArgExpr| match argument {
        FunctionArgExpr::Expr(argument) => Some(argument),
        _ => None,
    };
    arguments.iter().map(expression).collect()
}
