//! Finding the files of an input, and matching their columns.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{FieldRef, Schema};

use super::Input;
use crate::csv::CsvFile;
use crate::error::MAX_COLUMNS;
use crate::source::{Source, Spool};
use crate::typed::{IpcFile, ParquetFile, common_type};
use crate::{Error, Flaw, Settings};
use oplab_query::internal::positions;

/// Any further files are opened for each read, since a process may have few open.
const OPEN_FILES: usize = 64;

/// One file.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) source: Source,
    pub(super) format: Format,
    /// Where it has each column of the input.
    pub(super) columns: Vec<usize>,
}

#[derive(Clone)]
pub(super) enum Format {
    Csv(CsvFile),
    Parquet(ParquetFile),
    Ipc(IpcFile),
}

/// A column of Parquet or Arrow files, with a type that suits all of them.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) field: FieldRef,
    /// Whether it has INT96 timestamps beyond the reach of nanoseconds.
    pub(super) is_far: bool,
}

/// The names of the columns, and at least one part.
pub(super) fn open(
    paths: &[&Path],
    spool: &Spool,
    settings: &Settings,
) -> Result<(Vec<String>, Vec<Part>), Error> {
    let mut header = Vec::new();
    let mut parts: Vec<Part> = Vec::new();
    for path in files_in(paths, settings)? {
        let source = Source::open(&path, parts.len() < OPEN_FILES, spool, &*settings.listener)?;
        let format = Format::of(&source, spool, settings)?;
        let names = format.header();
        if names.len() > MAX_COLUMNS {
            return Err(Flaw::TooManyColumns.of(&source.name));
        }
        let columns = match parts.first() {
            None => {
                header = names;
                (0..header.len()).collect()
            }
            Some(first) => matched(first, &header, &format, &names)
                .map_err(|why| Flaw::Mismatch(why).of(&source.name))?,
        };
        parts.push(Part { source, format, columns });
    }
    if parts.is_empty() {
        return Err(Error::Argument("an input needs a file".into()));
    }
    Ok((header, parts))
}

fn files_in(paths: &[&Path], settings: &Settings) -> Result<Vec<PathBuf>, Error> {
    if paths.iter().filter(|&&path| path == Path::new("-")).count() > 1 {
        return Err(Error::Argument("standard input can be read only once".into()));
    }
    let mut files = Vec::new();
    for &path in paths {
        if !path.is_dir() {
            files.push(path.to_owned());
            continue;
        }
        let before = files.len();
        let name = path.display();
        walk(path, &mut HashSet::new(), &mut files)?;
        if files.len() == before {
            return Err(Error::Argument(format!("the folder {name} has no files")));
        }
        let is_in_partition = |file: &PathBuf| {
            let folders = file.strip_prefix(path).ok().and_then(Path::parent);
            folders.is_some_and(|folders| folders.to_string_lossy().contains('='))
        };
        if files[before..].iter().any(is_in_partition) {
            settings.listener.note(&format!(
                "{name}: folders such as year=2024 are no columns here: `sql --hive` reads them"
            ));
        }
    }
    Ok(files)
}

