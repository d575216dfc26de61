//! The exact sum of the products of two columns, for each group.
//!
//! The product of two doubles is the sum of two doubles: the rounded product, and the error that a
//! fused multiply-add recovers. Each goes into sums of its own, on a grid of its own. Integers and
//! NUMERIC units take the same route while they are exact as doubles.

use fearless_simd::dispatch;
use oplab_columnar::Values;

use super::rows::{Argument, GroupIds};
use crate::exact::{ExactSums, Kinds, LongSum, Real, Term};

/// Between these magnitudes neither a product nor its error leaves the range of doubles.
const SAFE_PRODUCTS: std::ops::Range<f64> = 1e-270..1e300;

#[derive(Clone, Debug, Default)]
pub(super) struct ProductSums {
    /// Of the rounded products, and of their errors.
    pub(super) parts: [ExactSums; 2],
}

impl ProductSums {
    pub(super) fn add(
        &mut self,
        groups: GroupIds<'_>,
        x: Argument<'_>,
        y: Argument<'_>,
        room: &mut [Vec<f64>; 4],
    ) {
        let [for_x, for_y, rounded, errors] = room;
        rounded.resize(groups.ids.len(), 0.0);
        errors.resize(groups.ids.len(), 0.0);
        if let (Some(x), Some(y)) = (x.doubles(groups.simd, for_x), y.doubles(groups.simd, for_y))
            && dispatch!(groups.simd.token(), _simd => products(x, y, rounded, errors))
        {
            self.parts[0].add_floats(groups, rounded);
            return self.parts[1].add_floats(groups, errors);
        }
        // An infinity or a NaN counts as zero here. The sum of the argument itself has it.
        for (row, &group) in groups.ids.iter().enumerate().filter(|&(row, _)| x.counts(row)) {
            for part in term(x.values, row).times(term(y.values, row)) {
                self.parts[0].add_term(group, part);
            }
        }
    }

    /// The sum of a group that has rows.
    pub(super) fn real(&self, group: u32) -> Real {
        let mut sum = LongSum::default();
        for part in &self.parts {
            part.add_to(group, &mut sum);
        }
        Real { finite: sum.value(), kinds: Kinds::ORDINARY }
    }
}

fn term(values: Values<'_>, row: usize) -> Term {
    match values {
        Values::I32(rows) => Term::new(rows[row].into(), 0),
        Values::I64(rows) => Term::new(rows[row].into(), 0),
        Values::I128(rows) => Term::new(rows[row], 0),
        Values::F32(rows) => Term::of_float(rows[row].into()),
        Values::F64(rows) => Term::of_float(rows[row]),
        _ => unreachable!("the column is flat, and of numbers"),
    }
}

/// Splits each product in two, and returns whether all of them were exact.
#[inline(always)]
fn products(x: &[f64], y: &[f64], rounded: &mut [f64], errors: &mut [f64]) -> bool {
    let mut exact = true;
    for (((&x, &y), rounded), error) in x.iter().zip(y).zip(rounded).zip(errors) {
        let product = x * y;
        *rounded = product;
        *error = x.mul_add(y, -product);
        let in_range = (SAFE_PRODUCTS.start <= product.abs()) & (product.abs() < SAFE_PRODUCTS.end);
        exact &= in_range | (product == 0.0) & ((x == 0.0) | (y == 0.0));
    }
    exact
}
