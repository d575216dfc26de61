//! A float accumulator for each group.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, ArrowPrimitiveType, AsArray, PrimitiveArray};
use datafusion::common::{Result, exec_datafusion_err, internal_datafusion_err};
use oplab_columnar::SimdLevel;
use oplab_numeric::float::{Accumulator, DecodeError, Float, Repro, Scan};

use super::Groups;
use crate::external;

/// An accumulator whose state can travel.
pub(super) trait Portable<T: Float>: Accumulator<T> + Debug + Sync {
    /// The total, or `None` for SQL's sum of nothing.
    fn result(&self) -> Option<T>;
    fn encode(&self) -> Vec<u8>;
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError>;
}

impl<T: Float, const L: usize> Portable<T> for Repro<T, L> {
    fn result(&self) -> Option<T> {
        (!self.is_empty()).then(|| self.total())
    }

    fn encode(&self) -> Vec<u8> {
        self.to_bytes()
    }

    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_bytes(bytes)
    }
}

/// The first argument.
pub(super) fn floats<F: ArrowPrimitiveType>(arguments: &[ArrayRef]) -> Result<&PrimitiveArray<F>> {
    let values = arguments.first().and_then(|array| array.as_primitive_opt());
    values.ok_or_else(|| exec_datafusion_err!("expected a column of {}", F::DATA_TYPE))
}

#[derive(Debug)]
pub(super) struct FloatSums<F, A>(Vec<A>, PhantomData<fn() -> F>);

impl<F, A> FloatSums<F, A> {
    pub(super) fn new() -> Self {
        Self(Vec::new(), PhantomData)
    }

    fn sum(&mut self, group: u32) -> Result<&mut A> {
        self.0.get_mut(group as usize).ok_or_else(|| no_such(group))
    }
}

fn no_such(group: u32) -> datafusion::error::DataFusionError {
    internal_datafusion_err!("there is no group {group}")
}

impl<F, A> Groups for FloatSums<F, A>
where
    F: ArrowPrimitiveType<Native: Float> + Debug,
    A: Portable<F::Native>,
{
    fn len(&self) -> usize {
        self.0.len()
    }

    fn grow(&mut self, groups: usize) -> Result<()> {
        // Room for a single group is not rounded up: a window has one for each of its partitions.
        let more = groups.saturating_sub(self.len());
        let reserve = if groups == 1 { Vec::try_reserve_exact } else { Vec::try_reserve };
        reserve(&mut self.0, more).map_err(external)?;
        self.0.resize(self.len() + more, A::default());
        Ok(())
    }

    fn update(&mut self, groups: &[u32], arguments: &[ArrayRef]) -> Result<()> {
        let column = floats::<F>(arguments)?;
        let mut add = |groups: &[u32], values: &[F::Native]| {
            let added = A::add_to_groups(&mut self.0, groups, values, SimdLevel::best());
            groups.get(added).map_or(Ok(()), |&group| Err(no_such(group)))
        };
        if column.null_count() == 0 {
            return add(groups, column.values());
        }
        let valid = groups.iter().zip(column).filter_map(|(&group, value)| Some((group, value?)));
        let (groups, values): (Vec<_>, Vec<_>) = valid.unzip();
        add(&groups, &values)
    }

    fn update_first(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        // A batch is short, but may be a slice of a table that is not in cache.
        let scan = Scan::default().with_prefetch(true);
        self.sum(0)?.add_column(floats::<F>(arguments)?.into(), scan);
        Ok(())
    }

    fn write(&self, group: u32, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend(self.0.get(group as usize).ok_or_else(|| no_such(group))?.encode());
        Ok(())
    }

    fn merge(&mut self, groups: &[u32], states: &[&[u8]]) -> Result<()> {
        for (&group, state) in groups.iter().zip(states) {
            self.sum(group)?.merge(&A::decode(state).map_err(external)?);
        }
        Ok(())
    }

    fn finish(&self, groups: u32) -> Result<ArrayRef> {
        let results = self.0.iter().take(groups as usize).map(A::result);
        Ok(Arc::new(PrimitiveArray::<F>::from_iter(results)))
    }

    fn remove_first(&mut self, groups: usize) {
        if groups < self.len() { drop(self.0.drain(..groups)) } else { self.0 = Vec::new() }
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.0.capacity() * size_of::<A>()
    }
}
