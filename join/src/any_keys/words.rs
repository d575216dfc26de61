//! A table over the words of the right keys, and the words of the left keys as it is probed.

use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use oplab_columnar::internal::{BuildKeys, EncodeScratch, Flattener, Keys};
use oplab_columnar::{AnyColumn, AnyColumnBuf, Bitmap, Column, Type, Values, Workers, gather};

use super::cast::{self, Cast, Converted};
use super::not_in::without_nulls;
use super::{rows_of, types_of};
use crate::built::{Built, Verifier};
use crate::output::Probe;
use crate::side::{BATCH, Side, Source};
use crate::{Error, Options, Pairs};

/// To verify matches, all left rows between theirs are encoded again, unless those are more than
/// this many times as many. Then the matches are picked out first.
const SPARSEST_MATCHES: usize = 3;

pub(super) struct KeyTable {
    pub(super) built: Built,
    /// Absent if the key is one column of integers, which are their own words.
    keys: Option<BuildKeys>,
    /// Whether different right keys have the same word. Only a join that takes one match has to know.
    is_ambiguous: bool,
    left_types: Vec<Type>,
    casts: [Vec<Cast>; 2],
}

impl KeyTable {
    pub(super) fn new(
        left_types: &[Type],
        right: &[AnyColumn<'_>],
        wants_all: bool,
        probe_rows: Option<usize>,
        options: &Options,
    ) -> Result<Self, Error> {
        let casts = cast::between(left_types, &types_of(right))?;
        let rows = rows_of(right)?;
        let converted = Converted::new(right.iter().copied(), &casts[1], options.simd);
        let right = converted.columns();
        let left_types = left_types.to_vec();
        if let Some(side) = integers(&right)? {
            let built = Built::new(&side, probe_rows, options)?;
            return Ok(Self { built, keys: None, is_ambiguous: false, left_types, casts });
        }
        let (keys, digests) =
            BuildKeys::new(&right, rows, &options.collation, options.simd, &options.workers)?;
        let complete = without_nulls(&right);
        let side = Side::of(with_validity(&digests, complete.as_ref().map(Bitmap::validity))?)?;
        let built = Built::new(&side, probe_rows, options)?;
        let is_ambiguous = !wants_all && keys.are_hashed() && has_collision(&built, &side, &keys)?;
        Ok(Self { built, keys: Some(keys), is_ambiguous, left_types, casts })
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.built.heap_bytes() + self.keys.as_ref().map_or(0, BuildKeys::heap_bytes)
    }

    pub(super) fn left_words<'a>(&'a self, left: &'a [AnyColumn<'a>]) -> Result<Words<'a>, Error> {
        let rows = rows_of(left)?;
        oplab_columnar::Error::check_columns(self.left_types.iter().copied(), left, rows)?;
        Ok(Words {
            table: self,
            columns: left,
            casts: &self.casts[0],
            rows,
            idle: Mutex::default(),
        })
    }

    /// The same for the columns that it was built on.
    pub(super) fn right_words<'a>(&'a self, right: &'a [AnyColumn<'a>]) -> Words<'a> {
        let rows = self.built.rows;
        Words { table: self, columns: right, casts: &self.casts[1], rows, idle: Mutex::default() }
    }
}

/// The side, if it is one column of integers that the algorithms take as they are.
pub(super) fn integers<'a>(columns: &[AnyColumn<'a>]) -> Result<Option<Side<'a>>, Error> {
    let [column] = columns else { return Ok(None) };
    match column.values() {
        Values::I32(keys) => Side::of(with_validity(keys, column.validity())?).map(Some),
        Values::I64(keys) => Side::of(with_validity(keys, column.validity())?).map(Some),
        _ => Ok(None),
    }
}

fn with_validity<'a, T>(
    values: &'a [T],
    validity: Option<oplab_columnar::Validity<'a>>,
) -> Result<Column<'a, T>, Error> {
    let column = Column::new(values);
    Ok(match validity {
        Some(validity) => column.with_validity(validity)?,
        None => column,
    })
}

/// Whether a right row's first match among the right rows has another key.
fn has_collision(built: &Built, side: &Side<'_>, keys: &BuildKeys) -> Result<bool, Error> {
    let step = |found: &mut bool, pairs: Pairs<'_>| {
        *found |=
            pairs.left.iter().zip(pairs.right).any(|(&a, &b)| a != b && !keys.are_equal(a, b));
        ControlFlow::Continue(())
    };
    let found = built.fold(step, |probe| {
        built.find_matches(side, None, &Probe { wants_all: false, ..*probe })
    })?;
    Ok(found.contains(&true))
}

/// Key columns that are turned into words only as their batches are asked for.
pub(super) struct Words<'a> {
    table: &'a KeyTable,
    columns: &'a [AnyColumn<'a>],
    casts: &'a [Cast],
    rows: usize,
    /// They outlast a morsel, since they hold packed dictionaries and sort keys.
    idle: Mutex<Vec<Scratch>>,
}

