//! The kinds of grouped sum in Table IV of Müller et al., behind one interface for Q1.

use std::marker::PhantomData;

use anyhow::{Context, Result};
use oplab_aggregate::group::{NumberedSums, Strategy, Variant};
use oplab_aggregate::sum::Promise;
use oplab_aggregate::{Aggregator, AnyColumn, Function, Type, Value};
use oplab_numeric::float::{Accumulator, Plain, Scan};

/// A running sum of `T` for each group number.
pub(super) trait Sums<T>: Sized + Send {
    type Total: Copy;

    /// `scale` is that of the values, if they are NUMERIC.
    fn new(groups: usize, scale: u8) -> Result<Self>;
    fn add(&mut self, groups: &[u32], values: &[T]) -> Result<()>;
    fn merge(&mut self, other: Self) -> Result<()>;
    fn totals(self) -> Result<Vec<Self::Total>>;
}

pub(super) fn integer(value: Option<Value<'_>>) -> i128 {
    value.and_then(Value::as_integer).unwrap_or(0)
}

fn float(value: Option<Value<'_>>) -> f64 {
    value.and_then(Value::as_float).unwrap_or(0.0)
}

/// The default SUM, of NUMERICs or of doubles.
pub(super) struct Exact(Aggregator, Type);

macro_rules! exact {
    ($($value:ty => $total:ty, $read:ident, $ty:expr;)*) => {$(
        impl Sums<$value> for Exact {
            type Total = $total;

            fn new(groups: usize, scale: u8) -> Result<Self> {
                let mut sums = Aggregator::new(Function::Sum, &[$ty(scale)])?;
                sums.grow(groups)?;
                Ok(Self(sums, $ty(scale)))
            }

            fn add(&mut self, groups: &[u32], values: &[$value]) -> Result<()> {
                Ok(self.0.update(groups, &[AnyColumn::from(values).with_type(self.1)?])?)
            }

            fn merge(&mut self, other: Self) -> Result<()> {
                Ok(self.0.merge(&other.0, &Vec::from_iter(0..other.0.groups() as u32))?)
            }

            fn totals(self) -> Result<Vec<$total>> {
                (0..self.0.groups() as u32).map(|group| Ok($read(self.0.value(group)?))).collect()
            }
        }
    )*};
}

exact! {
    i64 => i128, integer, |scale| Type::Numeric { precision: 18, scale };
    f64 => f64, float, |_| Type::Double;
}

/// The accumulator `A` as the GROUP BY variants have it: in the place of a double, or behind summation buffers.
pub(super) struct Paper<A, const BUFFERED: bool>(NumberedSums<f64>, PhantomData<A>);

pub(super) type DropIn<A> = Paper<A, false>;
pub(super) type Buffered<A> = Paper<A, true>;

impl<A: Accumulator<f64>, const BUFFERED: bool> Sums<f64> for Paper<A, BUFFERED> {
    type Total = f64;

    fn new(groups: usize, _: u8) -> Result<Self> {
        let make = if BUFFERED { Variant::buffered::<A> } else { Variant::drop_in::<A> };
        // Q1 has its own oracle, so the variant's name and promise go unread.
        let variant = make("", "", Promise::Exact).with_strategy(Strategy::Hash);
        let sums = variant.numbered_sums(groups.try_into()?).context("it has no accumulator")?;
        Ok(Self(sums, PhantomData))
    }

    fn add(&mut self, groups: &[u32], values: &[f64]) -> Result<()> {
        self.0.add(groups, values);
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        self.0.merge(other.0);
        Ok(())
    }

    fn totals(self) -> Result<Vec<f64>> {
        Ok(self.0.totals())
    }
}

/// A group's values wait to the end and are sorted, which makes a plain sum reproducible.
pub(super) struct Sorted(Vec<Vec<f64>>);

impl Sums<f64> for Sorted {
    type Total = f64;

    fn new(groups: usize, _: u8) -> Result<Self> {
        Ok(Self(vec![Vec::new(); groups]))
    }

    fn add(&mut self, groups: &[u32], values: &[f64]) -> Result<()> {
        for (&group, &value) in groups.iter().zip(values) {
            self.0[group as usize].push(value);
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        for (ours, theirs) in self.0.iter_mut().zip(other.0) {
            ours.extend(theirs);
        }
        Ok(())
    }

    fn totals(self) -> Result<Vec<f64>> {
        let total = |mut values: Vec<f64>| {
            values.sort_unstable_by_key(|value| value.to_bits());
            let mut sum = Plain::<f64>::default();
            sum.add_column((&values).into(), Scan::default());
            sum.total()
        };
        Ok(self.0.into_iter().map(total).collect())
    }
}

/// No sums at all, which leaves the rest of the query to be timed. Each total is 0.
pub(super) struct Unsummed(usize);

impl Sums<f64> for Unsummed {
    type Total = f64;

    fn new(groups: usize, _: u8) -> Result<Self> {
        Ok(Self(groups))
    }

    fn add(&mut self, _: &[u32], values: &[f64]) -> Result<()> {
        std::hint::black_box(values);
        Ok(())
    }

    fn merge(&mut self, _: Self) -> Result<()> {
        Ok(())
    }

    fn totals(self) -> Result<Vec<f64>> {
        Ok(vec![0.0; self.0])
    }
}
