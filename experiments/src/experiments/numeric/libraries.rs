//! Other people's decimal arithmetic as contenders, each on the rows in its own types.

use anyhow::Result;
use arrow_arith::numeric;
use arrow_array::cast::AsArray;
use arrow_array::types::{self, Decimal64Type, Decimal128Type};
use arrow_array::{Array, ArrayRef, PrimitiveArray};
use oplab_numeric::decimal::Operator::{self, Add, Multiply, Subtract};
use oplab_numeric::decimal::{DecimalType, Storage};
use oplab_testkit::decimal::Problem;
use primitive_fixed_point_decimal::{FpdecInner, OobScaleFpdec};
use rust_decimal::{Decimal, RoundingStrategy};

use super::Vectors;
use crate::experiments::job::Entry;

pub(super) const ARROW: &str = "arrow-arith";
pub(super) const RUST_DECIMAL: &str = "rust_decimal";
pub(super) const PRIMITIVE: &str = "primitive_fixed_point_decimal";

/// A width that all the libraries have.
pub(super) trait Library:
    Storage + TryFrom<i128> + FpdecInner + arrow_array::ArrowNativeTypeOp
{
    type Arrow: types::DecimalType<Native = Self>;
}

impl Library for i64 {
    type Arrow = Decimal64Type;
}

impl Library for i128 {
    type Arrow = Decimal128Type;
}

pub(super) fn enter<'a, T: Library>(
    vectors: &Vectors<T>,
    operator: Operator,
    result: DecimalType,
    problem: Problem<'a>,
    entry: Entry<'_, 'a>,
) -> Result<()> {
    let scale = vectors.ty.scale();
    let places = result.scale();
    match entry.variant {
        ARROW => return arrow(vectors, operator, result, problem, entry),
        RUST_DECIMAL => {
            let rounded = move |x: Decimal| {
                x.round_dp_with_strategy(places, RoundingStrategy::MidpointAwayFromZero)
            };
            let from_units = |units: T| Decimal::from_i128_with_scale(units.into(), scale);
            let to_units = move |x: Decimal| x.mantissa() * 10_i128.pow(places - x.scale());
            let rows = Rowwise::new(vectors, from_units, to_units, problem, entry);
            match operator {
                Add => rows.enter(Decimal::checked_add),
                Subtract => rows.enter(Decimal::checked_sub),
                Multiply => rows.enter(Decimal::checked_mul),
                _ => rows.enter(move |a, b| a.checked_div(b).map(rounded)),
            }
        }
        _ => {
            let scale = scale as i32;
            let places = places as i32;
            let rows = Rowwise::new(
                vectors,
                OobScaleFpdec::from_mantissa,
                |x| x.mantissa().into(),
                problem,
                entry,
            );
            match operator {
                Add => rows.enter(OobScaleFpdec::checked_add),
                Subtract => rows.enter(OobScaleFpdec::checked_sub),
                Multiply => rows.enter(move |a, b| a.checked_mul(b, 2 * scale - places)),
                _ => rows.enter(move |a, b| a.checked_div(b, -places)),
            }
        }
    }
    Ok(())
}

fn arrow<'a, T: Library>(
    vectors: &Vectors<T>,
    operator: Operator,
    result: DecimalType,
    problem: Problem<'a>,
    entry: Entry<'_, 'a>,
) -> Result<()> {
    let [left, right] = vectors.units.each_ref().map(|units| {
        PrimitiveArray::<T::Arrow>::from_iter_values(units.iter().copied())
            .with_precision_and_scale(vectors.ty.precision() as u8, vectors.ty.scale() as i8)
    });
    let left = left?;
    let right = right?;
    let kernel = match operator {
        Add => numeric::add,
        Subtract => numeric::sub,
        Multiply => numeric::mul,
        _ => numeric::div,
    };
    // Each result replaces the last, so that the allocator hands back memory that is in cache.
    let run = move |output: &mut Option<ArrayRef>| {
        *output = None;
        *output = kernel(&left, &right).ok();
    };
    let check = move |output: &mut Option<ArrayRef>| {
        let array = output.take().ok_or("failed")?;
        let units = array.as_primitive::<T::Arrow>();
        if (u32::from(units.precision()), units.scale() as u32)
            != (result.precision(), result.scale())
        {
            return Err(format!("gave {} for {result}", array.data_type()));
        }
        // Arrow cuts a quotient instead of rounding it.
        problem.judge(
            units.values().iter().map(|&units| units.into()),
            (operator == Operator::Divide).into(),
        )
    };
    entry.race.enter_in_place(entry.variant, 1, None, run, check);
    Ok(())
}

/// A library of single values, ready to be run in a loop.
struct Rowwise<'r, 'a, V, F> {
    columns: [Vec<V>; 2],
    to_units: F,
    problem: Problem<'a>,
    entry: Entry<'r, 'a>,
}

impl<'r, 'a, V: Copy + Default + Send + 'a, F: Fn(V) -> i128 + Send + 'a> Rowwise<'r, 'a, V, F> {
    fn new<T: Copy>(
        vectors: &Vectors<T>,
        from_units: impl Fn(T) -> V,
        to_units: F,
        problem: Problem<'a>,
        entry: Entry<'r, 'a>,
    ) -> Self {
        let columns =
            vectors.units.each_ref().map(|units| units.iter().copied().map(&from_units).collect());
        Self { columns, to_units, problem, entry }
    }

    fn enter(self, operation: impl Fn(V, V) -> Option<V> + Send + 'a) {
        let Self { columns: [left, right], to_units, problem, entry } = self;
        let output = vec![V::default(); left.len()];
        let run = move |output: &mut Vec<V>| {
            for ((slot, &a), &b) in output.iter_mut().zip(&left).zip(&right) {
                // A failure leaves rows unwritten, which the check notices.
                let Some(result) = operation(a, b) else { return };
                *slot = result;
            }
        };
        let check = move |output: &mut Vec<V>| {
            problem.judge(output.iter_mut().map(|x| to_units(std::mem::take(x))), 0)
        };
        entry.race.enter_in_place(entry.variant, 1, output, run, check);
    }
}
