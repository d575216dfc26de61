//! An exact sum for each group, in 16 bytes.
//!
//! A group's cell is two integer limbs on the shared [`Grid`], so a row costs one vector addition,
//! with no buffers and no carry. The rare value off the grid goes to a side sum that only its own
//! group has. Both routes are exact, so the choice of grid never shows in a result.

use fearless_simd::{dispatch, i64x2, prelude::*};
use oplab_columnar::SimdLevel;
use oplab_numeric::float::Float;

use super::few::{self, FEW};
use super::grid::{Grid, LIMB_BITS};
use super::sides::Sides;
use super::{Kinds, LongSum, Real, Sum, Term};
use crate::scatter::{self, grow, scatter};

/// The rows by which a grid is chosen or given up.
const BATCH_ROWS: usize = 512;

/// A limb is below this after a sweep, and the rows until the next one add less than as much again.
const LIMB_LIMIT: u64 = 1 << 62;
const ROWS_PER_SWEEP: usize = 1 << (61 - LIMB_BITS);

/// A sum of `high · 2^LIMB_BITS + low / 2` units. The last bit of `low` is set once anything has
/// been added, which makes a zero sum +0.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
struct Cell([i64; 2]);

impl Cell {
    /// The cell whose sum is `units`, if its limbs are below `limit`.
    #[inline(always)]
    fn of(units: i128, limit: u64) -> Option<Self> {
        let high =
            i64::try_from(units >> LIMB_BITS).ok().filter(|high| high.unsigned_abs() < limit)?;
        Some(Self([(units as i64 & ((1 << LIMB_BITS) - 1)) << 1 | 1, high]))
    }

