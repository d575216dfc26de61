//! The keys of a join's build side, as one word for each row: its digest.
//!
//! A key that packs into a word is its own digest. Any other is hashed and kept, so that a match of
//! digests can be verified. A probe key for which the layout has no room packs as NULL does, and no
//! build row with a NULL is ever looked up. So the probe side needs no survey, and no validity.

use fearless_simd::dispatch;

use super::{BATCH_ROWS, EncodeScratch, KeyEncoder, Keys};
use crate::strings::StringsBuf;
use crate::{AnyColumn, Collation, Error, HugeBuffer, SimdLevel, Workers, prefetch};

/// How many pairs ahead a key is asked for.
const AHEAD: usize = 24;

/// The encoder that suits a build side, and what it takes to verify matches with its rows.
#[derive(Debug)]
pub struct BuildKeys {
    encoder: KeyEncoder,
    /// The words of each row, one row after another. Empty if a key is its digest.
    words: HugeBuffer<u64>,
    /// For each batch, the tails of each column that has some.
    tails: Vec<Vec<StringsBuf>>,
}

/// One thread's state while the build side is encoded.
struct Encoding {
    /// It moves on to a wider layout at each misfit.
    encoder: KeyEncoder,
    scratch: EncodeScratch,
    keys: Keys,
}

