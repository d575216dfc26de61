//! Arrow's and Parquet's coders panic on some damaged files and some rare types. That is an error like any other.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// What `code` returns, or else the words of its error or its panic.
pub fn guarded<T, E: Display>(code: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(code));
    IS_GUARDED.set(was_guarded);
    match outcome {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err("its data does not fit its own description".into()),
    }
}

/// Keeps those panics off standard error. Only a program may do that, since the hook is the process's.
pub fn silence_guarded() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_GUARDED.get() {
            report(panic);
        }
    }));
}
