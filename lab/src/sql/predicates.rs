//! What `--where` and `--select` take.

use anyhow::{Context, Result, bail, ensure};
use oplab_columnar::Type;
use oplab_filter::{Comparison, Literal, MAX_DEPTH, Predicate, Term};
use sqlparser::ast::{
    self, BinaryOperator as B, CastKind, DataType, Expr, SelectItem, UnaryOperator as U,
};
use sqlparser::parser::Parser;

use super::evaluate::{comparison, constant, number_literal};
use super::parse;
use super::value::Value;
use crate::types::{SqlType, parse_date};

/// One item of `--select`.
pub(crate) enum Selected {
    Everything,
    Column { label: String, name: String },
    Predicate { label: String, predicate: Predicate },
}

pub(crate) fn predicate(text: &str) -> Result<Predicate> {
    parse(text, |parser| parser.parse_expr())
        .and_then(|expression| condition(&expression, 0))
        .context("cannot read --where")
}

pub(crate) fn select_list(text: &str) -> Result<Vec<Selected>> {
    let item = |item: &SelectItem| {
        let (expression, label) = match item {
            SelectItem::Wildcard(_) => return Ok(Selected::Everything),
            SelectItem::UnnamedExpr(expression @ Expr::Identifier(name)) => {
                (expression, name.value.clone())
            }
            SelectItem::UnnamedExpr(expression) => (expression, expression.to_string()),
            SelectItem::ExprWithAlias { expr, alias } => (expr, alias.value.clone()),
            _ => bail!("`{item}` is neither a column nor a condition"),
        };
        Ok(match expression {
            Expr::Identifier(name) => Selected::Column { label, name: name.value.clone() },
            _ => Selected::Predicate { label, predicate: condition(expression, 0)? },
        })
    };
    let items = parse(text, |parser| parser.parse_comma_separated(Parser::parse_select_item));
    items.and_then(|items| items.iter().map(item).collect()).context("cannot read --select")
}

fn condition(expression: &Expr, depth: usize) -> Result<Predicate> {
    ensure!(depth <= MAX_DEPTH, "it is nested more than {MAX_DEPTH} deep");
    let is = |operand: &Expr, truth: bool| anyhow::Ok(term(operand)?.is_distinct_from(truth));
    let (predicate, negated) = match expression {
        Expr::Nested(inner) => (condition(inner, depth + 1)?, false),
        Expr::UnaryOp { op: U::Not, expr } => (condition(expr, depth + 1)?, true),
        Expr::BinaryOp { op: connective @ (B::And | B::Or), .. } => {
            // A flat chain parses to a deep tree, so its spine is walked and not recursed into.
            let (mut parts, mut rest) = (Vec::new(), expression);
            while let Expr::BinaryOp { left, op, right } = rest
                && op == connective
            {
                parts.push(&**right);
                rest = left;
            }
            let parts = parts
                .into_iter()
                .chain([rest])
                .rev()
                .map(|part| condition(part, depth + 1))
                .collect::<Result<_>>()?;
            (
                if *connective == B::And { Predicate::And(parts) } else { Predicate::Or(parts) },
                false,
            )
        }
        Expr::BinaryOp { left, op, right } if let Some(comparison) = comparison(op) => {
            (term(left)?.compare(comparison, term(right)?), false)
        }
        Expr::Between { expr, negated, low, high } => {
            (term(expr)?.between(term(low)?, term(high)?), *negated)
        }
        Expr::In { expr, target: ast::InTarget::List(items), negated, .. } => {
            let (operand, items) =
                (term(expr)?, items.iter().map(term).collect::<Result<Vec<_>>>()?);
            let literal = |item: &Term| {
                if let Term::Literal(literal) = item { Some(literal.clone()) } else { None }
            };
            let equalities = || {
                Predicate::Or(
                    items
                        .iter()
                        .map(|item| operand.clone().compare(Comparison::Equal, item.clone()))
                        .collect(),
                )
            };
            (
                items
                    .iter()
                    .map(literal)
                    .collect::<Option<Vec<_>>>()
                    .map_or_else(equalities, |list| operand.clone().is_in(list)),
                *negated,
            )
        }
        Expr::Like { negated, any: false, expr, pattern, escape_char } => {
            (like(term(expr)?, pattern, escape_char.as_deref())?, *negated)
        }
        Expr::ILike { .. } => bail!("there is no ILIKE, only LIKE, which tells letter case apart"),
        Expr::IsNull(operand) | Expr::IsUnknown(operand) => (term(operand)?.is_null(), false),
        Expr::IsNotNull(operand) | Expr::IsNotUnknown(operand) => (term(operand)?.is_null(), true),
        Expr::IsDistinctFrom(a, b) => (term(a)?.is_distinct_from(term(b)?), false),
        Expr::IsNotDistinctFrom(a, b) => (term(a)?.is_distinct_from(term(b)?), true),
        Expr::IsTrue(operand) => (is(operand, true)?, true),
        Expr::IsNotTrue(operand) => (is(operand, true)?, false),
        Expr::IsFalse(operand) => (is(operand, false)?, true),
        Expr::IsNotFalse(operand) => (is(operand, false)?, false),
        _ => (term(expression)?.compare(Comparison::Equal, true), false),
    };
    Ok(if negated { !predicate } else { predicate })
}

