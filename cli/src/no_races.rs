//! What stands for `races.rs` in a build without the oracles.

use anyhow::{Result, bail};
use oplab_terminal::Table;

pub(super) use {refuse as filter, refuse as join, refuse as search};

pub(super) trait Judged {}

impl<T> Judged for T {}

pub(super) fn refuse<A, B, C>(_: A, _: B, _: C) -> Result<Table> {
    bail!("--race needs the oracles, and this oplab was built with --no-default-features")
}

pub(super) fn order<A, B>(_: A, _: B) -> Result<Table> {
    refuse((), (), ())
}
