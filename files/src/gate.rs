//! Taking turns. Workers do most of their work side by side, and a little of it in the file's order.

use std::collections::BTreeSet;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Most waits are shorter than this, and waking a CPU that has gone to sleep can take as long.
const SPIN: Duration = Duration::from_micros(500);

/// A worker's panic reaches the caller by another way, so a poisoned lock is nothing to report.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn unlocked<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Lets tickets through by their numbers, from 0. Workers claim numbers in order, so the lowest one
/// in work never waits.
#[derive(Default)]
pub(crate) struct Gate(Arc<Shared>);

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    advanced: Condvar,
}

#[derive(Default)]
struct Queue {
    serving: usize,
    /// Later tickets that were given up before their turn.
    given_up: BTreeSet<usize>,
}

/// A place in the queue. Dropping it lets the next one through, also after an error or a panic.
pub(crate) struct Ticket {
    gate: Arc<Shared>,
    number: usize,
}

impl Gate {
    /// Each number must be taken once.
    pub(crate) fn ticket(&self, number: usize) -> Ticket {
        Ticket { gate: Arc::clone(&self.0), number }
    }
}

impl Ticket {
    pub(crate) fn is_up(&self) -> bool {
        lock(&self.gate.queue).serving == self.number
    }

    /// Blocks until all earlier tickets are dropped.
    pub(crate) fn wait(&self) {
        let start = Instant::now();
        while !self.is_up() && start.elapsed() < SPIN {
            std::thread::yield_now();
        }
        let is_early = |queue: &mut Queue| queue.serving < self.number;
        drop(self.gate.advanced.wait_while(lock(&self.gate.queue), is_early));
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let queue = &mut *lock(&self.gate.queue);
        queue.given_up.insert(self.number);
        while queue.given_up.remove(&queue.serving) {
            queue.serving += 1;
        }
        self.gate.advanced.notify_all();
    }
}
