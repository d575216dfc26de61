//! A fixed set of words, by cuckoo hashing (Pagh and Rodler, 2001): a lookup reads two slots, and has no branch.

use oplab_columnar::{SimdLevel, hash};

use super::bits;

/// Up to this many words are compared with every row instead.
const FEW_WORDS: usize = 4;

/// At this load nearly every pair of multipliers places all words.
const SLOTS_PER_WORD: usize = 4;

/// The evictions after which an insertion is taken to go in circles.
const MOST_EVICTIONS: usize = 64;

#[derive(Debug)]
pub(super) enum WordSet {
    Few(Vec<u64>),
    Many(Cuckoo),
}

#[derive(Debug)]
pub(super) struct Cuckoo {
    /// A power of two. A slot that no word needs repeats one, so that none has to mean "empty".
    slots: Vec<u64>,
    multipliers: [u64; 2],
}

impl WordSet {
    pub(super) fn new(mut words: Vec<u64>) -> Self {
        words.sort_unstable();
        words.dedup();
        if words.len() <= FEW_WORDS {
            return Self::Few(words);
        }
        let mut attempts = (0..).filter_map(|attempt| Cuckoo::new(&words, attempt));
        Self::Many(attempts.next().expect("the attempts do not end"))
    }

    /// Sets a bit for each of `items` that it has.
    pub(super) fn mask(&self, level: SimdLevel, items: &[u64], words: &mut [u64]) {
        match self {
            Self::Many(table) => table.mask(items, words),
            Self::Few(members) => {
                fearless_simd::dispatch!(level.token(), _simd => match members[..] {
                    [] => words.fill(0),
                    [only] => bits(items, words, |item| item == only),
                    _ => {
                        let [a, b, c, d] = [0, 1, 2, 3].map(|at| members[at % members.len()]);
                        bits(items, words, |item| (item == a) | (item == b) | (item == c) | (item == d));
                    }
                })
            }
        }
    }
}

impl Cuckoo {
    /// Each attempt has other multipliers, and every eighth twice the slots.
    fn new(words: &[u64], attempt: u64) -> Option<Self> {
        let len = (words.len() * SLOTS_PER_WORD).next_power_of_two() << (attempt / 8);
        let multipliers = [1, 2].map(|which| hash(2 * attempt + which) | 1);
        let mut slots = vec![None; len];
        for &word in words {
            let mut homeless = Some(word);
            let mut slot = homes(word, multipliers, len)[0];
            for _ in 0..MOST_EVICTIONS {
                homeless = std::mem::replace(&mut slots[slot], homeless);
                let Some(evicted) = homeless else { break };
                let [first, second] = homes(evicted, multipliers, len);
                slot = if slot == first { second } else { first };
            }
            if homeless.is_some() {
                return None;
            }
        }
        Some(Self {
            slots: slots.iter().map(|slot| slot.unwrap_or(words[0])).collect(),
            multipliers,
        })
    }

    /// Out of line, where it stays scalar: vectors would multiply and gather more slowly.
    #[inline(never)]
    fn mask(&self, items: &[u64], words: &mut [u64]) {
        let slots = &self.slots[..];
        let Some(last) = slots.len().checked_sub(1) else { return };
        for (word, items) in words.iter_mut().zip(items.as_chunks::<64>().0) {
            *word = items.iter().rfold(0, |found, &item| {
                let [first, second] = homes(item, self.multipliers, slots.len());
                2 * found
                    + u64::from((slots[first & last] == item) | (slots[second & last] == item))
            });
        }
    }
}

/// A word's two slots, out of a power of two.
#[inline(always)]
fn homes(word: u64, multipliers: [u64; 2], slots: usize) -> [usize; 2] {
    multipliers
        .map(|multiplier| (word.wrapping_mul(multiplier) >> (64 - slots.trailing_zeros())) as usize)
}
