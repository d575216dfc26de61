//! Notes and progress, on standard error.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use oplab_terminal::note;

use crate::Listener;
use crate::gate::lock;

/// Shorter work shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Terminal(Mutex<Option<Progress>>);

/// The work that is going on.
struct Progress {
    start: Instant,
    bar: Option<ProgressBar>,
}

impl Listener for Terminal {
    fn note(&self, text: &str) {
        let say = || note(format_args!("note: {text}"));
        match lock(&self.0).as_ref().and_then(|progress| progress.bar.as_ref()) {
            Some(bar) => bar.suspend(say),
            None => say(),
        }
    }

    fn progress(&self, work: &str, done: u64, total: u64) {
        let mut current = lock(&self.0);
        if done >= total {
            *current = None;
            return;
        }
        let progress = current.get_or_insert_with(|| Progress { start: Instant::now(), bar: None });
        if progress.start.elapsed() >= BAR_DELAY && io::stderr().is_terminal() {
            let bar = progress.bar.get_or_insert_with(|| bar(work, total));
            bar.set_position(done.max(bar.position()));
        }
    }
}

/// It clears itself when it is dropped.
fn bar(work: &str, total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {percent:>3}% {wide_msg}")
        .expect("the template is valid");
    ProgressBar::new(total).with_style(style).with_message(work.to_owned())
}
