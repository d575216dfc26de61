//! The exact sums of values and of their products, for each group.
//!
//! The product of two doubles is the sum of two doubles: the rounded product, and the error that a
//! fused multiply-add recovers. Each goes into sums of its own, on a grid of its own. Integers and
//! NUMERIC units take the same route while they are exact as doubles.

use std::borrow::Cow;

use fearless_simd::dispatch;
use oplab_columnar::{AnyColumn, SimdLevel, Type, Value, Values};

use super::few_groups::{self, FEW};
use crate::exact::{ExactSums, Kinds, LongSum, Real, Sum, Term};
use crate::function::Moment;

/// Between these magnitudes neither a product nor its error leaves the range of doubles.
const SAFE_PRODUCTS: std::ops::Range<f64> = 1e-270..1e300;

/// An argument's rows that count: those of a batch that are NULL in no argument.
pub(super) struct Argument<'a> {
    pub(super) column: AnyColumn<'a>,
    /// `None` for all rows.
    pub(super) rows: Option<&'a [usize]>,
}

impl<'a> Argument<'a> {
    fn gather<T: Copy>(&self, all: &'a [T]) -> Cow<'a, [T]> {
        self.rows.map_or(Cow::Borrowed(all), |rows| rows.iter().map(|&row| all[row]).collect())
    }

    /// The rows as doubles, unless that would round one.
    fn doubles(&self) -> Option<Cow<'a, [f64]>> {
        fn widen<T: Copy + Into<i128>>(integers: &[T]) -> Option<Cow<'static, [f64]>> {
            let exact = integers
                .iter()
                .all(|&integer| integer.into().unsigned_abs() >> f64::MANTISSA_DIGITS == 0);
            exact.then(|| integers.iter().map(|&integer| integer.into() as i64 as f64).collect())
        }
        match self.column.values() {
            Values::F64(all) => Some(self.gather(all)),
            Values::F32(all) => {
                Some(self.gather(all).iter().map(|&float| f64::from(float)).collect())
            }
            Values::I32(all) => widen(&self.gather(all)),
            Values::I64(all) => widen(&self.gather(all)),
            Values::I128(all) => widen(&self.gather(all)),
            _ => None,
        }
    }

    fn term(&self, index: usize) -> Term {
        self.column
            .get(self.rows.map_or(index, |rows| rows[index]))
            .map_or(Term::default(), |value| number(value).0)
    }
}

/// A number's finite part and its kind.
pub(crate) fn number(value: Value<'_>) -> (Term, Kinds) {
    match value {
        Value::Integer(integer) => (Term::new(integer, 0), Kinds::ORDINARY),
        Value::Float(float) => (Term::of_float(float), Kinds::of(float)),
        _ => unreachable!("a signature admits only numbers"),
    }
}

#[derive(Clone, Debug)]
pub(super) struct MomentSums {
    moment: Moment,
    sums: ExactSums,
    /// For a product, the sums of its rounding errors.
    errors: Option<ExactSums>,
}

impl MomentSums {
    pub(super) fn new(moment: Moment) -> Self {
        Self { moment, sums: ExactSums::default(), errors: moment.1.map(|_| ExactSums::default()) }
    }

    pub(super) fn reserve(&mut self, groups: usize) {
        self.sums.reserve(groups);
        self.errors.iter_mut().for_each(|errors| errors.reserve(groups));
    }

    pub(super) fn grow(&mut self, groups: usize) {
        self.sums.grow(groups);
        self.errors.iter_mut().for_each(|errors| errors.grow(groups));
    }

    fn add_words<I: Copy + Into<i64> + Into<i128>>(
        &mut self,
        level: SimdLevel,
        groups: &[u32],
        few: Option<[u32; FEW]>,
        values: &[I],
    ) {
        let Some((counts, sums)) =
            few.and_then(|counts| Some((counts, few_groups::sum(level, groups, values, counts)?)))
        else {
            return self.sums.add_integers(groups, values);
        };
        // A group without rows must stay the sum of nothing.
        for ((group, sum), _) in (0..).zip(sums).zip(counts).filter(|&(_, count)| count > 0) {
            self.sums.add_integers(&[group], &[sum]);
        }
    }

