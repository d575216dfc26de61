//! Numbering keys of several words.
//!
//! A slot holds a key's number, and above it as many bits of its hash as there is room for. So a
//! lookup picks its candidate among a few neighbouring slots without a branch, and reads one key.
//! As in [`KeyIndex`](super::KeyIndex), a batch goes through in stages so that its misses overlap.

use fearless_simd::dispatch;

use super::{KeyShape, Keys, NONE, next_number};
use crate::strings::StringsBuf;
use crate::{Error, prefetch, warm};

/// Few enough rows that their keys stay in the first-level cache from word to word.
const STEP_ROWS: usize = 256;

/// The slots among which the candidate is picked. A key further from its first slot takes the slow way.
const WINDOW: usize = 4;

/// The fewest slots for each key. About one key in 200 then lies outside its window.
const SLOTS_PER_KEY: f32 = 2.5;

const MIN_SLOT_BITS: u32 = 6;

/// Gives keys the numbers from 0, in the order that they first appear.
#[derive(Clone, Debug)]
pub(super) struct WideIndex {
    shape: KeyShape,
    slots: Slots,
    /// The words of each key, one key after another.
    words: Vec<u64>,
    tails: Vec<StringsBuf>,
    /// Kept so that growing reads no key.
    hashes: Vec<u32>,
}

/// Linear probing over `2^bits` slots, which empty ones follow so that no window wraps around.
#[derive(Clone, Debug)]
struct Slots {
    slots: Vec<u32>,
    bits: u32,
}

impl Slots {
    fn new(bits: u32) -> Self {
        Self { slots: vec![NONE; (1 << bits) + WINDOW - 1], bits }
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        (hash >> (32 - self.bits)) as usize
    }

    #[inline(always)]
    fn after(&self, slot: usize) -> usize {
        (slot + 1) & ((1 << self.bits) - 1)
    }

    /// The rest of the hash, in the bits that no number uses. A slot XOR its key's tag is the number,
    /// and XOR any other tag it is too large to be one.
    #[inline(always)]
    fn tag(&self, hash: u32) -> u32 {
        hash.unbounded_shl(self.bits)
    }

    /// The number of a key with this hash if its window has one, and otherwise something larger.
    #[inline(always)]
    fn candidate(&self, hash: u32) -> u32 {
        let window = &self.slots[self.home(hash)..][..WINDOW];
        window.iter().fold(NONE, |least, slot| least.min(slot ^ self.tag(hash)))
    }

    fn insert(&mut self, hash: u32, number: u32) {
        let mut slot = self.home(hash);
        while self.slots[slot] != NONE {
            slot = self.after(slot);
        }
        self.slots[slot] = self.tag(hash) | number;
    }
}

