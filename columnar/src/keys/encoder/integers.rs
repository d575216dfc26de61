//! A column of any type but text, as its ordinals' distance from the least that is expected.

use std::ops::RangeInclusive;

use super::Misfit;
use crate::ordinal::of_key;
use crate::{AnyColumn, AnyColumnBuf, Bitmap, Error, Type, Validity, Value, Values};

/// The ranges of the usual integer types. A margin never takes a field out of the first that holds its values.
const DOMAINS: [RangeInclusive<i128>; 4] = [
    i32::MIN as i128..=i32::MAX as i128,
    i64::MIN as i128..=i64::MAX as i128,
    0..=u64::MAX as i128,
    i128::MIN..=i128::MAX,
];

/// The ordinals that a key column can hold. NULL is the code after the greatest, so it sorts last.
///
/// Codes of up to 64 bits share words with other columns. Beyond that the whole ordinal takes two
/// words, after one for NULL if it may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct IntegerField {
    least: i128,
    greatest: i128,
    nullable: bool,
}

/// Decoded ordinals, with their validity.
pub(super) struct Ordinals {
    values: Widths,
    validity: Option<Bitmap>,
}

enum Widths {
    I64(Vec<i64>),
    I128(Vec<i128>),
}

impl IntegerField {
    /// The narrowest field for the rows of `column`.
    pub(super) fn of(column: AnyColumn<'_>) -> Self {
        let ordinal = |value: Value<'_>| match value {
            Value::Float(float) => of_key(float).into(),
            other => other.as_integer().unwrap_or(0),
        };
        let ordinals: Vec<i128> = column.iter().flatten().map(ordinal).collect();
        Self {
            least: ordinals.iter().copied().min().unwrap_or(0),
            greatest: ordinals.iter().copied().max().unwrap_or(0),
            nullable: ordinals.len() < column.len() || column.validity().is_some(),
        }
    }

    /// With room for what a sample misses. A key's only column has no word to share, and takes all
    /// the room there is unless that would put NULL far from its dense values.
    pub(super) fn with_margins(self, is_alone: bool) -> Self {
        let margin = if is_alone && !self.nullable { u128::MAX } else { self.span() / 16 };
        self.extended(margin, margin)
    }

    /// A field that holds both. A side that has to move moves far, so that it rarely has to again.
    pub(super) fn covering(self, other: Self) -> Self {
        let both = Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            nullable: self.nullable || other.nullable,
        };
        let margin = |has_moved: bool| if has_moved { both.span().saturating_mul(3) } else { 0 };
        both.extended(margin(both.least < self.least), margin(both.greatest > self.greatest))
    }

    fn extended(self, below: u128, above: u128) -> Self {
        let holds = |domain: &&RangeInclusive<i128>| {
            domain.contains(&self.least) && domain.contains(&self.greatest)
        };
        let domain = DOMAINS.iter().find(holds).unwrap_or(&DOMAINS[3]);
        // NULL takes the last code of a word, unless a value needs that.
        let top = self.greatest.max(domain.end() - i128::from(self.nullable));
        Self {
            least: self.least.saturating_sub_unsigned(below).max(*domain.start()),
            greatest: self.greatest.saturating_add_unsigned(above).min(top),
            ..self
        }
    }

    fn span(&self) -> u128 {
        self.greatest.abs_diff(self.least)
    }

    /// The bits of a code, unless they are more than a word.
    pub(super) fn bits(&self) -> Option<u32> {
        let last_code = u64::try_from(self.span().saturating_add(self.nullable.into())).ok()?;
        Some(last_code.max(1).ilog2() + 1)
    }

    /// The words that it takes if it has no [`bits`](Self::bits).
    pub(super) fn wide_words(&self) -> usize {
        2 + usize::from(self.nullable)
    }

    fn is_within_i64(&self) -> bool {
        DOMAINS[1].contains(&self.least) && DOMAINS[1].contains(&self.greatest)
    }

    /// Writes the code of each row of a flat column, and that of NULL for a misfit.
    #[inline(always)]
    pub(super) fn pack(&self, column: AnyColumn<'_>, codes: &mut [u64]) -> Result<(), Misfit> {
        let validity = self.validity_of(column)?;
        // A difference that wraps around 64 bits cannot land among the codes of such a field.
        let least = self.least as i64;
        let short = |ordinal: i64| (ordinal.wrapping_sub(least).cast_unsigned(), false);
        let long = |ordinal: i128| {
            let distance = ordinal.wrapping_sub(self.least);
            (distance as u64, distance >> 64 != 0)
        };
        match column.values {
            Values::I128(rows) => self.pack_each(rows, validity, codes, long),
            _ if !self.is_within_i64() => {
                self.pack_each(&long_ordinals(column), validity, codes, long)
            }
            Values::I32(rows) => self.pack_each(rows, validity, codes, |row| short(row.into())),
            Values::I64(rows) => self.pack_each(rows, validity, codes, short),
            Values::F32(rows) => {
                self.pack_each(rows, validity, codes, |row| short(of_key(row.into())))
            }
            Values::F64(rows) => self.pack_each(rows, validity, codes, |row| short(of_key(row))),
            _ => unreachable!("the column is flat"),
        }
    }

    /// The validity, if it has to be looked at.
    #[inline(always)]
    fn validity_of<'a>(&self, column: AnyColumn<'a>) -> Result<Option<Validity<'a>>, Misfit> {
        match column.validity {
            Some(validity) if !self.nullable && validity.count_valid() < validity.len() => {
                Err(Misfit)
            }
            validity => Ok(validity.filter(|_| self.nullable)),
        }
    }

    /// `distance` gives a row's distance from the least ordinal, and whether that overflows a word.
    #[inline(always)]
    fn pack_each<T: Copy>(
        &self,
        rows: &[T],
        validity: Option<Validity<'_>>,
        codes: &mut [u64],
        distance: impl Fn(T) -> (u64, bool),
    ) -> Result<(), Misfit> {
        let span = self.span() as u64;
        let mut misfits = 0_u64;
        let mut code = |row: T, is_valid: bool| {
            let (code, overflows) = distance(row);
            let fits = !overflows & (code <= span);
            misfits |= u64::from(is_valid & !fits);
            if is_valid & fits { code } else { span.wrapping_add(1) }
        };
        match validity {
            Some(validity) => validity.map(rows, codes, code),
            None => {
                for (to, &row) in codes.iter_mut().zip(rows) {
                    *to = code(row, true);
                }
            }
        }
        if misfits == 0 { Ok(()) } else { Err(Misfit) }
    }

    /// [`pack`](Self::pack) for a field of [`wide_words`](Self::wide_words).
    pub(super) fn pack_wide(
        &self,
        column: AnyColumn<'_>,
        words: &mut [Vec<u64>],
    ) -> Result<(), Misfit> {
        let validity = self.validity_of(column)?;
        let [nulls @ .., highs, lows] = words else {
            unreachable!("a wide field has two words or three")
        };
        let mut outcome = Ok(());
        for (row, ordinal) in long_ordinals(column).into_iter().enumerate() {
            let is_valid = validity.is_none_or(|validity| validity.is_valid(row));
            let has_code = is_valid && (self.least..=self.greatest).contains(&ordinal);
            if is_valid && !has_code {
                outcome = Err(Misfit);
            }
            let distance = if has_code { ordinal.abs_diff(self.least) } else { 0 };
            highs[row] = (distance >> 64) as u64;
            lows[row] = distance as u64;
            if let [nulls] = nulls {
                nulls[row] = u64::from(!has_code);
            }
        }
        outcome
    }

    /// The ordinals whose codes lie `shift` bits up in the first of `words`, or fill all of them.
    #[inline(always)]
    pub(super) fn unpack(&self, words: &[Vec<u64>], shift: u32) -> Ordinals {
        let Some(bits) = self.bits() else {
            let [nulls @ .., highs, lows] = words else {
                unreachable!("a wide field has two words or three")
            };
            let ordinal = |(&high, &low)| {
                self.least.wrapping_add_unsigned(u128::from(high) << 64 | u128::from(low))
            };
            return Ordinals {
                values: Widths::I128(highs.iter().zip(lows).map(ordinal).collect()),
                validity: nulls
                    .first()
                    .and_then(|nulls| Bitmap::of_valid(nulls, |&null| null == 0)),
            };
        };
        let span = self.span() as u64;
        let mask = u64::MAX >> (64 - bits);
        let code = |word: &u64| word >> shift & mask;
        let distance = |word: &u64| if code(word) > span { 0 } else { code(word) };
        let values = if self.is_within_i64() {
            let least = self.least as i64;
            Widths::I64(
                words[0].iter().map(|word| least.wrapping_add_unsigned(distance(word))).collect(),
            )
        } else {
            Widths::I128(
                words[0].iter().map(|word| self.least + i128::from(distance(word))).collect(),
            )
        };
        let validity = if self.nullable {
            Bitmap::of_valid(&words[0], |word| code(word) <= span)
        } else {
            None
        };
        Ordinals { values, validity }
    }
}