    /// `few` has each group's number of these rows, if there are few groups.
    pub(super) fn add(
        &mut self,
        level: SimdLevel,
        groups: &[u32],
        few: Option<[u32; FEW]>,
        arguments: &[Argument<'_>],
    ) {
        let add_floats = |sums: &mut ExactSums, values: &[f64]| match few {
            Some(counts) => sums.add_floats_to_few(level, groups, values, counts),
            None => sums.add_floats(level, groups, values),
        };
        let x = &arguments[self.moment.0];
        let (Some(y), Some(errors)) = (self.moment.1.map(|y| &arguments[y]), &mut self.errors)
        else {
            return match x.column.values() {
                Values::I32(all) => self.add_words(level, groups, few, &x.gather(all)),
                Values::I64(all) => self.add_words(level, groups, few, &x.gather(all)),
                Values::I128(all) => self.sums.add_integers(groups, &x.gather(all)),
                _ => add_floats(&mut self.sums, &x.doubles().expect("floats are doubles")),
            };
        };
        let (mut rounded, mut error) = (vec![0.0; groups.len()], vec![0.0; groups.len()]);
        if let (Some(x), Some(y)) = (x.doubles(), y.doubles())
            && dispatch!(level.token(), _simd => products(&x, &y, &mut rounded, &mut error))
        {
            add_floats(&mut self.sums, &rounded);
            return add_floats(errors, &error);
        }
        // An infinity or a NaN counts as zero here. The sum of the argument itself has it.
        for (index, &group) in groups.iter().enumerate() {
            x.term(index)
                .times(y.term(index))
                .into_iter()
                .for_each(|term| self.sums.add_term(group, term));
        }
    }

    /// Adds sums that were taken elsewhere, over arguments of these `types`.
    pub(super) fn add_sums<'a>(
        &mut self,
        groups: &[u32],
        sums: impl Iterator<Item = &'a Sum> + Clone,
        types: &[Type],
    ) {
        let is_float = matches!(types[self.moment.0], Type::Real | Type::Double);
        self.sums.add_sums(groups, sums, self.errors.is_none() && !is_float);
    }

    pub(super) fn remove_first(&mut self, groups: usize) {
        self.sums.remove_first(groups);
        self.errors.iter_mut().for_each(|errors| errors.remove_first(groups));
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.sums.heap_bytes() + self.errors.as_ref().map_or(0, ExactSums::heap_bytes)
    }

    pub(super) fn merge(&mut self, other: &Self, into: &[u32]) {
        self.sums.merge(&other.sums, 0.., into);
        if let (Some(ours), Some(theirs)) = (&mut self.errors, &other.errors) {
            ours.merge(theirs, 0.., into);
        }
    }

    /// The sum, if that takes no long arithmetic.
    #[inline]
    pub(super) fn short(&self, group: u32) -> Option<Term> {
        self.sums.short(group).filter(|_| self.errors.is_none())
    }

    #[inline]
    pub(super) fn sum(&self, group: u32) -> Sum {
        self.short(group).map_or_else(|| Sum::Long(Box::new(self.real(group))), Sum::Short)
    }

    pub(super) fn real(&self, group: u32) -> Real {
        let (mut sum, mut kinds) = (LongSum::default(), Kinds::default());
        std::iter::once(&self.sums)
            .chain(&self.errors)
            .for_each(|part| kinds |= part.add_to(group, &mut sum));
        Real { finite: sum.value(), kinds }
    }
}

/// Splits each product in two, and returns whether all of them were exact.
#[inline(always)]
fn products(x: &[f64], y: &[f64], rounded: &mut [f64], errors: &mut [f64]) -> bool {
    let mut exact = true;
    for (((&x, &y), rounded), error) in x.iter().zip(y).zip(rounded).zip(errors) {
        let product = x * y;
        // Adding +0 turns −0 into +0, which is on every grid.
        (*rounded, *error) = (product + 0.0, x.mul_add(y, -product) + 0.0);
        let in_range = (SAFE_PRODUCTS.start <= product.abs()) & (product.abs() < SAFE_PRODUCTS.end);
        exact &= in_range | (product == 0.0) & ((x == 0.0) | (y == 0.0));
    }
    exact
}