impl BuildKeys {
    /// The keys of `rows` rows, and their digests. Those of rows with a NULL mean nothing.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], or [`Error::Value`] for a date beyond 32 bits.
    pub fn new(
        columns: &[AnyColumn<'_>],
        rows: usize,
        collation: &Collation,
        simd: SimdLevel,
        workers: &Workers,
    ) -> Result<(Self, HugeBuffer<i64>), Error> {
        let types: Vec<_> = columns.iter().map(AnyColumn::ty).collect();
        let encoder = KeyEncoder::new(&types, collation).with_simd(simd);
        let mut encoder = encoder.fitted_with_nulls(columns, rows)?;
        let mut digests = HugeBuffer::zeroed(rows)?;
        loop {
            let shape = encoder.shape();
            let width = if shape.is_wide() { shape.words } else { 0 };
            let mut keys = Self {
                encoder,
                words: HugeBuffer::zeroed(rows.saturating_mul(width))?,
                tails: vec![Vec::new(); rows.div_ceil(BATCH_ROWS)],
            };
            match keys.fill(columns, &mut digests, workers) {
                Some(wider) => encoder = wider,
                None => return Ok((keys, digests)),
            }
        }
    }

    /// Encodes all rows. If some do not fit, it returns an encoder for which all do.
    fn fill(
        &mut self,
        columns: &[AnyColumn<'_>],
        digests: &mut [i64],
        workers: &Workers,
    ) -> Option<KeyEncoder> {
        let rows = digests.len();
        let encoder = &self.encoder;
        let mut outputs = self.words.chunks_mut(BATCH_ROWS * encoder.shape().words);
        let batches = digests.chunks_mut(BATCH_ROWS).zip(&mut self.tails).enumerate();
        let threads = workers.share(batches.map(|batch| (batch, outputs.next())), |batches| {
            let mut own = Encoding::new(encoder, rows);
            for ((batch, (digests, tails)), output) in batches {
                let range = batch * BATCH_ROWS..batch * BATCH_ROWS + digests.len();
                let slices = columns.iter().filter_map(|column| column.slice(range.clone()));
                own.encode(&slices.collect::<Vec<_>>(), digests.len(), rows);
                if own.encoder.has_layout_of(encoder) {
                    digest(encoder, &own.keys, digests);
                    store_by_row(&own.keys, output.unwrap_or_default());
                    tails.clone_from(&own.keys.tails);
                }
            }
            own.encoder
        });
        let widened = threads.into_iter().filter(|own| !own.has_layout_of(encoder));
        widened.reduce(|all, own| all.covering(&own))
    }

    /// Whether equal digests may stand for different keys.
    pub fn are_hashed(&self) -> bool {
        self.encoder.shape().is_wide()
    }

    /// Replaces `keys` with those of `rows` probe rows.
    pub fn encode(
        &self,
        columns: &[AnyColumn<'_>],
        rows: usize,
        scratch: &mut EncodeScratch,
        keys: &mut Keys,
    ) {
        // A misfit leaves a key that matches nothing, which is right.
        let _ = self.encoder.encode(columns, rows, scratch, keys);
    }

    /// Writes the digest of each of `keys`.
    pub fn digest(&self, keys: &Keys, digests: &mut [i64]) {
        digest(&self.encoder, keys, digests);
    }

    /// For each pair, whether the one of `keys` at its position equals its build row's hashed key.
    pub fn verify(
        &self,
        keys: &Keys,
        positions: &[u32],
        build_rows: &[u32],
        are_equal: &mut [bool],
    ) {
        let width = keys.words.len();
        let known = |row: u32| &self.words[row as usize * width..][..width];
        let pairs = positions.iter().zip(build_rows).enumerate();
        for (is_equal, (pair, (&position, &row))) in are_equal.iter_mut().zip(pairs) {
            let upcoming = build_rows.get(pair + AHEAD).map_or(0, |&row| row as usize * width);
            prefetch(self.words.as_ptr().wrapping_add(upcoming));
            prefetch(self.words.as_ptr().wrapping_add(upcoming + width - 1));
            let words = known(row).iter().zip(&keys.words);
            *is_equal =
                words.fold(0, |any, (known, words)| any | known ^ words[position as usize]) == 0;
        }
        for (column, tails) in keys.tails.iter().enumerate() {
            for ((is_equal, &position), &row) in are_equal.iter_mut().zip(positions).zip(build_rows)
            {
                *is_equal &= self.tail(column, row) == tails.get(position as usize);
            }
        }
    }

    /// Whether two build rows have the same hashed key.
    pub fn are_equal(&self, a: u32, b: u32) -> bool {
        let shape = self.encoder.shape();
        let words = |row: u32| &self.words[row as usize * shape.words..][..shape.words];
        words(a) == words(b)
            && (0..shape.tails).all(|column| self.tail(column, a) == self.tail(column, b))
    }

    fn tail(&self, column: usize, row: u32) -> &[u8] {
        self.tails[row as usize / BATCH_ROWS][column].get(row as usize % BATCH_ROWS)
    }

    /// The heap that it holds.
    pub fn heap_bytes(&self) -> usize {
        let tail_bytes: usize = self.tails.iter().flatten().map(StringsBuf::heap_bytes).sum();
        self.words.heap_bytes() + size_of_val(&*self.tails) + tail_bytes
    }
}

impl Encoding {
    fn new(encoder: &KeyEncoder, all_rows: usize) -> Self {
        let mut scratch = EncodeScratch::default();
        scratch.start(all_rows);
        Self { encoder: encoder.clone(), scratch, keys: Keys::default() }
    }

    fn encode(&mut self, batch: &[AnyColumn<'_>], rows: usize, all_rows: usize) {
        while self.encoder.encode(batch, rows, &mut self.scratch, &mut self.keys).is_err() {
            self.encoder = self.encoder.widened(batch);
            self.scratch.start(all_rows);
        }
    }
}

fn digest(encoder: &KeyEncoder, keys: &Keys, digests: &mut [i64]) {
    let shape = encoder.shape();
    let digests: &mut [u64] = bytemuck::cast_slice_mut(digests);
    match &keys.words[..] {
        [words] => digests.copy_from_slice(words),
        _ => dispatch!(shape.simd.token(), _simd => keys.hash_into(shape.seed, 0, digests)),
    }
}

fn store_by_row(keys: &Keys, output: &mut [u64]) {
    for (position, words) in keys.words.iter().enumerate() {
        for (row, &word) in output.chunks_exact_mut(keys.words.len()).zip(words) {
            row[position] = word;
        }
    }
}
