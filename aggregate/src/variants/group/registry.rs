//! The one list of grouped sums. Whatever is on it is tested, benchmarked and raced.

use std::sync::LazyLock;

use oplab_columnar::{AnyColumn, AnyColumnBuf, Error as ColumnError, Type, Values};
use oplab_numeric::float::{Float, Kahan, Plain, Repro};
use oplab_numeric::real::Word;

use super::hashbrown_loop::HashbrownLoop;
use super::{Strategy, Summand, Variant};
use crate::states::IntegerSums;
use crate::sum::Promise::{self, Bounded, Reproducible};
use crate::sum::promise;

/// Every built-in grouped sum of `V`. The first is the default.
pub fn variants<V: Summand>() -> &'static [Variant<V>] {
    V::variants()
}

/// The part of [`Summand`] that only this crate needs. It is not exported, which seals `Summand`.
pub trait Registered: Sized {
    /// The SQL type of a sum.
    const TOTAL_TYPE: Type;

    /// The registry.
    fn variants() -> &'static [Variant<Self>]
    where
        Self: Summand;

    /// An integer that differs whenever the bits do, to sort by.
    fn sort_key(self) -> i128;

    fn is_a_nan(value: Self) -> bool;

    fn column(values: &[Self]) -> AnyColumn<'_>;

    /// The values of what [`column`](Self::column) made.
    fn of_column(column: AnyColumn<'_>) -> &[Self];

    fn zero_total() -> Self::Total
    where
        Self: Summand;

    fn column_of_totals(totals: Vec<Self::Total>) -> Result<AnyColumnBuf, ColumnError>
    where
        Self: Summand;

    /// The sums in the only one of `results`.
    fn totals_of(results: Vec<AnyColumnBuf>) -> Vec<Self::Total>
    where
        Self: Summand;
}

macro_rules! summands {
    ($($summand:ty as $layout:ident => $total:ty as $ty:expr, $list:ident, $sort_key:expr;)*) => {$(
        impl Summand for $summand {
            type Total = $total;
        }

        impl Registered for $summand {
            const TOTAL_TYPE: Type = $ty;

            fn variants() -> &'static [Variant<Self>] {
                static VARIANTS: LazyLock<Vec<Variant<$summand>>> = LazyLock::new($list);
                &VARIANTS
            }

            #[inline]
            fn sort_key(self) -> i128 {
                $sort_key(self).into()
            }

            #[inline]
            fn is_a_nan(value: Self) -> bool {
                value.partial_cmp(&value).is_none()
            }

            fn column(values: &[Self]) -> AnyColumn<'_> {
                values.into()
            }

            fn of_column(column: AnyColumn<'_>) -> &[Self] {
                let Values::$layout(values) = column.values() else { unreachable!("it was made from these") };
                values
            }

            fn zero_total() -> $total {
                Default::default()
            }

            fn column_of_totals(totals: Vec<$total>) -> Result<AnyColumnBuf, ColumnError> {
                AnyColumnBuf::from_vec($ty, totals, None)
            }

            fn totals_of(mut results: Vec<AnyColumnBuf>) -> Vec<$total> {
                results.pop().and_then(AnyColumnBuf::into_vec).expect("a sum is stored as its total")
            }
        }
    )*};
}

const WHOLE_NUMBER: Type = Type::Numeric { precision: 38, scale: 0 };

summands! {
    f32 as F32 => f32 as Type::Real, floats, f32::to_bits;
    f64 as F64 => f64 as Type::Double, floats, f64::to_bits;
    i32 as I32 => i128 as WHOLE_NUMBER, decimals, i32::from;
    i64 as I64 => i128 as WHOLE_NUMBER, decimals, i64::from;
    i128 as I128 => i128 as WHOLE_NUMBER, decimals, i128::from;
}

fn under_every_strategy<V: Summand>(variant: Variant<V>) -> Vec<Variant<V>> {
    Strategy::ALL.iter().map(|&strategy| variant.with_strategy(strategy)).collect()
}

#[rustfmt::skip]
fn floats<T: Float + Summand<Total = T>>() -> Vec<Variant<T>> {
    let plain = Bounded(promise::plain);
    [
        under_every_strategy(Variant::exact("The real sum, rounded once, on a shared grid")),
        under_every_strategy(Variant::drop_in::<Plain<T>>("plain", "Plain additions: the baseline", plain)),
        vec![
            Variant::drop_in::<Kahan<T>>("kahan", "Kahan's compensated sum", Bounded(promise::kahan)),
            Variant::new::<HashbrownLoop>("hashbrown", "Plain additions into a HashMap, on one thread", plain),
        ],
        repro::<T, 1>("repro1", "repro1-buffered", &Strategy::ALL[..3]),
        repro::<T, 2>("repro2", "repro2-buffered", Strategy::ALL),
        repro::<T, 3>("repro3", "repro3-buffered", &Strategy::ALL[..3]),
        repro::<T, 4>("repro4", "repro4-buffered", &Strategy::ALL[..3]),
    ]
    .concat()
}

fn repro<T: Float + Summand<Total = T>, const L: usize>(
    drop_in: &'static str,
    buffered: &'static str,
    strategies: &[Strategy],
) -> Vec<Variant<T>> {
    let promise = Reproducible(promise::repro::<T, L>);
    let drop_in = Variant::drop_in::<Repro<T, L>>(
        drop_in,
        "repro<T, L> of Müller et al. as a drop-in type",
        promise,
    );
    let buffered =
        Variant::buffered::<Repro<T, L>>(buffered, "repro<T, L> behind summation buffers", promise);
    std::iter::once(drop_in)
        .chain(strategies.iter().map(|&strategy| buffered.with_strategy(strategy)))
        .collect()
}

fn decimals<I: Word + Summand<Total = i128>>() -> Vec<Variant<I>> {
    let mut variants =
        under_every_strategy(Variant::exact("Integers of 64 bits, with carries aside"));
    let about = "The paper's DECIMAL: integers of the values' width, with carries aside";
    variants.push(Variant::of_sums::<IntegerSums<I>>("words", about, Promise::Exact));
    variants
}
