//! Dictionary-coded columns: each row is the position of one of a few entries.

use std::ops::Range;

use crate::{AnyColumn, Error, Type, Values};

/// The positions in a dictionary, as integers of any width. The code under a NULL is garbage.
#[derive(Clone, Copy, Debug)]
pub struct Codes<'a>(Width<'a>);

/// Signed codes are read as unsigned ones: only garbage is negative.
#[derive(Clone, Copy, Debug)]
enum Width<'a> {
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
}

macro_rules! with_codes {
    ($codes:expr, |$rows:ident| $body:expr) => {
        match $codes.0 {
            Width::U8($rows) => $body,
            Width::U16($rows) => $body,
            Width::U32($rows) => $body,
            Width::U64($rows) => $body,
        }
    };
}

fn position(code: impl Into<u64>) -> usize {
    usize::try_from(code.into()).unwrap_or(usize::MAX)
}

impl<'a> Codes<'a> {
    fn of(values: Values<'a>) -> Option<Self> {
        Some(Self(match values {
            Values::I8(codes) => Width::U8(bytemuck::cast_slice(codes)),
            Values::I16(codes) => Width::U16(bytemuck::cast_slice(codes)),
            Values::I32(codes) => Width::U32(bytemuck::cast_slice(codes)),
            Values::I64(codes) => Width::U64(bytemuck::cast_slice(codes)),
            Values::U8(codes) => Width::U8(codes),
            Values::U16(codes) => Width::U16(codes),
            Values::U32(codes) => Width::U32(codes),
            Values::U64(codes) => Width::U64(codes),
            _ => return None,
        }))
    }

    pub(crate) fn of_words(codes: &'a [u32]) -> Self {
        Self(Width::U32(codes))
    }

    pub(crate) fn len(&self) -> usize {
        with_codes!(self, |codes| codes.len())
    }

    /// A row's code, or `None` past the end.
    #[inline]
    pub fn get(&self, row: usize) -> Option<usize> {
        with_codes!(self, |codes| codes.get(row).copied().map(position))
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Option<Self> {
        Some(Self(match self.0 {
            Width::U8(codes) => Width::U8(codes.get(rows)?),
            Width::U16(codes) => Width::U16(codes.get(rows)?),
            Width::U32(codes) => Width::U32(codes.get(rows)?),
            Width::U64(codes) => Width::U64(codes.get(rows)?),
        }))
    }

    /// The codes in 32 bits, which are put in `room` unless they are stored so. Any beyond saturate.
    #[doc(hidden)]
    #[inline]
    pub fn words<'b>(&'b self, room: &'b mut Vec<u32>) -> &'b [u32] {
        if let Width::U32(codes) = self.0 {
            return codes;
        }
        room.clear();
        with_codes!(self, |codes| room
            .extend(codes.iter().map(|&code| position(code).min(u32::MAX as usize) as u32)));
        room
    }

    /// Replaces `positions` with the codes. Garbage becomes the last of `entries` entries.
    #[inline(always)]
    pub(crate) fn positions(&self, entries: usize, positions: &mut Vec<usize>) {
        let last = entries.saturating_sub(1);
        positions.clear();
        with_codes!(self, |codes| positions
            .extend(codes.iter().map(|&code| position(code).min(last))));
    }
}

impl<'a> AnyColumn<'a> {
    /// A column whose rows are the `entries` at `codes`. Entries may repeat, and be NULL or unused.
    ///
    /// ```
    /// use oplab_columnar::{AnyColumn, Texts, Value};
    ///
    /// let modes = AnyColumn::dictionary(&[1_u8, 0, 1], Texts::new(&[0, 3, 7], "AIRSHIP")?)?;
    /// assert_eq!(modes.get(2), Some(Value::Text("SHIP")));
    /// # Ok::<(), oplab_columnar::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Type`] unless the codes are integers, [`Error::Layout`] if the entries are a
    /// dictionary themselves, or [`Error::Code`].
    pub fn dictionary(codes: impl Into<Self>, entries: impl Into<Self>) -> Result<Self, Error> {
        let codes: Self = codes.into();
        let entries: Self = entries.into();
        let column = Self::coded(codes, entries)?;
        if column.has_only_codes_below(entries.len()) {
            return Ok(column);
        }
        let known = 0..entries.len() as i128;
        let is_unknown = |row| {
            codes
                .get(row)
                .and_then(|code| code.as_integer())
                .is_some_and(|code| !known.contains(&code))
        };
        (0..codes.len())
            .find(|&row| is_unknown(row))
            .map_or(Ok(column), |row| Err(Error::Code(row)))
    }

    /// A quick look at all codes, those under NULLs too. It says no if one might be negative.
    fn has_only_codes_below(&self, entries: usize) -> bool {
        fn are_below<T: Copy + Ord + Default + Into<u64>>(codes: &[T], entries: usize) -> bool {
            let greatest = codes.iter().copied().fold(T::default(), T::max);
            position(greatest) < entries && greatest.into() >> (8 * size_of::<T>() - 1) == 0
        }
        let Values::Dictionary(codes) = self.values else { return false };
        with_codes!(codes, |codes| are_below(codes, entries))
    }

    /// [`dictionary`](Self::dictionary) for codes that are known to have entries.
    pub(crate) fn coded(codes: Self, entries: Self) -> Result<Self, Error> {
        if entries.entries.is_some() {
            return Err(Error::Layout("dictionaries of dictionaries".into()));
        }
        let not_integers = Error::Type { expected: Type::Integer, found: codes.ty };
        Ok(Self {
            ty: entries.ty,
            values: Values::Dictionary(Codes::of(codes.values).ok_or(not_integers)?),
            validity: codes.validity,
            entries: Some((entries.values, entries.validity)),
        })
    }

    /// What the codes stand for, if the column is a dictionary.
    pub fn entries(&self) -> Option<Self> {
        self.entries.map(|(values, validity)| Self { validity, ..Self::of(self.ty, values) })
    }
}
