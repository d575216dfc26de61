//! MIN or MAX for each group, under a total order, so that even among equal values the winner is always the same.
//!
//! Numbers are kept as integer ordinals. For MAX their bits are flipped, which reverses the order,
//! so there is one kernel. An empty cell is the greatest ordinal: the group's count tells it from a value.

use std::cmp::Ordering;

use fearless_simd::dispatch;
use oplab_columnar::internal::{SortKeyCache, ordinal};
use oplab_columnar::{
    AnyColumn, AnyColumnBuf, Bitmap, Collation, Error, Type, Value, Values, warm,
};

use super::argument::Argument;
use crate::function::Extreme;
use crate::states::group_ids::{GroupIds, Pattern};
use crate::states::scatter::{grow, heap_bytes, remove_first, reserve, scatter};

#[derive(Clone, Debug)]
pub(super) struct Extremes {
    ty: Type,
    /// All ones for MAX, and otherwise zero.
    flip: i64,
    cells: Cells,
}

#[derive(Clone, Debug)]
enum Cells {
    Ordinals(Vec<i64>),
    Units(Vec<i128>),
    Texts(Texts),
}

#[derive(Clone, Debug)]
struct Texts {
    best: Vec<Option<Best>>,
    /// How a better text compares to a worse one.
    wanted: Ordering,
    collation: Collation,
    /// Kept up to date, because an engine asks after every batch.
    string_bytes: usize,
}

#[derive(Clone, Debug)]
struct Best {
    text: Box<str>,
    /// `None` where the text's own bytes compare.
    sort_key: Option<Box<[u8]>>,
}

/// Runs an expression on the vector of cells, with an empty one.
macro_rules! with_cells {
    ($cells:expr, |$vector:ident, $empty:pat_param| $body:expr) => {
        match $cells {
            Cells::Ordinals($vector) => {
                let $empty = i64::MAX;
                $body
            }
            Cells::Units($vector) => {
                let $empty = i128::MAX;
                $body
            }
            Cells::Texts(Texts { best: $vector, .. }) => {
                let $empty = None::<Best>;
                $body
            }
        }
    };
}

impl Extremes {
    pub(super) fn new(extreme: Extreme, ty: Type, collation: &Collation) -> Self {
        let wanted = match extreme {
            Extreme::Least => Ordering::Less,
            Extreme::Greatest => Ordering::Greater,
        };
        let cells = match ty {
            Type::Numeric { .. } => Cells::Units(Vec::new()),
            Type::Text => Cells::Texts(Texts {
                best: Vec::new(),
                wanted,
                collation: collation.clone(),
                string_bytes: 0,
            }),
            _ => Cells::Ordinals(Vec::new()),
        };
        Self { ty, flip: -i64::from(wanted.is_gt()), cells }
    }

    pub(super) fn cell_bytes(&self) -> usize {
        with_cells!(&self.cells, |_cells, empty| size_of_val(&empty))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let strings = if let Cells::Texts(texts) = &self.cells { texts.string_bytes } else { 0 };
        strings + with_cells!(&self.cells, |cells, _| heap_bytes(cells))
    }

    pub(super) fn grow(&mut self, groups: usize) {
        with_cells!(&mut self.cells, |cells, empty| grow(cells, groups, empty));
    }

    pub(super) fn reserve(&mut self, groups: usize) {
        with_cells!(&mut self.cells, |cells, _| reserve(cells, groups));
    }

    pub(super) fn warm(&self) {
        if let Cells::Ordinals(cells) = &self.cells {
            warm(cells);
        }
    }

    pub(super) fn clear(&mut self) {
        with_cells!(&mut self.cells, |cells, _| cells.clear());
        self.recount_strings();
    }

    pub(super) fn remove_first(&mut self, groups: usize) {
        with_cells!(&mut self.cells, |cells, _| remove_first(cells, groups));
        self.recount_strings();
    }

