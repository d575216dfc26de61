//! An exact sum of products for each group, in 32 bytes.
//!
//! Each factor is two limbs on its own [`Grid`], so their product is four on a grid of its own. A
//! variance therefore has the range of a sum. Other products go to the [`Sides`].

use fearless_simd::{dispatch, i64x2, prelude::*};
use oplab_numeric::real::{Grid, LIMB_BITS, LongSum, U256, WideTerm};

use super::Sum;
use super::cell::{BIAS, Cell};
use super::sides::Sides;
use super::sums::Patience;
use crate::scatter::{self, grow};
use crate::states::{GroupIds, Pattern};

/// Four limbs, the lowest first, with the bias of a [`Cell`].
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct ProductCell([i64; 4]);

impl ProductCell {
    const EMPTY: Self = Self([BIAS; 4]);

    /// The cell whose sum is `units` in two's complement, if that leaves it half of its room.
    fn of(units: U256) -> Option<Self> {
        let (negative, magnitude) = units.sign_and_magnitude();
        let from = |limb: u32| magnitude.shifted_right(limb * LIMB_BITS as u32);
        let digit = |limb: u32| from(limb).low as i64 & ((1 << LIMB_BITS) - 1);
        let limbs = [digit(0), digit(1), digit(2), from(3).low as i64];
        let fits = from(3) < U256::from(BIAS as u128 / 2);
        fits.then(|| Self(limbs.map(|limb| if negative { BIAS - limb } else { BIAS + limb })))
    }

    #[inline(always)]
    fn limbs(self) -> [i64; 4] {
        self.0.map(|limb| limb - BIAS)
    }

