//! The released interface, pinned: programs and command lines that must work in every later release.
//!
//! Add to these freely. Edit or remove one only to correct a result that was wrong. They repeat the
//! examples of the release on purpose, since today's examples are free to change.

mod aggregate;
mod columnar;
mod commands;
mod filter;
mod join;
mod numeric;
mod results;
mod search;
mod second;
mod testkit;
mod traits;
