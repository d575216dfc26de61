//! A kernel's summary for each group, beside the exact states of the other aggregates.

use std::sync::Arc;

use fearless_simd::dispatch;
use oplab_columnar::{AnyColumn, AnyColumnBuf, SimdLevel, Type, warm};
use oplab_numeric::real::ziv::{Kernel, Order};

use crate::Error;
use crate::group_by::operator::Accumulators;
use crate::states::States;
use crate::ziv::{AnyKernel, Attempt, BLOCK_SUMMARIES, Fields, Reader, Rows, Tile, with_kernel};

/// One array of summaries. Aggregates share it if their kernels differ only in how they round.
pub(super) struct Slot {
    pub(super) attempt: Attempt,
    pub(super) columns: Vec<usize>,
}

struct Plan {
    slots: Vec<Slot>,
    /// Each bounded aggregate's slot and kernel.
    uses: Vec<(usize, AnyKernel)>,
}

/// Its results are doubles for the bounded aggregates, which may be NULL or undecided, and then those of `exact`.
pub(super) struct Mixed {
    plan: Arc<Plan>,
    /// For each slot, the fields of one group after those of another.
    summaries: Vec<Vec<f64>>,
    exact: States,
}

#[derive(Default)]
pub(super) struct Scratch {
    tiles: [Tile; 2],
    exact: <States as Accumulators>::Scratch,
}

impl Mixed {
    pub(super) fn new(slots: Vec<Slot>, uses: Vec<(usize, AnyKernel)>, exact: States) -> Self {
        Self {
            summaries: vec![Vec::new(); slots.len()],
            plan: Arc::new(Plan { slots, uses }),
            exact,
        }
    }
}

impl Accumulators for Mixed {
    type Scratch = Scratch;

    fn emptied(&self) -> Self {
        Self {
            plan: Arc::clone(&self.plan),
            summaries: vec![Vec::new(); self.summaries.len()],
            exact: self.exact.emptied(),
        }
    }

    fn bytes_per_group(&self) -> usize {
        let fields = self
            .plan
            .slots
            .iter()
            .map(|slot| with_kernel!(slot.attempt.kernel, kernel => fields_of(kernel)));
        fields.sum::<usize>() * size_of::<f64>() + self.exact.bytes_per_group()
    }

    fn grow(&mut self, groups: usize) {
        if groups <= self.exact.groups() {
            return;
        }
        for (slot, summaries) in self.plan.slots.iter().zip(&mut self.summaries) {
            with_kernel!(slot.attempt.kernel, kernel => grow(kernel, summaries, groups));
        }
        self.exact.grow(groups);
    }

    fn warm(&self) {
        for summaries in &self.summaries {
            warm(summaries);
        }
        self.exact.warm();
    }

    fn clear(&mut self) {
        for summaries in &mut self.summaries {
            summaries.clear();
        }
        self.exact.clear();
    }

