//! A table's columns under a plan, and the three ways to run a leaf on them: on a row, on a run of
//! rows into a bitmap, and on a selection vector. All engines are built from these.

mod mask;

use std::cmp::Ordering;

use oplab_columnar::{AnyColumn, SimdLevel, Value, Values};

use crate::kernels::lanes::{self, Lane, with_lanes};
use crate::kernels::text::TextTest;
use crate::plan::FEW_RANGES;
use crate::plan::domain::Domain;
use crate::plan::{Leaf, Node, Plan, Test};
use crate::ranges::Ranges;
use crate::{Error, Table};
use oplab_numeric::scalar::Scalar;

/// The columns that a filter reads, for its engine.
pub struct Rows<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) columns: Vec<AnyColumn<'a>>,
    /// For each test of text, if its column is a dictionary with no more entries than rows.
    verdicts: Vec<Option<Verdicts>>,
    pub(crate) len: usize,
    pub(crate) simd: SimdLevel,
}

/// What a test says of each entry of a dictionary, so that text is tested once and not in every row.
struct Verdicts {
    by_entry: Vec<bool>,
    /// The codes that pass, if they are few ranges.
    few_ranges: Option<Ranges>,
}

impl Verdicts {
    fn new(plan: &Plan, test: &TextTest, entries: AnyColumn<'_>) -> Self {
        let passes = |entry: Option<Value<'_>>| {
            entry.and_then(Value::as_text).is_some_and(|text| text_holds(plan, test, text))
        };
        let by_entry: Vec<bool> = entries.iter().map(passes).collect();
        let codes =
            (0..).zip(&by_entry).filter(|(_, passes)| **passes).map(|(code, _)| (code, code));
        let ranges = Ranges::union(codes);
        let are_few = ranges.0.len() <= FEW_RANGES && i32::try_from(by_entry.len()).is_ok();
        Self { by_entry, few_ranges: are_few.then_some(ranges) }
    }
}

#[inline]
fn text_holds(plan: &Plan, test: &TextTest, text: &str) -> bool {
    if test.takes_sort_keys {
        plan.with_sort_key(text, |key| test.holds(key))
    } else {
        test.holds(text.as_bytes())
    }
}

impl<'a> Rows<'a> {
    pub(crate) fn new(plan: &'a Plan, table: &Table<'a>, simd: SimdLevel) -> Result<Self, Error> {
        let mut columns = Vec::new();
        for (name, domain) in &plan.schema.columns {
            let column = table.column(name)?;
            if Domain::of(column) != *domain {
                return Err(Error::Changed(name.clone()));
            }
            columns.push(column);
        }
        let verdicts = |test: &TextTest| {
            let entries =
                columns[test.column].entries().filter(|entries| entries.len() <= table.rows())?;
            Some(Verdicts::new(plan, test, entries))
        };
        let verdicts = plan.tables.texts.iter().map(verdicts).collect();
        Ok(Self { plan, columns, verdicts, len: table.rows(), simd })
    }

    pub(crate) fn domain(&self, column: usize) -> Domain {
        self.plan.schema.columns[column].1
    }

    /// Whether `node` holds in a row, with AND and OR stopping as soon as they can.
    pub fn holds(&self, node: &Node, row: usize) -> bool {
        match node {
            Node::All(nodes) => nodes.iter().all(|node| self.holds(node, row)),
            Node::Any(nodes) => nodes.iter().any(|node| self.holds(node, row)),
            Node::Leaf(leaf) => self.leaf_holds(leaf, row),
        }
    }

    /// Whether `leaf` holds in a row. A row or a column that does not exist counts as NULL.
    #[inline]
    pub fn leaf_holds(&self, leaf: &Leaf, row: usize) -> bool {
        let is_within = |column: usize, ranges: &Ranges| {
            self.ordinal(column, row).is_some_and(|ordinal| ranges.contains(ordinal))
        };
        match leaf.0 {
            Test::Null(column) => self.get(column, row).is_none(),
            Test::Within(column, ref ranges) => is_within(column, ranges),
            Test::List(number) => self
                .plan
                .tables
                .lists
                .get(number)
                .is_some_and(|list| is_within(list.column, &list.ranges)),
            Test::Text(number) => self.text_passes(number, row) == Some(true),
            Test::Pair(a, comparison, b) => {
                self.order(a, b, row).is_some_and(|order| comparison.holds(order))
            }
            Test::Like { .. } => unreachable!("planning has given it a table"),
        }
    }

    #[inline]
    fn text_passes(&self, number: usize, row: usize) -> Option<bool> {
        let test = self.plan.tables.texts.get(number)?;
        let column = &self.columns[test.column];
        if let (Values::Dictionary(codes), Some(verdicts)) =
            (column.values(), &self.verdicts[number])
        {
            let is_valid = column.validity().is_none_or(|validity| validity.is_valid(row));
            return verdicts.by_entry.get(codes.get(row)?).copied().filter(|_| is_valid);
        }
        Some(text_holds(self.plan, test, column.get(row)?.as_text()?))
    }

    fn order(&self, a: usize, b: usize, row: usize) -> Option<Ordering> {
        let collation = &self.plan.schema.collation;
        match (self.scalar(a, row)?, self.scalar(b, row)?) {
            (Scalar::Text(a), Scalar::Text(b)) if !collation.is_bytewise() => {
                let first = self.plan.with_sort_key(a, <[u8]>::to_vec);
                Some(self.plan.with_sort_key(b, |second| first[..].cmp(second)))
            }
            (a, b) => a.order(b, collation),
        }
    }

    #[inline]
    fn get(&self, column: usize, row: usize) -> Option<Value<'a>> {
        self.columns.get(column)?.get(row)
    }

    /// All text has the least, since no `Within` on text is left but the one that holds for all.
    #[inline]
    fn ordinal(&self, column: usize, row: usize) -> Option<i128> {
        Some(match (self.get(column, row)?, self.domain(column)) {
            (Value::Integer(integer), _) => integer,
            (Value::Float(float), Domain::Real) => (float as f32).ordinal().into(),
            (Value::Float(float), _) => float.ordinal().into(),
            _ => 0,
        })
    }

    fn scalar(&self, column: usize, row: usize) -> Option<Scalar<'a>> {
        Some(match self.get(column, row)? {
            Value::Text(text) => Scalar::Text(text),
            _ => self.domain(column).value(self.ordinal(column, row)?),
        })
    }

    /// Keeps the offsets from `start` at which `node` holds, at the front of `selection`, and counts them.
    pub(crate) fn narrow(&self, node: &Node, start: usize, selection: &mut [u32]) -> usize {
        if let Node::Leaf(Leaf(Test::Within(column, ranges))) = node
            && let [range] = &ranges.0[..]
            && let Some(kept) = with_lanes!(self.columns[*column].values(), |values| {
                let values = &values[start..];
                let holds = lanes::range_test(*range);
                keep(selection, |offset| holds(values[offset]))
            })
        {
            let validity = self.columns[*column].validity();
            return validity.map_or(kept, |validity| {
                keep(&mut selection[..kept], |offset| validity.is_valid(start + offset))
            });
        }
        keep(selection, |offset| self.holds(node, start + offset))
    }
}

/// Moves the offsets that `holds` accepts to the front, without a branch on it, and counts them.
#[inline(always)]
pub(crate) fn keep(selection: &mut [u32], holds: impl Fn(usize) -> bool) -> usize {
    let mut kept = 0;
    for index in 0..selection.len() {
        let offset = selection[index];
        selection[kept] = offset;
        kept += usize::from(holds(offset as usize));
    }
    kept
}
