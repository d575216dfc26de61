//! The default algorithm.
//!
//! Dense, unique keys get an array. Otherwise one table is best while the lines that probes touch stay in
//! cache. Past that, partitioning pays if the probe side is long enough to use each cached table several times.

use crate::Error;
use crate::algorithms::{Build, Join, Probe, Side};
use crate::partitioned::{Chunked, OnePass, Radix};
use crate::tables::{Array, Direct, Linear, Shared};

/// One table is best up to this many times a core's own cache, which is about its share of the last level.
const CACHES: usize = 16;

/// The least probe rows for each build row at which partitioning pays.
const REUSE: usize = 4;

/// The probe rows for each build row that are partitioned at a time, which bounds the memory of their copy.
const SLICE: usize = 32;

const SAMPLE: usize = 2048;

pub(crate) struct Auto {
    chosen: Box<dyn Join>,
    slice_rows: usize,
}

/// The number of different keys, from how often a sample repeats one.
fn distinct_keys(side: &Side<'_>) -> usize {
    let mut sample = side.sample(SAMPLE);
    sample.sort_unstable();
    let repeats = sample.windows(2).filter(|pair| pair[0] == pair[1]).count();
    (sample.len().pow(2) / 2).checked_div(repeats).unwrap_or(usize::MAX).min(side.max_rows())
}

impl Join for Auto {
    fn build(side: &Side<'_>, build: &Build<'_>) -> Result<Self, Error> {
        let (rows, cached) = (side.max_rows(), build.options.cached_rows());
        let whole = |chosen| Ok(Self { chosen, slice_rows: usize::MAX });
        if let Some(array) = Direct::build(side, build.options)? {
            return whole(Box::new(Shared(Array::Direct(array))));
        }
        let is_reused = build.probe_rows.is_some_and(|probe| probe / REUSE >= rows);
        if !is_reused || rows / CACHES <= cached || distinct_keys(side) / CACHES <= cached {
            return whole(Box::new(Shared::<Linear>::build(side, build)?));
        }
        // Chunks need no histogram, but their fan-out is fixed.
        let chosen: Box<dyn Join> = if rows / oplab_columnar::FAN_OUT <= cached {
            Box::new(Radix::<Chunked, Linear>::build(side, build)?)
        } else {
            Box::new(Radix::<OnePass, Linear>::build(side, build)?)
        };
        Ok(Self { chosen, slice_rows: rows.saturating_mul(SLICE) })
    }

    fn probe(&self, side: &Side<'_>, probe: &Probe<'_>) -> Result<(), Error> {
        let mut slices = side.parts(self.slice_rows).take_while(|_| !probe.is_stopped());
        slices.try_for_each(|slice| self.chosen.probe(&slice, probe))
    }

    fn heap_bytes(&self) -> usize {
        self.chosen.heap_bytes()
    }

    fn streams(&self) -> bool {
        self.chosen.streams()
    }
}
