//! Reading the user's files. Every command comes through here, so all accept the same files.
//!
//! A file's first bytes tell its format. Either kind of reader hands out typed columns a batch at a
//! time, so a command that needs no more than a batch runs in constant memory.

mod arrow;
mod delimited;
mod encoding;
mod flags;
mod origin;

use std::io::{BufRead, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
pub use arrow::from_arrow;
use delimited::Delimited;
pub use delimited::{DateOrder, DecimalMark, read_records};
pub use flags::{ReadingFlags, unquoted};
use oplab_columnar::{AnyColumn, AnyColumnBuf, Type, Workers, gather};
use origin::Origin;

use crate::types::SqlType;

/// The most columns in a file.
const MAX_COLUMNS: usize = 10_000;

/// The text of a file, or of standard input for `-`.
pub fn read_text(path: &Path) -> Result<String> {
    let origin = Origin::open(path)?;
    let read = || {
        let (mut reader, mut text) =
            (encoding::Text::new(&origin, encoding::detect(&origin)?)?, String::new());
        while reader.read_more(&mut text)? {}
        anyhow::Ok(text)
    };
    read().with_context(|| format!("cannot read {}", origin.name))
}

/// The lines of standard input, each as soon as it arrives unless the input is UTF-16.
pub fn lines_of_stdin() -> Result<Box<dyn Iterator<Item = Result<String>>>> {
    let is_utf16 = matches!(
        std::io::stdin().lock().fill_buf()?,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]
    );
    if is_utf16 {
        let lines: Vec<String> = read_text(Path::new("-"))?.lines().map(String::from).collect();
        return Ok(Box::new(lines.into_iter().map(Ok)));
    }
    let text = |bytes: Vec<u8>| {
        String::from_utf8_lossy(&bytes).trim_matches(['\u{feff}', '\r']).to_owned()
    };
    Ok(Box::new(
        std::io::stdin()
            .lock()
            .split(b'\n')
            .map(move |line| line.map(text).context("cannot read standard input")),
    ))
}

/// How to read a column.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub declared: Option<SqlType>,
    /// Whether it must be numbers, so that a row that is none is an error and not a sign of text.
    pub numbers: bool,
    /// Its type if it has no values to take one from.
    pub if_blank: Option<Type>,
    pub mark: Option<DecimalMark>,
    pub dates: Option<DateOrder>,
    pub nan_as_null: bool,
}

/// Some rows of a file, with the columns that were asked for.
pub struct Batch {
    pub rows: usize,
    /// By position in the file.
    pub columns: Vec<Option<AnyColumnBuf>>,
}

impl Batch {
    pub fn at(&self, position: usize) -> Result<AnyColumn<'_>> {
        Ok(self.columns[position].as_ref().context("the column was not read")?.column())
    }

    /// These rows of it.
    pub fn take(&self, rows: &[u32]) -> Result<Self> {
        let columns = self.columns.iter().map(|column| {
            column
                .as_ref()
                .map(|column| gather(column.column(), rows, &Workers::default()))
                .transpose()
        });
        Ok(Self { rows: rows.len(), columns: columns.collect::<Result<_, _>>()? })
    }

    pub fn append(&mut self, more: &Self) -> Result<()> {
        self.rows += more.rows;
        for (ours, theirs) in self.columns.iter_mut().flatten().zip(more.columns.iter().flatten()) {
            theirs.column().iter().try_for_each(|value| ours.push(value))?;
        }
        Ok(())
    }
}

/// A file whose columns are known by name.
pub struct Input {
    origin: Origin,
    header: Vec<String>,
    format: Format,
}

enum Format {
    Delimited(Delimited),
    Arrow(arrow::Format),
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let origin = Origin::open(path)?;
        let (format, header) = Self::recognize(&origin).with_context(|| origin.name.clone())?;
        Ok(Self { origin, header, format })
    }

    fn recognize(origin: &Origin) -> Result<(Format, Vec<String>)> {
        let mut start = Vec::new();
        origin.rewound()?.take(8).read_to_end(&mut start)?;
        ensure!(
            !matches!(
                start[..],
                [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..]
            ),
            "it is compressed, or a workbook: unpack it, or save it as CSV"
        );
        let (format, header) = match arrow::Format::starting_with(&start) {
            Some(format) => (Format::Arrow(format), format.header(origin)?),
            None => Delimited::detect(origin)
                .map(|file| (file.header().to_vec(), file))
                .map(|(header, file)| (Format::Delimited(file), header))?,
        };
        ensure!(header.len() <= MAX_COLUMNS, "it has more than {MAX_COLUMNS} columns");
        Ok((format, header))
    }

    pub fn name(&self) -> &str {
        &self.origin.name
    }

    pub fn is_parquet(&self) -> bool {
        matches!(self.format, Format::Arrow(arrow::Format::Parquet))
    }

    /// The names of the columns.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The position of a column. Letter case counts only where it tells two columns apart.
    pub fn position(&self, name: &str) -> Result<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.header.len()).filter(|&i| same(self.header[i].trim())).collect::<Vec<_>>()
        };
        let mut found = matching(&|column| column == name.trim());
        if found.is_empty() {
            found = matching(&|column| column.to_lowercase() == name.trim().to_lowercase());
        }
        match found[..] {
            [position] => Ok(position),
            [] => bail!(
                "{} has no column `{name}`; its columns are {}",
                self.name(),
                self.header.join(", ")
            ),
            _ => bail!("{} has {} columns called `{name}`", self.name(), found.len()),
        }
    }

    /// Gives `next` each batch of the columns that have a [`Reading`] at their position. There is always a first
    /// batch, which may be empty, and all have the same types.
    pub fn scan(
        &self,
        readings: &[Option<Reading>],
        next: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        match &self.format {
            Format::Delimited(file) => file.scan(&self.origin, readings, next),
            Format::Arrow(format) => format.scan(&self.origin, readings, next),
        }
    }
}
