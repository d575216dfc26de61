//! One finished sum, as it is stored and merged.
//!
//! Most fit 128 bits. Those pass from a cell to bytes, and on to another cell, without an allocation.

use oplab_numeric::real::{Dyadic, Real, Specials, Term};

use crate::states::codec::{Malformed, Reader, Writer};

/// No sum of products of two doubles has a bit further than this from the point.
const REACH_OF_PRODUCTS: u64 = 2400;

#[derive(Clone, Debug)]
pub(crate) enum StoredSum {
    /// Of finite values that are not all −0, with a magnitude below 2^127.
    Short(Term),
    Long(Box<Real>),
}

impl StoredSum {
    /// The nearest double, if it is short.
    pub(crate) fn approximate(&self) -> Option<f64> {
        let Self::Short(term) = self else { return None };
        Some(term.nearest())
    }

    /// Equal sums give equal bytes, in either form.
    #[inline]
    pub(crate) fn write(&self, writer: &mut Writer) {
        let term = match self {
            Self::Short(term) => term,
            Self::Long(real) => return write_long(real, writer),
        };
        let (mantissa, exponent) = match term.magnitude.trailing_zeros() {
            u128::BITS => (0, 0),
            zeros => (term.integer() >> zeros, term.exponent + zeros as i32),
        };
        let spare_bits = (mantissa ^ mantissa >> 127).leading_zeros() - 1;
        writer.number(Specials::ORDINARY.to_byte().into());
        writer.signed(exponent.into());
        writer.bytes(&mantissa.to_le_bytes()[..16 - spare_bits as usize / 8]);
    }

    /// Reads a sum of values or of products.
    #[inline]
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        Self::read_within(reader, REACH_OF_PRODUCTS)
    }

    /// Reads a sum of cubes or of fourth powers.
    pub(crate) fn read_powers(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        Self::read_within(reader, 2 * REACH_OF_PRODUCTS)
    }

    #[inline]
    fn read_within(reader: &mut Reader<'_>, reach: u64) -> Result<Self, Malformed> {
        let specials = Specials::from_byte(reader.number()?).ok_or(Malformed)?;
        if specials != Specials::ORDINARY {
            return Ok(Self::Long(Box::new(Real { specials, ..Real::default() })));
        }
        let exponent = reader.signed::<i16>()?;
        let mantissa = reader.bytes()?;
        if u64::from(exponent.unsigned_abs()) >= reach {
            return Err(Malformed);
        }
        Ok(match mantissa {
            [rest @ .., top] if rest.len() < 15 => {
                let append = |high: i128, &byte: &u8| high << 8 | i128::from(byte);
                let mantissa = rest.iter().rev().fold(top.cast_signed().into(), append);
                Self::Short(Term::new(mantissa, exponent.into()))
            }
            _ => {
                let finite = Dyadic::from_bytes(mantissa, exponent, 2 * reach).ok_or(Malformed)?;
                Self::Long(Box::new(Real { finite, specials }))
            }
        })
    }
}

fn write_long(real: &Real, writer: &mut Writer) {
    writer.number(real.specials.to_byte().into());
    if real.specials.total::<f64>().is_none() {
        let (mantissa, exponent) = real.finite.to_bytes();
        writer.signed(exponent.into());
        writer.bytes(&mantissa);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_have_the_same_bytes_at_every_length() {
        let bytes = |sum: &StoredSum| {
            let mut bytes = Vec::new();
            Writer::append(&mut bytes, |writer| sum.write(writer));
            bytes
        };
        let near_powers = (0..127).flat_map(|bit| [-1, 0, 1].map(|off| (1_i128 << bit) + off));
        for mantissa in near_powers.flat_map(|integer| [integer, -integer]) {
            let short = StoredSum::Short(Term::new(mantissa, -70));
            let real = Real { finite: Dyadic::new(mantissa, -70), specials: Specials::ORDINARY };
            assert_eq!(bytes(&short), bytes(&StoredSum::Long(Box::new(real))));
            let read = StoredSum::read(&mut Reader::bare(&bytes(&short))).ok().unwrap();
            assert_eq!(bytes(&read), bytes(&short));
        }
    }
}
