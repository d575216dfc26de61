//! Where a kernel writes: the caller's buffer, with the result's type and rounding.

use oplab_columnar::SimdLevel;

use super::storage::{Sealed, Slots, with_slots};
use super::ty::Target;
use super::{DecimalType, Error, Rounding, Storage};

/// The buffer that a kernel fills, and how its results are typed and rounded.
///
/// A row is NULL if it is in any operand, and its units are then unspecified. So is the whole
/// buffer after an error.
///
/// ```
/// use oplab_columnar::ColumnBuf;
/// use oplab_numeric::decimal::{self, Decimal, Operand, Output};
///
/// let divisors: ColumnBuf<i64> = [Some(2), None, Some(-4)].into_iter().collect();
/// let mut quotients = [0; 3];
/// let mut validity = [0];
/// let mut output = Output::bigints(&mut quotients).with_validity(&mut validity)?;
/// decimal::divide(Decimal::from(7), Operand::bigints(&divisors), &mut output)?;
/// assert_eq!((quotients[0], quotients[2], validity), (3, -1, [0b101]));
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
#[derive(Debug)]
pub struct Output<'a> {
    pub(super) slots: Slots<'a>,
    validity: Option<&'a mut [u8]>,
    pub(super) target: Target,
    rounding: Rounding,
    simd: SimdLevel,
}

impl<'a> Output<'a> {
    /// Results of the type `ty`, rounded half away from zero.
    ///
    /// # Errors
    /// [`Error::Type`] if `T` is too narrow for the precision.
    #[inline]
    pub fn new<T: Storage>(units: &'a mut [T], ty: DecimalType) -> Result<Self, Error> {
        let bits = 8 * size_of::<T>() as u32;
        let needed = ty.storage_bits();
        if bits < needed {
            return Err(Error::Type(format!(
                "{ty} needs {needed} bits, and the buffer has {bits}"
            )));
        }
        Ok(Self::of(T::slots(units), Target::Decimal(ty), Rounding::default()))
    }

    /// BIGINT results, cut toward zero as SQL's integer division is.
    #[inline]
    pub fn bigints(values: &'a mut [i64]) -> Self {
        Self::of(Slots::Bits64(values), Target::BigInt, Rounding::TowardZero)
    }

    #[inline]
    fn of(slots: Slots<'a>, target: Target, rounding: Rounding) -> Self {
        Self { slots, validity: None, target, rounding, simd: SimdLevel::best() }
    }

    /// Rounds results this way.
    #[inline]
    #[must_use]
    pub fn with_rounding(self, rounding: Rounding) -> Self {
        Self { rounding, ..self }
    }

    /// Runs on this instruction set, which changes no result.
    #[inline]
    #[must_use]
    pub fn with_simd(self, simd: SimdLevel) -> Self {
        Self { simd, ..self }
    }

    /// Also writes the results' validity to `bitmap`, in Arrow's layout.
    ///
    /// # Errors
    /// [`Error::Length`] if it has fewer bits than there are rows.
    pub fn with_validity(self, bitmap: &'a mut [u8]) -> Result<Self, Error> {
        Ok(Self { validity: Some(bitmap_of(self.len(), bitmap)?), ..self })
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there are no rows.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The type of the results. For BIGINT it is [`DecimalType::OF_BIGINT`].
    #[inline]
    pub fn ty(&self) -> DecimalType {
        self.target.ty()
    }

    /// The units that a result may have.
    #[inline]
    pub fn range(&self) -> std::ops::RangeInclusive<i128> {
        self.target.range().min..=self.target.range().max
    }

    /// How results are rounded.
    #[inline]
    pub fn rounding(&self) -> Rounding {
        self.rounding
    }

    /// The instruction set.
    #[inline]
    pub fn simd(&self) -> SimdLevel {
        self.simd
    }

    /// The buffer, if it is one of `T`.
    #[inline]
    pub fn as_mut_slice<T: Storage>(&mut self) -> Option<&mut [T]> {
        T::of_slots(&mut self.slots)
    }

    /// For a kernel's own use: stores the low bits of `units`, if `row` exists.
    #[inline]
    pub fn set(&mut self, row: usize, units: i128) {
        with_slots!(&mut self.slots, |slots| {
            if let Some(slot) = slots.get_mut(row) {
                *slot = Sealed::truncate(units);
            }
        });
    }

    /// Fills the validity bitmap, if there is one, from each run of 64 rows.
    #[inline]
    pub(super) fn write_validity(&mut self, word: impl FnMut(usize) -> u64) {
        if let Some(bitmap) = &mut self.validity {
            write_bits(bitmap, self.slots.len(), word);
        }
    }
}

/// The bytes of `bitmap` that `rows` rows take.
pub(super) fn bitmap_of(rows: usize, bitmap: &mut [u8]) -> Result<&mut [u8], Error> {
    let found = bitmap.len().saturating_mul(8);
    bitmap.get_mut(..rows.div_ceil(8)).ok_or(Error::Length { expected: rows, found })
}

/// Fills the bytes of `rows` rows from each run of 64, with zeros after the last row.
pub(super) fn write_bits(bitmap: &mut [u8], rows: usize, mut word: impl FnMut(usize) -> u64) {
    let (whole, tail) = bitmap.split_at_mut(rows / 64 * 8);
    for (index, bytes) in whole.as_chunks_mut().0.iter_mut().enumerate() {
        *bytes = word(index).to_le_bytes();
    }
    if !tail.is_empty() {
        let last = word(rows / 64) & !(u64::MAX << (rows % 64));
        tail.copy_from_slice(&last.to_le_bytes()[..tail.len()]);
    }
}
