//! From a predicate to its two formulas, with names and types checked on the way.

use std::cmp::Ordering;

use oplab_columnar::Collation;

use super::domain::Domain;
use super::simplify::{connect, mirrored, opposite};
use super::{Node, Schema, Test};
use crate::kernels::like::Pattern;
use crate::ranges::Ranges;
use crate::{Comparison, Error, Literal, MAX_DEPTH, Predicate, Table, Term};
use oplab_numeric::scalar::Scalar;

/// How far a predicate is simplified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Folding {
    /// Not at all.
    Off,
    /// As far as changes no answer.
    #[default]
    Safe,
    /// A part that can never be true is false, even where SQL makes it NULL, as "Reasoning in the
    /// presence of NULLs" argues that a system may. This changes answers under NOT and in a select list.
    Bold,
}

/// Where a predicate is true, and where it is false.
type Truth = [Node; 2];

pub(crate) fn lower(
    predicate: &Predicate,
    table: &Table<'_>,
    collation: &Collation,
    folding: Folding,
) -> Result<(Schema, Truth), Error> {
    let mut texts = Vec::new();
    survey(predicate, MAX_DEPTH, &mut |text| texts.push(collation.sort_key(text)))?;
    texts.sort_unstable();
    texts.dedup();
    let schema = Schema { columns: Vec::new(), texts, collation: collation.clone() };
    let mut lowering = Lowering { schema, table, folding };
    let truth = lowering.predicate(predicate)?;
    Ok((lowering.schema, truth))
}

/// Checks the depth, on which all later recursion relies, and visits the text constants.
fn survey(
    predicate: &Predicate,
    depth_left: usize,
    visit: &mut dyn FnMut(&str),
) -> Result<(), Error> {
    let (terms, items) = match predicate {
        Predicate::Compare(a, _, b) | Predicate::IsDistinctFrom(a, b) => (vec![a, b], &[][..]),
        Predicate::In(term, items) => (vec![term], &items[..]),
        _ => (Vec::new(), &[][..]),
    };
    let literals = terms
        .into_iter()
        .filter_map(|term| if let Term::Literal(literal) = term { Some(literal) } else { None });
    for literal in literals.chain(items) {
        if let Literal::Text(text) = literal {
            visit(text);
        }
    }
    for part in predicate.parts() {
        let depth_left = depth_left.checked_sub(1).ok_or(Error::TooDeep)?;
        survey(part, depth_left, visit)?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Column(usize, Domain),
    Value(Scalar<'a>),
    Null,
}

impl<'a> From<&'a Literal> for Operand<'a> {
    fn from(literal: &'a Literal) -> Self {
        literal.scalar().map_or(Self::Null, Self::Value)
    }
}

struct Lowering<'a> {
    schema: Schema,
    table: &'a Table<'a>,
    folding: Folding,
}

fn constant(value: Option<bool>) -> Truth {
    [true, false].map(|side| if value == Some(side) { Node::TRUE } else { Node::FALSE })
}

fn not([yes, no]: Truth) -> Truth {
    [no, yes]
}