impl WideIndex {
    pub(super) fn new(shape: KeyShape) -> Self {
        Self {
            shape,
            slots: Slots::new(MIN_SLOT_BITS),
            words: Vec::new(),
            tails: vec![StringsBuf::default(); shape.tails],
            hashes: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.hashes.len()
    }

    /// The bytes in use.
    pub(super) fn bytes(&self) -> usize {
        let tails = self.tails.iter().map(|tails| tails.bytes.len() + size_of_val(&*tails.offsets));
        size_of_val(&*self.slots.slots) + size_of_val(&*self.words) + tails.sum::<usize>()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<u32>() * (self.slots.slots.capacity() + self.hashes.capacity())
            + size_of::<u64>() * self.words.capacity()
            + self.tails.iter().map(StringsBuf::heap_bytes).sum::<usize>()
    }

    pub(super) fn warm(&self) {
        warm(&self.slots.slots);
        warm(&self.words);
    }

    /// Forgets the keys and keeps the memory.
    pub(super) fn clear(&mut self) {
        if !self.hashes.is_empty() {
            self.slots.slots.fill(NONE);
        }
        self.words.clear();
        self.hashes.clear();
        for tails in &mut self.tails {
            tails.clear();
        }
    }

    /// Replaces `keys` with those that have these numbers.
    pub(super) fn keys(&self, numbers: &[u32], keys: &mut Keys) {
        keys.reshape(self.shape, numbers.len());
        for (position, words) in keys.words.iter_mut().enumerate() {
            for (word, &number) in words.iter_mut().zip(numbers) {
                *word = self.words[number as usize * self.shape.words + position];
            }
        }
        for (tails, known) in keys.tails.iter_mut().zip(&self.tails) {
            for &number in numbers {
                tails.push(known.get(number as usize));
            }
        }
    }

    pub(super) fn assign(&mut self, keys: &Keys, numbers: &mut Vec<u32>) -> Result<(), Error> {
        numbers.resize(keys.len(), 0);
        let mut hashes = [0; STEP_ROWS];
        let mut differences = [0; STEP_ROWS];
        for (step, numbers) in numbers.chunks_mut(STEP_ROWS).enumerate() {
            let first = step * STEP_ROWS;
            let hashes = &mut hashes[..numbers.len()];
            let differences = &mut differences[..numbers.len()];
            let found_all = dispatch!(self.shape.simd.token(), _simd => {
                keys.hash_into(self.shape.seed, first, hashes);
                self.find(keys, first, hashes, numbers, differences)
            });
            if found_all {
                continue;
            }
            for (offset, number) in numbers.iter_mut().enumerate() {
                if differences[offset] != 0 {
                    *number = self.probe(keys, first + offset, table_bits(hashes[offset]))?;
                }
            }
        }
        Ok(())
    }

    /// Writes each row's candidate, and a difference of zero where that is its key. Says whether all are.
    #[inline(always)]
    fn find(
        &self,
        keys: &Keys,
        first: usize,
        hashes: &[u64],
        numbers: &mut [u32],
        differences: &mut [u64],
    ) -> bool {
        let Some(last) = self.len().checked_sub(1) else {
            differences.fill(1);
            return false;
        };
        let width = self.shape.words;
        for &hash in hashes {
            prefetch(self.slots.slots.as_ptr().wrapping_add(self.slots.home(table_bits(hash))));
        }
        for (number, &hash) in numbers.iter_mut().zip(hashes) {
            // No candidate is taken for the last key, which then simply does not match.
            *number = self.slots.candidate(table_bits(hash)).min(last as u32);
            prefetch(self.words.as_ptr().wrapping_add(*number as usize * width));
        }
        differences.fill(0);
        for (position, words) in keys.words.iter().enumerate() {
            let known = &self.words[position..];
            for ((difference, &number), word) in
                differences.iter_mut().zip(&*numbers).zip(&words[first..])
            {
                *difference |= known[number as usize * width] ^ word;
            }
        }
        if self.shape.tails > 0 {
            for ((difference, &number), row) in differences.iter_mut().zip(&*numbers).zip(first..) {
                *difference = u64::from(*difference != 0 || !self.has_tails_of(number, keys, row));
            }
        }
        differences.iter().fold(0, |any, difference| any | difference) == 0
    }

    #[inline(always)]
    fn has_tails_of(&self, number: u32, keys: &Keys, row: usize) -> bool {
        self.tails
            .iter()
            .zip(&keys.tails)
            .all(|(known, tails)| known.get(number as usize) == tails.get(row))
    }

    /// The number of a row's key, which is added if it is new.
    #[inline]
    fn probe(&mut self, keys: &Keys, row: usize, hash: u32) -> Result<u32, Error> {
        let width = self.shape.words;
        let words = || keys.words.iter().map(|words| words[row]);
        let mut slot = self.slots.home(hash);
        while self.slots.slots[slot] != NONE {
            let number = self.slots.slots[slot] ^ self.slots.tag(hash);
            if (number as usize) < self.len()
                && self.words[number as usize * width..][..width].iter().copied().eq(words())
                && self.has_tails_of(number, keys, row)
            {
                return Ok(number);
            }
            slot = self.slots.after(slot);
        }
        let number = next_number(self.len())?;
        self.slots.slots[slot] = self.slots.tag(hash) | number;
        self.words.extend(words());
        self.hashes.push(hash);
        for (known, tails) in self.tails.iter_mut().zip(&keys.tails) {
            known.push(tails.get(row));
        }
        if self.len() as f32 * SLOTS_PER_KEY > self.slots.slots.len() as f32 && self.slots.bits < 32
        {
            self.grow();
        }
        Ok(number)
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = Slots::new(self.slots.bits + 1);
        for (number, &hash) in (0..).zip(&self.hashes) {
            self.slots.insert(hash, number);
        }
    }
}

/// The bits of a hash that partitioning leaves to tables.
#[inline(always)]
fn table_bits(hash: u64) -> u32 {
    (hash >> 16) as u32
}
