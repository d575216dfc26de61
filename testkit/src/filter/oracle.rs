//! Three-valued logic as the standard states it, a row at a time, with numbers as GMP's rationals.

use std::cmp::Ordering;

use oplab_columnar::{AnyColumn, Collation, Type, Value};
use oplab_filter::{Comparison, Literal, Predicate, Term};
use rug::Rational;

use crate::decimal::oracle::value;

/// The value of `predicate` in each of `rows` rows, with `None` for NULL. It shares no code with the
/// engines. It is for predicates that they accept, and takes a column that is missing for NULL.
pub fn expected(
    predicate: &Predicate,
    rows: usize,
    columns: &[(&str, AnyColumn<'_>)],
    collation: &Collation,
) -> Vec<Option<bool>> {
    (0..rows).map(|row| Row { columns, row, collation }.truth(predicate)).collect()
}

enum Datum {
    Exact(Rational),
    Float(f64),
    Text(Vec<u8>),
}

struct Row<'a> {
    columns: &'a [(&'a str, AnyColumn<'a>)],
    row: usize,
    collation: &'a Collation,
}

/// OR: true if any is, and otherwise NULL if any is.
fn any(values: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    values.max_by_key(|value| (*value == Some(true), value.is_none())).unwrap_or(Some(false))
}

fn not(value: Option<bool>) -> Option<bool> {
    value.map(|value| !value)
}

impl Row<'_> {
    fn truth(&self, predicate: &Predicate) -> Option<bool> {
        match predicate {
            Predicate::Constant(value) => *value,
            Predicate::Not(inner) => not(self.truth(inner)),
            Predicate::Or(parts) => any(parts.iter().map(|part| self.truth(part))),
            Predicate::And(parts) => not(any(parts.iter().map(|part| not(self.truth(part))))),
            Predicate::IsNull(term) => Some(self.term(term).is_none()),
            Predicate::In(term, items) => {
                let operand = self.term(term);
                any(items
                    .iter()
                    .map(|item| Some(order(operand.as_ref()?, &self.literal(item)?).is_eq())))
            }
            Predicate::IsDistinctFrom(a, b) => Some(match (self.term(a), self.term(b)) {
                (Some(a), Some(b)) => order(&a, &b).is_ne(),
                (a, b) => a.is_some() != b.is_some(),
            }),
            Predicate::Compare(a, comparison, b) => {
                let order = order(&self.term(a)?, &self.term(b)?) as i8;
                Some(match comparison {
                    Comparison::Equal => order == 0,
                    Comparison::NotEqual => order != 0,
                    Comparison::Less => order < 0,
                    Comparison::LessOrEqual => order <= 0,
                    Comparison::Greater => order > 0,
                    _ => order >= 0,
                })
            }
            Predicate::Like(term, pattern) => {
                let text = match term {
                    Term::Literal(Literal::Text(text)) => text,
                    Term::Column(name) => self.column(name)?.get(self.row)?.as_text()?,
                    _ => return None,
                };
                Some(is_like(text, pattern))
            }
            _ => unreachable!("the oracle knows every predicate"),
        }
    }

    fn column(&self, name: &str) -> Option<AnyColumn<'_>> {
        Some(self.columns.iter().find(|column| column.0 == name)?.1)
    }

    fn term(&self, term: &Term) -> Option<Datum> {
        let column = match term {
            Term::Literal(literal) => return self.literal(literal),
            Term::Column(name) => self.column(name)?,
            _ => return None,
        };
        Some(match (column.get(self.row)?, column.ty()) {
            (Value::Integer(units), Type::Numeric { scale, .. }) => {
                Datum::Exact(value(units, scale.into()))
            }
            (Value::Integer(days), Type::Date) => Datum::Exact(seconds_in_days(days)),
            (Value::Integer(ticks), Type::Timestamp { unit, .. } | Type::Duration(unit)) => {
                let decimals =
                    ["s", "ms", "us", "ns"].iter().position(|&u| u == unit.to_string())?;
                Datum::Exact(value(ticks, 3 * decimals as u32))
            }
            (Value::Integer(integer), _) => Datum::Exact(integer.into()),
            (Value::Float(float), _) => Datum::Float(float),
            (Value::Text(text), _) => Datum::Text(self.collation.sort_key(text)),
            _ => return None,
        })
    }

    fn literal(&self, literal: &Literal) -> Option<Datum> {
        Some(match literal {
            Literal::Boolean(truth) => Datum::Exact(u8::from(*truth).into()),
            Literal::Number(number) => Datum::Exact(value(number.units(), number.ty().scale())),
            Literal::Double(float) => Datum::Float(*float),
            Literal::Date(days) => Datum::Exact(seconds_in_days((*days).into())),
            Literal::Timestamp(nanoseconds) | Literal::Duration(nanoseconds) => {
                Datum::Exact(value(*nanoseconds, 9))
            }
            Literal::Text(text) => Datum::Text(self.collation.sort_key(text)),
            _ => return None,
        })
    }
}

fn seconds_in_days(days: i128) -> Rational {
    Rational::from(days) * 86_400
}

/// Follows, through the pattern, how many characters of the text it can have matched so far.
fn is_like(text: &str, pattern: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    let mut matched = vec![0];
    let mut symbols = pattern.chars();
    while let Some(symbol) = symbols.next() {
        if symbol == '%' {
            matched = matched.first().map_or(Vec::new(), |&fewest| (fewest..=text.len()).collect());
            continue;
        }
        let wanted = if symbol == '\\' { symbols.next() } else { Some(symbol) };
        let fits =
            |&count: &usize| count < text.len() && (symbol == '_' || Some(text[count]) == wanted);
        matched = matched.into_iter().filter(fits).map(|count| count + 1).collect();
    }
    matched.contains(&text.len())
}

fn order(a: &Datum, b: &Datum) -> Ordering {
    let double = |datum: &Datum| match datum {
        Datum::Exact(number) => rug::Float::with_val(f64::MANTISSA_DIGITS, number).to_f64(),
        Datum::Float(float) if !float.is_nan() => float + 0.0,
        _ => f64::NAN.abs(),
    };
    match (a, b) {
        (Datum::Exact(a), Datum::Exact(b)) => a.cmp(b),
        (Datum::Text(a), Datum::Text(b)) => a.cmp(b),
        _ => double(a).total_cmp(&double(b)),
    }
}