impl Lowering<'_> {
    fn predicate(&mut self, predicate: &Predicate) -> Result<Truth, Error> {
        let mut parts = predicate
            .parts()
            .iter()
            .map(|part| self.predicate(part))
            .collect::<Result<Vec<_>, _>>()?;
        let [yes, no] = match predicate {
            Predicate::Constant(value) => constant(*value),
            Predicate::Not(_) => return Ok(not(parts.swap_remove(0))),
            Predicate::And(_) => self.and(parts),
            Predicate::Or(_) => self.or(parts),
            Predicate::IsNull(term) => Self::is_null(self.operand(term)?),
            Predicate::Like(term, pattern) => {
                let operand = self.operand(term)?;
                self.like(operand, pattern)?
            }
            Predicate::Compare(a, comparison, b) => {
                let a = self.operand(a)?;
                let b = self.operand(b)?;
                self.compare(a, *comparison, b)?
            }
            Predicate::In(term, items) => {
                let operand = self.operand(term)?;
                let equalities =
                    items.iter().map(|item| self.compare(operand, Comparison::Equal, item.into()));
                let (yes, no) =
                    equalities
                        .map(|truth| truth.map(Into::into))
                        .collect::<Result<(Vec<_>, Vec<_>), _>>()?;
                // A list is always made one set, or a long one would take a pass for each item.
                [connect(yes, false, &self.schema), connect(no, true, &self.schema)]
            }
            Predicate::IsDistinctFrom(a, b) => {
                let a = self.operand(a)?;
                let b = self.operand(b)?;
                let [differ, equal] = self.compare(a, Comparison::NotEqual, b)?;
                let [a_null, a_known] = Self::is_null(a);
                let [b_null, b_known] = Self::is_null(b);
                let both = |a: &Node, b: &Node| self.connect(vec![a.clone(), b.clone()], true);
                let yes = vec![differ, both(&a_null, &b_known), both(&a_known, &b_null)];
                [self.connect(yes, false), self.connect(vec![equal, both(&a_null, &b_null)], false)]
            }
        };
        // What is NULL in every row is no contradiction, and stays NULL.
        let is_contradiction = yes == Node::FALSE && no != Node::FALSE;
        Ok(if self.folding == Folding::Bold && is_contradiction {
            constant(Some(false))
        } else {
            [yes, no]
        })
    }

    fn and(&self, parts: Vec<Truth>) -> Truth {
        let (yes, no) = parts.into_iter().map(<(Node, Node)>::from).unzip();
        [self.connect(yes, true), self.connect(no, false)]
    }

    fn or(&self, parts: Vec<Truth>) -> Truth {
        not(self.and(parts.into_iter().map(not).collect()))
    }

    fn connect(&self, nodes: Vec<Node>, all: bool) -> Node {
        match (self.folding, all) {
            (Folding::Off, true) => Node::All(nodes),
            (Folding::Off, false) => Node::Any(nodes),
            _ => connect(nodes, all, &self.schema),
        }
    }

    fn operand<'t>(&mut self, term: &'t Term) -> Result<Operand<'t>, Error> {
        let name = match term {
            Term::Literal(literal) => return Ok(literal.into()),
            Term::Column(name) => name,
        };
        let domain = Domain::of(self.table.column(name)?);
        let columns = &mut self.schema.columns;
        let position = columns.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
            columns.push((name.clone(), domain));
            columns.len() - 1
        });
        Ok(Operand::Column(position, domain))
    }

    fn is_null(operand: Operand<'_>) -> Truth {
        match operand {
            Operand::Column(column, domain) => {
                [Test::Null(column).into(), Test::Within(column, Ranges(vec![domain.all()])).into()]
            }
            other => constant(Some(matches!(other, Operand::Null))),
        }
    }

    fn compare(
        &self,
        a: Operand<'_>,
        comparison: Comparison,
        b: Operand<'_>,
    ) -> Result<Truth, Error> {
        let (Some(left), Some(right)) = (example(a), example(b)) else { return Ok(constant(None)) };
        let collation = &self.schema.collation;
        let order = left
            .order(right, collation)
            .ok_or_else(|| Error::Mismatch(self.describe(a, left), self.describe(b, right)))?;
        let leaf = |test: Test| {
            if self.folding == Folding::Off {
                test.into()
            } else {
                connect(vec![test.into()], true, &self.schema)
            }
        };
        Ok(match (a, b) {
            (Operand::Column(a, _), Operand::Column(b, _)) => {
                [comparison, opposite(comparison)].map(|side| leaf(Test::Pair(a, side, b)))
            }
            (Operand::Column(column, domain), _) => {
                let rank = if let Scalar::Text(text) = right {
                    Some(i128::from(self.schema.rank(text)))
                } else {
                    None
                };
                let ranges = domain.matching(comparison, |ordinal| match rank {
                    Some(rank) => ordinal.cmp(&rank),
                    None => {
                        domain.value(ordinal).order(right, collation).unwrap_or(Ordering::Equal)
                    }
                });
                let rest = ranges.complement(domain.all());
                [ranges, rest].map(|ranges| leaf(Test::Within(column, ranges)))
            }
            (_, Operand::Column(..)) => self.compare(b, mirrored(comparison), a)?,
            _ => constant(Some(comparison.holds(order))),
        })
    }

    fn like(&self, operand: Operand<'_>, pattern: &str) -> Result<Truth, Error> {
        let matcher = Pattern::new(pattern)?;
        let collation = &self.schema.collation;
        if collation.ignores_case_or_accents() {
            return Err(Error::LikeCollation(collation.name().into()));
        }
        Ok(match (operand, example(operand)) {
            (_, None) => constant(None),
            (Operand::Column(column, Domain::Text), _) => [false, true].map(|is_negated| {
                Test::Like { column, pattern: pattern.into(), is_negated }.into()
            }),
            (_, Some(Scalar::Text(text))) => constant(Some(matcher.matches(text.as_bytes()))),
            (_, Some(other)) => {
                return Err(Error::Mismatch(
                    self.describe(operand, other),
                    "a LIKE pattern".into(),
                ));
            }
        })
    }

    fn describe(&self, operand: Operand<'_>, example: Scalar<'_>) -> String {
        match operand {
            Operand::Column(column, _) => {
                format!("column `{}` ({})", self.schema.columns[column].0, example.kind())
            }
            _ => example.kind().into(),
        }
    }
}

/// A value of the operand's type.
fn example(operand: Operand<'_>) -> Option<Scalar<'_>> {
    match operand {
        Operand::Column(_, domain) => Some(domain.value(0)),
        Operand::Value(value) => Some(value),
        Operand::Null => None,
    }
}
