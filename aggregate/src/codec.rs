//! Serialized aggregation states. `docs/formats.md` gives the layout.

use oplab_columnar::{Collation, Type, Value};
use oplab_numeric::float::DecodeError;

use crate::Error;

const MAGIC: &[u8; 4] = b"OPLG";
const VERSION: u8 = 1;

/// The types without parameters. Their positions are part of the format; NUMERIC follows them.
const PLAIN_TYPES: [Type; 6] =
    [Type::Boolean, Type::Integer, Type::Real, Type::Double, Type::Date, Type::Text];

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

pub(crate) struct Writer(Vec<u8>);

impl Writer {
    /// The bytes that `write` produces, between a header and a checksum.
    pub(crate) fn seal(owner: Owner, write: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut writer = Self([&MAGIC[..], &[VERSION, owner as u8]].concat());
        write(&mut writer);
        writer.0.extend(crc32fast::hash(&writer.0).to_le_bytes());
        writer.0
    }

    /// Appends what `write` produces, and nothing around it.
    #[inline]
    pub(crate) fn append(bytes: &mut Vec<u8>, write: impl FnOnce(&mut Self)) {
        let mut writer = Self(std::mem::take(bytes));
        write(&mut writer);
        *bytes = writer.0;
    }

    /// In LEB128: seven bits a byte, the lowest first.
    #[inline]
    pub(crate) fn number(&mut self, mut number: u128) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    /// With the sign in the lowest bit.
    #[inline]
    pub(crate) fn signed(&mut self, number: i128) {
        self.number((number << 1 ^ number >> 127) as u128);
    }

    #[inline]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u128);
        self.0.extend(bytes);
    }

    pub(crate) fn types(&mut self, types: &[Type]) {
        self.number(types.len() as u128);
        for ty in types {
            self.number(
                PLAIN_TYPES.iter().position(|plain| plain == ty).unwrap_or(PLAIN_TYPES.len())
                    as u128,
            );
            if let Type::Numeric { precision, scale } = *ty {
                [precision, scale].into_iter().for_each(|digits| self.number(digits.into()));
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

pub(crate) struct Reader<'a>(&'a [u8]);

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
                [VERSION, found, body @ ..] if *found == owner as u8 => Self(body),
                [VERSION, found, ..] => {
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

    /// For what [`Writer::append`] wrote.
    pub(crate) fn bare(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub(crate) fn end(self) -> Result<(), Malformed> {
        if self.0.is_empty() { Ok(()) } else { Err(Malformed) }
    }

    #[inline]
    pub(crate) fn number<N: TryFrom<u128>>(&mut self) -> Result<N, Malformed> {
        if let [byte @ 0..0x80, rest @ ..] = self.0 {
            self.0 = rest;
            return u128::from(*byte).try_into().or(Err(Malformed));
        }
        self.long_number().and_then(|number| number.try_into().or(Err(Malformed)))
    }

    fn long_number(&mut self) -> Result<u128, Malformed> {
        let last = self.0.iter().position(|&byte| byte < 0x80).ok_or(Malformed)?;
        let bytes = self.0.split_off(..=last).ok_or(Malformed)?;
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
            .and_then(|count| if count <= self.0.len() { Ok(count) } else { Err(Malformed) })
    }

    #[inline]
    pub(crate) fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let len = self.count()?;
        self.0.split_off(..len).ok_or(Malformed)
    }

    pub(crate) fn text(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).or(Err(Malformed))
    }

    pub(crate) fn collation(&mut self) -> Result<Collation, Error> {
        Ok(self.text()?.parse()?)
    }

    pub(crate) fn types(&mut self) -> Result<Vec<Type>, Malformed> {
        let count = self.count()?;
        let ty = |_| match self.number::<usize>()? {
            code if code == PLAIN_TYPES.len() => {
                Ok(Type::Numeric { precision: self.number()?, scale: self.number()? })
            }
            code => PLAIN_TYPES.get(code).copied().ok_or(Malformed),
        };
        (0..count).map(ty).collect()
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
