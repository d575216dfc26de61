//! A named way to compute grouped sums.

use std::borrow::Cow;

use bytemuck::{cast_slice, cast_vec};
use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{Error as ColumnError, IntegerKey};
use oplab_numeric::float::{Accumulator, Float};

use super::sums::{Buffered, DropIn, NewSums, NumberedSums, Plugged, Sums};
use super::{Groups, Summand, run};
use crate::group_by::operator::Strategy;
use crate::sum::Promise;
use crate::{Error, Options};

/// A whole algorithm for grouped sums, with its own table and threads.
pub trait Algorithm<V: Summand> {
    /// Each distinct key with the sum of its values. The slices are equally long.
    ///
    /// # Errors
    /// Whatever keeps it from the right answer.
    fn sum<K: IntegerKey>(
        keys: &[K],
        values: &[V],
        options: &Options,
    ) -> Result<Groups<K, V>, Error>;
}

type Run<K, V> = fn(&[K], &[V], &Options) -> Result<Groups<K, V>, Error>;

#[derive(Clone, Copy, Debug)]
enum Engine<V: Summand> {
    Operator(Accumulators<V>, Strategy),
    Own(Run<u32, V>, Run<u64, V>),
}

#[derive(Clone, Copy, Debug)]
enum Accumulators<V: Summand> {
    /// Those of [`group_by`](crate::group_by).
    Exact,
    Plugged(NewSums<V>),
}

/// A named way to compute grouped sums of `V`.
///
/// ```
/// use oplab_aggregate::Options;
/// use oplab_aggregate::group::{Strategy, Variant};
/// use oplab_aggregate::sum::Promise;
/// use oplab_numeric::float::Exact;
///
/// let mine = Variant::drop_in::<Exact<f64>>("long", "A long accumulator for each group", Promise::Exact);
/// let mine = mine.with_strategy(Strategy::Depth1);
/// assert_eq!(mine.name(), "long-depth1");
/// assert_eq!(mine.sum(&[5_u32, 5], &[1.0, 2.0], &Options::default())?.sums, [3.0]);
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Variant<V: Summand> {
    name: &'static str,
    about: &'static str,
    promise: Promise,
    engine: Engine<V>,
}

impl<T: Float + Summand<Total = T>> Variant<T> {
    /// An accumulator `A` for each group, which takes one value at a time.
    pub fn drop_in<A: Accumulator<T>>(
        name: &'static str,
        about: &'static str,
        promise: Promise,
    ) -> Self {
        Self::of_sums::<DropIn<A>>(name, about, promise)
    }

    /// An accumulator `A` for each group, which takes a summation buffer at a time.
    pub fn buffered<A: Accumulator<T>>(
        name: &'static str,
        about: &'static str,
        promise: Promise,
    ) -> Self {
        Self::of_sums::<Buffered<A>>(name, about, promise)
    }
}

impl<V: Summand> Variant<V> {
    /// The algorithm `A` under a name, with one line about it and what it promises of each sum.
    pub fn new<A: Algorithm<V>>(name: &'static str, about: &'static str, promise: Promise) -> Self {
        Self { name, about, promise, engine: Engine::Own(A::sum, A::sum) }
    }

    pub(super) fn of_sums<S: Sums<V>>(
        name: &'static str,
        about: &'static str,
        promise: Promise,
    ) -> Self {
        let sums = Accumulators::Plugged(|options, strategy| Box::new(S::new(options, strategy)));
        Self { name, about, promise, engine: Engine::Operator(sums, Strategy::Adaptive) }
    }

    pub(super) fn exact(about: &'static str) -> Self {
        let engine = Engine::Operator(Accumulators::Exact, Strategy::Adaptive);
        Self { name: "exact", about, promise: Promise::Exact, engine }
    }

    /// The same accumulator under another strategy. An [`Algorithm`] has none, and stays as it is.
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        let Engine::Operator(sums, _) = self.engine else { return self };
        Self { engine: Engine::Operator(sums, strategy), ..self }
    }

    /// The strategy, unless it is an [`Algorithm`].
    pub fn strategy(&self) -> Option<Strategy> {
        if let Engine::Operator(_, strategy) = self.engine { Some(strategy) } else { None }
    }

    /// The name that `--variant` takes: the accumulator's, then the strategy's unless it is adaptive.
    pub fn name(&self) -> Cow<'static, str> {
        let fixed = self.strategy().filter(|&strategy| strategy != Strategy::Adaptive);
        fixed.map_or(self.name.into(), |strategy| format!("{}-{strategy}", self.name).into())
    }

    /// One line about the accumulator or algorithm.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// What each sum is good for.
    pub fn promise(&self) -> Promise {
        self.promise
    }

    /// Its accumulator alone, if that is one of the paper's.
    #[doc(hidden)]
    pub fn numbered_sums(&self, groups: u32) -> Option<NumberedSums<V>> {
        let Engine::Operator(Accumulators::Plugged(new_sums), strategy) = self.engine else {
            return None;
        };
        Some(NumberedSums::new(new_sums(&Options::default(), strategy), groups))
    }

    /// Each distinct key with the sum of its values.
    ///
    /// # Errors
    /// As for [`group_sum`](super::group_sum).
    pub fn sum<K: IntegerKey>(
        &self,
        keys: &[K],
        values: &[V],
        options: &Options,
    ) -> Result<Groups<K, V>, Error> {
        ColumnError::check_rows(keys.len(), [values.len()])?;
        if !options.scan.nan_as_null {
            return with_ieee_floats(|| self.sum_all(keys, values, options));
        }
        let options = options.clone().with_scan(options.scan.with_nan_as_null(false));
        run::skipping_nans(keys, values, |keys, values| self.sum(keys, values, &options))
    }

    fn sum_all<K: IntegerKey>(
        &self,
        keys: &[K],
        values: &[V],
        options: &Options,
    ) -> Result<Groups<K, V>, Error> {
        // Signs mean nothing to grouping, so two widths serve all four key types.
        fn recast<U: IntegerKey, K: IntegerKey, V: Summand>(groups: Groups<U, V>) -> Groups<K, V> {
            Groups { keys: cast_vec(groups.keys), sums: groups.sums }
        }
        match self.engine {
            Engine::Own(narrow, _) if size_of::<K>() == size_of::<u32>() => {
                narrow(cast_slice(keys), values, options).map(recast)
            }
            Engine::Own(_, wide) => wide(cast_slice(keys), values, options).map(recast),
            Engine::Operator(Accumulators::Exact, strategy) => {
                run::sum(run::exact_sums::<V>(options)?, strategy, keys, values, options)
            }
            Engine::Operator(Accumulators::Plugged(new_sums), strategy) => {
                run::sum(Plugged::new(new_sums, strategy, options), strategy, keys, values, options)
            }
        }
    }
}
