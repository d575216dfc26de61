//! The reading and writing of users' files, which the `oplab` and `oplab-sql` programs share.
//!
//! This is no library for others: it has no public interface, and its hidden one changes freely.

#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod output;
#[doc(hidden)]
pub mod syntax;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod types;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};

/// Runs a program's `command` on a large stack, and reports how it ended.
#[doc(hidden)]
pub fn run(command: impl FnOnce() -> Result<()> + Send + 'static) -> ExitCode {
    let thread = std::thread::Builder::new().stack_size(syntax::STACK_BYTES).spawn(command);
    let outcome =
        thread.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
    match outcome.context("cannot start a thread").flatten() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<table::ReaderLeft>() => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// Writes a line to standard error. Unlike `eprintln!` it survives a closed pipe.
#[doc(hidden)]
pub fn note(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}