    #[inline(always)]
    fn is_full(self) -> bool {
        Cell::is_any_full(self.0.iter().fold(0, |all, limb| all | limb))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ProductSums {
    cells: Vec<ProductCell>,
    sides: Sides,
    /// Of each factor. They are chosen by the first products that are not zero.
    grids: Option<[Grid; 2]>,
    patience: Patience,
}

impl ProductSums {
    pub(crate) const BYTES_PER_GROUP: usize = size_of::<ProductCell>();

    pub(crate) fn grow(&mut self, groups: usize) {
        grow(&mut self.cells, groups, ProductCell::EMPTY);
    }

    pub(crate) fn reserve(&mut self, groups: usize) {
        scatter::reserve(&mut self.cells, groups);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        scatter::heap_bytes(&self.cells) + self.sides.heap_bytes()
    }

    pub(crate) fn remove_first(&mut self, groups: usize) {
        scatter::remove_first(&mut self.cells, groups);
        self.sides.remove_first(groups as u32);
    }

    pub(crate) fn warm(&self) {
        oplab_columnar::warm(&self.cells);
    }

    /// Forgets the groups. The grids stay, since the next ones probably suit them too.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.sides.clear();
    }

    /// The exponent of a cell's unit.
    #[inline]
    fn unit(&self) -> i32 {
        self.grids.map_or(0, |[x, y]| x.unit + y.unit)
    }

    /// Adds a batch. An infinity or a NaN counts as zero: the sum of the factor itself has it.
    pub(crate) fn add_floats(&mut self, groups: GroupIds<'_>, x: &[f64], y: &[f64]) {
        self.grids = self.grids.or_else(|| grids_suiting(x, y));
        // Without grids, one factor is nothing but zeros and special values.
        let Some(grids) = self.grids else { return };
        let off_grid = if self.sides.should_take(grids[0], x) || self.sides.should_take(grids[1], y)
        {
            self.sides.add_products(groups, x, y);
            x.len()
        } else {
            dispatch!(groups.simd.token(), simd => self.add_on_grids(simd, grids, groups, x, y))
        };
        if self.patience.runs_out(off_grid, x.len(), self.cells.len()) {
            self.reconsider_grids(x, y);
        }
        self.sides.settle(self.cells.len());
    }

    /// Returns how many rows were off the grids.
    #[inline(always)]
    fn add_on_grids<S: Simd>(
        &mut self,
        simd: S,
        grids: [Grid; 2],
        groups: GroupIds<'_>,
        x: &[f64],
        y: &[f64],
    ) -> usize {
        let mut all_exact = true;
        let whole = [x.len() as u32];
        let ends = match groups.pattern {
            Pattern::Few(_) if self.cells.len() == 1 => &whole[..],
            Pattern::Runs(ends) => ends,
            _ => {
                let is_any_full;
                (all_exact, is_any_full) =
                    add_scattered(simd, grids, &mut self.cells, groups.ids, x, y);
                if is_any_full {
                    self.carry(groups.ids);
                }
                &[]
            }
        };
        for ((group, x), (_, y)) in groups.runs(ends, x).zip(groups.runs(ends, y)) {
            let (limbs, exact) = limbs_of_run(simd, grids, x, y);
            self.add_limbs(group, limbs);
            all_exact &= exact;
        }
        if all_exact { 0 } else { self.add_off_grids(grids, groups.ids, x, y) }
    }

    #[inline(never)]
    fn add_off_grids(&mut self, grids: [Grid; 2], groups: &[u32], x: &[f64], y: &[f64]) -> usize {
        let mut off_grid = 0;
        for ((&group, &x), &y) in groups.iter().zip(x).zip(y) {
            if !(grids[0].holds(x) & grids[1].holds(y)) {
                self.sides.add_product(group, x, y);
                off_grid += 1;
            }
        }
        off_grid
    }

    #[inline(always)]
    fn add_limbs(&mut self, group: u32, limbs: [i64; 4]) {
        let cell = &mut self.cells[group as usize];
        for (sum, limb) in cell.0.iter_mut().zip(limbs) {
            *sum += limb;
        }
        if cell.is_full() {
            self.carry(&[group]);
        }
    }

    /// Makes room in those of `groups` whose cells are full.
    #[cold]
    fn carry(&mut self, groups: &[u32]) {
        for &group in groups {
            if self.cells[group as usize].is_full() {
                let sum = self.cell(group);
                self.cells[group as usize] = ProductCell::EMPTY;
                self.add_term(group, sum);
            }
        }
    }

    /// Follows data that has moved on.
    #[cold]
    fn reconsider_grids(&mut self, x: &[f64], y: &[f64]) {
        let suit = |[x_grid, y_grid]: &[Grid; 2]| x_grid.holds_most(x) && y_grid.holds_most(y);
        let Some(better) = grids_suiting(x, y).filter(suit) else { return };
        let old = self.grids.replace(better).unwrap_or(better);
        for group in 0..self.cells.len() as u32 {
            let cell = std::mem::replace(&mut self.cells[group as usize], ProductCell::EMPTY);
            self.add_term(group, Grid::product_term(old, cell.limbs()));
        }
    }

    /// Adds to the cell what is on the grid, if there is room.
    pub(crate) fn add_term(&mut self, group: u32, term: WideTerm) {
        if term.magnitude == U256::default() {
            return;
        }
        if self.grids.is_none() {
            self.grids = Some([Grid::below(term.top_exponent() / 2 + Grid::HEADROOM); 2]);
        }
        let [earlier, more] = [self.cell(group), term].map(|term| term.in_units_of(self.unit()));
        match earlier
            .zip(more)
            .and_then(|(earlier, more)| ProductCell::of(earlier.wrapping_add(more)))
        {
            Some(sum) => self.cells[group as usize] = sum,
            None => {
                for half in term.halves() {
                    self.sides.add_term(group, half);
                }
                self.sides.settle(self.cells.len());
            }
        }
    }

    /// Adds sums that were taken elsewhere.
    pub(crate) fn add_sums(&mut self, groups: &[u32], sums: &[Sum]) {
        for (&group, sum) in groups.iter().zip(sums) {
            match sum {
                Sum::Short(term) => self.add_term(group, (*term).into()),
                Sum::Long(real) if let Some(term) = real.finite.as_wide() => {
                    self.add_term(group, term)
                }
                Sum::Long(real) => {
                    for term in real.finite.terms() {
                        self.sides.add_term(group, term);
                    }
                }
            }
        }
        self.sides.settle(self.cells.len());
    }

    /// Adds the groups `from` of `other` to the groups `into`.
    pub(crate) fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        self.grids = self.grids.or(other.grids);
        let has_same_unit = self.unit() == other.unit();
        for (&from, &into) in from.iter().zip(into) {
            if has_same_unit {
                self.add_limbs(into, other.cells[from as usize].limbs());
            } else {
                self.add_term(into, other.cell(from));
            }
        }
        self.sides.merge(self.cells.len(), &other.sides, from, into);
    }

    #[inline(always)]
    fn cell(&self, group: u32) -> WideTerm {
        Grid::product_term(self.grids.unwrap_or([Grid::ANY; 2]), self.cells[group as usize].limbs())
    }

    /// The sum, if the cell has all of it.
    #[inline(always)]
    pub(crate) fn short(&self, group: u32) -> Option<WideTerm> {
        (!self.sides.has(group)).then(|| self.cell(group))
    }

    /// Adds a group's sum to `sum`.
    pub(crate) fn add_to(&self, group: u32, sum: &mut LongSum) {
        self.sides.add_to(group, sum);
        sum.add_wide(self.cell(group));
    }
}

