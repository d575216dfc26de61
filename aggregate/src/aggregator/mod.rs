//! One aggregate function over numbered groups.

pub(crate) mod extreme;
mod few_groups;
pub(crate) mod moments;
mod states;

use extreme::Kept;
use moments::{Argument, MomentSums};
use oplab_columnar::{
    AnyColumn, AnyColumnBuf, Collation, Error as ColumnError, SimdLevel, Type, Value,
};

use crate::function::Signature;
use crate::scatter::{grow, remove_first, reserve, scatter};
use crate::{Error, Function};

/// The rows that go through all of a function's sums together, while they are in cache.
const BATCH_ROWS: usize = 1024;

/// The most rows in a group: COUNT is a BIGINT.
const MAX_COUNT: u64 = i64::MAX as u64;

/// The exact state of one function for each group, for an engine that numbers the groups itself.
///
/// ```
/// use oplab_aggregate::{Aggregator, Function, Type, Value};
///
/// let mut variance = Aggregator::new(Function::VarPop, &[Type::Double])?;
/// variance.grow(2)?;
/// variance.update(&[0, 1, 0], &[(&[1e9 + 1.0, 5.0, 1e9 + 2.0]).into()])?;
///
/// // Elsewhere the same groups have other numbers.
/// let mut total = Aggregator::new(Function::VarPop, &[Type::Double])?;
/// total.grow(2)?;
/// total.merge(&Aggregator::from_bytes(&variance.to_bytes())?, &[1, 0])?;
/// assert_eq!(total.value(1)?, Some(Value::Float(0.25)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Aggregator {
    signature: Signature,
    collation: Collation,
    simd: SimdLevel,
    counts: Vec<u64>,
    moments: Vec<MomentSums>,
    /// Empty unless the function is MIN or MAX.
    extremes: Vec<Option<Kept>>,
}

