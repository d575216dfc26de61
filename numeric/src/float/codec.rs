//! The envelope around a serialized accumulator. `docs/formats.md` gives the layout.

use super::Float;
use crate::real::Specials;

const MAGIC: [u8; 4] = *b"OPLB";
const VERSION: u8 = 1;

/// Why bytes are not the state that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes do not start like a state.
    #[error("the bytes are not an oplab accumulator state")]
    NotAState,
    /// The bytes were changed or cut short.
    #[error("the state is damaged: its checksum does not match")]
    Checksum,
    /// A later release wrote the state.
    #[error("the state has format version {0}, and this release reads up to {VERSION}")]
    Version(u8),
    /// The state belongs to another accumulator, float type or number of levels.
    #[error("expected the state of {expected}, found that of {found}")]
    WrongType {
        /// The type that was asked for.
        expected: String,
        /// The type that wrote the bytes.
        found: String,
    },
    /// The checksum matches, but no accumulator writes these bytes.
    #[error("the state is malformed")]
    Malformed,
}

/// Which accumulator a state belongs to: its algorithm, float width and levels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tag([u8; 3]);

impl Tag {
    const EXACT: u8 = 1;
    const REPRO: u8 = 2;

    pub(super) fn exact<T: Float>() -> Self {
        Self([Self::EXACT, T::WIDTH as u8, 0])
    }

    pub(super) fn repro<T: Float>(levels: usize) -> Self {
        Self([Self::REPRO, T::WIDTH as u8, levels as u8])
    }

    fn name(self) -> String {
        match self.0 {
            [Self::EXACT, bits, _] => format!("Exact<f{bits}>"),
            [Self::REPRO, bits, levels] => format!("Repro<f{bits}, {levels}>"),
            [kind, ..] => format!("an accumulator of kind {kind}"),
        }
    }

    /// Writes a state. The payload is left out when the special values decide the total.
    pub(super) fn seal(self, specials: Specials, payload: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &[VERSION], &self.0, &[specials.to_byte()]].concat();
        if specials.total::<f64>().is_none() {
            payload(&mut bytes);
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Checks the envelope and returns what [`seal`](Self::seal) put in it.
    pub(super) fn open(self, bytes: &[u8]) -> Result<(Specials, Option<&[u8]>), DecodeError> {
        let rest = bytes.strip_prefix(&MAGIC).ok_or(DecodeError::NotAState)?;
        let (body, checksum) = rest.split_last_chunk::<4>().ok_or(DecodeError::Checksum)?;
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(DecodeError::Checksum);
        }
        let (tag, specials, payload) = match *body {
            [VERSION, kind, bits, levels, specials, ref payload @ ..] => {
                (Self([kind, bits, levels]), specials, payload)
            }
            [version, ..] if version > VERSION => return Err(DecodeError::Version(version)),
            _ => return Err(DecodeError::Malformed),
        };
        if tag != self {
            return Err(DecodeError::WrongType { expected: self.name(), found: tag.name() });
        }
        let specials = Specials::from_byte(specials).ok_or(DecodeError::Malformed)?;
        match specials.total::<f64>() {
            None => Ok((specials, Some(payload))),
            Some(_) if payload.is_empty() => Ok((specials, None)),
            Some(_) => Err(DecodeError::Malformed),
        }
    }
}