fn grids_suiting(x: &[f64], y: &[f64]) -> Option<[Grid; 2]> {
    Some([Grid::suiting(x)?, Grid::suiting(y)?])
}

/// The limbs of the products in the vector of rows from `first`: zeros past the end and off the
/// grids. It clears the lanes of `all_exact` that are off them.
#[inline(always)]
fn limbs_at<S: Simd>(
    simd: S,
    grids: [Grid; 2],
    [x, y]: [&[f64]; 2],
    first: usize,
    all_exact: &mut S::mask64s,
) -> [S::i64s; 4] {
    let ([a, b, c, d], exact) =
        Grid::split_products::<S>(grids, load(simd, &x[first..]), load(simd, &y[first..]));
    *all_exact &= exact;
    let zero = S::i64s::splat(simd, 0);
    [exact.select(a, zero), exact.select(b, zero), exact.select(c, zero), exact.select(d, zero)]
}

/// The first values, with zeros if there are too few.
#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64]) -> S::f64s {
    if let Some(whole) = values.get(..S::f64s::LEN) {
        return S::f64s::from_slice(simd, whole);
    }
    S::f64s::from_fn(simd, |lane| values.get(lane).copied().unwrap_or(0.0))
}

/// The summed limbs of the products on the grids, and whether all are.
#[inline(always)]
fn limbs_of_run<S: Simd>(simd: S, grids: [Grid; 2], x: &[f64], y: &[f64]) -> ([i64; 4], bool) {
    let mut sums = [S::i64s::splat(simd, 0); 4];
    let mut all_exact = sums[0].simd_eq(0);
    for first in (0..x.len()).step_by(S::f64s::LEN) {
        for (sum, limb) in sums.iter_mut().zip(limbs_at(simd, grids, [x, y], first, &mut all_exact))
        {
            *sum += limb;
        }
    }
    let [a, b, c, d] = sums;
    ([a.reduce_sum(), b.reduce_sum(), c.reduce_sum(), d.reduce_sum()], all_exact.all_true())
}

/// Adds the products on the grids to their groups. Returns whether all are, and whether that filled a cell.
#[inline(always)]
fn add_scattered<S: Simd>(
    simd: S,
    grids: [Grid; 2],
    cells: &mut [ProductCell],
    groups: &[u32],
    x: &[f64],
    y: &[f64],
) -> (bool, bool) {
    let lanes = S::f64s::LEN;
    let mut all_exact = S::i64s::splat(simd, 0).simd_eq(0);
    let mut all_limbs = i64x2::splat(simd, 0);
    scatter::fetch_first(cells, groups);
    for first in (0..x.len()).step_by(lanes) {
        scatter::fetch_ahead(cells, groups, first, lanes);
        let [a, b, c, d] = limbs_at(simd, grids, [x, y], first, &mut all_exact);
        let halves = [a.interleave(b), c.interleave(d)];
        for lane in 0..lanes {
            let Some(&group) = groups.get(first + lane) else { break };
            let (pairs, _) = cells[group as usize].0.as_chunks_mut::<2>();
            for (pair, (front, back)) in pairs.iter_mut().zip(halves) {
                let rows = if lane < lanes / 2 { front } else { back };
                let limbs = i64x2::from_slice(simd, &rows.as_slice()[2 * lane % lanes..][..2]);
                let sum = i64x2::from_slice(simd, pair) + limbs;
                sum.store_slice(pair);
                all_limbs |= sum;
            }
        }
    }
    (all_exact.all_true(), Cell::is_any_full(all_limbs[0] | all_limbs[1]))
}

#[cfg(test)]
mod tests {
    use oplab_columnar::SimdLevel;
    use oplab_numeric::real::{Dyadic, Term};

    use super::*;
    use crate::states::BATCH_ROWS;

    #[test]
    fn a_cell_is_carried_before_it_can_overflow() {
        let groups = GroupIds {
            ids: &[0; BATCH_ROWS],
            pattern: Pattern::Scattered,
            simd: SimdLevel::best(),
        };
        let largest = 2_f64.powi(84).next_down();
        for (x, y) in [(largest, largest), (largest, -largest), (2_f64.powi(41) - 1.0, 3e12)] {
            let mut sums = ProductSums { grids: Some([Grid::ANY; 2]), ..ProductSums::default() };
            sums.grow(1);
            for _ in 0..1 << 11 {
                sums.add_floats(groups, &[x; BATCH_ROWS], &[y; BATCH_ROWS]);
            }
            let product = WideTerm::product(Term::of_float(x), Term::of_float(y));
            let mut sum = LongSum::default();
            sums.add_to(0, &mut sum);
            assert_eq!(Dyadic::from(sum.digits()), &Dyadic::from(product) * &Dyadic::new(1, 21));
        }
    }
}
