//! The list that `--agg` takes.

use anyhow::{Context, Result, bail};
use oplab_aggregate::Function;
use sqlparser::ast::{Expr, FunctionArgExpr, SelectItem};
use sqlparser::parser::Parser;

use super::{Expression, parse, plain_call};

/// One aggregate of `--agg`.
#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    /// Its heading in the output: the alias, or the call.
    pub(crate) label: String,
    pub(crate) function: Function,
    pub(crate) arguments: Vec<Expression>,
}

/// Parses a list such as `sum(x), sum("wind speed") AS wind`.
pub(crate) fn aggregates(text: &str) -> Result<Vec<Aggregate>> {
    let items = parse(text, |parser| parser.parse_comma_separated(Parser::parse_select_item));
    let items = items.with_context(|| {
        format!("cannot read --agg '{text}' (a name with spaces goes in double quotes)")
    })?;
    items.iter().map(aggregate).collect()
}

fn aggregate(item: &SelectItem) -> Result<Aggregate> {
    let (call, label) = match item {
        SelectItem::UnnamedExpr(Expr::Function(call)) => (call, call.to_string()),
        SelectItem::ExprWithAlias { expr: Expr::Function(call), alias } => {
            (call, alias.value.clone())
        }
        _ => bail!("`{item}` is not an aggregate, such as sum(x)"),
    };
    let (name, arguments) =
        plain_call(call).with_context(|| format!("`{call}` has a clause that is not supported"))?;
    let expression = |argument: &&FunctionArgExpr| match argument {
        FunctionArgExpr::Expr(argument) => {
            Expression::of(argument).with_context(|| format!("in `{call}`"))
        }
        _ => bail!("the arguments of `{call}` must be columns, or arithmetic on them"),
    };
    let arguments: Vec<Expression> = match arguments[..] {
        [FunctionArgExpr::Wildcard] if name == "count" => Vec::new(),
        _ => arguments.iter().map(expression).collect::<Result<_>>()?,
    };
    let name = match name.as_str() {
        "stddev" => "stddev_samp",
        "variance" => "var_samp",
        name => name,
    };
    let named: Vec<Function> =
        Function::ALL.iter().copied().filter(|function| function.name() == name).collect();
    match (named.iter().find(|function| function.arity() == arguments.len()), named.last()) {
        (Some(&function), _) => Ok(Aggregate { label, function, arguments }),
        (None, Some(other)) => bail!(
            "`{call}` must have {}",
            if other.arity() == 1 { "one argument" } else { "two arguments" }
        ),
        (None, None) => {
            let names: Vec<&str> =
                Function::ALL[1..].iter().map(|function| function.name()).collect();
            bail!("`{name}` is not a supported aggregate; there are {}", names.join(", "))
        }
    }
}