    fn recount_strings(&mut self) {
        if let Cells::Texts(texts) = &mut self.cells {
            texts.string_bytes = texts.best.iter().flatten().map(Best::heap_bytes).sum();
        }
    }

    /// Has text compare another way from now on.
    pub(super) fn collate(&mut self, collation: &Collation) {
        if let Cells::Texts(texts) = &mut self.cells {
            texts.collation = collation.clone();
            for best in texts.best.iter_mut().flatten() {
                best.sort_key =
                    (!collation.is_bytewise()).then(|| collation.sort_key(&best.text).into());
            }
        }
        self.recount_strings();
    }

    pub(super) fn add(
        &mut self,
        groups: GroupIds<'_>,
        column: AnyColumn<'_>,
        scratch: &mut Vec<i64>,
        sort_keys: &mut SortKeyCache,
    ) {
        let argument = Argument { values: column.values(), counted: column.validity() };
        let flip = i128::from(self.flip);
        match (&mut self.cells, column.values()) {
            (Cells::Ordinals(cells), _) => {
                keep_least(cells, groups, argument.ordinals(groups.simd, self.flip, scratch))
            }
            (Cells::Units(cells), Values::I32(rows)) => {
                keep_least_units(cells, groups, argument, rows, flip)
            }
            (Cells::Units(cells), Values::I64(rows)) => {
                keep_least_units(cells, groups, argument, rows, flip)
            }
            (Cells::Units(cells), Values::I128(rows)) => {
                keep_least_units(cells, groups, argument, rows, flip)
            }
            (Cells::Units(_), _) => unreachable!("the column is flat, and NUMERIC"),
            (Cells::Texts(texts), _) => {
                for (&group, row) in groups.ids.iter().zip(column.iter()) {
                    if let Some(Value::Text(text)) = row {
                        let sort_key = sort_keys.get(&texts.collation, text);
                        texts.challenge(group, text, sort_key);
                    }
                }
            }
        }
    }

    /// Whether a stored value is one of this type.
    pub(super) fn admits(&self, value: Value<'_>) -> bool {
        match (&self.cells, value) {
            (Cells::Ordinals(_), Value::Integer(integer)) => i64::try_from(integer).is_ok(),
            _ => true,
        }
    }

