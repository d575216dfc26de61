//! Replacing a file only once the new one is complete.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

/// A file beside the one that it will replace. Dropped without a commit, it is removed.
pub struct Replacement {
    temporary: NamedTempFile,
    path: PathBuf,
}

impl Replacement {
    pub fn of(path: &Path) -> Result<Self> {
        // Through a link, it is the file behind it that the user means.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let existing = fs::metadata(&path).ok();
        ensure!(
            existing.as_ref().is_none_or(fs::Metadata::is_file),
            "cannot write {}: it is not a file",
            path.display()
        );
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let create = |path: &Path| {
            let file = File::create_new(path)?;
            existing
                .iter()
                .try_for_each(|old| file.set_permissions(old.permissions()))
                .map(|()| file)
        };
        let temporary = tempfile::Builder::new().suffix(".partial").make_in(folder, create);
        Ok(Self {
            temporary: temporary.with_context(|| format!("cannot write {}", path.display()))?,
            path,
        })
    }

    /// Replaces a file with `text`.
    pub fn write(path: &Path, text: &str) -> Result<()> {
        let replacement = Self::of(path)?;
        replacement
            .file()?
            .write_all(text.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))?;
        replacement.commit()
    }

    pub(super) fn file(&self) -> Result<File> {
        Ok(self.temporary.as_file().try_clone()?)
    }

    pub(super) fn commit(self) -> Result<()> {
        let Self { temporary, path } = self;
        temporary
            .as_file()
            .sync_all()
            .and_then(|()| Ok(temporary.persist(&path)?))
            .map(drop)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}
