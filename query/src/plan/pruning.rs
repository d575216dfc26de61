//! Ruling out Parquet's row groups by their least and greatest values.
//!
//! The condition is rewritten into one on those bounds that is false only if no row can match. A missing
//! bound is NULL, and so rules out nothing.

use arrow_array::{Array, ArrayRef};
use oplab_columnar::{AnyColumn, Collation};

use oplab_filter::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
use oplab_filter::{
    Literal, Options, Predicate, Table, Term, column, evaluate, mirrored, opposite,
};

use super::{BoundCondition, Operand, Slot};

/// A longer IN list is not looked at.
const MOST_ITEMS: usize = 1000;

const MAYBE: Predicate = Predicate::Constant(None);

/// The columns that have bounds, by name.
struct Bounded<'a>(Vec<(&'a str, [ArrayRef; 2])>);

pub(super) fn groups_without_a_match(
    condition: &BoundCondition,
    groups: usize,
    bounds: &dyn Fn(usize) -> Option<[ArrayRef; 2]>,
    collation: &Collation,
) -> Vec<usize> {
    let mut bounded = Bounded(Vec::new());
    for (name, operand) in condition.names.iter().zip(&condition.operands) {
        if let Operand::Column(Slot(slot)) = *operand
            && let Some(ends) = bounds(slot)
            && (collation.is_bytewise() || !ends[0].data_type().is_string())
        {
            bounded.0.push((name, ends));
        }
    }
    bounded.ruled_out(&condition.predicate, groups).unwrap_or_default()
}

fn names_of_bounds(name: &str) -> [String; 2] {
    ["least", "greatest"].map(|end| format!("{end} {name}"))
}

impl Bounded<'_> {
    fn ruled_out(&self, predicate: &Predicate, groups: usize) -> Result<Vec<usize>, crate::Error> {
        let mut table = Table::new(groups);
        for (name, ends) in &self.0 {
            for (name, end) in names_of_bounds(name).iter().zip(ends) {
                table = table.with(name, AnyColumn::from_arrow(end)?)?;
            }
        }
        let verdicts = evaluate(&self.may_be(true, predicate), &table, &Options::default())?;
        Ok((0..)
            .zip(verdicts.column().iter())
            .filter(|&(_, may)| may == Some(false))
            .map(|(group, _)| group)
            .collect())
    }

    /// Whether `predicate` may have this `truth` in some row of a group.
    fn may_be(&self, truth: bool, predicate: &Predicate) -> Predicate {
        let of_each =
            |parts: &[Predicate]| parts.iter().map(|part| self.may_be(truth, part)).collect();
        match (predicate, truth) {
            (Predicate::And(parts), true) | (Predicate::Or(parts), false) => {
                Predicate::And(of_each(parts))
            }
            (Predicate::And(parts), false) | (Predicate::Or(parts), true) => {
                Predicate::Or(of_each(parts))
            }
            (Predicate::Not(inner), _) => self.may_be(!truth, inner),
            (Predicate::In(Term::Column(name), items), true) if items.len() <= MOST_ITEMS => {
                Predicate::Or(
                    items.iter().map(|item| self.may_compare(name, Equal, item)).collect(),
                )
            }
            (&Predicate::Compare(ref a, comparison, ref b), _) => {
                let comparison = if truth { comparison } else { opposite(comparison) };
                match (a, b) {
                    (Term::Column(name), Term::Literal(constant)) => {
                        self.may_compare(name, comparison, constant)
                    }
                    (Term::Literal(constant), Term::Column(name)) => {
                        self.may_compare(name, mirrored(comparison), constant)
                    }
                    _ => MAYBE,
                }
            }
            _ => MAYBE,
        }
    }

    fn may_compare(&self, name: &str, comparison: Comparison, constant: &Literal) -> Predicate {
        if !self.0.iter().any(|&(bounded, _)| bounded == name) {
            return MAYBE;
        }
        let [least, greatest] = names_of_bounds(name).map(column);
        match comparison {
            Less | LessOrEqual => least.compare(comparison, constant.clone()),
            Greater | GreaterOrEqual => greatest.compare(comparison, constant.clone()),
            Equal => least
                .compare(LessOrEqual, constant.clone())
                .and(greatest.compare(GreaterOrEqual, constant.clone())),
            _ => MAYBE,
        }
    }
}
