//! An exact sum of integers for each group, in 8 bytes while it fits them.

use fearless_simd::dispatch;
use oplab_columnar::Values;
use oplab_numeric::real::{Real, U256, WideTerm};

use super::few_groups;
use super::rows::{Argument, GroupIds, Pattern};
use crate::exact::Sum;
use crate::scatter::{grow, scatter};

/// `high · 2^64 + low`. That holds any sum of 2^63 integers of 128 bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct WideInteger {
    low: i64,
    high: i128,
}

impl WideInteger {
    #[inline(always)]
    fn of(integer: i128) -> Self {
        let low = integer as i64;
        Self { low, high: (integer >> 64) + i128::from(low < 0) }
    }

    /// A stored sum, unless no `count` integers can have it.
    pub(super) fn from_stored(sum: &Sum, count: u64) -> Option<Self> {
        let term = match sum {
            Sum::Short(term) => WideTerm::from(*term),
            Sum::Long(real) => real.finite.as_wide().filter(|_| real.specials.are_finite())?,
        };
        let units = term.in_units_of(0)?;
        let low = units.low as i64;
        let high = units.wrapping_sub(U256::of_signed(low.into())).shifted_right(64).low as i128;
        let wide = Self { low, high };
        let is_possible = high.unsigned_abs() <= u128::from(count) * ((1 << 63) + 1);
        (wide.units() == units && is_possible).then_some(wide)
    }

    /// In two's complement.
    #[inline(always)]
    fn units(self) -> U256 {
        U256::of_signed(self.high).shifted_left(64).wrapping_add(U256::of_signed(self.low.into()))
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct IntegerSums {
    pub(super) lows: Vec<i64>,
    /// Empty until some sum leaves 64 bits.
    pub(super) highs: Vec<i128>,
}

impl IntegerSums {
    /// `room` is for a batch with its NULLs as zeros.
    pub(super) fn add(
        &mut self,
        groups: GroupIds<'_>,
        argument: Argument<'_>,
        room: &mut Vec<i64>,
    ) {
        let masked = dispatch!(groups.simd.token(), _simd => match (argument.values, argument.counted) {
            (Values::I32(rows), Some(_)) => Values::I64(argument.masked(rows, 0, room, i64::from)),
            (Values::I64(rows), Some(_)) => Values::I64(argument.masked(rows, 0, room, i64::from)),
            (values, _) => values,
        });
        match masked {
            Values::I32(rows) => self.add_words(groups, rows),
            Values::I64(rows) => self.add_words(groups, rows),
            Values::I128(rows) => {
                let counted = rows
                    .iter()
                    .enumerate()
                    .map(|(row, &units)| if argument.counts(row) { units } else { 0 });
                self.add_long(groups.ids, counted);
            }
            _ => unreachable!("the column is flat, and of integers"),
        }
    }

    pub(super) fn add_long(&mut self, ids: &[u32], values: impl Iterator<Item = i128>) {
        self.add_each(ids, values.map(WideInteger::of));
    }

    pub(super) fn add_words<I: Copy + Into<i64>>(&mut self, groups: GroupIds<'_>, values: &[I]) {
        match groups.pattern {
            Pattern::Runs(ends) => dispatch!(groups.simd.token(), _simd => {
                for (group, run) in groups.runs(ends, values) {
                    self.add_one(group, WideInteger::of(sum_of(run)));
                }
            }),
            Pattern::Few(counts)
                if let Some(sums) = few_groups::sum(groups.simd, groups.ids, values, counts) =>
            {
                for (group, low) in (0..self.lows.len() as u32).zip(sums) {
                    self.add_one(group, WideInteger { low, high: 0 });
                }
            }
            _ => self.add_each(
                groups.ids,
                values.iter().map(|&low| WideInteger { low: low.into(), high: 0 }),
            ),
        }
    }

    #[inline(always)]
    pub(super) fn add_one(&mut self, group: u32, addend: WideInteger) {
        let groups = self.lows.len();
        add_to_cell(&mut self.lows[group as usize], addend, |high| {
            add_high(&mut self.highs, groups, group, high)
        });
    }

    #[inline(always)]
    fn add_each(&mut self, ids: &[u32], addends: impl Iterator<Item = WideInteger>) {
        let groups = self.lows.len();
        scatter(&mut self.lows, ids, ids.iter().zip(addends), |low, (&group, addend)| {
            add_to_cell(low, addend, |high| add_high(&mut self.highs, groups, group, high));
        });
    }

    pub(super) fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        self.add_each(into, from.iter().map(|&from| other.get(from)));
    }

    #[inline(always)]
    fn get(&self, group: u32) -> WideInteger {
        let high = self.highs.get(group as usize).copied().unwrap_or(0);
        WideInteger { low: self.lows[group as usize], high }
    }

    /// The sum, if its magnitude is below 2^127.
    #[inline(always)]
    pub(super) fn short(&self, group: u32) -> Option<i128> {
        let WideInteger { low, high } = self.get(group);
        (high.unsigned_abs() < 1 << 63).then(|| (high << 64) + i128::from(low))
    }

    #[inline(always)]
    pub(super) fn wide(&self, group: u32) -> WideTerm {
        WideTerm::new(self.get(group).units(), 0)
    }

    pub(super) fn real(&self, group: u32) -> Real {
        Real::ordinary(self.wide(group))
    }
}

/// The sum of a batch of words, by halves so that it vectorizes.
#[inline(always)]
fn sum_of<I: Copy + Into<i64>>(words: &[I]) -> i128 {
    let mut uppers = 0_i64;
    let mut lowers = 0_i64;
    for &word in words {
        uppers += word.into() >> 32;
        lowers += word.into() & 0xffff_ffff;
    }
    (i128::from(uppers) << 32) + i128::from(lowers)
}

/// Adds the low part, and gives `carry` what does not fit.
#[inline(always)]
fn add_to_cell(low: &mut i64, addend: WideInteger, carry: impl FnOnce(i128)) {
    let wrapped;
    (*low, wrapped) = low.overflowing_add(addend.low);
    if wrapped || addend.high != 0 {
        carry(addend.high + if wrapped { addend.low.signum().into() } else { 0 });
    }
}

#[cold]
fn add_high(highs: &mut Vec<i128>, groups: usize, group: u32, high: i128) {
    grow(highs, groups, 0);
    highs[group as usize] += high;
}