impl Aggregator {
    /// The function on arguments of these types, with no groups yet.
    ///
    /// # Errors
    /// [`Error::Arguments`].
    pub fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        Ok(Self::of(Signature::new(function, arguments)?))
    }

    fn of(signature: Signature) -> Self {
        let moments = signature.function.moments().iter().copied().map(MomentSums::new).collect();
        let (collation, simd) = (Collation::default(), SimdLevel::best());
        Self { signature, collation, simd, counts: Vec::new(), moments, extremes: Vec::new() }
    }

    /// The same function without groups.
    pub(crate) fn emptied(&self) -> Self {
        Self::of(self.signature.clone()).with_collation(self.collation.clone())
    }

    /// Has MIN and MAX compare text this way. Of equal texts they keep the bytewise smallest.
    #[must_use]
    pub fn with_collation(self, collation: Collation) -> Self {
        Self { collation, ..self }
    }

    /// Runs on this instruction set, which changes no result.
    #[must_use]
    pub fn with_simd(self, simd: SimdLevel) -> Self {
        Self { simd, ..self }
    }

    /// Has SUM or AVG of integers or NUMERICs round once to `result`: DOUBLE, or a NUMERIC with no
    /// fewer decimals than the argument. The choice is no part of a stored state.
    ///
    /// ```
    /// use oplab_aggregate::{Aggregator, Function, Type, Value};
    ///
    /// let mut mean = Aggregator::new(Function::Avg, &[Type::Integer])?.returning(Type::Double)?;
    /// mean.grow(1)?;
    /// mean.update(&[0; 3], &[(&[i64::MAX, 1, -i64::MAX]).into()])?;
    /// assert_eq!(mean.value(0)?, Some(Value::Float(1.0 / 3.0)));
    /// # Ok::<(), oplab_aggregate::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Column`] for any other type that is not the function's own.
    pub fn returning(self, result: Type) -> Result<Self, Error> {
        Ok(Self { signature: self.signature.returning(result)?, ..self })
    }

    /// The type of the results.
    pub fn result_type(&self) -> Type {
        self.signature.result
    }

    /// The number of groups.
    pub fn groups(&self) -> usize {
        self.counts.len()
    }

    /// Adds empty groups until there are `groups`.
    ///
    /// # Errors
    /// [`Error::Column`] for more than 32 bits can number, or more than memory holds.
    pub fn grow(&mut self, groups: usize) -> Result<(), Error> {
        u32::try_from(groups).or(Err(ColumnError::TooManyKeys))?;
        if groups > self.counts.capacity() {
            // An engine adds groups batch after batch. Doubling keeps a sum within 48 bytes a group.
            let room = groups.max(2 * self.groups());
            // One trial for all the arrays, so that an absurd size is an error and not an abort.
            let item_bytes = 40 + 32 * self.moments.len();
            let trial = Vec::<u8>::new().try_reserve_exact(room.saturating_mul(item_bytes));
            trial.or(Err(ColumnError::OutOfMemory { items: groups, item_bytes }))?;
            reserve(&mut self.counts, room);
            self.moments.iter_mut().for_each(|sums| sums.reserve(room));
        }
        grow(&mut self.counts, groups, 0);
        self.moments.iter_mut().for_each(|sums| sums.grow(groups));
        if self.has_extremes() {
            grow(&mut self.extremes, groups, None);
        }
        Ok(())
    }

    /// Forgets the first `groups`, or all if there are fewer, and numbers the rest from zero.
    /// Forgetting all frees their memory.
    pub fn remove_first(&mut self, groups: usize) {
        let groups = groups.min(self.groups());
        remove_first(&mut self.counts, groups);
        remove_first(&mut self.extremes, groups);
        self.moments.iter_mut().for_each(|sums| sums.remove_first(groups));
    }

    /// The heap that the groups take. Only for MIN and MAX does this look at each of them.
    pub fn heap_bytes(&self) -> usize {
        self.counts.capacity() * size_of::<u64>()
            + self.moments.iter().map(MomentSums::heap_bytes).sum::<usize>()
            + self.extremes.capacity() * size_of::<Option<Kept>>()
            + self.extremes.iter().flatten().map(Kept::heap_bytes).sum::<usize>()
    }

    fn has_extremes(&self) -> bool {
        matches!(self.signature.function, Function::Min | Function::Max)
    }

    /// Adds each row of `arguments` to the group that `groups` names for it.
    ///
    /// # Errors
    /// [`Error::Column`] for other types or lengths, or a group that does not exist. Nothing is added then.
    pub fn update(&mut self, groups: &[u32], arguments: &[AnyColumn<'_>]) -> Result<(), Error> {
        ColumnError::check_columns(
            self.signature.arguments.iter().copied(),
            arguments,
            groups.len(),
        )?;
        self.check(groups)?;
        for (start, groups) in (0..).step_by(BATCH_ROWS).zip(groups.chunks(BATCH_ROWS)) {
            let columns: Vec<_> = arguments
                .iter()
                .filter_map(|column| column.slice(start..start + groups.len()))
                .collect();
            let rows = valid_rows(&columns, groups.len());
            let kept: Option<Vec<u32>> =
                rows.as_ref().map(|rows| rows.iter().map(|&row| groups[row]).collect());
            let counted = kept.as_deref().unwrap_or(groups);
            let few = (self.groups() <= few_groups::FEW)
                .then(|| few_groups::count(self.simd, self.groups(), counted));
            match few {
                Some(counts) => self
                    .counts
                    .iter_mut()
                    .zip(counts)
                    .for_each(|(count, more)| *count += u64::from(more)),
                None => scatter(&mut self.counts, counted, std::iter::repeat(1), |count, one| {
                    *count += one
                }),
            }
            let arguments: Vec<_> =
                columns.iter().map(|&column| Argument { column, rows: rows.as_deref() }).collect();
            self.moments.iter_mut().for_each(|sums| sums.add(self.simd, counted, few, &arguments));
            if self.has_extremes() {
                groups
                    .iter()
                    .zip(columns[0].iter())
                    .for_each(|(&group, value)| self.challenge(group, value));
            }
        }
        Ok(())
    }

    fn check(&self, groups: &[u32]) -> Result<(), ColumnError> {
        let highest = fearless_simd::dispatch!(self.simd.token(), _simd => groups.iter().copied().fold(0, u32::max));
        let beyond = Some(highest)
            .filter(|&highest| !groups.is_empty() && highest as usize >= self.groups());
        beyond.map_or(Ok(()), |number| Err(ColumnError::NoSuchKey { number, keys: self.groups() }))
    }

    #[inline(always)]
    fn challenge(&mut self, group: u32, challenger: Option<Value<'_>>) {
        let best = &mut self.extremes[group as usize];
        if let Some(value) = challenger
            && best
                .as_ref()
                .is_none_or(|best| best.loses_to(value, self.signature.function, &self.collation))
        {
            *best = Some(Kept::new(value));
        }
    }

    /// Adds each group of `other` to the group that `into` names for it.
    ///
    /// # Errors
    /// [`Error::Mismatch`] for another function, types or collation, [`Error::Column`] unless `into`
    /// names a group for each, and [`Error::Overflow`] near 2^63 rows. Nothing is added then.
    pub fn merge(&mut self, other: &Self, into: &[u32]) -> Result<(), Error> {
        Error::check_same(self.description(), other.description())?;
        ColumnError::check_rows(other.groups(), [into.len()])?;
        self.check(into)?;
        self.add_counts(into, &other.counts)?;
        self.moments
            .iter_mut()
            .zip(&other.moments)
            .for_each(|(ours, theirs)| ours.merge(theirs, into));
        into.iter()
            .zip(&other.extremes)
            .for_each(|(&group, best)| self.challenge(group, best.as_ref().map(Kept::value)));
        Ok(())
    }

    /// Adds all of `counts`, or none if a group overflows.
    fn add_counts(&mut self, into: &[u32], counts: &[u64]) -> Result<(), Error> {
        let mut overflows = false;
        scatter(&mut self.counts, into, counts.iter(), |count, &more| {
            overflows |= count.saturating_add(more) > MAX_COUNT;
            *count = count.wrapping_add(more);
        });
        if overflows {
            scatter(&mut self.counts, into, counts.iter(), |count, &more| {
                *count = count.wrapping_sub(more);
            });
            return Err(Error::Overflow("the number of rows".into()));
        }
        Ok(())
    }

    pub(crate) fn description(&self) -> String {
        format!("{} under collation {}", self.signature, self.collation.name())
    }

    /// A group's result, or `None` for NULL.
    ///
    /// # Errors
    /// [`Error::Overflow`] for a NUMERIC past 38 digits, or [`Error::Column`] if there is no such group.
    #[inline]
    pub fn value(&self, group: u32) -> Result<Option<Value<'_>>, Error> {
        let (count, signature) = (self.count(group)?, &self.signature);
        if self.has_extremes() {
            return Ok(self.extremes[group as usize].as_ref().map(Kept::value));
        }
        let short = self.moments.first().and_then(|sums| sums.short(group));
        if let Some(value) = short.and_then(|sum| signature.finish_short(count, sum)) {
            return Ok(Some(value));
        }
        self.long_value(group, count)
    }

    fn long_value(&self, group: u32, count: u64) -> Result<Option<Value<'static>>, Error> {
        let sums: Vec<_> = self.moments.iter().map(|sums| sums.real(group)).collect();
        self.signature.finish(count, &sums)
    }

    #[inline]
    fn count(&self, group: u32) -> Result<u64, ColumnError> {
        let missing = || ColumnError::NoSuchKey { number: group, keys: self.groups() };
        self.counts.get(group as usize).copied().ok_or_else(missing)
    }

    /// The results of `groups`, as a column.
    ///
    /// # Errors
    /// As for [`value`](Self::value).
    pub fn finish(&self, groups: impl IntoIterator<Item = u32>) -> Result<AnyColumnBuf, Error> {
        let mut column = AnyColumnBuf::new(self.result_type());
        for group in groups {
            column.push(self.value(group)?)?;
        }
        Ok(column)
    }
}

/// The rows that are NULL in no column, or `None` if no column has a validity bitmap.
fn valid_rows(columns: &[AnyColumn<'_>], len: usize) -> Option<Vec<usize>> {
    let bitmaps = || columns.iter().filter_map(AnyColumn::validity);
    bitmaps().next()?;
    let mut rows = Vec::with_capacity(len);
    for word in 0..len.div_ceil(64) {
        let mut valid = bitmaps().fold(u64::MAX, |valid, bitmap| valid & bitmap.word(word));
        while valid != 0 {
            rows.push(word * 64 + valid.trailing_zeros() as usize);
            valid &= valid - 1;
        }
    }
    Some(rows)
}
