//! From running states to results: the one rounding.

use oplab_columnar::{AnyColumnBuf, Bitmap, Type, Value};

use super::States;
use super::state::State;
use crate::exact::Real;
use crate::{Error, Function};

impl States {
    /// One group's result, or `None` for NULL.
    #[inline]
    pub(crate) fn value(&self, aggregate: usize, group: u32) -> Result<Option<Value<'_>>, Error> {
        let signature = &self.plan.aggregates[aggregate].signature;
        let count = self.count(aggregate, group);
        let Some(first) = self.states_of(aggregate).next() else {
            return Ok(Some(Value::Integer(count.into())));
        };
        if count == 0 {
            return Ok(None);
        }
        if let State::Extremes(extremes) = first {
            return Ok(extremes.value(group));
        }
        match first.short(group).and_then(|sum| signature.finish_short(count, sum)) {
            Some(value) => Ok(Some(value)),
            None => self.long_value(aggregate, group, count),
        }
    }

    fn long_value(
        &self,
        aggregate: usize,
        group: u32,
        count: u64,
    ) -> Result<Option<Value<'static>>, Error> {
        let sums: Vec<Real> = self.states_of(aggregate).map(|state| state.real(group)).collect();
        self.plan.aggregates[aggregate].signature.finish(count, &sums)
    }

    /// The results of `groups`. Under a NULL lies zero.
    pub(crate) fn column(&self, aggregate: usize, groups: &[u32]) -> Result<AnyColumnBuf, Error> {
        let signature = &self.plan.aggregates[aggregate].signature;
        let ty = signature.result;
        let counts: Vec<i64> =
            groups.iter().map(|&group| self.count(aggregate, group).cast_signed()).collect();
        let validity = || Bitmap::of_valid(&counts, |&count| count > 0);
        let counted = || groups.iter().zip(&counts);
        Ok(match (self.states_of(aggregate).next(), signature.function, ty) {
            (None, ..) => AnyColumnBuf::from_vec(ty, counts, None)?,
            (Some(State::Extremes(extremes)), ..) => extremes.finish(groups, validity())?,
            (Some(State::Floats(sums)), Function::Sum, Type::Double) => {
                let total = |(&group, &count): (&u32, &i64)| {
                    if count > 0 { sums.total::<f64>(group) } else { 0.0 }
                };
                AnyColumnBuf::from_vec(ty, counted().map(total).collect(), validity())?
            }
            (Some(State::Floats(sums)), Function::Sum, Type::Real) => {
                let total = |(&group, &count): (&u32, &i64)| {
                    if count > 0 { sums.total::<f32>(group) } else { 0.0 }
                };
                AnyColumnBuf::from_vec(ty, counted().map(total).collect(), validity())?
            }
            (Some(State::Integers(sums)), Function::Sum, _)
                if signature.holds_any_word() && sums.highs.is_empty() =>
            {
                let total = |&group: &u32| i128::from(sums.lows[group as usize]);
                AnyColumnBuf::from_vec(ty, groups.iter().map(total).collect(), validity())?
            }
            _ => {
                let mut column = AnyColumnBuf::new(ty);
                for &group in groups {
                    column.push(self.value(aggregate, group)?)?;
                }
                column
            }
        })
    }
}
