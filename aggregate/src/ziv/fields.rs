//! Summaries stored field by field, to move them between single doubles and vector lanes.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use oplab_columnar::SimdLevel;
use oplab_numeric::real::ziv::{Kernel, MOST_FIELDS, Order, Vector};

/// The summaries that [`Fields`] holds: a multiple of any vector's lanes.
pub(crate) const BLOCK_SUMMARIES: usize = 64;

pub(crate) struct Fields([[f64; BLOCK_SUMMARIES]; MOST_FIELDS]);

impl Default for Fields {
    fn default() -> Self {
        Self([[0.0; BLOCK_SUMMARIES]; MOST_FIELDS])
    }
}

impl Fields {
    #[inline(always)]
    pub(crate) fn set<K: Kernel>(&mut self, index: usize, summary: K::Summary<f64>) {
        let mut field = 0;
        K::map(summary, &mut |value| {
            self.0[field][index] = value;
            field += 1;
            value
        });
    }

    /// The summaries from `first`, one in each lane.
    #[inline(always)]
    pub(crate) fn lanes<K: Kernel, S: Simd>(&self, simd: S, first: usize) -> K::Summary<Vector<S>> {
        let mut field = 0;
        K::map(K::empty(0.0), &mut |_| {
            field += 1;
            Vector(S::f64s::from_slice(simd, &self.0[field - 1][first..][..S::f64s::LEN]))
        })
    }

    /// Rounds the first summaries, as many as there are `results`. They were added in [`Order::Chains`].
    #[inline(never)]
    pub(crate) fn round<K: Kernel>(&self, simd: SimdLevel, kernel: K, results: &mut [f64]) {
        let mut block = [0.0; BLOCK_SUMMARIES];
        dispatch!(simd.token(), simd => self.round_in(simd, kernel, results.len(), &mut block));
        results.copy_from_slice(&block[..results.len()]);
    }

    #[inline(always)]
    fn round_in<K: Kernel, S: Simd>(
        &self,
        simd: S,
        kernel: K,
        count: usize,
        block: &mut [f64; BLOCK_SUMMARIES],
    ) {
        for first in (0..count).step_by(S::f64s::LEN) {
            let rounded = kernel.round(self.lanes::<K, S>(simd, first), Order::Chains);
            rounded.0.store_slice(&mut block[first..][..S::f64s::LEN]);
        }
    }
}
