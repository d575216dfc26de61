//! Text columns in Arrow's layouts.

use std::ops::Range;

use crate::Error;
use crate::strings::{Buffers, Strings};

/// Borrowed strings: row `i` is the text from offset `i` to offset `i + 1`, or that of view `i`.
///
/// ```
/// let texts = oplab_columnar::Texts::new(&[0, 2, 2, 5], "abcde")?;
/// assert_eq!([texts.get(1), texts.get(2), texts.get(3)], [Some(""), Some("cde"), None]);
/// # Ok::<(), oplab_columnar::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Texts<'a>(Strings<'a>);

impl<'a> Texts<'a> {
    /// Arrow's `Utf8`.
    ///
    /// # Errors
    /// [`Error::Offsets`] unless each row's offsets enclose whole characters of `text`.
    pub fn new(offsets: &'a [i32], text: &'a str) -> Result<Self, Error> {
        check_offsets(offsets, text).map(|()| Self(Strings::Small(offsets, text.as_bytes())))
    }

    /// Arrow's `LargeUtf8`.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn large(offsets: &'a [i64], text: &'a str) -> Result<Self, Error> {
        check_offsets(offsets, text).map(|()| Self(Strings::Large(offsets, text.as_bytes())))
    }

    /// Arrow's `Utf8View`.
    ///
    /// ```
    /// let views = [u128::from_le_bytes(*b"\x02\0\0\0hi\0\0\0\0\0\0\0\0\0\0")];
    /// assert_eq!(oplab_columnar::Texts::views(&views, &[])?.get(0), Some("hi"));
    /// # Ok::<(), oplab_columnar::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Offsets`] unless each view holds UTF-8, or points to it in `buffers`.
    pub fn views(views: &'a [u128], buffers: &'a [&'a [u8]]) -> Result<Self, Error> {
        let strings = Strings::Views(views, Buffers::Slices(buffers));
        let is_text =
            |row| strings.span(row).bytes().is_some_and(|bytes| str::from_utf8(bytes).is_ok());
        (0..views.len())
            .find(|&row| !is_text(row))
            .map_or(Ok(Self(strings)), |row| Err(Error::Offsets(row)))
    }

    /// # Safety
    /// Every row of `strings` must be UTF-8.
    #[expect(unsafe_code)]
    pub(crate) unsafe fn of_utf8(strings: Strings<'a>) -> Self {
        Self(strings)
    }

    pub(crate) fn strings(&self) -> Strings<'a> {
        self.0
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A row, or `None` past the end.
    #[inline]
    pub fn get(&self, row: usize) -> Option<&'a str> {
        let bytes = self.0.get(row)?;
        #[expect(unsafe_code)]
        // SAFETY: each constructor checks that every row is UTF-8, or has its caller vouch for that.
        Some(unsafe { str::from_utf8_unchecked(bytes) })
    }

    /// The given rows, or `None` if they are out of range.
    pub fn slice(&self, rows: Range<usize>) -> Option<Self> {
        self.0.slice(rows).map(Self)
    }
}

/// Checks that each offset and the next enclose whole characters of `text`.
pub(crate) fn check_offsets<O: Copy + Into<i64>>(offsets: &[O], text: &str) -> Result<(), Error> {
    let position = |offset: O| usize::try_from(offset.into()).unwrap_or(usize::MAX);
    let encloses_text = |pair: &[O]| text.get(position(pair[0])..position(pair[1])).is_some();
    offsets
        .windows(2)
        .position(|pair| !encloses_text(pair))
        .map_or(Ok(()), |row| Err(Error::Offsets(row)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_that_fall_backward_outside_or_within_a_character_are_refused() {
        for offsets in [[0, 3, 2], [0, 2, 4], [0, 0, 1], [0, 2, -1]] {
            assert_eq!(Texts::new(&offsets, "äb").unwrap_err(), Error::Offsets(1), "{offsets:?}");
        }
    }

    #[test]
    fn views_that_lead_nowhere_or_within_a_character_are_refused() {
        let buffers = ["äbcdefghijklmnop".as_bytes()];
        let view =
            |len: u128, buffer: u128, offset: u128| (len | buffer << 64 | offset << 96).to_le();
        assert_eq!(
            Texts::views(&[view(13, 0, 2)], &buffers).unwrap().get(0),
            Some("bcdefghijklmn")
        );
        for bad in [view(13, 1, 2), view(13, 0, 1), view(13, 0, 5), view(1 | 0xff << 32, 0, 0)] {
            assert_eq!(Texts::views(&[0, bad], &buffers).unwrap_err(), Error::Offsets(1));
        }
    }
}
