//! One group's sum on the grid: two integer limbs, so that a row costs one vector addition and no carry.

use fearless_simd::{i64x2, prelude::*};

use oplab_numeric::real::LIMB_BITS;

/// What an empty limb holds. A limb then has room while its two top bits are clear, and the OR of
/// many limbs tells whether any has run out. A batch adds far less than it takes to wrap.
pub(super) const BIAS: i64 = 1 << 61;

/// A sum of `high · 2^LIMB_BITS + low / 2` units, once the bias is taken off both limbs. The last
/// bit of `low` is the mark: it is set once anything but −0 has been added.
#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
pub(crate) struct Cell([i64; 2]);

impl Cell {
    pub(super) const EMPTY: Self = Self([BIAS; 2]);

    /// The marked cell whose sum is `units`, if that leaves it half of its room.
    #[inline(always)]
    pub(super) fn of(units: i128) -> Option<Self> {
        let high = i64::try_from(units >> LIMB_BITS)
            .ok()
            .filter(|high| (-BIAS / 2..BIAS / 2).contains(high))?;
        let low = (units as i64 & ((1 << LIMB_BITS) - 1)) << 1 | 1;
        Some(Self([BIAS + low, BIAS + high]))
    }

    #[inline(always)]
    pub(super) fn units(self) -> i128 {
        let [low, high] = self.limbs();
        (i128::from(high) << LIMB_BITS) + i128::from(low >> 1)
    }

    /// Without the bias, as [`add`](Self::add) takes them.
    #[inline(always)]
    pub(super) fn limbs(self) -> [i64; 2] {
        self.0.map(|limb| limb - BIAS)
    }

    #[inline(always)]
    pub(super) fn is_marked(self) -> bool {
        self.0[0] & 1 == 1
    }

    /// Whether it must be carried before more is added.
    #[inline(always)]
    pub(super) fn is_full(self) -> bool {
        Self::is_any_full(self.0[0] | self.0[1])
    }

    /// The same for the OR of any limbs.
    #[inline(always)]
    pub(super) fn is_any_full(limbs: i64) -> bool {
        limbs >> 62 != 0
    }

    #[inline(always)]
    pub(super) fn add(&mut self, [low, high]: [i64; 2]) {
        self.0 = [(self.0[0] & !(low & 1)) + low, self.0[1] + high];
    }

    /// [`add`](Self::add) in a vector register. Returns the new limbs.
    #[inline(always)]
    pub(super) fn add_vector<S: Simd>(&mut self, simd: S, limbs: i64x2<S>) -> i64x2<S> {
        // Marks are ORed: the old one gives way to a new one, so that no two carry.
        let mark = limbs & i64x2::from_slice(simd, &[1, 0]);
        let sum = (i64x2::from_slice(simd, &self.0) & !mark) + limbs;
        sum.store_slice(&mut self.0);
        sum
    }
}