#[derive(Default)]
struct Scratch {
    encoding: EncodeScratch,
    flattener: Flattener,
    keys: Keys,
}

impl Words<'_> {
    pub(super) fn side(&self) -> Result<Side<'_>, Error> {
        let are_words = self.table.keys.is_none() && self.casts == [Cast::Keep];
        let as_they_are = if are_words { integers(self.columns)? } else { None };
        Ok(as_they_are.unwrap_or_else(|| Side::of_source(self, self.rows)))
    }

    pub(super) fn verifier(&self) -> Option<&dyn Verifier> {
        self.table.keys.as_ref().is_some_and(BuildKeys::are_hashed).then_some(self)
    }

    fn with_scratch<R>(&self, job: impl FnOnce(&mut Scratch) -> R) -> R {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut scratch = reused.unwrap_or_else(|| {
            let mut scratch = Scratch::default();
            scratch.encoding.start(self.rows);
            scratch
        });
        let result = job(&mut scratch);
        idle().push(scratch);
        result
    }

    fn converted<'c>(&self, columns: impl Iterator<Item = AnyColumn<'c>>) -> Converted<'c> {
        Converted::new(columns, self.casts, self.table.built.options.simd)
    }

    fn slices(&self, rows: Range<usize>) -> Converted<'_> {
        self.converted(self.columns.iter().filter_map(|column| column.slice(rows.clone())))
    }
}

impl Source for Words<'_> {
    fn for_each_batch(&self, range: Range<usize>, next: &mut dyn FnMut(&[i64], &[u32])) {
        let mut words = [0; BATCH];
        let mut rows = [0; BATCH];
        self.with_scratch(|scratch| {
            for start in range.clone().step_by(BATCH) {
                let batch = start..range.end.min(start + BATCH);
                let converted = self.slices(batch.clone());
                let columns = converted.columns();
                let mut len = batch.len();
                for (slot, row) in rows.iter_mut().zip(batch.start as u32..batch.end as u32) {
                    *slot = row;
                }
                if let Some(keys) = &self.table.keys {
                    keys.encode(&columns, len, &mut scratch.encoding, &mut scratch.keys);
                    keys.digest(&scratch.keys, &mut words[..len]);
                } else {
                    let simd = self.table.built.options.simd;
                    let flat = scratch.flattener.flatten(columns[0], false, simd);
                    len = keep_integers(flat, &mut words, &mut rows);
                }
                next(&words[..len], &rows[..len]);
            }
        });
    }
}

/// Writes the values of a flat batch that are not NULL and fit a word, moves their `rows` up to
/// them, and counts them.
fn keep_integers(flat: AnyColumn<'_>, words: &mut [i64], rows: &mut [u32]) -> usize {
    let mut kept = 0;
    let mut keep = |row: usize, word: Option<i64>| {
        let is_valid = flat.validity().is_none_or(|validity| validity.is_valid(row));
        words[kept] = word.unwrap_or(0);
        rows[kept] = rows[row];
        kept += usize::from(is_valid & word.is_some());
    };
    match flat.values() {
        Values::I32(values) => {
            for (row, &value) in values.iter().enumerate() {
                keep(row, Some(value.into()));
            }
        }
        Values::I64(values) => {
            for (row, &value) in values.iter().enumerate() {
                keep(row, Some(value));
            }
        }
        Values::I128(values) => {
            for (row, &value) in values.iter().enumerate() {
                keep(row, value.try_into().ok());
            }
        }
        _ => unreachable!("only integers are joined with integers"),
    }
    kept
}

impl Verifier for Words<'_> {
    fn verify(&self, pairs: Pairs<'_>, are_equal: &mut [bool]) -> Result<(), Error> {
        let keys = self.table.keys.as_ref().expect("only hashed keys are verified");
        let first = pairs.left.iter().copied().fold(u32::MAX, u32::min);
        let last = pairs.left.iter().copied().fold(first, u32::max);
        let between = first as usize..last as usize + 1;
        let picked: Vec<AnyColumnBuf>;
        let (converted, positions): (_, Vec<u32>) =
            if between.len() <= SPARSEST_MATCHES * pairs.left.len() {
                (self.slices(between), pairs.left.iter().map(|row| row - first).collect())
            } else {
                let pick = |&column| gather(column, pairs.left, &Workers::default());
                picked = self.columns.iter().map(pick).collect::<Result<_, _>>()?;
                (
                    self.converted(picked.iter().map(AnyColumnBuf::column)),
                    (0..pairs.left.len() as u32).collect(),
                )
            };
        let columns = converted.columns();
        self.with_scratch(|scratch| {
            keys.encode(&columns, columns[0].len(), &mut scratch.encoding, &mut scratch.keys);
            keys.verify(&scratch.keys, &positions, pairs.right, are_equal);
        });
        Ok(())
    }

    fn is_ambiguous(&self) -> bool {
        self.table.is_ambiguous
    }
}
