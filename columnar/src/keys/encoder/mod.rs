//! The key encoder: any columns, with their NULLs, as a few words for each row.
//!
//! Equal keys get equal words, words compare as their keys sort, and a key can be read back from its
//! words. So hashing, comparing, partitioning and sorting never look at a column again.
//!
//! The layout is a guess from a sample: an integer takes the bits that its range needs, and text the
//! words that most of its lengths do. Encoding checks the guess. After a [`Misfit`] the caller takes
//! a [widened](KeyEncoder::widened) encoder and [recodes](KeyEncoder::recode) the keys that it has.
//! Ranges then grow fourfold, so that this stays rare.

mod integers;
mod layout;
mod scratch;
mod text;

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hasher};

use fearless_simd::dispatch;
use integers::IntegerField;
use layout::{Field, Layout, Placed};
pub use scratch::EncodeScratch;
use scratch::TextColumn;
use text::TextField;

use super::lookup::Upcoming;
use super::{DenseRange, KeyShape, Keys, sample_rows};
use crate::any_buf::Stored;
use crate::strings::StringsBuf;
use crate::texts::check_offsets;
use crate::{AnyColumn, AnyColumnBuf, Bitmap, Collation, Error, SimdLevel, Type, Value, hash};

/// The rows by which a layout is chosen.
const SAMPLE_ROWS: usize = 512;

/// A key has a value, a length or a NULL for which the layout has no room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Misfit;

/// Packs keys of some types into words, and back.
#[derive(Clone, Debug)]
pub struct KeyEncoder {
    types: Vec<Type>,
    collation: Collation,
    seed: u64,
    simd: SimdLevel,
    layout: Layout,
}

impl KeyEncoder {
    /// An encoder for columns of these types, with room for next to nothing. Text compares under `collation`.
    pub fn new(types: &[Type], collation: &Collation) -> Self {
        let mut encoder = Self {
            types: types.to_vec(),
            collation: collation.clone(),
            seed: 0,
            simd: SimdLevel::best(),
            layout: Layout::default(),
        };
        let narrowest = |&ty: &Type| encoder.field_for(AnyColumnBuf::new(ty).column());
        encoder.layout = Layout::of(types.iter().map(narrowest));
        encoder
    }