fn like(operand: Term, pattern: &Expr, escape: Option<&Expr>) -> Result<Predicate> {
    let pattern = match term(pattern)? {
        Term::Literal(Literal::Text(pattern)) => pattern,
        Term::Literal(Literal::Null) => return Ok(Predicate::Constant(None)),
        _ => bail!("the pattern of LIKE must be quoted text"),
    };
    let Some(escape) = escape else { return Ok(operand.like(pattern)) };
    let escape = match term(escape)? {
        Term::Literal(Literal::Text(text)) if text.chars().count() <= 1 => text.chars().next(),
        _ => bail!("ESCAPE takes one quoted character, or none"),
    };
    // The filters know only the backslash.
    let mut translated = String::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        let is_escape = Some(character) == escape;
        if is_escape || character == '\\' {
            translated.push('\\');
        }
        translated.extend(if is_escape { characters.next() } else { Some(character) });
    }
    Ok(operand.like(translated))
}

fn term(expression: &Expr) -> Result<Term> {
    let date = |text: &str| {
        parse_date(text.trim())
            .map(Literal::Date)
            .with_context(|| format!("'{text}' is not a date such as 2024-03-09"))
    };
    Ok(Term::Literal(match expression {
        Expr::Identifier(name) => return Ok(oplab_filter::column(&name.value)),
        Expr::Nested(inner) => return term(inner),
        Expr::TypedString(typed) if typed.data_type == DataType::Date => {
            date(&constant(&Expr::Value(typed.value.clone()))?.to_string())?
        }
        Expr::Cast {
            kind: CastKind::Cast | CastKind::DoubleColon,
            expr,
            data_type: DataType::Date,
            ..
        } => date(&constant(expr)?.to_string())?,
        _ => match (
            constant(expression),
            number_literal(expression).and_then(|text| crate::types::parse_float(&text)),
        ) {
            (Ok(value), _) => literal(value),
            // A number that no NUMERIC holds can still be a double.
            (Err(_), Some(float)) => Literal::Double(float),
            (Err(failure), None) => {
                return Err(failure).context("an operand must be a column or a constant");
            }
        },
    }))
}

fn literal(value: Value) -> Literal {
    match value {
        Value::Null(_) => Literal::Null,
        Value::Boolean(truth) => truth.into(),
        Value::BigInt(integer) => integer.into(),
        Value::Numeric(number) => number.into(),
        Value::Double(float) => float.into(),
        Value::Text(text) => text.into(),
    }
}

/// Calls `visit` with each column that is tested, and the constants that it is tested against.
pub(crate) fn for_each_test(
    predicate: &mut Predicate,
    visit: &mut dyn FnMut(&str, &mut [Literal]),
) {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => {
            parts.iter_mut().for_each(|part| for_each_test(part, visit))
        }
        Predicate::Not(inner) => for_each_test(inner, visit),
        Predicate::IsNull(Term::Column(name)) => visit(name, &mut []),
        Predicate::In(Term::Column(name), items) => visit(name, items),
        Predicate::Like(Term::Column(name), pattern) => visit(name, &mut [pattern.as_str().into()]),
        Predicate::Compare(a, _, b) | Predicate::IsDistinctFrom(a, b) => match (a, b) {
            (Term::Column(a), Term::Column(b)) => {
                [a, b].into_iter().for_each(|name| visit(name, &mut []))
            }
            (Term::Column(name), Term::Literal(literal))
            | (Term::Literal(literal), Term::Column(name)) => {
                visit(name, std::slice::from_mut(literal))
            }
            _ => {}
        },
        _ => {}
    }
}

/// Gives quoted text the type of the column that it meets, if it can be read as that.
pub(crate) fn coerce(quoted: &mut Literal, ty: Type) {
    let Literal::Text(text) = quoted else { return };
    let cast = |target| Value::Text(text.clone()).cast(target, None).ok().map(literal);
    let read = match ty {
        Type::Date => parse_date(text.trim()).map(Literal::Date),
        Type::Boolean => cast(SqlType::Boolean),
        Type::Real | Type::Double => cast(SqlType::Double),
        Type::Integer | Type::Numeric { .. } => cast(SqlType::Numeric(None)),
        _ => None,
    };
    read.into_iter().for_each(|read| *quoted = read);
}