    #[inline(always)]
    fn units(self) -> i128 {
        (i128::from(self.0[1]) << LIMB_BITS) + i128::from(self.0[0] >> 1)
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, limbs: &[i64]) {
        let sum = i64x2::from_slice(simd, &self.0) + i64x2::from_slice(simd, limbs);
        (sum | i64x2::from_slice(simd, &[1, 0])).store_slice(&mut self.0);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ExactSums {
    cells: Vec<Cell>,
    sides: Sides,
    /// Chosen by the first values that are not zero.
    grid: Option<Grid>,
    rows_since_sweep: usize,
    /// The values that missed the grid since it was last reconsidered.
    strays: usize,
}

impl ExactSums {
    pub(crate) const BYTES_PER_GROUP: usize = size_of::<Cell>();

    pub(crate) fn grow(&mut self, groups: usize) {
        grow(&mut self.cells, groups, Cell::default());
    }

    pub(crate) fn reserve(&mut self, groups: usize) {
        scatter::reserve(&mut self.cells, groups);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.cells.capacity() * size_of::<Cell>() + self.sides.heap_bytes()
    }

    pub(crate) fn remove_first(&mut self, groups: usize) {
        scatter::remove_first(&mut self.cells, groups);
        self.sides.remove_first(groups as u32);
    }

    pub(crate) fn warm(&self) {
        oplab_columnar::warm(&self.cells);
    }

    /// Forgets the groups. The grid stays, since the next ones probably suit it too.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.sides.clear();
        self.rows_since_sweep = 0;
    }

    pub(crate) fn add_floats(&mut self, level: SimdLevel, groups: &[u32], values: &[f64]) {
        for (groups, values) in groups.chunks(BATCH_ROWS).zip(values.chunks(BATCH_ROWS)) {
            self.make_room(values.len());
            self.grid = self.grid.or_else(|| Grid::suiting(values));
            let (grid, strays_before, mut done) =
                (self.grid.unwrap_or(Grid::OF_INTEGERS), self.strays, 0);
            while done < values.len() {
                let (cells, groups, values) =
                    (&mut self.cells[..], &groups[done..], &values[done..]);
                let (added, lanes) = dispatch!(level.token(), simd => add_while_on_grid(simd, grid, cells, groups, values));
                groups[added..]
                    .iter()
                    .zip(&values[added..])
                    .take(lanes)
                    .for_each(|(&group, &value)| self.add_float(group, value));
                done += added + lanes;
            }
            if 2 * (self.strays - strays_before) > values.len() {
                self.reconsider_grid(values);
            }
        }
    }

    /// [`add_floats`](Self::add_floats) for one batch of a handful of groups, with each one's number of rows.
    pub(crate) fn add_floats_to_few(
        &mut self,
        level: SimdLevel,
        groups: &[u32],
        values: &[f64],
        counts: [u32; FEW],
    ) {
        let len = self.cells.len();
        let limbs =
            |grid| dispatch!(level.token(), simd => few::limbs(simd, grid, len, groups, values));
        let Some(sums) = self.grid.and_then(limbs) else {
            return self.add_floats(level, groups, values);
        };
        self.make_room(values.len());
        // A group without rows must stay the sum of nothing.
        for ((Cell(cell), [low, high]), count) in self.cells.iter_mut().zip(sums).zip(counts) {
            *cell = [(cell[0] + low) | i64::from(count > 0), cell[1] + high];
        }
    }

    fn add_float(&mut self, group: u32, value: f64) {
        if self.grid.unwrap_or(Grid::OF_INTEGERS).holds(value) {
            return self.add_term(group, Term::of_float(value));
        }
        self.strays += 1;
        self.add_aside(group, Term::of_float(value), Kinds::of(value));
    }

    /// Follows data that has moved on. That empties every cell, so strays must have cost as much.
    #[cold]
    fn reconsider_grid(&mut self, values: &[f64]) {
        if self.strays > self.cells.len().max(BATCH_ROWS) {
            self.strays = 0;
            let fits_most = |grid: &Grid| {
                4 * values.iter().filter(|&&value| grid.holds(value)).count() > 3 * values.len()
            };
            Grid::suiting(values)
                .filter(fits_most)
                .into_iter()
                .for_each(|better| self.move_to(better));
        }
    }

    pub(crate) fn add_integers<I: Copy + Into<i128>>(&mut self, groups: &[u32], values: &[I]) {
        self.move_to(Grid::OF_INTEGERS);
        for (groups, values) in groups.chunks(BATCH_ROWS).zip(values.chunks(BATCH_ROWS)) {
            self.make_room(values.len());
            let parts = values.iter().map(|&value| Cell::of(value.into(), 1 << LIMB_BITS));
            if parts.clone().all(|part| part.is_some()) {
                scatter(
                    &mut self.cells,
                    groups,
                    parts.map(Option::unwrap_or_default),
                    |Cell(sum), Cell(part)| {
                        *sum = [(sum[0] & !1) + part[0], sum[1] + part[1]];
                    },
                );
            } else {
                groups
                    .iter()
                    .zip(values)
                    .for_each(|(&group, &value)| self.add_term(group, Term::new(value.into(), 0)));
            }
        }
    }

    /// Adds a finite value other than −0: to the cell if it is on the grid and there is room.
    #[inline]
    pub(crate) fn add_term(&mut self, group: u32, term: Term) {
        let cell = &mut self.cells[group as usize];
        if self.grid.is_none() && term.magnitude != 0 {
            self.grid = Some(Grid::below(term.exponent + term.magnitude.ilog2() as i32 + 12));
        }
        let units = term.in_units_of(self.grid.unwrap_or(Grid::OF_INTEGERS).unit);
        match units.and_then(|units| Cell::of(cell.units().checked_add(units)?, LIMB_LIMIT)) {
            Some(sum) => *cell = sum,
            None => self.add_aside(group, term, Kinds::ORDINARY),
        }
    }

    fn add_aside(&mut self, group: u32, term: Term, kinds: Kinds) {
        self.sides.change(group, kinds, |sum| sum.add(term));
    }

    /// Adds sums that were taken elsewhere. Those of `integers` are whole numbers.
    pub(crate) fn add_sums<'a>(
        &mut self,
        groups: &[u32],
        sums: impl Iterator<Item = &'a Sum> + Clone,
        integers: bool,
    ) {
        let sample = || sums.clone().take(BATCH_ROWS).filter_map(Sum::approximate);
        self.grid = (self.grid.or(integers.then_some(Grid::OF_INTEGERS)))
            .or_else(|| Grid::suiting(&sample().collect::<Vec<_>>()));
        for ((row, &group), sum) in groups.iter().enumerate().zip(sums) {
            scatter::fetch_ahead(&self.cells, groups, row, 1);
            match sum {
                Sum::Short(term) => self.add_term(group, *term),
                Sum::Long(real) => self.add_real(group, real),
            }
        }
    }

    fn add_real(&mut self, group: u32, real: &Real) {
        if real.kinds != Kinds::ORDINARY && real.kinds != Kinds::default() {
            self.add_aside(group, Term::default(), real.kinds);
        }
        if real.kinds.has(Kinds::ORDINARY) {
            real.finite
                .terms()
                .chain([Term::default()])
                .for_each(|term| self.add_term(group, term));
        }
    }

    /// Adds the groups `from` of `other` to the groups `into`.
    pub(crate) fn merge(
        &mut self,
        other: &Self,
        from: impl IntoIterator<Item = u32>,
        into: &[u32],
    ) {
        self.grid = self.grid.or(other.grid);
        for (from, &into) in from.into_iter().zip(into) {
            other.cell(from).into_iter().for_each(|term| self.add_term(into, term));
            if let Some(side) = other.sides.get(from) {
                self.sides.change(into, side.kinds, |sum| sum.merge(&side.sum));
            }
        }
    }

    /// The cell's value, if anything was added to it.
    #[inline]
    fn cell(&self, group: u32) -> Option<Term> {
        let cell = self.cells[group as usize];
        (cell.0[0] != 0).then(|| Term::new(cell.units(), self.grid.map_or(0, |grid| grid.unit)))
    }

