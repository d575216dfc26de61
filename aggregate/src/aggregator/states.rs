//! An aggregator as bytes: whole, for storing, or group by group, for an engine's shuffles and spills.

use oplab_columnar::{Error as ColumnError, Value};
use oplab_numeric::float::DecodeError;

use super::{Aggregator, BATCH_ROWS, Kept};
use crate::codec::{Malformed, Owner, Reader, Writer};
use crate::exact::Sum;
use crate::{Error, Function};

/// The first byte of a single group's state.
const GROUP_VERSION: u8 = 1;

/// Groups that were read, and are yet to be added.
#[derive(Default)]
struct Incoming<'a> {
    counts: Vec<u64>,
    /// Each group's moments, side by side.
    sums: Vec<Sum>,
    extremes: Vec<Option<Value<'a>>>,
}

impl Aggregator {
    /// The state as versioned, platform-independent bytes. The same rows give the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        Writer::seal(Owner::Aggregator, |writer| self.write(writer, 0..self.groups() as u32))
    }

    /// The state that [`to_bytes`](Self::to_bytes) wrote, in this release or an earlier one.
    ///
    /// # Errors
    /// [`Error::Decode`] if the bytes are damaged or belong to something else.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Reader::open(Owner::Aggregator, bytes, Self::read)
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
        self.count(group)?;
        bytes.push(GROUP_VERSION);
        Writer::append(bytes, |writer| self.write_body(writer, group));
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
        incoming.counts.reserve(states.len());
        incoming.sums.reserve(states.len() * self.moments.len());
        for state in states {
            let mut reader = match state {
                [GROUP_VERSION, body @ ..] => Reader::bare(body),
                [version @ 1..=u8::MAX, ..] => return Err(DecodeError::Version(*version).into()),
                _ => return Err(Malformed.into()),
            };
            self.read_body(&mut reader, &mut incoming)?;
            reader.end()?;
        }
        self.add(into, &incoming)
    }

    pub(crate) fn write(&self, writer: &mut Writer, groups: impl ExactSizeIterator<Item = u32>) {
        writer.bytes(self.signature.function.name().as_bytes());
        writer.types(&self.signature.arguments);
        writer.bytes(self.collation.name().as_bytes());
        writer.number(groups.len() as u128);
        groups.for_each(|group| self.write_body(writer, group));
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (name, types) = (reader.text()?, reader.types()?);
        let function = Function::ALL
            .iter()
            .find(|function| function.name() == name && function.arity() == types.len());
        let mut state =
            Self::new(*function.ok_or(Malformed)?, &types)?.with_collation(reader.collation()?);
        state.grow(reader.count()?)?;
        for groups in Vec::from_iter(0..state.groups() as u32).chunks(BATCH_ROWS) {
            let mut incoming = Incoming::default();
            groups.iter().try_for_each(|_| state.read_body(reader, &mut incoming))?;
            state.add(groups, &incoming)?;
        }
        Ok(state)
    }

    #[inline]
    fn write_body(&self, writer: &mut Writer, group: u32) {
        writer.number(self.counts[group as usize].into());
        self.moments.iter().for_each(|sums| sums.sum(group).write(writer));
        if let Some(best) = self.extremes.get(group as usize) {
            writer.value(best.as_ref().map(Kept::value));
        }
    }

    #[inline]
    fn read_body<'a>(
        &self,
        reader: &mut Reader<'a>,
        incoming: &mut Incoming<'a>,
    ) -> Result<(), Malformed> {
        incoming.counts.push(reader.number::<i64>()?.cast_unsigned());
        for _ in &self.moments {
            incoming.sums.push(Sum::read(reader)?);
        }
        if self.has_extremes() {
            incoming.extremes.push(reader.value(self.signature.arguments[0])?);
        }
        Ok(())
    }

    fn add(&mut self, into: &[u32], incoming: &Incoming<'_>) -> Result<(), Error> {
        self.add_counts(into, &incoming.counts)?;
        let moments = self.moments.len();
        for (position, ours) in self.moments.iter_mut().enumerate() {
            let theirs = incoming.sums.chunks_exact(moments).map(|sums| &sums[position]);
            ours.add_sums(into, theirs, &self.signature.arguments);
        }
        into.iter().zip(&incoming.extremes).for_each(|(&group, &best)| self.challenge(group, best));
        Ok(())
    }
}
