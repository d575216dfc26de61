//! An accumulator with its type erased, so that algorithms can be listed and chosen at run time.
//! The dynamic call is made once a column, never once a row.

use std::any::Any;

use oplab_columnar::Column;
use oplab_columnar::internal::with_ieee_floats;
use oplab_numeric::float::{Accumulator, Float, Scan};

use super::{Promise, accumulate};
use crate::Options;

/// A named summation algorithm.
///
/// ```
/// use oplab_aggregate::Options;
/// use oplab_aggregate::sum::{Promise, Variant};
/// use oplab_numeric::float::Exact;
///
/// let mine = Variant::new::<Exact<f64>>("mine", "The exact sum again", Promise::Exact);
/// assert_eq!(mine.sum((&[1.5, 2.5]).into(), &Options::default()), Some(4.0));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Variant<T> {
    name: &'static str,
    about: &'static str,
    promise: Promise,
    prefetch: bool,
    start: fn() -> Box<dyn Erased<T>>,
    sum: fn(Column<'_, T>, &Options) -> T,
}

impl<T: Float> Variant<T> {
    /// The accumulator `A` under a name, with one line about it and what it promises.
    pub fn new<A: Accumulator<T>>(
        name: &'static str,
        about: &'static str,
        promise: Promise,
    ) -> Self {
        let start = || Box::new(A::default()) as Box<dyn Erased<T>>;
        let sum = |column: Column<'_, T>, options: &Options| {
            Accumulator::total(&accumulate::<T, A>(column, options))
        };
        Self { name, about, promise, prefetch: false, start, sum }
    }

    /// The same algorithm under another name, always prefetching.
    #[must_use]
    pub fn with_prefetch(self, name: &'static str) -> Self {
        Self { name, about: "The same with software prefetch", prefetch: true, ..self }
    }

    /// The name that `--variant` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about the algorithm.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// What the total is good for.
    pub fn promise(&self) -> Promise {
        self.promise
    }

    /// The sum of the rows that are not NULL, or `None` if there are none.
    pub fn sum(&self, column: Column<'_, T>, options: &Options) -> Option<T> {
        options.scan.values(column).next()?;
        let scan = options.scan.with_prefetch(options.scan.prefetch || self.prefetch);
        let options = options.clone().with_scan(scan);
        Some(with_ieee_floats(|| (self.sum)(column, &options)))
    }

    /// An empty state, for input that arrives in parts.
    pub fn start(&self) -> State<T> {
        State { accumulator: (self.start)(), prefetch: self.prefetch, empty: true }
    }
}

/// The running sum of a [`Variant`].
///
/// ```
/// use oplab_aggregate::sum::{Scan, variants};
///
/// let variant = variants::<f32>()[0];
/// let mut left = variant.start();
/// let mut right = variant.start();
/// assert_eq!(left.total(), None);
/// right.add_column((&[1.0, 2.0]).into(), Scan::default());
/// assert!(left.merge(&right));
/// assert_eq!(left.total(), Some(3.0));
/// ```
pub struct State<T> {
    accumulator: Box<dyn Erased<T>>,
    prefetch: bool,
    empty: bool,
}

impl<T: Float> State<T> {
    /// Adds one value.
    pub fn add(&mut self, value: T) {
        self.empty = false;
        self.accumulator.add(value);
    }

    /// Adds the rows of `column` that are not NULL.
    #[inline]
    pub fn add_column(&mut self, column: Column<'_, T>, scan: Scan) {
        self.empty = self.empty && scan.values(column).next().is_none();
        self.accumulator.add_column(column, scan.with_prefetch(scan.prefetch || self.prefetch));
    }

    /// Adds all that `other` holds. Returns false, adding nothing, if its algorithm is another.
    #[must_use]
    pub fn merge(&mut self, other: &Self) -> bool {
        let merged = self.accumulator.merge(&*other.accumulator);
        self.empty &= other.empty || !merged;
        merged
    }

    /// The sum so far, or `None` if no value was added.
    pub fn total(&self) -> Option<T> {
        (!self.empty).then(|| self.accumulator.total())
    }
}

/// [`Accumulator`] as a trait object.
trait Erased<T>: Any + Send {
    fn add(&mut self, value: T);
    fn add_column(&mut self, column: Column<'_, T>, scan: Scan);
    fn merge(&mut self, other: &dyn Any) -> bool;
    fn total(&self) -> T;
}

impl<T: Float, A: Accumulator<T>> Erased<T> for A {
    fn add(&mut self, value: T) {
        Accumulator::add(self, value);
    }

    fn add_column(&mut self, column: Column<'_, T>, scan: Scan) {
        Accumulator::add_column(self, column, scan);
    }

    fn merge(&mut self, other: &dyn Any) -> bool {
        other.downcast_ref().map(|other| Accumulator::merge(self, other)).is_some()
    }

    fn total(&self) -> T {
        Accumulator::total(self)
    }
}
