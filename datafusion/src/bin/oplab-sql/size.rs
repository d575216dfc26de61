//! Amounts on the command line.

use std::fmt;
use std::str::FromStr;

/// A number of threads or partitions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count(usize);

impl Count {
    const MAX: usize = 4096;

    pub(crate) fn clamped(count: usize) -> Self {
        Self(count.clamp(1, Self::MAX))
    }

    pub(crate) fn get(self) -> usize {
        self.0
    }
}

impl FromStr for Count {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = text.parse().ok().filter(|count| (1..=Self::MAX).contains(count));
        count.map(Self).ok_or(format!("it must be from 1 to {}", Self::MAX))
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An amount of memory that is not zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bytes(pub(crate) u64);

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bytes = text.parse::<bytesize::ByteSize>().ok().filter(|bytes| bytes.0 > 0);
        bytes.map(|bytes| Self(bytes.0)).ok_or("it must be a size such as 500MB or 2GiB".into())
    }
}