    /// Adds a stored value that it [`admits`](Self::admits).
    pub(super) fn add_value(&mut self, group: u32, value: Value<'_>) {
        let ordinal = match value {
            Value::Float(float) => ordinal::of_float(float).into(),
            other => other.as_integer().unwrap_or(0),
        };
        let flipped = ordinal ^ i128::from(self.flip);
        match &mut self.cells {
            Cells::Ordinals(cells) => {
                cells[group as usize] = cells[group as usize].min(flipped as i64)
            }
            Cells::Units(cells) => cells[group as usize] = cells[group as usize].min(flipped),
            Cells::Texts(texts) => {
                let text = value.as_text().unwrap_or_default();
                texts.challenge(group, text, &texts.collation.sort_key(text));
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        fn merge<T: Copy + Ord>(ours: &mut [T], theirs: &[T], from: &[u32], into: &[u32]) {
            scatter(ours, into, from.iter(), |cell, &from| {
                *cell = theirs[from as usize].min(*cell)
            });
        }
        match (&mut self.cells, &other.cells) {
            (Cells::Ordinals(ours), Cells::Ordinals(theirs)) => merge(ours, theirs, from, into),
            (Cells::Units(ours), Cells::Units(theirs)) => merge(ours, theirs, from, into),
            (Cells::Texts(ours), Cells::Texts(theirs)) => {
                for (&from, &into) in from.iter().zip(into) {
                    if let Some(best) = &theirs.best[from as usize] {
                        ours.challenge(into, &best.text, best.sort_key());
                    }
                }
            }
            _ => unreachable!("both are for one type"),
        }
    }

    /// The result of a group that has rows.
    pub(super) fn value(&self, group: u32) -> Option<Value<'_>> {
        Some(match &self.cells {
            Cells::Ordinals(cells) if matches!(self.ty, Type::Real | Type::Double) => {
                Value::Float(ordinal::float_of(cells[group as usize] ^ self.flip))
            }
            Cells::Ordinals(cells) => Value::Integer((cells[group as usize] ^ self.flip).into()),
            Cells::Units(cells) => Value::Integer(cells[group as usize] ^ i128::from(self.flip)),
            Cells::Texts(texts) => Value::Text(&texts.best[group as usize].as_ref()?.text),
        })
    }

    /// The results of `groups`, of which those in `validity` have rows.
    pub(super) fn finish(
        &self,
        groups: &[u32],
        validity: Option<Bitmap>,
    ) -> Result<AnyColumnBuf, Error> {
        let has_rows =
            |row: usize| validity.as_ref().is_none_or(|bitmap| bitmap.validity().is_valid(row));
        let rows = groups.iter().enumerate();
        let Cells::Ordinals(cells) = &self.cells else {
            return AnyColumnBuf::from_rows(
                self.ty,
                rows.map(|(row, &group)| self.value(group).filter(|_| has_rows(row))),
            );
        };
        let ordinals = rows
            .map(|(row, &group)| if has_rows(row) { cells[group as usize] ^ self.flip } else { 0 });
        AnyColumnBuf::from_ordinals(self.ty, ordinals.collect(), validity)
    }
}

fn keep_least(cells: &mut [i64], groups: GroupIds<'_>, ordinals: &[i64]) {
    match groups.pattern {
        Pattern::Scattered => {
            scatter(cells, groups.ids, ordinals.iter(), |cell, &ordinal| *cell = ordinal.min(*cell))
        }
        Pattern::Runs(ends) => dispatch!(groups.simd.token(), _simd => {
            for (group, run) in groups.runs(ends, ordinals) {
                cells[group as usize] = run.iter().copied().fold(cells[group as usize], i64::min);
            }
        }),
        // A new record soon becomes rare, and without a store no row waits for another.
        Pattern::Few(_) => scatter(cells, groups.ids, ordinals.iter(), |cell, &ordinal| {
            if ordinal < *cell {
                std::hint::cold_path();
                *cell = ordinal;
            }
        }),
    }
}

fn keep_least_units<T: Copy + Into<i128>>(
    cells: &mut [i128],
    groups: GroupIds<'_>,
    argument: Argument<'_>,
    rows: &[T],
    flip: i128,
) {
    scatter(cells, groups.ids, rows.iter().enumerate(), |cell, (row, &units)| {
        let flipped = if argument.counts(row) { units.into() ^ flip } else { i128::MAX };
        *cell = flipped.min(*cell);
    });
}

impl Texts {
    /// Of texts with equal sort keys, the bytewise smallest is kept.
    #[inline]
    fn challenge(&mut self, group: u32, text: &str, sort_key: &[u8]) {
        let cell = &mut self.best[group as usize];
        let loses = |best: &Best| match sort_key.cmp(best.sort_key()) {
            Ordering::Equal => best.sort_key.is_some() && *text < *best.text,
            order => order == self.wanted,
        };
        if cell.as_ref().is_none_or(loses) {
            let winner = Best {
                text: text.into(),
                sort_key: (!self.collation.is_bytewise()).then(|| sort_key.into()),
            };
            self.string_bytes += winner.heap_bytes();
            self.string_bytes -= cell.replace(winner).map_or(0, |loser| loser.heap_bytes());
        }
    }
}

impl Best {
    fn sort_key(&self) -> &[u8] {
        self.sort_key.as_deref().unwrap_or(self.text.as_bytes())
    }

    fn heap_bytes(&self) -> usize {
        self.text.len() + self.sort_key.as_ref().map_or(0, |sort_key| sort_key.len())
    }
}
