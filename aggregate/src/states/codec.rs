//! Serialized aggregation states. `docs/formats.md` gives the layout.

use oplab_columnar::{Collation, TimeUnit, Type, Value};
use oplab_numeric::float::DecodeError;

use crate::Error;

const MAGIC: &[u8; 4] = b"OPLG";
/// The newest version. A state has the oldest that can hold it, so that older releases read what they can.
const VERSION: u8 = 3;

/// The version that added timestamps and durations.
const WITH_TIMES: u8 = 2;

/// The version that added the functions after `corr`, and sums and averages of times.
pub(crate) const WITH_MORE_FUNCTIONS: u8 = 3;

/// The types without parameters. Their positions are part of the format, as are the codes that follow.
const PLAIN_TYPES: [Type; 6] =
    [Type::Boolean, Type::Integer, Type::Real, Type::Double, Type::Date, Type::Text];
const NUMERIC: usize = 6;
const TIMESTAMP: usize = 7;
const ZONED_TIMESTAMP: usize = 8;
const DURATION: usize = 9;

const TIME_UNITS: [TimeUnit; 4] =
    [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];

/// What a state belongs to. The numbers are part of the format.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Owner {
    Aggregator = 1,
    GroupBy = 2,
}

/// The checksum matches, but nothing writes these bytes.
pub(crate) struct Malformed;

impl From<Malformed> for Error {
    fn from(_: Malformed) -> Self {
        DecodeError::Malformed.into()
    }
}

pub(crate) struct Writer {
    bytes: Vec<u8>,
    /// The version that what was written needs.
    version: u8,
}

impl Writer {
    /// The bytes that `write` produces, between a header and a checksum.
    pub(crate) fn seal(owner: Owner, write: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut writer = Self { bytes: [&MAGIC[..], &[0, owner as u8]].concat(), version: 1 };
        write(&mut writer);
        writer.bytes[MAGIC.len()] = writer.version;
        writer.bytes.extend(crc32fast::hash(&writer.bytes).to_le_bytes());
        writer.bytes
    }

    /// Appends what `write` produces, and nothing around it.
    #[inline]
    pub(crate) fn append(bytes: &mut Vec<u8>, write: impl FnOnce(&mut Self)) {
        let mut writer = Self { bytes: std::mem::take(bytes), version: 1 };
        write(&mut writer);
        *bytes = writer.bytes;
    }

    /// Notes that what follows is no part of versions before this one.
    pub(crate) fn needs(&mut self, version: u8) {
        self.version = self.version.max(version);
    }

    /// In LEB128: seven bits a byte, the lowest first.
    #[inline]
    pub(crate) fn number(&mut self, mut number: u128) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    /// With the sign in the lowest bit.
    #[inline]
    pub(crate) fn signed(&mut self, number: i128) {
        self.number((number << 1 ^ number >> 127) as u128);
    }

    #[inline]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u128);
        self.bytes.extend(bytes);
    }

    pub(crate) fn types(&mut self, types: &[Type]) {
        self.number(types.len() as u128);
        for &ty in types {
            let (code, parameters) = match ty {
                Type::Numeric { precision, scale } => {
                    (NUMERIC, vec![precision.into(), scale.into()])
                }
                Type::Timestamp { unit, zoned: false } => {
                    (TIMESTAMP, vec![code_of(unit, &TIME_UNITS)])
                }
                Type::Timestamp { unit, zoned: true } => {
                    (ZONED_TIMESTAMP, vec![code_of(unit, &TIME_UNITS)])
                }
                Type::Duration(unit) => (DURATION, vec![code_of(unit, &TIME_UNITS)]),
                plain => (code_of(plain, &PLAIN_TYPES), Vec::new()),
            };
            if code >= TIMESTAMP {
                self.needs(WITH_TIMES);
            }
            for number in std::iter::once(code).chain(parameters) {
                self.number(number as u128);
            }
        }
    }

    pub(crate) fn value(&mut self, value: Option<Value<'_>>) {
        self.number(value.is_some().into());
        match value {
            Some(Value::Integer(integer)) => self.signed(integer),
            Some(Value::Float(float)) => self.number(float.to_bits().into()),
            Some(Value::Text(text)) => self.bytes(text.as_bytes()),
            _ => {}
        }
    }
}

fn code_of<T: PartialEq>(item: T, all: &[T]) -> usize {
    all.iter().position(|known| *known == item).expect("every type and unit has a code")
}

pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    version: u8,
}

