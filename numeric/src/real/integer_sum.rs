//! The exact sum of integers, and so of NUMERICs: a word that wraps, and a count of its wraps.
//!
//! An addition that does not wrap touches the word alone, so an array of sums need not keep the
//! counts until one does. Only a final value can fail to fit, whatever the order of the rows.

use super::U256;

/// The integer in which a sum runs.
pub trait Word: Copy + Default + Into<i128> {
    /// Its width.
    const BITS: u32;

    /// The wrapped sum, and whether it wrapped.
    fn overflowing_add(self, other: Self) -> (Self, bool);
}

macro_rules! words {
    ($($word:ty),*) => {$(
        impl Word for $word {
            const BITS: u32 = <$word>::BITS;

            #[inline(always)]
            fn overflowing_add(self, other: Self) -> (Self, bool) {
                self.overflowing_add(other)
            }
        }
    )*};
}

words!(i32, i64, i128);

/// `wraps · 2^W::BITS + word`. With a word of 64 bits that holds any sum of 2^64 integers of 128.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IntegerSum<W = i64> {
    /// The sum in wrapping arithmetic.
    pub word: W,
    /// How much more often that wrapped upward than downward.
    pub wraps: i128,
}

impl<W: Word> IntegerSum<W> {
    /// The sum of one word.
    #[inline(always)]
    pub fn of_word(word: W) -> Self {
        Self { word, wraps: 0 }
    }

    /// Adds this to the sum that has `word`, and gives `carry` the wraps that it gains, if any.
    #[inline(always)]
    pub fn add_to(self, word: &mut W, carry: impl FnOnce(i128)) {
        let wrapped;
        (*word, wrapped) = word.overflowing_add(self.word);
        if wrapped || self.wraps != 0 {
            carry(self.wraps + if wrapped { self.word.into().signum() } else { 0 });
        }
    }

    /// Adds another sum.
    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        other.add_to(&mut self.word, |wraps| self.wraps += wraps);
    }

    /// Its value, in two's complement.
    #[inline(always)]
    pub fn units(self) -> U256 {
        U256::of_signed(self.wraps)
            .shifted_left(W::BITS)
            .wrapping_add(U256::of_signed(self.word.into()))
    }
}

impl IntegerSum {
    /// The sum of one integer of any width.
    #[inline(always)]
    pub fn of(integer: i128) -> Self {
        let word = integer as i64;
        Self { word, wraps: (integer >> 64) + i128::from(word < 0) }
    }

    /// The sum with these [`units`](Self::units), if there is one.
    pub fn from_units(units: U256) -> Option<Self> {
        let word = units.low as i64;
        let wraps = units.wrapping_sub(U256::of_signed(word.into())).shifted_right(64).low as i128;
        Some(Self { word, wraps }).filter(|sum| sum.units() == units)
    }

    /// Its value, if the magnitude is below 2^127.
    #[inline(always)]
    pub fn short(self) -> Option<i128> {
        (self.wraps.unsigned_abs() < 1 << 63).then(|| (self.wraps << 64) + i128::from(self.word))
    }
}