    /// The sum, if something was added and the cell has all of it.
    #[inline]
    pub(crate) fn short(&self, group: u32) -> Option<Term> {
        self.cell(group).filter(|_| self.sides.get(group).is_none())
    }

    /// Adds a group's finite values to `sum`, and returns the kinds of all its values.
    pub(crate) fn add_to(&self, group: u32, sum: &mut LongSum) -> Kinds {
        let mut kinds = Kinds::default();
        if let Some(term) = self.cell(group) {
            sum.add(term);
            kinds |= Kinds::ORDINARY;
        }
        if let Some(side) = self.sides.get(group) {
            sum.merge(&side.sum);
            kinds |= side.kinds;
        }
        kinds
    }

    /// The sum, rounded once.
    #[inline]
    pub(crate) fn total<T: Float>(&self, group: u32) -> T {
        match self.short(group) {
            Some(term) => term.nearest(),
            None => {
                let mut sum = LongSum::default();
                let kinds = self.add_to(group, &mut sum);
                Real { finite: sum.value(), kinds }.over(1)
            }
        }
    }

    #[inline]
    fn make_room(&mut self, rows: usize) {
        self.rows_since_sweep += rows;
        if self.rows_since_sweep > ROWS_PER_SWEEP {
            self.sweep(|Cell([low, high])| {
                (low.unsigned_abs() | high.unsigned_abs()) >= LIMB_LIMIT
            });
            self.rows_since_sweep = rows;
        }
    }

    fn move_to(&mut self, grid: Grid) {
        if self.grid != Some(grid) {
            self.sweep(|cell| cell.units() != 0);
            self.grid = Some(grid);
        }
    }

    /// Moves the value of every cell that `is_due` aside.
    #[cold]
    fn sweep(&mut self, is_due: impl Fn(Cell) -> bool) {
        if !self.cells.iter().fold(false, |any, &cell| any | is_due(cell)) {
            return;
        }
        for group in 0..self.cells.len() as u32 {
            if is_due(self.cells[group as usize]) {
                self.add_aside(group, self.cell(group).unwrap_or_default(), Kinds::ORDINARY);
                self.cells[group as usize] = Cell::default();
            }
        }
    }
}

/// Adds whole vectors of rows until one has a value off the grid. Returns how many rows it added,
/// and the rows of a vector.
#[inline(always)]
fn add_while_on_grid<S: Simd>(
    simd: S,
    grid: Grid,
    cells: &mut [Cell],
    groups: &[u32],
    values: &[f64],
) -> (usize, usize) {
    let (lanes, mut added) = (S::f64s::LEN, 0);
    scatter::fetch_first(cells, groups);
    for (these, values) in groups.chunks_exact(lanes).zip(values.chunks_exact(lanes)) {
        let (low, high, exact) = grid.split::<S>(S::f64s::from_slice(simd, values));
        if !exact.all_true() {
            break;
        }
        scatter::fetch_ahead(cells, groups, added, lanes);
        let (first, second) = low.interleave(high);
        for (groups, limbs) in these.chunks_exact(lanes / 2).zip([first, second]) {
            for (&group, limbs) in groups.iter().zip(limbs.as_slice().chunks_exact(2)) {
                cells[group as usize].add(simd, limbs);
            }
        }
        added += lanes;
    }
    (added, lanes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums_of(values: impl Iterator<Item = f64>) -> ExactSums {
        let (mut sums, values) = (ExactSums::default(), values.collect::<Vec<_>>());
        sums.grow(100);
        sums.add_floats(
            SimdLevel::best(),
            &(0..values.len() as u32).map(|row| row % 100).collect::<Vec<_>>(),
            &values,
        );
        sums
    }

    #[test]
    fn an_outlier_costs_only_its_own_group_a_side_sum() {
        let sums =
            sums_of((0..5000).map(|row| if row == 0 { 1e200 } else { f64::from(row) / 7.0 }));
        assert!((0..100).all(|group| sums.sides.get(group).is_some() == (group == 0)));
    }

    #[test]
    fn the_grid_follows_data_that_moves() {
        let sums = sums_of((0..5000).map(|row| if row < 1000 { 0.1 } else { 1e60 }));
        assert!(sums.grid.unwrap().holds(1e60));
        assert_eq!(sums.total::<f64>(3), 40.0 * 1e60);
    }

    #[test]
    fn a_cell_is_swept_before_it_can_overflow() {
        let mut sums = ExactSums::default();
        sums.grow(1);
        sums.add_integers(&[0], &[1]);
        (sums.cells[0], sums.rows_since_sweep) = (Cell([i64::MAX; 2]), ROWS_PER_SWEEP);
        sums.add_integers(&[0], &[1]);
        assert_eq!(sums.total::<f64>(0), 2_f64.powi(105) + 2_f64.powi(62));
    }
}