/// The ordinals of a flat column.
fn long_ordinals(column: AnyColumn<'_>) -> Vec<i128> {
    match column.values {
        Values::I32(rows) => rows.iter().map(|&row| row.into()).collect(),
        Values::I64(rows) => rows.iter().map(|&row| row.into()).collect(),
        Values::I128(rows) => rows.to_vec(),
        Values::F32(rows) => rows.iter().map(|&row| of_key(row.into()).into()).collect(),
        Values::F64(rows) => rows.iter().map(|&row| of_key(row).into()).collect(),
        _ => unreachable!("the column is flat"),
    }
}

impl Ordinals {
    /// A flat column of integers, to be packed again.
    pub(super) fn column(&self) -> AnyColumn<'_> {
        let column: AnyColumn<'_> = match &self.values {
            Widths::I64(rows) => rows[..].into(),
            Widths::I128(rows) => rows[..].into(),
        };
        AnyColumn { validity: self.validity.as_ref().map(Bitmap::validity), ..column }
    }

    /// The values that they stand for.
    pub(super) fn into_column(self, ty: Type) -> Result<AnyColumnBuf, Error> {
        let mut ordinals = match self.values {
            Widths::I128(units) if matches!(ty, Type::Numeric { .. }) => {
                return AnyColumnBuf::from_vec(ty, units, self.validity);
            }
            // Only a NUMERIC has ordinals beyond 64 bits.
            Widths::I128(ordinals) => ordinals.into_iter().map(|ordinal| ordinal as i64).collect(),
            Widths::I64(ordinals) => ordinals,
        };
        if let Some(bitmap) = &self.validity {
            for (row, ordinal) in ordinals.iter_mut().enumerate() {
                *ordinal *= i64::from(bitmap.validity().is_valid(row));
            }
        }
        AnyColumnBuf::from_ordinals(ty, ordinals, self.validity)
    }
}