    fn add(&mut self, groups: &[u32], columns: &[AnyColumn<'_>], scratch: &mut Scratch) {
        let simd = self.exact.simd();
        for (slot, summaries) in self.plan.slots.iter().zip(&mut self.summaries) {
            let own = [0, slot.columns.len() - 1].map(|argument| columns[slot.columns[argument]]);
            // The operator has made NULLs of the NaNs that are.
            let reader = Reader {
                columns: &own[..slot.columns.len()],
                shifts: slot.attempt.shifts,
                nan_as_null: false,
                simd,
            };
            reader.read(0, groups.len(), &(0..groups.len()), &mut scratch.tiles);
            with_kernel!(slot.attempt.kernel, kernel => dispatch!(simd.token(), _simd => add(kernel, summaries, groups, &scratch.tiles)));
        }
        self.exact.add(groups, columns, &mut scratch.exact);
    }

    fn merge(&mut self, other: &Self, from: &[u32], into: &[u32]) {
        for ((slot, ours), theirs) in
            self.plan.slots.iter().zip(&mut self.summaries).zip(&other.summaries)
        {
            with_kernel!(slot.attempt.kernel, kernel => merge(kernel, ours, theirs, from, into));
        }
        self.exact.merge(&other.exact, from, into);
    }

    fn result_types(&self) -> Vec<Type> {
        [vec![Type::Double; self.plan.uses.len()], self.exact.result_types()].concat()
    }

    fn finish(&self, groups: &[u32]) -> Result<Vec<AnyColumnBuf>, Error> {
        let mut columns = Vec::new();
        for &(slot, kernel) in &self.plan.uses {
            let summaries = &self.summaries[slot];
            let results =
                with_kernel!(kernel, kernel => round(self.exact.simd(), kernel, summaries, groups));
            columns.push(AnyColumnBuf::from_vec(Type::Double, results, None)?);
        }
        columns.extend(self.exact.finish(groups)?);
        Ok(columns)
    }
}

#[inline(always)]
fn fields_of<K: Kernel>(_: K) -> usize {
    size_of::<K::Summary<f64>>() / size_of::<f64>()
}

#[inline(always)]
fn load<K: Kernel>(kernel: K, summaries: &[f64], group: u32) -> K::Summary<f64> {
    let fields = &summaries[group as usize * fields_of(kernel)..][..fields_of(kernel)];
    let mut field = 0;
    K::map(K::empty(0.0), &mut |_| {
        field += 1;
        fields[field - 1]
    })
}

#[inline(always)]
fn store<K: Kernel>(kernel: K, summaries: &mut [f64], group: u32, summary: K::Summary<f64>) {
    let fields = &mut summaries[group as usize * fields_of(kernel)..][..fields_of(kernel)];
    let mut field = 0;
    K::map(summary, &mut |value| {
        fields[field] = value;
        field += 1;
        value
    });
}

fn grow<K: Kernel>(kernel: K, summaries: &mut Vec<f64>, groups: usize) {
    let known = summaries.len() / fields_of(kernel);
    summaries.resize(groups * fields_of(kernel), 0.0);
    for group in known..groups {
        store(kernel, summaries, group as u32, K::empty(0.0));
    }
}

#[inline(always)]
fn add<K: Kernel>(kernel: K, summaries: &mut [f64], groups: &[u32], tiles: &[Tile; 2]) {
    let rows = Rows::of::<K>(tiles, 1, 0..groups.len());
    for (row, &group) in groups.iter().enumerate() {
        let mut summary = kernel.add(load(kernel, summaries, group), rows.row(row));
        if is_multiple_of_steps(K::count(&summary)) {
            std::hint::cold_path();
            summary = K::normalized(summary);
        }
        store(kernel, summaries, group, summary);
    }
}

/// Added to 2^52, a count is the low bits of the double.
#[inline(always)]
fn is_multiple_of_steps(count: f64) -> bool {
    (count + (1_u64 << 52) as f64).to_bits().is_multiple_of(Order::STEPS as u64)
}

/// Between normalized summaries a merge errs less than an addition does, and the first row of each was added without error.
fn merge<K: Kernel>(kernel: K, ours: &mut [f64], theirs: &[f64], from: &[u32], into: &[u32]) {
    for (&from, &into) in from.iter().zip(into) {
        let merged = K::merge(
            K::normalized(load(kernel, ours, into)),
            K::normalized(load(kernel, theirs, from)),
        );
        store(kernel, ours, into, K::normalized(merged));
    }
}

fn round<K: Kernel>(simd: SimdLevel, kernel: K, summaries: &[f64], groups: &[u32]) -> Vec<f64> {
    let mut fields = Fields::default();
    let mut results = vec![0.0; groups.len()];
    for (groups, results) in groups.chunks(BLOCK_SUMMARIES).zip(results.chunks_mut(BLOCK_SUMMARIES))
    {
        for (index, &group) in groups.iter().enumerate() {
            fields.set::<K>(index, load(kernel, summaries, group));
        }
        fields.round(simd, kernel, results);
    }
    results
}
