//! The crate as an importer uses it.

mod blocks;
mod inference;
mod reference;
mod several;
mod stored;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use oplab_files::{Error, Input, Listener, Purpose, Settings, Sink, Target};

#[derive(Default)]
struct Notes(Mutex<Vec<String>>);

impl Listener for Notes {
    fn note(&self, note: &str) {
        self.0.lock().unwrap().push(note.into());
    }
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, contents).unwrap();
        path
    }
}

/// Writes all columns of `from`, as they are read for a purpose.
fn copy(from: &[&Path], to: &Path, purpose: Purpose, settings: &Settings) -> Result<(), Error> {
    let input = Input::open(from, settings)?;
    let wanted = Vec::from_iter((0..input.header().len()).map(|position| (position, purpose)));
    input.read(|guess| {
        let scan = guess.scan(&wanted)?;
        let sink = Sink::new(Target::file(to)?, scan.fields(), settings)?;
        scan.write(&sink, || (), |(), batch, turn| turn.write(batch.columns()))?;
        sink.finish()
    })
}

/// The files as CSV, or else the error, and the notes.
fn printed(
    from: &[&Path],
    purpose: Purpose,
    settings: &Settings,
) -> (Result<String, String>, Vec<String>) {
    let notes = Arc::new(Notes::default());
    let mut settings = settings.clone();
    settings.listener = notes.clone();
    let folder = Folder::new();
    let to = folder.path("printed.csv");
    let outcome = copy(from, &to, purpose, &settings).map_err(|error| error.to_string());
    let mut notes = notes.0.lock().unwrap().clone();
    notes.retain(|note| !note.contains("printed.csv"));
    (outcome.map(|()| std::fs::read_to_string(to).unwrap()), notes)
}

fn csv_of(path: &Path) -> Result<String, String> {
    printed(&[path], Purpose::Print, &Settings::default()).0
}
