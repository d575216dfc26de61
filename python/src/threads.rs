//! The pool of threads, which a forked child must not inherit.

use std::sync::{Mutex, MutexGuard, PoisonError};

use oplab_columnar::{Error, Workers};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

/// The last pool, with the process that made it. It is locked only under the GIL, which `fork` holds too,
/// so no child finds it locked.
static POOL: Mutex<Option<(u32, Workers)>> = Mutex::new(None);

/// Up to this many rows, the operators stay on the caller anyway.
const FEW_ROWS: usize = 1 << 14;

/// The threads for `rows` rows: as many as asked for, or one for each CPU.
pub(crate) fn workers(_: Python<'_>, threads: Option<i64>, rows: usize) -> PyResult<Workers> {
    let threads = threads.map_or(Ok(Workers::cpus()), checked)?;
    if threads == 1 || rows <= FEW_ROWS {
        return Ok(Workers::default());
    }
    let process = std::process::id();
    let mut pool = lock(&POOL);
    // A child has none of its parent's threads. Even telling them to stop could wait on a lock that one held.
    std::mem::forget(pool.take_if(|(maker, _)| *maker != process));
    if let Some((_, workers)) = &*pool
        && workers.threads() == threads
    {
        return Ok(workers.clone());
    }
    let workers =
        Workers::new(threads).map_err(|error: Error| PyOSError::new_err(error.to_string()))?;
    *pool = Some((process, workers.clone()));
    Ok(workers)
}

fn checked(threads: i64) -> PyResult<usize> {
    let most = Workers::MAX_THREADS;
    let count = usize::try_from(threads).ok().filter(|count| (1..=most).contains(count));
    count.ok_or_else(|| {
        PyValueError::new_err(format!("threads must be from 1 to {most}, not {threads}"))
    })
}

/// Only a panic poisons a lock, and Python has seen that one already.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
