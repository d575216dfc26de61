//! A decoder's panic on a damaged file is an error like any other.

use std::fmt::Display;

use oplab_query::internal::guarded;

use crate::{Error, Flaw};

/// Runs a decoder on the file of this name.
pub(crate) fn decoding<T, E: Display>(
    file: &str,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T, Error> {
    guarded(decode).map_err(|cause| Flaw::Damaged(cause).of(file))
}
