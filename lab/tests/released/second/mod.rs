//! What the release at 78f36e5 added to the one at dcc2bf5.

mod aggregate;
mod columnar;
mod files;
mod filter;
mod install;
mod join;
mod numeric;
mod testkit;
