//! How an aggregation runs.

use std::num::{NonZeroU16, NonZeroUsize};

use oplab_columnar::{Type, Workers, cache_bytes};
use oplab_numeric::float::Scan;

/// A megabyte of doubles: far longer to sum than to hand out, and short enough to balance threads.
const MORSEL_ROWS: NonZeroUsize = NonZeroUsize::new(1 << 17).unwrap();

/// The threads that aggregate a column, and how they read it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The threads. The default is the calling thread.
    pub workers: Workers,
    /// The SIMD level, prefetching, and whether a NaN is a NULL.
    pub scan: Scan,
    /// The rows that a thread claims at a time. A column no longer than this stays on the caller.
    pub morsel_rows: NonZeroUsize,
    /// The cache that one thread's groups may fill before the input is partitioned. The default is
    /// half of a CPU's share of the last-level cache: the rest is for the rows that stream through.
    pub cache_bytes: usize,
    /// The values in a summation buffer. By default it follows from the cache and the groups.
    pub buffer_values: Option<NonZeroU16>,
    /// Whether [`group_by`](crate::group_by) sorts its result by key, as it does by default.
    /// Otherwise the order of the groups is unspecified, and may differ from run to run.
    pub sorted: bool,
    /// The seed under which keys are hashed. A host that takes keys from strangers sets a secret
    /// one, so that they cannot choose keys that collide. No result depends on it.
    pub seed: u64,
    /// A [window](crate::over) is NULL unless it has this many rows without a NULL
    /// argument. As in pandas, the counts need only that many rows of any kind. The default is 0.
    pub min_periods: usize,
    /// The type of the result of [`sliding_with`](crate::sliding_with), as [`Window::returning`](crate::Window::returning) chooses it.
    pub window_type: Option<Type>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            workers: Workers::default(),
            scan: Scan::default(),
            morsel_rows: MORSEL_ROWS,
            cache_bytes: cache_bytes() / 2,
            buffer_values: None,
            sorted: true,
            seed: 0,
            min_periods: 0,
            window_type: None,
        }
    }
}

impl Options {
    /// Sets [`workers`](Self::workers).
    #[must_use]
    pub fn with_workers(self, workers: Workers) -> Self {
        Self { workers, ..self }
    }

    /// Sets [`scan`](Self::scan).
    #[must_use]
    pub fn with_scan(self, scan: Scan) -> Self {
        Self { scan, ..self }
    }

    /// Sets [`morsel_rows`](Self::morsel_rows).
    #[must_use]
    pub fn with_morsel_rows(self, morsel_rows: NonZeroUsize) -> Self {
        Self { morsel_rows, ..self }
    }

    /// Sets [`cache_bytes`](Self::cache_bytes).
    #[must_use]
    pub fn with_cache_bytes(self, cache_bytes: usize) -> Self {
        Self { cache_bytes, ..self }
    }

    /// Sets [`buffer_values`](Self::buffer_values).
    #[must_use]
    pub fn with_buffer_values(self, buffer_values: Option<NonZeroU16>) -> Self {
        Self { buffer_values, ..self }
    }

    /// Sets [`sorted`](Self::sorted).
    #[must_use]
    pub fn with_sorted(self, sorted: bool) -> Self {
        Self { sorted, ..self }
    }

    /// Sets [`seed`](Self::seed).
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets [`min_periods`](Self::min_periods).
    #[must_use]
    pub fn with_min_periods(self, min_periods: usize) -> Self {
        Self { min_periods, ..self }
    }

    /// Sets [`window_type`](Self::window_type).
    #[must_use]
    pub fn with_window_type(self, window_type: Option<Type>) -> Self {
        Self { window_type, ..self }
    }
}
