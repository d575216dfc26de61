//! Rounding many results at once, across them in vector registers, from the limbs of their sums on a grid.

use oplab_numeric::real::{Estimate, Grid, across_rows};

use super::Statistic;

/// The sums of `N` groups or windows, limb by limb.
pub(crate) struct LimbBlock<const N: usize> {
    /// Of x and y.
    pub(crate) grids: [Grid; 2],
    /// Each is below [`across_rows::MOST_ROWS`]. Zero leaves a result undecided.
    pub(crate) counts: [i64; N],
    /// Σx and Σy.
    pub(crate) sums: [[[i64; N]; 2]; 2],
    /// In the order of [`FACTORS`](super::FACTORS).
    pub(crate) products: [[[i64; N]; 4]; 3],
}

/// Writes a value for each row of the block that has more than `$ddof` rows, and NaN for the others.
macro_rules! each_row {
    ($block:ident, $results:ident, $ddof:expr, |$row:ident| $value:expr) => {
        for ($row, result) in (0..N).zip($results) {
            *result = if $block.counts[$row] > $ddof { $value } else { f64::NAN };
        }
    };
}

impl<const N: usize> LimbBlock<N> {
    #[inline(always)]
    pub(crate) fn new(grids: [Grid; 2]) -> Self {
        Self { grids, counts: [0; N], sums: [[[0; N]; 2]; 2], products: [[[0; N]; 4]; 3] }
    }

    /// The same for a statistic.
    #[inline(always)]
    pub(crate) fn round_statistics(&self, statistic: Statistic, results: &mut [f64]) {
        let ddof = statistic.ddof().cast_signed();
        let pairs = |row: usize| across_rows::pairs(self.counts[row], ddof);
        match statistic {
            Statistic::Variance { .. } => each_row!(self, results, ddof, |row| {
                self.own_co_moment(0, 0, row).over(pairs(row)).nearest_or_nan()
            }),
            Statistic::Deviation { .. } => each_row!(self, results, ddof, |row| {
                self.own_co_moment(0, 0, row).over(pairs(row)).root().nearest_or_nan()
            }),
            Statistic::Covariance { .. } => each_row!(self, results, ddof, |row| {
                self.joint_co_moment(row).over(pairs(row)).nearest_or_nan()
            }),
            Statistic::Correlation => each_row!(self, results, ddof, |row| {
                let variances = self.own_co_moment(0, 1, row).times(self.own_co_moment(1, 2, row));
                self.joint_co_moment(row).over(variances.root()).nearest_or_nan()
            }),
        }
    }

    /// The co-moment of one argument with itself, whose squares are the products at `squares`.
    #[inline(always)]
    fn own_co_moment(&self, argument: usize, squares: usize, row: usize) -> Estimate {
        across_rows::co_moment(
            self.grids[argument],
            self.sum(argument, row),
            self.product(squares, row),
            self.counts[row],
        )
    }

    #[inline(always)]
    fn joint_co_moment(&self, row: usize) -> Estimate {
        let sums = [self.sum(0, row), self.sum(1, row)];
        across_rows::joint_co_moment(self.grids, sums, self.product(0, row), self.counts[row])
    }

    #[inline(always)]
    pub(crate) fn sum(&self, argument: usize, row: usize) -> [i64; 2] {
        let [low, high] = &self.sums[argument];
        [low[row], high[row]]
    }

    #[inline(always)]
    pub(crate) fn product(&self, product: usize, row: usize) -> [i64; 4] {
        let [a, b, c, d] = &self.products[product];
        [a[row], b[row], c[row], d[row]]
    }
}
