//! Doubles as pairs of integers, on a grid that all groups share.
//!
//! Ordinary data spans few binades, so one unit serves a whole column. Two error-free extractions
//! cut a value into multiples of that unit, across rows and in vector registers, before any row
//! has met its group. A leftover shows that a value is off the grid.

use fearless_simd::{Fallback, prelude::*};

/// The bits of one extraction. The rest of a 64-bit limb is room for its sum to grow.
pub(super) const LIMB_BITS: i32 = 42;

/// A value on the grid is below `2^BITS` units.
const BITS: i32 = 2 * LIMB_BITS;

/// The binades in which every double is on the grid.
const FULL_BINADES: i32 = BITS - 52;

/// Units are multiples of this, so that threads that see similar data choose the same one.
const UNIT_STEP: i32 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    /// The exponent of the unit.
    pub(super) unit: i32,
}

impl Grid {
    /// For zeros, which are on every grid.
    pub(super) const ANY: Self = Self { unit: 0 };

    /// The grid that suits most of `values`, unless none is finite and other than zero. Going by
    /// most, and not by the largest, keeps one outlier from pushing all others off.
    pub(super) fn suiting(values: &[f64]) -> Option<Self> {
        let ordinary = values.iter().filter(|value| value.is_finite() && **value != 0.0);
        let mut exponents: Vec<i32> =
            ordinary.map(|value| (value.abs().to_bits() >> 52) as i32 - 1023).collect();
        exponents.sort_unstable();
        let band_from = |first: usize| {
            let rest = &exponents[first..];
            &rest[..rest.partition_point(|&exponent| exponent - rest[0] < FULL_BINADES - UNIT_STEP)]
        };
        let band = (0..exponents.len()).map(band_from).max_by_key(|band| band.len())?;
        // Later values may lie either side. Small ones stray further than large ones.
        let (lowest, highest) = (band[0], band[band.len() - 1]);
        let spare = FULL_BINADES - UNIT_STEP - (highest - lowest + 1);
        Some(Self::below(highest + 1 + spare / 3))
    }

    /// A grid for magnitudes below `2^exponent`.
    pub(super) fn below(exponent: i32) -> Self {
        let unit = (exponent - BITS + UNIT_STEP - 1).div_euclid(UNIT_STEP) * UNIT_STEP;
        Self { unit: unit.clamp(-1074, 1022 - 52 - LIMB_BITS) }
    }

    /// The number `1.5 · 2^k` whose last place is `2^above` units. Adding it rounds to that place.
    #[inline(always)]
    fn extractor(self, above: i32) -> f64 {
        f64::from_bits(((self.unit + above + 1075) as u64) << 52 | 1 << 51)
    }

    /// Magnitudes on the grid are below this.
    #[inline(always)]
    fn limit(self) -> f64 {
        f64::from_bits(((self.unit + BITS + 1023) as u64) << 52)
    }

    /// The two limbs of each value, and the lanes in which they are exact. Below the low limb are
    /// `MARK_BITS` bits with a one for each value but −0, whose sign an integer cannot keep.
    #[inline(always)]
    pub(super) fn split<S: Simd, const MARK_BITS: u32>(
        self,
        values: S::f64s,
    ) -> (S::i64s, S::i64s, S::mask64s) {
        let coarse = self.extractor(LIMB_BITS);
        let fine = self.extractor(0);
        let upper = values + coarse;
        let rest = values - (upper - coarse);
        let lower = rest + fine;
        let exact = values.abs().simd_lt(self.limit()) & (lower - fine).simd_eq(rest);
        // Within one binade, bit patterns count last places.
        let high = upper.bitcast::<S::i64s>() - coarse.to_bits() as i64;
        let low = (lower.bitcast::<S::i64s>() - fine.to_bits() as i64) << MARK_BITS;
        let is_negative_zero = values.bitcast::<S::i64s>().simd_eq(i64::MIN);
        (is_negative_zero.select(low, low | 1), high, exact)
    }

    /// Whether [`split`](Self::split) is exact for this value.
    pub(super) fn holds(self, value: f64) -> bool {
        let scalar = Fallback::new();
        self.split::<Fallback, 1>(SimdBase::splat(scalar, value)).2.all_true()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_does_not_choose_the_grid() {
        let values = [1e300, 0.1, 19.99, 0.0, f64::NAN, 1234.56, -1e-300, -0.0];
        let grid = Grid::suiting(&values).unwrap();
        assert_eq!(
            values.map(|value| grid.holds(value)),
            [false, true, true, true, false, true, false, true]
        );
    }
}
