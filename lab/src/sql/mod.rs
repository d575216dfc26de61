//! The pieces of SQL that the command line takes, parsed by `sqlparser`.

mod aggregates;
mod evaluate;
mod operators;
mod predicates;
mod value;

pub(crate) use aggregates::{Aggregate, aggregates};
pub(crate) use evaluate::evaluate;
use oplab_lab::syntax::parse;
pub(crate) use predicates::{Selected, coerce, for_each_test, predicate, select_list};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};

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
