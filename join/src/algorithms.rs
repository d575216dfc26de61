//! The ways to find matches. Whatever is in the registry is tested, benchmarked and raced.
//!
//! An algorithm only pairs equal keys. NULLs, the kinds of join and keys that hold much of the build
//! side are handled around it, in the same way for all.
//!
//! ```
//! use oplab_join::{Kind, Options, algorithms, fold};
//!
//! for &variant in algorithms::variants() {
//!     let counts: Vec<usize> = fold(&[1, 2, 2], &[2, 2, 3], Kind::Full, &Options::default().with_variant(variant), |count, pairs| {
//!         *count += pairs.left.len();
//!         std::ops::ControlFlow::Continue(())
//!     })?;
//!     assert_eq!(counts, [6], "{}", variant.name());
//! }
//! # Ok::<(), oplab_join::Error>(())
//! ```

use crate::auto::Auto;
pub use crate::output::{Output, Probe};
use crate::partitioned::{Bloom, Chunked, OnePass, Radix, SortMerge, TwoPass};
pub use crate::side::Side;
use crate::tables::{Array, Chained, Concise, Hashbrown, Linear, Shared, Unchained};
use crate::{Error, Options};

/// Every algorithm. The first is the default.
#[rustfmt::skip]
pub fn variants() -> &'static [Variant] {
    const VARIANTS: &[Variant] = &[
        Variant::new::<Auto>("auto", "Chooses from the sizes, the keys' density and duplicates, and the cache"),
        Variant::new::<Shared<Linear>>("linear", "Linear probing over cache lines, in prefetched batches"),
        Variant::new::<Shared<Chained>>("chained", "Chaining with tagged pointers"),
        Variant::new::<Shared<Unchained>>("unchained", "A directory with Bloom tags over tuples in hash order"),
        Variant::new::<Shared<Concise>>("concise", "A bitmap with counts over a dense array of tuples"),
        Variant::new::<Shared<Array>>("array", "A direct array if the keys are dense and unique, else linear"),
        Variant::new::<Shared<Hashbrown>>("hashbrown", "The hashbrown crate's map: the baseline"),
        Variant::new::<Radix<TwoPass, Chained>>("radix2-chained", "Two plain radix passes, then chaining"),
        Variant::new::<Radix<OnePass, Chained>>("radix1-chained", "One radix pass with write-combining, then chaining"),
        Variant::new::<Radix<OnePass, Linear>>("radix1-linear", "The same, then linear probing"),
        Variant::new::<Radix<OnePass, Array>>("radix1-array", "The same, then direct arrays"),
        Variant::new::<Radix<Chunked, Chained>>("chunked-chained", "Thread-local partitions without a histogram, then chaining"),
        Variant::new::<Radix<Chunked, Linear>>("chunked-linear", "The same, then linear probing"),
        Variant::new::<Radix<Chunked, Array>>("chunked-array", "The same, then direct arrays"),
        Variant::new::<Bloom<Radix<TwoPass, Chained>>>("radix2-chained-bloom", "radix2-chained behind a Bloom filter"),
        Variant::new::<Bloom<Radix<OnePass, Linear>>>("radix1-linear-bloom", "radix1-linear behind a Bloom filter"),
        Variant::new::<Bloom<Radix<Chunked, Linear>>>("chunked-linear-bloom", "chunked-linear behind a Bloom filter"),
        Variant::new::<SortMerge>("sort-merge", "Partitions, sorts each partition and merges"),
    ];
    VARIANTS
}

/// A way to pair the rows of two sides whose keys are equal.
pub trait Join: Send + Sync + 'static {
    /// Does whatever the build side needs once.
    ///
    /// # Errors
    /// [`Error::Column`] if memory runs out.
    fn build(side: &Side<'_>, build: &Build<'_>) -> Result<Self, Error>
    where
        Self: Sized;

    /// Puts each match of `side` into an [`Output`] of `probe`, in any order.
    ///
    /// # Errors
    /// As for [`build`](Self::build).
    fn probe(&self, side: &Side<'_>, probe: &Probe<'_>) -> Result<(), Error>;

    /// Whether it takes a probe side in several parts as fast as in one.
    fn streams(&self) -> bool {
        true
    }

    /// The heap that it holds once it is built.
    fn heap_bytes(&self) -> usize {
        0
    }
}

/// What an algorithm knows as it builds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Build<'a> {
    /// The threads, the instruction set and the cache.
    pub options: &'a Options,
    /// The rows of the probe side, if there will be just one.
    pub probe_rows: Option<usize>,
}

type Builder = fn(&Side<'_>, &Build<'_>) -> Result<Box<dyn Join>, Error>;

/// A named algorithm.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    name: &'static str,
    about: &'static str,
    pub(crate) build: Builder,
}

impl Variant {
    /// The algorithm `J` under a name, with one line about it.
    pub const fn new<J: Join>(name: &'static str, about: &'static str) -> Self {
        Self { name, about, build: |side, build| Ok(Box::new(J::build(side, build)?)) }
    }

    /// The name that `--variant` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about the algorithm.
    pub fn about(&self) -> &'static str {
        self.about
    }
}
