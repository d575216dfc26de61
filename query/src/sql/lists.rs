//! Lists of expressions with their names: what is selected, aggregated or grouped by.

use oplab_aggregate::Function;
use sqlparser::ast::{Expr, SelectItem};
use sqlparser::parser::Parser;

use super::constant::unknown_function;
use super::expression::Reach;
use super::syntax::parse;
use super::{Expression, Named, needs_sql};
use crate::Error;
use crate::names::unquoted;

/// One item of a list.
#[derive(Clone, Debug)]
pub(crate) enum Item {
    /// `*`, or with a table's name `left.*`.
    Everything(Option<String>),
    /// `left.x` without an alias, whose heading is the name that the column has in its own table.
    Qualified(String),
    Value(Named),
}

/// Parses a list such as `a, sum("wind speed") AS wind, *`.
pub(crate) fn select_list(text: &str) -> Result<Vec<Item>, Error> {
    let rule = |parser: &mut Parser<'_>| parser.parse_comma_separated(Parser::parse_select_item);
    parse(text, rule, |items| items.iter().map(item).collect())
}

fn item(item: &SelectItem) -> Result<Item, Error> {
    let (expression, alias) = match item {
        SelectItem::Wildcard(_) => return Ok(Item::Everything(None)),
        SelectItem::QualifiedWildcard(table, _) => {
            return Ok(Item::Everything(Some(
                table.to_string().trim_end_matches(".*").to_lowercase(),
            )));
        }
        SelectItem::UnnamedExpr(expression) => (expression, None),
        SelectItem::ExprWithAlias { expr, alias } => (expr, Some(alias)),
        _ => return Err(Error::Syntax(format!("`{item}` is neither a column nor an expression"))),
    };
    let named =
        Named::of(expression, Reach::Always).map_err(|error| with_aggregates(error, expression))?;
    let name = match (alias, expression) {
        (Some(alias), _) => alias.value.clone(),
        (None, Expr::CompoundIdentifier(_)) => return Ok(Item::Qualified(named.name)),
        (None, Expr::Identifier(_)) => named.name,
        (None, _) => expression.to_string(),
    };
    Ok(Item::Value(Named { name, ..named }))
}

/// An unknown function that is a whole item may have been meant as an aggregate.
fn with_aggregates(error: Error, expression: &Expr) -> Error {
    let Expr::Function(call) = expression else { return error };
    let name = call.name.to_string().to_lowercase();
    match (error, unknown_function(&name)) {
        (Error::Type(why), Error::Type(unknown)) if why == unknown => {
            let aggregates =
                Vec::from_iter(Function::ALL[1..].iter().map(|function| function.name()))
                    .join(", ");
            Error::Type(format!(
                "{why}. It is not a supported aggregate either; there are {aggregates}"
            ))
        }
        (error, _) => error,
    }
}

/// Parses a list of keys, such as `unit price, date_trunc('month', t) AS month`. What `is_column` takes
/// for a name is that column, whatever else it could be.
pub(crate) fn key_list(text: &str, is_column: impl Fn(&str) -> bool) -> Result<Vec<Named>, Error> {
    let column = |name: &str| Named {
        name: unquoted(name).into(),
        expression: Expression::of_column(unquoted(name)),
    };
    let mut keys = Vec::new();
    let mut rest = text;
    loop {
        let to_any_comma = rest.split(',').next().unwrap_or(rest);
        let key = if is_column(unquoted(to_any_comma)) { to_any_comma } else { first_item(rest) };
        keys.push(if is_column(unquoted(key)) || is_only_words(key)? {
            column(key)
        } else {
            computed_key(key)?
        });
        match rest[key.len()..].strip_prefix(',') {
            Some(more) => rest = more,
            None => return Ok(keys),
        }
    }
}

/// The text up to the first comma outside brackets and quotes.
fn first_item(list: &str) -> &str {
    let mut depth = 0_usize;
    let mut quote = None;
    for (position, character) in list.char_indices() {
        match (quote, character) {
            (None, ',') if depth == 0 => return &list[..position],
            (None, '(') => depth += 1,
            (None, ')') => depth = depth.saturating_sub(1),
            (None, '\'' | '"') => quote = Some(character),
            (Some(opening), _) if opening == character => quote = None,
            _ => {}
        }
    }
    list
}

/// Whether a key can only be meant as a name, so that an error should say that there is no such column.
fn is_only_words(key: &str) -> Result<bool, Error> {
    let lowered = key.to_lowercase();
    let words = Vec::from_iter(lowered.split_whitespace());
    if let [_, .., "asc" | "desc"] = words[..] {
        return Err(needs_sql("ORDER BY"));
    }
    let is_grammar = |word: &&str| {
        matches!(*word, "as" | "case" | "is" | "not" | "and" | "or" | "order" | "having" | "limit")
    };
    let is_word =
        |word: &&str| word.chars().all(|character| character.is_alphanumeric() || character == '_');
    Ok(words.iter().all(is_word) && (words.len() < 2 || !words.iter().any(is_grammar)))
}

fn computed_key(text: &str) -> Result<Named, Error> {
    match select_list(text)?.pop() {
        Some(Item::Value(named)) => Ok(named),
        Some(Item::Qualified(name)) => Ok(Named { expression: Expression::of_column(&name), name }),
        Some(Item::Everything(_)) | None => {
            Err(Error::Syntax(format!("`{text}` is neither a column nor an expression")))
        }
    }
}
