//! The ways to run a predicate, after Ryan Marcus, "Compiled and vectorized evaluation in columnar
//! engines". Whatever is in the registry is tested, benchmarked and raced.
//!
//! ```
//! use oplab_filter::{Filter, Options, Table, column, engines};
//!
//! let table = Table::new(3).with("a", &[9, 2, 7])?;
//! for &variant in engines::variants() {
//!     let mut filter = Filter::new(&column("a").between(5, 8), &table, &Options::default().with_variant(variant))?;
//!     assert_eq!(filter.selection(&table)?, [2], "{}", variant.name());
//! }
//! # Ok::<(), oplab_filter::Error>(())
//! ```

mod adaptive;
mod fused;
mod interpreter;
#[cfg(feature = "jit")]
mod jit;
mod vectorized;

use std::ops::Range;

use oplab_numeric::float::Float;

use crate::Error;
pub use crate::matches::Matches;
pub use crate::plan::{Leaf, Node};
pub use crate::rows::Rows;

/// Every engine in this build. The first is the default. Those named `jit` need the feature `jit`.
#[rustfmt::skip]
pub fn variants() -> &'static [Variant] {
    const VARIANTS: &[Variant] = &[
        Variant::new::<adaptive::Adaptive>("adaptive", "Orders the conjuncts, and picks bitmaps or selections, batch by batch"),
        Variant::new::<vectorized::Full>("full", "SIMD compares of every row into bitmaps"),
        Variant::new::<vectorized::Partial>("partial", "Selection vectors, narrowed by each conjunct in turn"),
        Variant::new::<fused::Relaxed>("relaxed", "Relaxed operator fusion: a SIMD stage, a buffer, a fused stage"),
        Variant::new::<fused::Compiled<true>>("compiled", "A loop that rustc specialized, short-circuiting"),
        Variant::new::<fused::Compiled<false>>("compiled-branchfree", "The same without branches"),
        #[cfg(feature = "jit")]
        Variant::new::<jit::Jit<true>>("jit", "Machine code from Cranelift, short-circuiting"),
        #[cfg(feature = "jit")]
        Variant::new::<jit::Jit<false>>("jit-branchfree", "The same without branches"),
        Variant::new::<interpreter::Interpreter>("interpreter", "A row at a time: the slow baseline"),
    ];
    VARIANTS
}

/// A way to find the rows in which a formula holds. It gets the same formula in every call.
pub trait Engine: Send + 'static {
    /// Does whatever can be done once, for rows like `example`.
    ///
    /// # Errors
    /// [`Error::Compile`].
    fn prepare(root: &Node, example: &Rows<'_>) -> Result<Self, Error>
    where
        Self: Sized;

    /// Fills `matches` for a batch, which starts at a multiple of 64.
    ///
    /// # Errors
    /// [`Error::Compile`].
    fn run(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        matches: &mut Matches,
    ) -> Result<(), Error>;

    /// Itself, if it can sum within its loop.
    #[doc(hidden)]
    fn as_fused(&mut self) -> Option<&mut dyn FusedSum> {
        None
    }
}

/// An engine that adds up a column in the loop that tests the rows. It is no part of the interface.
#[doc(hidden)]
pub trait FusedSum {
    /// The sum, in their own type and in order, of those of a batch's `addends` whose rows it keeps.
    fn sum(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        addends: Addends<'_>,
    ) -> Result<f64, Error>;
}

/// A value for each row of a batch.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Addends<'a> {
    Real(&'a [f32]),
    Double(&'a [f64]),
}

impl<'a> Addends<'a> {
    pub(crate) fn of<T: Float>(values: &'a [T]) -> Self {
        if size_of::<T>() == size_of::<f32>() {
            Self::Real(bytemuck::cast_slice(values))
        } else {
            Self::Double(bytemuck::cast_slice(values))
        }
    }
}

type Prepare = fn(&Node, &Rows<'_>) -> Result<Box<dyn Engine>, Error>;

/// A named engine.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    name: &'static str,
    about: &'static str,
    prepare: Prepare,
}

impl Variant {
    /// The engine `E` under a name, with one line about it.
    pub const fn new<E: Engine>(name: &'static str, about: &'static str) -> Self {
        Self { name, about, prepare: |root, example| Ok(Box::new(E::prepare(root, example)?)) }
    }

    /// The name that `--variant` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about the engine.
    pub fn about(&self) -> &'static str {
        self.about
    }

    pub(crate) fn prepare(
        &self,
        root: &Node,
        example: &Rows<'_>,
    ) -> Result<Box<dyn Engine>, Error> {
        (self.prepare)(root, example)
    }
}

/// An engine that has nothing to prepare and cannot fail.
trait Stateless: Default + Send + 'static {
    fn find(root: &Node, rows: &Rows<'_>, batch: Range<usize>, matches: &mut Matches);
}

impl<E: Stateless> Engine for E {
    fn prepare(_: &Node, _: &Rows<'_>) -> Result<Self, Error> {
        Ok(Self::default())
    }

    fn run(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        matches: &mut Matches,
    ) -> Result<(), Error> {
        Self::find(root, rows, batch, matches);
        Ok(())
    }
}
