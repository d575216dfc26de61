//! One aggregate function over numbered groups.

use oplab_columnar::internal::Flattener;
use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{
    AnyColumn, AnyColumnBuf, Collation, Error as ColumnError, SimdLevel, Type, Value,
};
use oplab_numeric::float::{DecodeError, Scan};

use crate::function::Signature;
use crate::group_by::operator::Accumulators;
use crate::states::codec::{Malformed, Owner, Reader, Writer};
use crate::states::group_ids::BATCH_ROWS;
use crate::states::{Aggregate, Incoming, Plan, Scratch, States};
use crate::{Error, Function};

/// The first byte of a single group's state.
const GROUP_VERSION: u8 = 1;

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
    states: States,
    nan_as_null: bool,
}

impl Aggregator {
    /// The function on arguments of these types, with no groups yet.
    ///
    /// # Errors
    /// [`Error::Arguments`].
    pub fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        let signature = Signature::new(function, arguments)?;
        let plan = Plan::unshared(vec![Aggregate { signature, collation: Collation::default() }]);
        Ok(Self { states: States::new(plan, SimdLevel::best()), nan_as_null: false })
    }

    fn aggregate(&self) -> &Aggregate {
        &self.states.plan().aggregates[0]
    }

    /// Has MIN and MAX compare text this way. Of equal texts they keep the bytewise smallest.
    #[must_use]
    pub fn with_collation(mut self, collation: Collation) -> Self {
        self.states.redefine(0, Aggregate { collation, ..self.aggregate().clone() });
        self
    }

    /// Runs on this instruction set, which changes no result.
    #[must_use]
    pub fn with_simd(mut self, simd: SimdLevel) -> Self {
        self.states.set_simd(simd);
        self
    }

    /// Takes a NaN among the arguments for NULL. The choice is no part of a stored state.
    #[must_use]
    pub fn with_nan_as_null(self, nan_as_null: bool) -> Self {
        Self { nan_as_null, ..self }
    }

    /// Sets the `q` of [`Function::QuantileCont`], which is part of a stored state.
    ///
    /// # Errors
    /// [`Error::Quantile`] for another function, or a `q` that is not from 0 to 1.
    pub fn at_quantile(mut self, q: f64) -> Result<Self, Error> {
        let Aggregate { signature, collation } = self.aggregate().clone();
        self.states.redefine(0, Aggregate { signature: signature.at_quantile(q)?, collation });
        Ok(self)
    }

    /// Has a function of numbers round once to `result`: REAL or DOUBLE. SUM and AVG of integers and NUMERICs also
    /// take a NUMERIC with no fewer decimals than the argument. The choice is no part of a stored state.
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
    pub fn returning(mut self, result: Type) -> Result<Self, Error> {
        let Aggregate { signature, collation } = self.aggregate().clone();
        self.states.redefine(0, Aggregate { signature: signature.returning(result)?, collation });
        Ok(self)
    }

    /// The type of the results.
    pub fn result_type(&self) -> Type {
        self.aggregate().signature.result
    }

    /// The number of groups.
    pub fn groups(&self) -> usize {
        self.states.groups()
    }

    /// Adds empty groups until there are `groups`.
    ///
    /// # Errors
    /// [`Error::Column`] for more than 32 bits can number, or more than memory holds.
    pub fn grow(&mut self, groups: usize) -> Result<(), Error> {
        u32::try_from(groups).or(Err(ColumnError::TooManyKeys))?;
        if groups > self.states.capacity() {
            // An engine adds groups batch after batch. Doubling keeps a sum within 48 bytes a group.
            let capacity = groups.max(2 * self.groups());
            // One trial for all the arrays, so that an absurd size is an error and not an abort.
            let item_bytes = self.states.bytes_per_group();
            let trial = Vec::<u8>::new().try_reserve_exact(capacity.saturating_mul(item_bytes));
            trial.or(Err(ColumnError::OutOfMemory { items: groups, item_bytes }))?;
            self.states.reserve(capacity);
        }
        self.states.grow(groups);
        Ok(())
    }

    /// Forgets the first `groups`, or all if there are fewer, and numbers the rest from zero.
    /// Forgetting all frees their memory.
    pub fn remove_first(&mut self, groups: usize) {
        self.states.remove_first(groups.min(self.groups()));
    }

    /// The heap that the groups take.
    pub fn heap_bytes(&self) -> usize {
        self.states.heap_bytes()
    }

    /// Adds each row of `arguments` to the group that `groups` names for it.
    ///
    /// # Errors
    /// [`Error::Column`] for other types or lengths, or a group that does not exist. Nothing is added then.
    pub fn update(&mut self, groups: &[u32], arguments: &[AnyColumn<'_>]) -> Result<(), Error> {
        with_ieee_floats(|| {
            let types = self.aggregate().signature.arguments.iter().copied();
            ColumnError::check_columns(types, arguments, groups.len())?;
            self.check(groups)?;
            let mut flatteners: [Flattener; 2] = Default::default();
            let mut scratch = Scratch::default();
            let simd = self.states.simd();
            for (start, groups) in (0..).step_by(BATCH_ROWS).zip(groups.chunks(BATCH_ROWS)) {
                let slices =
                    arguments.iter().filter_map(|column| column.slice(start..start + groups.len()));
                let flat = slices
                    .zip(&mut flatteners)
                    .map(|(slice, flattener)| flattener.flatten(slice, self.nan_as_null, simd));
                self.states.add(groups, &flat.collect::<Vec<_>>(), &mut scratch);
            }
            Ok(())
        })
    }

    /// Adds all `rows` rows of `arguments` to one group, as an aggregation without keys does.
    ///
    /// ```
    /// use oplab_aggregate::{Aggregator, Function, Type, Value};
    ///
    /// let mut sum = Aggregator::new(Function::Sum, &[Type::Double])?;
    /// sum.grow(1)?;
    /// sum.update_group(0, 1000, &[(&[0.1; 1000]).into()])?;
    /// assert_eq!(sum.value(0)?, Some(Value::Float(100.0)));
    /// # Ok::<(), oplab_aggregate::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`update`](Self::update), or [`Error::Overflow`] at 2^63 rows.
    pub fn update_group(
        &mut self,
        group: u32,
        rows: usize,
        arguments: &[AnyColumn<'_>],
    ) -> Result<(), Error> {
        let types = self.aggregate().signature.arguments.iter().copied();
        ColumnError::check_columns(types, arguments, rows)?;
        self.check_one(group)?;
        self.states.check_counts(&[group], std::iter::once(rows as u64))?;
        // An engine's batch is short, but may be a slice of a table that is not in cache.
        let scan = Scan::default()
            .with_simd(self.states.simd())
            .with_nan_as_null(self.nan_as_null)
            .with_prefetch(true);
        with_ieee_floats(|| self.states.add_to_group(group, rows, arguments, scan));
        Ok(())
    }

    fn check(&self, groups: &[u32]) -> Result<(), ColumnError> {
        let highest = fearless_simd::dispatch!(self.states.simd().token(), _simd => groups.iter().copied().fold(0, u32::max));
        let beyond = Some(highest)
            .filter(|&highest| !groups.is_empty() && highest as usize >= self.groups());
        beyond.map_or(Ok(()), |number| Err(ColumnError::NoSuchKey { number, keys: self.groups() }))
    }

    #[inline]
    fn check_one(&self, group: u32) -> Result<(), ColumnError> {
        let exists = (group as usize) < self.groups();
        if exists {
            Ok(())
        } else {
            Err(ColumnError::NoSuchKey { number: group, keys: self.groups() })
        }
    }

    /// Adds each group of `other` to the group that `into` names for it.
    ///
    /// # Errors
    /// [`Error::Mismatch`] for another function, types or collation, [`Error::Column`] unless `into`
    /// names a group for each, and [`Error::Overflow`] near 2^63 rows. Nothing is added then.
    pub fn merge(&mut self, other: &Self, into: &[u32]) -> Result<(), Error> {
        Error::check_same(self.aggregate().description(), other.aggregate().description())?;
        ColumnError::check_rows(other.groups(), [into.len()])?;
        self.check(into)?;
        let from = Vec::from_iter(0..other.groups() as u32);
        self.states.check_counts(into, from.iter().map(|&group| other.states.count(0, group)))?;
        with_ieee_floats(|| self.states.merge(&other.states, &from, into));
        Ok(())
    }

    /// A group's result, or `None` for NULL.
    ///
    /// # Errors
    /// [`Error::Overflow`] for a NUMERIC past 38 digits, or [`Error::Column`] if there is no such group.
    #[inline]
    pub fn value(&self, group: u32) -> Result<Option<Value<'_>>, Error> {
        with_ieee_floats(|| {
            self.check_one(group)?;
            self.states.value(0, group)
        })
    }

    /// The results of `groups`, as a column.
    ///
    /// # Errors
    /// As for [`value`](Self::value).
    pub fn finish(&self, groups: impl IntoIterator<Item = u32>) -> Result<AnyColumnBuf, Error> {
        with_ieee_floats(|| {
            let groups: Vec<u32> = groups.into_iter().collect();
            self.check(&groups)?;
            self.states.column(0, &groups)
        })
    }

    /// The state as versioned, platform-independent bytes. The same rows give the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        Writer::seal(Owner::Aggregator, |writer| {
            self.aggregate().write(writer, self.groups());
            for group in 0..self.groups() as u32 {
                self.states.write_group(0, group, writer);
            }
        })
    }

    /// The state that [`to_bytes`](Self::to_bytes) wrote, in this release or an earlier one.
    ///
    /// # Errors
    /// [`Error::Decode`] if the bytes are damaged or belong to something else.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Ok(Self {
            states: with_ieee_floats(|| Reader::open(Owner::Aggregator, bytes, States::read))?,
            nan_as_null: false,
        })
    }

    /// Appends one group's state to `bytes`: about 13 for an ordinary sum. It has a version, but
    /// neither a checksum nor the function's name and types, which an engine keeps for a whole column.
    ///
    /// ```
    /// use oplab_aggregate::{Aggregator, Function, Type, Value};
    ///
    /// let mut mean = Aggregator::new(Function::Avg, &[Type::Double])?;
    /// mean.grow(2)?;
    /// mean.update(&[0, 0, 1], &[(&[1e100, 3.0, -1e100]).into()])?;
    /// let mut state = Vec::new();
    /// mean.write_group(0, &mut state)?;
    /// mean.remove_first(1);
    /// mean.merge_groups(&[0], &[&state])?;
    /// assert_eq!(mean.value(0)?, Some(Value::Float(1.0)));
    /// # Ok::<(), oplab_aggregate::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Column`] if there is no such group.
    pub fn write_group(&self, group: u32, bytes: &mut Vec<u8>) -> Result<(), Error> {
        self.check_one(group)?;
        bytes.push(GROUP_VERSION);
        Writer::append(bytes, |writer| self.states.write_group(0, group, writer));
        Ok(())
    }

    /// Adds each of `states` to the group that `into` names for it. They must come from
    /// [`write_group`](Self::write_group) of the same function, types and collation.
    ///
    /// # Errors
    /// [`Error::Decode`] for bytes that are no such state, [`Error::Column`] unless `into` names a
    /// group for each, and [`Error::Overflow`] at 2^63 rows. Nothing is added then.
    pub fn merge_groups(&mut self, into: &[u32], states: &[&[u8]]) -> Result<(), Error> {
        ColumnError::check_rows(states.len(), [into.len()])?;
        self.check(into)?;
        let mut incoming = Incoming::default();
        for state in states {
            let mut reader = match state {
                [GROUP_VERSION, body @ ..] => Reader::bare(body),
                [version @ 1..=u8::MAX, ..] => return Err(DecodeError::Version(*version).into()),
                _ => return Err(Malformed.into()),
            };
            self.states.read_group(&mut reader, &mut incoming)?;
            reader.end()?;
        }
        with_ieee_floats(|| self.states.add_incoming(into, &incoming))
    }
}
