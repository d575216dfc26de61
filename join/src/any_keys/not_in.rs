//! What NULLs do to NOT IN.
//!
//! A left row is ruled out if a right row might equal it: if one of the two has a NULL, and they
//! agree in every column where neither has. Rows with NULLs in the same columns are compared together,
//! by a semi-join on the other columns.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use oplab_columnar::internal::Flattener;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Bitmap, SimdLevel, gather};

use super::{StreamingJoin, types_of};
use crate::output::for_each_bit;
use crate::side::BATCH;
use crate::{Error, Kind, Options, Pairs};

/// For each key column, whether it is not NULL.
type Known = Vec<bool>;

pub(super) struct NotIn {
    /// The right rows by their known columns. A key of one column needs no copy of them.
    right: BTreeMap<Known, Vec<AnyColumnBuf>>,
    /// The semi-joins that were needed so far, by their right rows and the columns that they compare.
    joins: Mutex<BTreeMap<(Known, Known), Arc<StreamingJoin>>>,
    pub(super) options: Options,
}

impl NotIn {
    pub(super) fn new(columns: &[AnyColumn<'_>], options: &Options) -> Result<Self, Error> {
        let mut right = BTreeMap::new();
        let copied = if columns.len() > 1 { columns } else { &[] };
        for (known, rows) in by_known_columns(columns, true) {
            let copies = copied.iter().map(|&column| gather(column, &rows, &options.workers));
            right.insert(known, copies.collect::<Result<_, _>>()?);
        }
        Ok(Self { right, joins: Mutex::default(), options: options.clone() })
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let joins = self.joins.lock().unwrap_or_else(PoisonError::into_inner);
        self.right.values().flatten().map(AnyColumnBuf::heap_bytes).sum::<usize>()
            + joins.values().map(|join| join.heap_bytes()).sum::<usize>()
    }

    /// The left rows that no NULL rules out.
    pub(super) fn eligible(&self, left: &[AnyColumn<'_>]) -> Result<Bitmap, Error> {
        let mut eligible = vec![u64::MAX; left[0].len().div_ceil(64)];
        let mut rule_out = |row: u32| eligible[row as usize / 64] &= !(1 << (row % 64));
        let has_right_nulls = self.right.keys().any(|known| known.contains(&false));
        for (left_known, rows) in by_known_columns(left, has_right_nulls) {
            for right_known in self.right.keys() {
                let shared: Known =
                    left_known.iter().zip(right_known).map(|(a, b)| a & b).collect();
                if !shared.contains(&true) {
                    for &row in &rows {
                        rule_out(row);
                    }
                } else if shared.contains(&false) {
                    for position in self.agreeing(left, &rows, right_known, &shared)? {
                        rule_out(rows[position as usize]);
                    }
                }
            }
        }
        Ok(Bitmap::from_words(&eligible, left[0].len()))
    }

    /// The positions among `rows` of those that agree with one of some right rows in the `shared` columns.
    fn agreeing(
        &self,
        left: &[AnyColumn<'_>],
        rows: &[u32],
        right_known: &Known,
        shared: &Known,
    ) -> Result<Vec<u32>, Error> {
        let compared = || (0..shared.len()).filter(|&key| shared[key]);
        let picked = compared().map(|key| gather(left[key], rows, &self.options.workers));
        let picked: Vec<AnyColumnBuf> = picked.collect::<Result<_, _>>()?;
        let left: Vec<AnyColumn<'_>> = picked.iter().map(AnyColumnBuf::column).collect();
        // The lock is not held during a build, whose workers may be waiting for it.
        let joins = || self.joins.lock().unwrap_or_else(PoisonError::into_inner);
        let name = (right_known.clone(), shared.clone());
        let known_join = joins().get(&name).cloned();
        let join = match known_join {
            Some(join) => join,
            None => {
                let right =
                    Vec::from_iter(compared().map(|key| self.right[right_known][key].column()));
                let join = StreamingJoin::new(&types_of(&left), &right, Kind::Semi, &self.options)?;
                Arc::clone(joins().entry(name).or_insert(Arc::new(join)))
            }
        };
        let collect = |positions: &mut Vec<u32>, pairs: Pairs<'_>| {
            positions.extend(pairs.left);
            ControlFlow::Continue(())
        };
        Ok(join.probe(&left, collect)?.concat())
    }
}

/// The rows that have a NULL, and if `includes_complete` the others too.
fn by_known_columns(
    columns: &[AnyColumn<'_>],
    includes_complete: bool,
) -> BTreeMap<Known, Vec<u32>> {
    let rows = columns[0].len();
    let complete = without_nulls(columns);
    let mut complete_rows = Vec::new();
    let mut groups = BTreeMap::<Known, Vec<u32>>::new();
    for first in (0..rows).step_by(64) {
        let existing = u64::MAX >> (64 - (rows - first).min(64));
        let word = complete.as_ref().map_or(existing, |bitmap| bitmap.validity().word(first / 64));
        if includes_complete {
            for_each_bit(word, |bit| complete_rows.push((first + bit) as u32));
        }
        for_each_bit(existing & !word, |bit| {
            let known = columns.iter().map(|column| column.get(first + bit).is_some());
            groups.entry(known.collect()).or_default().push((first + bit) as u32);
        });
    }
    if !complete_rows.is_empty() {
        groups.insert(vec![true; columns.len()], complete_rows);
    }
    groups
}

/// The rows that are NULL in no column, unless no column can have a NULL.
pub(super) fn without_nulls(columns: &[AnyColumn<'_>]) -> Option<Bitmap> {
    let rows = columns.first()?.len();
    let mut flattener = Flattener::default();
    let mut words = None;
    for column in columns {
        if column.validity().or_else(|| column.entries()?.validity()).is_none() {
            continue;
        }
        let words = words.get_or_insert_with(|| vec![u64::MAX; rows.div_ceil(64)]);
        for (start, words) in (0..).step_by(BATCH).zip(words.chunks_mut(BATCH / 64)) {
            let batch = column.slice(start..rows.min(start + BATCH))?;
            let validity = flattener.flatten(batch, false, SimdLevel::best()).validity();
            for (index, word) in words.iter_mut().enumerate() {
                *word &= validity.map_or(u64::MAX, |validity| validity.word(index));
            }
        }
    }
    words.map(|words| Bitmap::from_words(&words, rows))
}
