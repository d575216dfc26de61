//! The upkeep of cells on a grid: choosing the grid, carrying full cells, moving to another, and merging.
//!
//! A sum is its cell plus its overflow accumulator. Both are exact, so the choice of grid never shows in a result.

use std::fmt::Debug;

use super::overflow::Overflow;
use crate::states::scatter;

/// One group's sum as integer limbs.
pub(crate) trait GridCell: Copy + Debug {
    /// The grid of a sum, or those of the factors of a product.
    type Grid: Copy + Debug + PartialEq;
    type Limbs;
    /// An exact value of any scale.
    type Term: Copy;
    /// What only a sum with this kind of cell keeps.
    type Extra: Clone + Debug + Default;

    const EMPTY: Self;
    /// For zeros, which are on every grid.
    const ANY_GRID: Self::Grid;

    /// The limbs, as [`add`](Self::add) takes them.
    fn limbs(self) -> Self::Limbs;

    fn add(&mut self, limbs: Self::Limbs);

    /// Whether it must be carried before more is added.
    fn is_full(self) -> bool;

    /// Its value, unless it is as if nothing had been added.
    fn term(self, grid: Self::Grid) -> Option<Self::Term>;

    /// The cell with `term` added, if that is on the grid and leaves the limbs headroom.
    fn plus(self, term: Self::Term, grid: Self::Grid) -> Option<Self>;

    /// A grid that holds `term`, unless that is zero.
    fn grid_for(term: Self::Term) -> Option<Self::Grid>;

    /// Adds `term` to a group's overflow accumulator.
    fn spill(term: Self::Term, group: u32, overflow: &mut Overflow);
}

/// Decides when to look for a better grid. Moving visits every cell, so the values off the grid
/// must have cost as much, and each look waits twice as long as the last.
#[derive(Clone, Debug, Default)]
struct Backoff {
    off_grid: usize,
    last_look: usize,
}

impl Backoff {
    /// Counts the values off the grid in a batch of `rows` rows, and says whether to look now.
    #[inline]
    fn runs_out(&mut self, off_grid: usize, rows: usize, groups: usize) -> bool {
        self.off_grid = self.off_grid.saturating_add(off_grid);
        let is_due =
            2 * off_grid > rows && self.off_grid / 2 > self.last_look.saturating_add(groups);
        if is_due {
            self.last_look = self.off_grid;
        }
        is_due
    }
}

#[derive(Clone, Debug)]
pub(crate) struct GridSums<C: GridCell> {
    pub(super) cells: Vec<C>,
    pub(super) overflow: Overflow,
    /// Chosen by the first values that are not zero.
    pub(super) grid: Option<C::Grid>,
    backoff: Backoff,
    pub(super) extra: C::Extra,
}

impl<C: GridCell> Default for GridSums<C> {
    fn default() -> Self {
        Self {
            cells: Vec::new(),
            overflow: Overflow::default(),
            grid: None,
            backoff: Backoff::default(),
            extra: C::Extra::default(),
        }
    }
}

impl<C: GridCell> GridSums<C> {
    pub(crate) const BYTES_PER_GROUP: usize = size_of::<C>();

    pub(crate) fn grow(&mut self, groups: usize) {
        scatter::grow(&mut self.cells, groups, C::EMPTY);
    }

    pub(crate) fn reserve(&mut self, groups: usize) {
        scatter::reserve(&mut self.cells, groups);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        scatter::heap_bytes(&self.cells) + self.overflow.heap_bytes()
    }

    pub(crate) fn remove_first(&mut self, groups: usize) {
        scatter::remove_first(&mut self.cells, groups);
        self.overflow.remove_first(groups as u32);
    }

    pub(crate) fn warm(&self) {
        oplab_columnar::warm(&self.cells);
    }

    /// Forgets the groups. The grid stays, since the next ones probably suit it too.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.overflow.clear();
    }

    pub(crate) fn grid(&self) -> Option<C::Grid> {
        self.grid
    }

    #[cfg(test)]
    pub(super) fn off_grid_rows(&self) -> usize {
        self.backoff.off_grid
    }

    /// Ends a batch of `rows` rows. If too many have been off the grid, it moves to the `better` one, if there is one.
    #[inline]
    pub(super) fn end_batch(
        &mut self,
        rows: usize,
        off_grid: usize,
        better: impl FnOnce() -> Option<C::Grid>,
    ) {
        if self.backoff.runs_out(off_grid, rows, self.cells.len())
            && let Some(grid) = better()
        {
            self.move_to(grid);
        }
        self.overflow.settle(self.cells.len());
    }

    #[cold]
    fn move_to(&mut self, grid: C::Grid) {
        let old_grid = self.grid.replace(grid).unwrap_or(C::ANY_GRID);
        for group in 0..self.cells.len() as u32 {
            self.add_again(group, old_grid);
        }
    }

    /// Makes room in those of `groups` whose cells are full. No other cell is looked at.
    #[cold]
    pub(super) fn carry(&mut self, groups: &[u32]) {
        for &group in groups {
            if self.cells[group as usize].is_full() {
                self.add_again(group, self.grid.unwrap_or(C::ANY_GRID));
            }
        }
    }

    /// Empties a cell whose limbs are on `grid`, and adds its value anew.
    fn add_again(&mut self, group: u32, grid: C::Grid) {
        let cell = std::mem::replace(&mut self.cells[group as usize], C::EMPTY);
        if let Some(term) = cell.term(grid) {
            self.add_term(group, term);
        }
    }

    #[inline(always)]
    pub(super) fn add_limbs(&mut self, group: u32, limbs: C::Limbs) {
        let cell = &mut self.cells[group as usize];
        cell.add(limbs);
        if cell.is_full() {
            self.carry(&[group]);
        }
    }

    /// Adds a finite value other than −0: to the cell if it is on the grid and fits.
    #[inline]
    pub(crate) fn add_term(&mut self, group: u32, term: C::Term) {
        if self.grid.is_none() {
            self.grid = C::grid_for(term);
        }
        let cell = &mut self.cells[group as usize];
        match cell.plus(term, self.grid.unwrap_or(C::ANY_GRID)) {
            Some(sum) => *cell = sum,
            None => {
                C::spill(term, group, &mut self.overflow);
                self.overflow.settle(self.cells.len());
            }
        }
    }

    /// Adds the groups `from` of `other` to the groups `into`.
    pub(crate) fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        self.grid = self.grid.or(other.grid);
        let has_same_grid = self.grid == other.grid;
        for (&from, &into) in from.iter().zip(into) {
            if has_same_grid {
                self.add_limbs(into, other.cells[from as usize].limbs());
            } else if let Some(term) = other.cell(from) {
                self.add_term(into, term);
            }
        }
        self.overflow.merge(self.cells.len(), &other.overflow, from, into);
    }

    /// The value of a group's cell, as [`GridCell::term`] gives it.
    #[inline(always)]
    pub(super) fn cell(&self, group: u32) -> Option<C::Term> {
        self.cells[group as usize].term(self.grid.unwrap_or(C::ANY_GRID))
    }

    /// The same, if the cell has all of the sum.
    #[inline(always)]
    pub(crate) fn short(&self, group: u32) -> Option<C::Term> {
        self.cell(group).filter(|_| !self.overflow.has(group))
    }
}
