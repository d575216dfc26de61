//! Rounding the statistics of many groups at once, across groups in vector registers.

use fearless_simd::dispatch;
use oplab_numeric::real::{Estimate, Grid, across_rows};

use super::States;
use super::state::State;
use crate::Function::{self, Corr, CovarPop, CovarSamp, StddevPop, StddevSamp, VarPop, VarSamp};
use crate::exact::{ExactSums, ProductSums};
use crate::formula::FACTORS;

const BLOCK_GROUPS: usize = 64;

type Block<T> = [T; BLOCK_GROUPS];

/// The states of a statistic of floats, whose products are on the grids of their factors.
struct Sources<'a> {
    /// Of x and y. With one argument, y is x.
    grids: [Grid; 2],
    sums: Vec<&'a ExactSums>,
    products: Vec<&'a ProductSums>,
}

/// The limbs of a block of groups.
struct Limbs {
    grids: [Grid; 2],
    /// Zero for a group that is left to the general way.
    counts: Block<i64>,
    sums: [[Block<i64>; 2]; 2],
    products: [[Block<i64>; 4]; 3],
}

impl States {
    /// A statistic for each of `groups`, or NaN where that is NULL or takes more than these limbs.
    pub(super) fn estimate_statistics(&self, aggregate: usize, groups: &[u32]) -> Vec<f64> {
        let mut results = vec![f64::NAN; groups.len()];
        let Some(sources) = self.sources(aggregate) else { return results };
        let function = self.plan.aggregates[aggregate].signature.function;
        let mut limbs = Limbs {
            grids: sources.grids,
            counts: [0; BLOCK_GROUPS],
            sums: [[[0; BLOCK_GROUPS]; 2]; 2],
            products: [[[0; BLOCK_GROUPS]; 4]; 3],
        };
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
            dispatch!(self.simd.token(), _simd => limbs.round(function, results));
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
            products.grids() == Some(factors.map(|factor| grids[factor]))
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

impl Limbs {
    #[inline(always)]
    fn round(&self, function: Function, results: &mut [f64]) {
        let ddof = i64::from(matches!(function, VarSamp | StddevSamp | CovarSamp));
        macro_rules! each_group {
            (|$row:ident| $estimate:expr) => {
                for ($row, result) in (0..BLOCK_GROUPS).zip(results) {
                    let has_value = self.counts[$row] > ddof;
                    *result = if has_value { $estimate.nearest_or_nan() } else { f64::NAN };
                }
            };
        }
        let pairs = |row: usize| across_rows::pairs(self.counts[row], ddof);
        match function {
            VarSamp | VarPop => each_group!(|row| self.own_co_moment(0, 0, row).over(pairs(row))),
            StddevSamp | StddevPop => {
                each_group!(|row| self.own_co_moment(0, 0, row).over(pairs(row)).root())
            }
            CovarSamp | CovarPop => each_group!(|row| self.joint_co_moment(row).over(pairs(row))),
            Corr => each_group!(|row| {
                let variances = self.own_co_moment(0, 1, row).times(self.own_co_moment(1, 2, row));
                self.joint_co_moment(row).over(variances.root())
            }),
            _ => {}
        }
    }

    /// The co-moment of one argument, whose squares are the products at `squares`.
    #[inline(always)]
    fn own_co_moment(&self, argument: usize, squares: usize, row: usize) -> Estimate {
        let squares = of_row(&self.products[squares], row);
        across_rows::co_moment(
            self.grids[argument],
            of_row(&self.sums[argument], row),
            squares,
            self.counts[row],
        )
    }

    #[inline(always)]
    fn joint_co_moment(&self, row: usize) -> Estimate {
        let sums = [of_row(&self.sums[0], row), of_row(&self.sums[1], row)];
        across_rows::joint_co_moment(
            self.grids,
            sums,
            of_row(&self.products[0], row),
            self.counts[row],
        )
    }
}

#[inline(always)]
fn of_row<const N: usize>(blocks: &[Block<i64>; N], row: usize) -> [i64; N] {
    let mut limbs = [0; N];
    for (limb, block) in limbs.iter_mut().zip(blocks) {
        *limb = block[row];
    }
    limbs
}
