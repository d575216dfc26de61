//! SQL's LIKE, as in PostgreSQL: `%` is any characters, `_` is one, and `\` takes away the meaning of the next.
//!
//! The segments between the `%`s each match a fixed number of characters. So the leftmost place of each
//! is as good as any, and nothing has to be tried again.

use memchr::memmem::Finder;

use crate::Error;

/// Something that a segment between two `%`s is made of.
#[derive(Debug)]
enum Piece {
    Literal(Box<Finder<'static>>),
    AnyCharacter,
}

/// The segments before the first `%`, between them, and after the last.
#[derive(Debug)]
pub(crate) struct Pattern(Vec<Vec<Piece>>);

/// The patterns that need no matcher.
pub(super) enum Shape<'a> {
    Exactly(&'a [u8]),
    StartsWith(&'a [u8]),
    Other,
}

impl Pattern {
    pub(crate) fn new(pattern: &str) -> Result<Self, Error> {
        let mut segments = Vec::new();
        let mut pieces = Vec::new();
        let mut literal = String::new();
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            match character {
                '\\' => {
                    literal.push(characters.next().ok_or_else(|| Error::Pattern(pattern.into()))?)
                }
                '_' => {
                    end_literal(&mut literal, &mut pieces);
                    pieces.push(Piece::AnyCharacter);
                }
                '%' => {
                    end_literal(&mut literal, &mut pieces);
                    // Two in a row are one.
                    if segments.is_empty() || !pieces.is_empty() {
                        segments.push(std::mem::take(&mut pieces));
                    }
                }
                _ => literal.push(character),
            }
        }
        end_literal(&mut literal, &mut pieces);
        segments.push(pieces);
        Ok(Self(segments))
    }

    pub(super) fn shape(&self) -> Shape<'_> {
        match &self.0[..] {
            [only] if let [Piece::Literal(text)] = &only[..] => Shape::Exactly(text.needle()),
            [first, last] if let ([Piece::Literal(text)], []) = (&first[..], &last[..]) => {
                Shape::StartsWith(text.needle())
            }
            _ => Shape::Other,
        }
    }

    /// The longest literal between two `%`s, and whether it is all that a text needs.
    pub(super) fn inner_literal(&self) -> Option<(&Finder<'static>, bool)> {
        let [_, inner @ .., _] = &self.0[..] else { return None };
        let literals = inner.iter().flatten().filter_map(|piece| match piece {
            Piece::Literal(finder) => Some(&**finder),
            Piece::AnyCharacter => None,
        });
        let is_alone = self.0.iter().flatten().count() == 1;
        Some((literals.max_by_key(|finder| finder.needle().len())?, is_alone))
    }

    /// Whether it matches some UTF-8.
    #[inline]
    pub(crate) fn matches(&self, text: &[u8]) -> bool {
        let [first, inner @ .., last] = &self.0[..] else {
            return strip_prefix(&self.0[0], text).is_some_and(<[u8]>::is_empty);
        };
        let between = strip_prefix(first, text).and_then(|rest| strip_suffix(last, rest));
        between.is_some_and(|between| {
            inner.iter().try_fold(between, |rest, segment| after_leftmost(segment, rest)).is_some()
        })
    }
}

fn end_literal(literal: &mut String, pieces: &mut Vec<Piece>) {
    if !literal.is_empty() {
        pieces.push(Piece::Literal(Box::new(Finder::new(literal).into_owned())));
        literal.clear();
    }
}

#[inline]
fn starts_character(byte: &u8) -> bool {
    byte & 0xc0 != 0x80
}

#[inline]
fn strip_prefix<'a>(pieces: &[Piece], text: &'a [u8]) -> Option<&'a [u8]> {
    pieces.iter().try_fold(text, |rest, piece| match piece {
        Piece::Literal(finder) => rest.strip_prefix(finder.needle()),
        Piece::AnyCharacter => {
            let rest = rest.get(1..)?;
            Some(&rest[rest.iter().position(starts_character).unwrap_or(rest.len())..])
        }
    })
}

#[inline]
fn strip_suffix<'a>(pieces: &[Piece], text: &'a [u8]) -> Option<&'a [u8]> {
    pieces.iter().try_rfold(text, |rest, piece| match piece {
        Piece::Literal(finder) => rest.strip_suffix(finder.needle()),
        Piece::AnyCharacter => Some(&rest[..rest.iter().rposition(starts_character)?]),
    })
}

/// What follows the leftmost match of a segment.
fn after_leftmost<'a>(segment: &[Piece], text: &'a [u8]) -> Option<&'a [u8]> {
    let leading = segment.iter().take_while(|piece| matches!(piece, Piece::AnyCharacter)).count();
    let mut rest = strip_prefix(&segment[..leading], text)?;
    let [Piece::Literal(finder), following @ ..] = &segment[leading..] else { return Some(rest) };
    loop {
        let start = finder.find(rest)?;
        if let Some(after) = strip_prefix(following, &rest[start + finder.needle().len()..]) {
            return Some(after);
        }
        rest = &rest[start + 1..];
    }
}
