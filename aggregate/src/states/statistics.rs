//! Rounding the statistics of many groups at once, across groups in vector registers.

use fearless_simd::dispatch;
use oplab_numeric::real::{Grid, across_rows};

use super::States;
use super::state::State;
use crate::function::{FACTORS, LimbBlock, Statistic};
use crate::states::exact::{FloatSums, ProductSums};

const BLOCK_GROUPS: usize = 64;

type Block<T> = [T; BLOCK_GROUPS];

/// The states of a statistic of floats, whose products are on the grids of their factors.
struct Sources<'a> {
    /// Of x and y. With one argument, y is x.
    grids: [Grid; 2],
    sums: Vec<&'a FloatSums>,
    products: Vec<&'a ProductSums>,
}

impl States {
    /// A statistic for each of `groups`, or NaN where that is NULL or takes more than these limbs.
    pub(super) fn estimate_statistics(
        &self,
        aggregate: usize,
        statistic: Statistic,
        groups: &[u32],
    ) -> Vec<f64> {
        let mut results = vec![f64::NAN; groups.len()];
        let Some(sources) = self.sources(aggregate) else { return results };
        let mut limbs = LimbBlock::<BLOCK_GROUPS>::new(sources.grids);
        for (groups, results) in groups.chunks(BLOCK_GROUPS).zip(results.chunks_mut(BLOCK_GROUPS)) {
            for (count, &group) in limbs.counts.iter_mut().zip(groups) {
                let rows = self.count(aggregate, group);
                *count = if rows < across_rows::MOST_ROWS as u64 { rows.cast_signed() } else { 0 };
            }
            for (sums, to) in sources.sums.iter().zip(&mut limbs.sums) {
                transpose(groups, |group| sums.short_limbs(group), to, &mut limbs.counts);
            }
            for (products, to) in sources.products.iter().zip(&mut limbs.products) {
                transpose(groups, |group| products.short_limbs(group), to, &mut limbs.counts);
            }
            dispatch!(self.simd.token(), _simd => limbs.round_statistics(statistic, results));
        }
        results
    }

    fn sources(&self, aggregate: usize) -> Option<Sources<'_>> {
        let mut sums = Vec::new();
        let mut products = Vec::new();
        for state in self.states_of(aggregate) {
            match state {
                State::Floats(state) => sums.push(state),
                State::Products(state) => products.push(state),
                _ => return None,
            }
        }
        let grids = [sums.first()?.grid()?, sums.last()?.grid()?];
        let agree = |(products, factors): (&&ProductSums, [usize; 2])| {
            products.grid() == Some(factors.map(|factor| grids[factor]))
        };
        let are_usable =
            grids.into_iter().all(across_rows::suits) && products.iter().zip(FACTORS).all(agree);
        are_usable.then_some(Sources { grids, sums, products })
    }
}

/// Writes the limbs of each group, or clears its count if it has none.
#[inline(always)]
fn transpose<const N: usize>(
    groups: &[u32],
    limbs_of: impl Fn(u32) -> Option<[i64; N]>,
    to: &mut [Block<i64>; N],
    counts: &mut Block<i64>,
) {
    for (row, &group) in (0..BLOCK_GROUPS).zip(groups) {
        let limbs = limbs_of(group);
        counts[row] *= i64::from(limbs.is_some());
        for (block, limb) in to.iter_mut().zip(limbs.unwrap_or([0; N])) {
            block[row] = limb;
        }
    }
}
