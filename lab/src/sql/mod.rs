//! The pieces of SQL that the command line takes, parsed by `sqlparser`.

mod aggregates;
mod evaluate;
mod formula;
mod operators;
mod predicates;
mod syntax;
mod value;

pub(crate) use aggregates::{Aggregate, aggregates};
pub(crate) use evaluate::evaluate;
pub(crate) use formula::{Expression, Step};
pub(crate) use operators::{double_rounding, on_doubles};
pub(crate) use predicates::{Condition, Selected, coerce, condition, select_list};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};
use syntax::parse;
pub(crate) use value::{Failure, Value};

/// The name and arguments of a call that has no DISTINCT, FILTER, OVER or other clause.
fn plain_call(call: &ast::Function) -> Option<(String, Vec<&FunctionArgExpr>)> {
    let FunctionArguments::List(list) = &call.args else { return None };
    let bare = list.duplicate_treatment.is_none()
        && list.clauses.is_empty()
        && call.parameters == FunctionArguments::None
        && call.within_group.is_empty()
        && (call.filter.is_none() && call.null_treatment.is_none() && call.over.is_none());
    let arguments = list.args.iter().map(|argument| match argument {
        FunctionArg::Unnamed(argument) => Some(argument),
        _ => None,
    });
    Some((call.name.to_string().to_lowercase(), arguments.collect::<Option<_>>().filter(|_| bare)?))
}
