//! Where each column of a key lies among its words.

use std::ops::Range;

use super::integers::IntegerField;
use super::text::TextField;

/// How one column is packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Integer(IntegerField),
    Text(TextField),
}

impl Field {
    /// A field that holds whatever either does. Both are for the same column.
    pub(super) fn covering(self, other: Self) -> Self {
        match (self, other) {
            (Self::Integer(ours), Self::Integer(theirs)) => Self::Integer(ours.covering(theirs)),
            (Self::Text(ours), Self::Text(theirs)) => Self::Text(ours.covering(theirs)),
            _ => unreachable!("a column's type decides the kind of its field"),
        }
    }
}

/// A field, and where it lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Placed {
    pub(super) field: Field,
    pub(super) words: Range<usize>,
    /// The bits below it, which later columns have.
    pub(super) shift: u32,
    /// Whether an earlier column has bits above it.
    pub(super) follows: bool,
    /// Which of a key's tails is this column's.
    pub(super) tail: Option<usize>,
}

/// The columns in order from the most significant bit, so that keys compare as their words do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Layout {
    pub(super) columns: Vec<Placed>,
    /// Without the hash of the tails.
    pub(super) words: usize,
    pub(super) tails: usize,
    /// The bits in use of the last word.
    pub(super) last_bits: u32,
}

impl Layout {
    pub(super) fn of(fields: impl IntoIterator<Item = Field>) -> Self {
        let mut layout = Self::default();
        for field in fields {
            match field {
                Field::Integer(integers) => match integers.bits() {
                    Some(bits) if layout.words > 0 && layout.last_bits + bits <= 64 => {
                        layout.share_last_word(field, bits);
                    }
                    Some(bits) => layout.add_words(field, 1, bits),
                    None => layout.add_words(field, integers.wide_words(), 64),
                },
                Field::Text(text) => layout.add_words(field, text.words, 64),
            }
        }
        layout
    }

    fn share_last_word(&mut self, field: Field, bits: u32) {
        let words = self.words - 1..self.words;
        for earlier in self.columns.iter_mut().filter(|earlier| earlier.words == words) {
            earlier.shift += bits;
        }
        self.last_bits += bits;
        self.columns.push(Placed { field, words, shift: 0, follows: true, tail: None });
    }

    fn add_words(&mut self, field: Field, count: usize, last_bits: u32) {
        let words = self.words..self.words + count;
        let has_tail = matches!(field, Field::Text(TextField { has_tails: true, .. }));
        let tail = has_tail.then_some(self.tails);
        self.words = words.end;
        self.tails += usize::from(has_tail);
        self.last_bits = last_bits;
        self.columns.push(Placed { field, words, shift: 0, follows: false, tail });
    }
}