    /// Has keys hashed under this seed. Those that were hashed under another must be recoded.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: hash(seed), ..self }
    }

    /// Runs on this instruction set.
    #[must_use]
    pub fn with_simd(self, simd: SimdLevel) -> Self {
        Self { simd, ..self }
    }

    /// The types of the columns.
    pub fn types(&self) -> &[Type] {
        &self.types
    }

    /// How text compares.
    pub fn collation(&self) -> &Collation {
        &self.collation
    }

    /// The positions of the columns whose keys are sort keys, from which no text can be read back.
    pub fn collated(&self) -> impl Iterator<Item = usize> {
        (0..self.types.len()).filter(|&position| self.is_collated(position))
    }

    fn is_collated(&self, position: usize) -> bool {
        self.types[position] == Type::Text && !self.collation.is_bytewise()
    }

    /// The shape of its keys.
    pub fn shape(&self) -> KeyShape {
        let Layout { words, tails, last_bits, .. } = self.layout;
        KeyShape {
            words: words.max(1) + usize::from(tails > 0),
            tails,
            is_narrow: words <= 1 && last_bits <= 32,
            seed: self.seed,
            simd: self.simd,
        }
    }

    /// Whether both give every column the same bits.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        self.layout == other.layout
    }

    /// Whether both give every key the same words and the same hash.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.has_layout_of(other) && self.seed == other.seed
    }

    fn with_fields(&self, fields: impl IntoIterator<Item = Field>) -> Self {
        Self { layout: Layout::of(fields), ..self.clone() }
    }

    fn fields(&self) -> impl Iterator<Item = Field> {
        self.layout.columns.iter().map(|placed| placed.field)
    }

    fn field_for(&self, column: AnyColumn<'_>) -> Field {
        if column.ty() != Type::Text {
            return Field::Integer(IntegerField::of(column));
        }
        let texts = column.iter().flatten().filter_map(Value::as_text);
        let length = |text: &str| {
            if self.collation.is_bytewise() {
                text.len()
            } else {
                self.collation.sort_key(text).len()
            }
        };
        Field::Text(TextField::of(texts.map(length).collect()))
    }

    /// A new layout, which probably has room for the `rows` rows of `columns`.
    ///
    /// # Errors
    /// [`Error::Value`] for a date beyond 32 bits.
    pub fn fitted(&self, columns: &[AnyColumn<'_>], rows: usize) -> Result<Self, Error> {
        Ok(self.fitted_to(&sample(columns, SAMPLE_ROWS, rows)?))
    }

    /// The same with room for NULL in every column.
    pub(super) fn fitted_with_nulls(
        &self,
        columns: &[AnyColumn<'_>],
        rows: usize,
    ) -> Result<Self, Error> {
        let mut sample = sample(columns, SAMPLE_ROWS, rows)?;
        for column in &mut sample {
            column.validity_of_first(SAMPLE_ROWS.min(rows));
        }
        Ok(self.fitted_to(&sample))
    }

    fn fitted_to(&self, sample: &[AnyColumnBuf]) -> Self {
        self.with_fields(sample.iter().map(|column| match self.field_for(column.column()) {
            Field::Integer(field) => Field::Integer(field.with_margins(sample.len() == 1)),
            text => text,
        }))
    }

    /// The range of words in which the keys of `rows` rows seem to lie densely. It may be empty.
    pub fn dense_range(&self, columns: &[AnyColumn<'_>], rows: usize) -> DenseRange {
        if columns.is_empty() {
            return DenseRange::guess(0, 1, rows, |_| Vec::new());
        }
        if self.shape().words > 1 || self.types.contains(&Type::Text) {
            return DenseRange::default();
        }
        let first = sample(columns, SAMPLE_ROWS, rows).ok().and_then(|first| self.words_of(&first));
        let Some(keys) = first.filter(|keys| !keys.is_empty()) else {
            return DenseRange::default();
        };
        let least = keys.words[0].iter().copied().fold(u64::MAX, u64::min);
        let greatest = keys.words[0].iter().copied().fold(0, u64::max);
        // Only how often its keys repeat matters, so a larger sample can have a layout of its own.
        let hashes_of_sample = |count: usize| {
            let larger = sample(columns, count, rows).ok();
            let keys = larger
                .and_then(|larger| self.fitted_to(&larger).words_of(&larger))
                .unwrap_or_default();
            let mut hashes = vec![0; keys.len()];
            keys.hash_into(0, 0, &mut hashes);
            hashes
        };
        DenseRange::guess(least, (greatest - least).saturating_add(1), rows, hashes_of_sample)
    }

    fn words_of(&self, sample: &[AnyColumnBuf]) -> Option<Keys> {
        let columns: Vec<AnyColumn<'_>> = sample.iter().map(AnyColumnBuf::column).collect();
        let mut keys = Keys::default();
        self.encode(&columns, columns[0].len(), &mut EncodeScratch::default(), &mut keys).ok()?;
        Some(keys)
    }

    /// An encoder with room for its own keys, and for every row of `columns`.
    #[must_use]
    pub fn widened(&self, columns: &[AnyColumn<'_>]) -> Self {
        let fields = self.fields().zip(columns);
        self.with_fields(fields.map(|(field, &column)| field.covering(self.field_for(column))))
    }

    /// An encoder with room for its own keys, and for those of another for the same types.
    #[must_use]
    pub fn covering(&self, other: &Self) -> Self {
        self.with_fields(
            self.fields().zip(other.fields()).map(|(ours, theirs)| ours.covering(theirs)),
        )
    }

    /// Replaces `keys` with those of `rows` rows, whose columns have the encoder's types.
    ///
    /// # Errors
    /// [`Misfit`]. If every column has room for NULL the keys are still written, and one that does not
    /// fit equals none that does and has no NULL.
    pub fn encode(
        &self,
        columns: &[AnyColumn<'_>],
        rows: usize,
        scratch: &mut EncodeScratch,
        keys: &mut Keys,
    ) -> Result<(), Misfit> {
        keys.reshape(self.shape(), rows);
        if columns.is_empty() {
            keys.words[0].fill(0);
        }
        let mut outcome = Ok(());
        for (position, (placed, &column)) in self.layout.columns.iter().zip(columns).enumerate() {
            let packed = match placed.field {
                Field::Integer(field) => {
                    let flat = scratch.flattener.flatten(column, false, self.simd);
                    self.pack_integers(placed, field, flat, &mut scratch.codes, keys)
                }
                Field::Text(field) => {
                    let text = TextColumn {
                        position,
                        column,
                        field,
                        collation: &self.collation,
                        simd: self.simd,
                    };
                    let words = &mut keys.words[placed.words.clone()];
                    let tails = placed.tail.map(|tail| &mut keys.tails[tail]);
                    dispatch!(self.simd.token(), _simd => scratch.pack_text(&text, words, tails))
                }
            };
            outcome = outcome.and(packed);
        }
        self.hash_tails(keys);
        keys.upcoming = columns.first().map(Upcoming::after).unwrap_or_default();
        outcome
    }

    fn pack_integers(
        &self,
        placed: &Placed,
        field: IntegerField,
        column: AnyColumn<'_>,
        codes: &mut Vec<u64>,
        keys: &mut Keys,
    ) -> Result<(), Misfit> {
        let words = &mut keys.words[placed.words.clone()];
        let Some(bits) = field.bits() else { return field.pack_wide(column, words) };
        let words = &mut words[0][..];
        codes.resize(words.len(), 0);
        dispatch!(self.simd.token(), _simd => {
            let outcome = field.pack(column, if placed.follows { codes } else { words });
            if placed.follows {
                for (word, code) in words.iter_mut().zip(&*codes) {
                    *word = *word << bits | code;
                }
            }
            outcome
        })
    }

    /// Puts a hash of each key's tails in its last word, so that nothing else has to hash bytes.
    fn hash_tails(&self, keys: &mut Keys) {
        let Some(hashes) = keys.words.get_mut(self.layout.words).filter(|_| self.layout.tails > 0)
        else {
            return;
        };
        let seeded = foldhash::fast::FixedState::with_seed(self.seed);
        for (row, hash) in hashes.iter_mut().enumerate() {
            let mut hasher = seeded.build_hasher();
            for tails in &keys.tails {
                hasher.write(tails.get(row));
            }
            *hash = hasher.finish();
        }
    }

    /// Our words for the `keys` of an encoder that this one [covers](Self::covering).
    pub fn recode(&self, from: &Self, mut keys: Keys) -> Keys {
        if !self.has_layout_of(from) {
            keys = self.repack(from, &keys);
        }
        if !self.agrees_with(from) {
            self.hash_tails(&mut keys);
        }
        keys
    }

    fn repack(&self, from: &Self, earlier: &Keys) -> Keys {
        let mut keys = Keys::default();
        keys.reshape(self.shape(), earlier.len());
        let mut codes = Vec::new();
        for (placed, before) in self.layout.columns.iter().zip(&from.layout.columns) {
            let old_words = &earlier.words[before.words.clone()];
            let outcome = match (placed.field, before.field) {
                (Field::Integer(field), Field::Integer(old)) => {
                    let ordinals = old.unpack(old_words, before.shift);
                    self.pack_integers(placed, field, ordinals.column(), &mut codes, &mut keys)
                }
                (Field::Text(field), Field::Text(old)) => {
                    let (strings, validity) =
                        old.unpack(old_words, before.tail.map(|tail| &earlier.tails[tail]));
                    let words = &mut keys.words[placed.words.clone()];
                    field.pack(strings.strings(), validity.as_ref().map(Bitmap::validity), words);
                    let tails = placed.tail.map(|tail| &mut keys.tails[tail]);
                    field.cut_tails(words, |row| Some(strings.get(row)), tails)
                }
                _ => Err(Misfit),
            };
            outcome.expect("the encoder covers the earlier one");
        }
        keys
    }

    /// The columns of `keys`. `spellings` has those that are [collated](Self::collated), in order.
    ///
    /// # Errors
    /// [`Error::Value`] for a date beyond 32 bits, or if a spelling is missing.
    pub fn decode(
        &self,
        keys: &Keys,
        spellings: impl IntoIterator<Item = AnyColumnBuf>,
    ) -> Result<Vec<AnyColumnBuf>, Error> {
        let mut spellings = spellings.into_iter();
        let mut columns = Vec::new();
        for (position, (placed, &ty)) in self.layout.columns.iter().zip(&self.types).enumerate() {
            let words = &keys.words[placed.words.clone()];
            columns.push(match placed.field {
                _ if self.is_collated(position) => spellings.next().ok_or(Error::Value(ty))?,
                Field::Integer(field) => {
                    dispatch!(self.simd.token(), _simd => field.unpack(words, placed.shift))
                        .into_column(ty)?
                }
                Field::Text(field) => {
                    let (strings, validity) =
                        field.unpack(words, placed.tail.map(|tail| &keys.tails[tail]));
                    let StringsBuf { offsets, bytes } = strings;
                    let text = String::from_utf8(bytes).or(Err(Error::Value(ty)))?;
                    check_offsets(&offsets, &text)?;
                    AnyColumnBuf { ty, stored: Stored::Text(offsets, text), validity }
                }
            });
        }
        Ok(columns)
    }

    /// The order of two keys: column by column, with NaN after the numbers and NULL last.
    #[inline]
    pub(super) fn compare(
        &self,
        (a, a_row): (&Keys, usize),
        (b, b_row): (&Keys, usize),
    ) -> Ordering {
        for placed in self.layout.columns.iter().filter(|placed| !placed.follows) {
            for word in placed.words.clone() {
                let order = a.words[word][a_row].cmp(&b.words[word][b_row]);
                if order.is_ne() {
                    return order;
                }
            }
            if let Some(tail) = placed.tail {
                let order = a.tails[tail].get(a_row).cmp(b.tails[tail].get(b_row));
                if order.is_ne() {
                    return order;
                }
            }
        }
        Ordering::Equal
    }

    /// The leading words that decide an order before any tail has a say.
    pub(super) fn words_before_tails(&self) -> usize {
        let first_with_tail = self.layout.columns.iter().find(|placed| placed.tail.is_some());
        first_with_tail.map_or(self.layout.words, |placed| placed.words.end)
    }
}

/// `count` rows at random out of `rows`.
fn sample(
    columns: &[AnyColumn<'_>],
    count: usize,
    rows: usize,
) -> Result<Vec<AnyColumnBuf>, Error> {
    let mut sample = Vec::new();
    for column in columns {
        // Collected first, so that the cache misses overlap.
        let values: Vec<_> = sample_rows(count, rows).map(|row| column.get(row)).collect();
        let mut drawn = AnyColumnBuf::from_rows(column.ty(), values)?;
        // A rare NULL is not in the sample, but the column shows that there may be one.
        if column.validity().is_some() {
            drawn.validity_of_first(count.min(rows));
        }
        sample.push(drawn);
    }
    Ok(sample)
}