/// Adds the files under a folder, in the order of their names. A link back to a `seen` folder is not followed.
fn walk(folder: &Path, seen: &mut HashSet<PathBuf>, files: &mut Vec<PathBuf>) -> Result<(), Error> {
    let unreadable = |error| Error::Read(folder.display().to_string(), error);
    if !seen.insert(folder.canonicalize().map_err(unreadable)?) {
        return Ok(());
    }
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        if !entry.file_name().to_string_lossy().starts_with(['.', '_']) {
            paths.push(entry.path());
        }
    }
    paths.sort();
    for path in paths {
        if path.is_dir() {
            walk(&path, seen, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

/// Where a further file has each column of the `first`, or how it differs.
fn matched(
    first: &Part,
    header: &[String],
    format: &Format,
    names: &[String],
) -> Result<Vec<usize>, String> {
    let other = &first.source.name;
    if format.name() != first.format.name() {
        return Err(format!("it is {}, but {other} is {}", format.name(), first.format.name()));
    }
    if names == header {
        return Ok((0..header.len()).collect());
    }
    let mut is_free = vec![true; names.len()];
    let mut columns = Vec::new();
    for name in header {
        let column = positions(names, name).into_iter().find(|&column| is_free[column]);
        let column = column.ok_or_else(|| format!("it lacks the column `{name}` of {other}"))?;
        is_free[column] = false;
        columns.push(column);
    }
    match is_free.iter().position(|&is_free| is_free) {
        Some(extra) => Err(format!("it has a column `{}`, which {other} lacks", names[extra])),
        None => Ok(columns),
    }
}

impl Format {
    fn of(source: &Source, spool: &Spool, settings: &Settings) -> Result<Self, Error> {
        let head = source.head(8)?;
        if ParquetFile::is(source)? {
            return ParquetFile::open(source).map(Self::Parquet);
        }
        if IpcFile::starts_with(&head) {
            return IpcFile::open(source).map(Self::Ipc);
        }
        if head.starts_with(b"FEA1\0") {
            return Err(
                Flaw::Unsupported("in version 1 of Feather: save it in version 2").of(&source.name)
            );
        }
        let file = CsvFile::open(source, spool, settings)?;
        for note in file.notes() {
            settings.listener.note(&format!("{}: {note}", source.name));
        }
        Ok(Self::Csv(file))
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Csv(_) => "text",
            Self::Parquet(_) => "Parquet",
            Self::Ipc(_) => "Arrow",
        }
    }

    fn header(&self) -> Vec<String> {
        let names =
            |schema: &Schema| schema.fields().iter().map(|field| field.name().clone()).collect();
        match self {
            Self::Csv(file) => file.header().to_vec(),
            Self::Parquet(file) => names(file.schema()),
            Self::Ipc(file) => names(&file.schema),
        }
    }
}

impl Part {
    /// Its own field for a column of the input, unless it is text.
    pub(super) fn field(&self, position: usize, is_far: bool) -> Option<FieldRef> {
        let column = self.columns[position];
        match &self.format {
            Format::Csv(_) => None,
            Format::Parquet(file) => Some(file.field(column, is_far)),
            Format::Ipc(file) => Some(Arc::clone(&file.schema.fields()[column])),
        }
    }
}

impl Input {
    /// How a column is stored, unless the files are text.
    pub(super) fn stored(&self, position: usize) -> Result<Option<Stored>, Error> {
        let is_far = self.has_far_timestamps(position)?;
        let Some(first) = self.parts[0].field(position, is_far) else { return Ok(None) };
        let mut ty = first.data_type().clone();
        for part in &self.parts[1..] {
            let Some(field) = part.field(position, is_far) else { continue };
            let theirs = field.data_type();
            ty = match common_type(&ty, theirs) {
                Some(common) => common,
                // Each file's values then go through their own text.
                None if self.declared[position].is_some() => ty,
                None => {
                    let why = format!(
                        "it is {theirs} in {}, but {ty} before: give it a --type",
                        part.source.name
                    );
                    return Err(self.column_error(position, why));
                }
            };
        }
        Ok(Some(Stored { field: Arc::new(first.as_ref().clone().with_data_type(ty)), is_far }))
    }

    fn has_far_timestamps(&self, position: usize) -> Result<bool, Error> {
        let mut is_far = false;
        let mut has_nanoseconds = false;
        for part in &self.parts {
            if let Format::Parquet(file) = &part.format {
                let range = file.int96_range(part.columns[position])?;
                is_far |= range.is_far;
                has_nanoseconds |= range.has_nanoseconds;
            }
        }
        if is_far && has_nanoseconds {
            self.note_on(
                position,
                "it has times beyond the reach of nanoseconds, so all are cut to microseconds",
            );
        }
        Ok(is_far)
    }
}
