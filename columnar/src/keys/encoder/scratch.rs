//! What a thread reuses while it encodes: buffers, packed dictionaries and sort keys.

use super::Misfit;
use super::text::{TextField, mark_nulls};
use crate::collation::SortKeyCache;
use crate::flatten::Flattener;
use crate::strings::{Strings, StringsBuf};
use crate::{AnyColumn, Collation, SimdLevel, Value, Values};

/// One thread's scratch space for [`KeyEncoder::encode`](super::KeyEncoder::encode).
#[derive(Clone, Debug, Default)]
pub struct EncodeScratch {
    pub(super) flattener: Flattener,
    pub(super) codes: Vec<u64>,
    positions: Vec<usize>,
    strings: StringsBuf,
    sort_keys: SortKeyCache,
    /// For each column, its packed dictionary.
    dictionaries: Vec<Option<Packed>>,
    expected_rows: usize,
}

/// The entries of a dictionary as words, and as the sort keys that those came from if they did.
#[derive(Clone, Debug)]
struct Packed {
    words: Vec<Vec<u64>>,
    sort_keys: StringsBuf,
}

/// A column of text that is about to be packed.
pub(super) struct TextColumn<'a> {
    pub(super) position: usize,
    pub(super) column: AnyColumn<'a>,
    pub(super) field: TextField,
    pub(super) collation: &'a Collation,
    pub(super) simd: SimdLevel,
}

impl EncodeScratch {
    /// Prepares for one encoder and about `expected_rows` rows, all out of the same columns.
    pub fn start(&mut self, expected_rows: usize) {
        self.dictionaries.clear();
        self.expected_rows = expected_rows;
    }

    /// The heap that it holds, apart from buffers of a batch.
    pub fn heap_bytes(&self) -> usize {
        let bytes = |packed: &Packed| {
            packed.words.iter().map(|words| size_of_val(&**words)).sum::<usize>()
                + packed.sort_keys.heap_bytes()
        };
        self.sort_keys.heap_bytes() + self.dictionaries.iter().flatten().map(bytes).sum::<usize>()
    }

    #[inline(always)]
    pub(super) fn pack_text(
        &mut self,
        text: &TextColumn<'_>,
        words: &mut [Vec<u64>],
        tails: Option<&mut StringsBuf>,
    ) -> Result<(), Misfit> {
        // A small batch with a large dictionary must cost the batch.
        if let Some(entries) = text.column.entries()
            && (1..=self.expected_rows).contains(&entries.len())
        {
            return self.pack_by_entry(text, entries, words, tails);
        }
        let column = self.flattener.flatten(text.column, false, text.simd);
        let strings = comparable(column, text.collation, &mut self.sort_keys, &mut self.strings);
        text.field.pack(strings, column.validity, words);
        text.field.cut_tails(words, |row| strings.get(row), tails)
    }

    #[inline(always)]
    fn pack_by_entry(
        &mut self,
        text: &TextColumn<'_>,
        entries: AnyColumn<'_>,
        words: &mut [Vec<u64>],
        tails: Option<&mut StringsBuf>,
    ) -> Result<(), Misfit> {
        self.dictionaries.resize(self.dictionaries.len().max(text.position + 1), None);
        let packed = self.dictionaries[text.position].get_or_insert_with(|| {
            let mut words = vec![vec![0; entries.len()]; text.field.words];
            let mut sort_keys = StringsBuf::default();
            let strings = comparable(entries, text.collation, &mut self.sort_keys, &mut sort_keys);
            text.field.pack(strings, entries.validity, &mut words);
            Packed { words, sort_keys }
        });
        if let Values::Dictionary(codes) = text.column.values {
            codes.positions(entries.len(), &mut self.positions);
        }
        for (words, of_entries) in words.iter_mut().zip(&packed.words) {
            for (word, &position) in words.iter_mut().zip(&self.positions) {
                *word = of_entries[position];
            }
        }
        if let Some(validity) = text.column.validity {
            mark_nulls(validity, words);
        }
        let strings = as_stored(entries, text.collation).unwrap_or(packed.sort_keys.strings());
        text.field.cut_tails(words, |row| strings.get(self.positions[row]), tails)
    }
}

/// The column's own bytes, if those are what compares.
fn as_stored<'a>(column: AnyColumn<'a>, collation: &Collation) -> Option<Strings<'a>> {
    match column.values {
        Values::Text(texts) if collation.is_bytewise() => Some(texts.strings()),
        _ => None,
    }
}

/// For each row, bytes that compare as its text does. They are put in `scratch` unless the column has them.
fn comparable<'a>(
    column: AnyColumn<'a>,
    collation: &Collation,
    sort_keys: &mut SortKeyCache,
    scratch: &'a mut StringsBuf,
) -> Strings<'a> {
    as_stored(column, collation).unwrap_or_else(|| {
        scratch.clear();
        for row in column.iter() {
            scratch.push(
                row.and_then(Value::as_text).map_or(&[], |text| sort_keys.get(collation, text)),
            );
        }
        scratch.strings()
    })
}