impl<'a> Reader<'a> {
    /// Checks what [`Writer::seal`] added, and that `read` takes all that lies between.
    pub(crate) fn open<T>(
        owner: Owner,
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let rest = bytes.strip_prefix(MAGIC).ok_or(DecodeError::NotAState)?;
        let intact = |(_, sum): &(_, &[u8; 4])| {
            crc32fast::hash(&bytes[..bytes.len() - 4]).to_le_bytes() == **sum
        };
        let mut reader =
            match rest.split_last_chunk().filter(intact).ok_or(DecodeError::Checksum)?.0 {
                [version @ 1..=VERSION, found, body @ ..] if *found == owner as u8 => {
                    Self { bytes: body, version: *version }
                }
                [1..=VERSION, found, ..] => {
                    let found = if *found == Owner::GroupBy as u8 {
                        Owner::GroupBy
                    } else {
                        Owner::Aggregator
                    };
                    return Err(DecodeError::WrongType {
                        expected: format!("{owner:?}"),
                        found: format!("{found:?}"),
                    }
                    .into());
                }
                [version, ..] if *version > VERSION => {
                    return Err(DecodeError::Version(*version).into());
                }
                _ => return Err(Malformed.into()),
            };
        let state = read(&mut reader)?;
        reader.end()?;
        Ok(state)
    }

    pub(crate) fn version(&self) -> u8 {
        self.version
    }

    /// For what [`Writer::append`] wrote.
    pub(crate) fn bare(bytes: &'a [u8]) -> Self {
        Self { bytes, version: 1 }
    }

    #[inline]
    pub(crate) fn end(self) -> Result<(), Malformed> {
        if self.bytes.is_empty() { Ok(()) } else { Err(Malformed) }
    }

    #[inline]
    pub(crate) fn number<N: TryFrom<u128>>(&mut self) -> Result<N, Malformed> {
        if let [byte @ 0..0x80, rest @ ..] = self.bytes {
            self.bytes = rest;
            return u128::from(*byte).try_into().or(Err(Malformed));
        }
        self.long_number().and_then(|number| number.try_into().or(Err(Malformed)))
    }

    fn long_number(&mut self) -> Result<u128, Malformed> {
        let last = self.bytes.iter().position(|&byte| byte < 0x80).ok_or(Malformed)?;
        let bytes = self.bytes.split_off(..=last).ok_or(Malformed)?;
        let number = bytes.iter().rev().try_fold(0_u128, |high, &byte| {
            Some(high.checked_mul(0x80)? | u128::from(byte & 0x7f))
        });
        number.ok_or(Malformed)
    }

    #[inline]
    pub(crate) fn signed<N: TryFrom<i128>>(&mut self) -> Result<N, Malformed> {
        let number: u128 = self.number()?;
        ((number >> 1) as i128 ^ -((number & 1) as i128)).try_into().or(Err(Malformed))
    }

    /// A number of items that each take at least a byte, so that it is safe to allocate for them.
    #[inline]
    pub(crate) fn count(&mut self) -> Result<usize, Malformed> {
        self.number()
            .and_then(|count| if count <= self.bytes.len() { Ok(count) } else { Err(Malformed) })
    }

    #[inline]
    pub(crate) fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let len = self.count()?;
        self.bytes.split_off(..len).ok_or(Malformed)
    }

    pub(crate) fn text(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).or(Err(Malformed))
    }

    pub(crate) fn collation(&mut self) -> Result<Collation, Error> {
        Ok(self.text()?.parse()?)
    }

    pub(crate) fn types(&mut self) -> Result<Vec<Type>, Malformed> {
        let count = self.count()?;
        (0..count).map(|_| self.ty()).collect()
    }

    fn ty(&mut self) -> Result<Type, Malformed> {
        Ok(match self.number()? {
            NUMERIC => Type::Numeric { precision: self.number()?, scale: self.number()? },
            TIMESTAMP.. if self.version < WITH_TIMES => return Err(Malformed),
            TIMESTAMP => Type::Timestamp { unit: self.one_of(&TIME_UNITS)?, zoned: false },
            ZONED_TIMESTAMP => Type::Timestamp { unit: self.one_of(&TIME_UNITS)?, zoned: true },
            DURATION => Type::Duration(self.one_of(&TIME_UNITS)?),
            code => *PLAIN_TYPES.get(code).ok_or(Malformed)?,
        })
    }

    fn one_of<T: Copy>(&mut self, all: &[T]) -> Result<T, Malformed> {
        all.get(self.number::<usize>()?).copied().ok_or(Malformed)
    }

    pub(crate) fn value(&mut self, ty: Type) -> Result<Option<Value<'a>>, Malformed> {
        Ok(match (self.number::<u8>()?, ty) {
            (0, _) => None,
            (1, Type::Real | Type::Double) => Some(Value::Float(f64::from_bits(self.number()?))),
            (1, Type::Text) => Some(Value::Text(self.text()?)),
            (1, _) => Some(Value::Integer(self.signed()?)),
            _ => return Err(Malformed),
        })
    }
}
