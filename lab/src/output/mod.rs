//! Where a command's rows go: standard output, or a file in the format that its extension names.

mod arrow;
mod replacement;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use oplab_columnar::{AnyColumn, Value};
pub use replacement::Replacement;

use crate::table::{Table, cell, quoted, to_stdout};

/// A terminal gets a table, whose widths depend on its rows, for this many rows at a time.
const PAGE_ROWS: usize = 100_000;

#[derive(clap::Args)]
pub struct Destination {
    /// Write to a .csv, .tsv, .parquet or .arrow file, which is replaced only once the new one is complete
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// Takes batches of columns that all have the same types.
pub struct Sink {
    header: Vec<String>,
    is_started: bool,
    to: Target,
    replacement: Option<Replacement>,
}

enum Target {
    Terminal(Table),
    Piped,
    Delimited(BufWriter<std::fs::File>, char),
    Arrow(Box<arrow::Writer>),
}

impl Destination {
    pub fn file(path: PathBuf) -> Self {
        Self { output: Some(path) }
    }

    /// Fails at once if the file cannot be written.
    pub fn open(&self, header: impl IntoIterator<Item = impl Into<String>>) -> Result<Sink> {
        let header: Vec<String> = header.into_iter().map(Into::into).collect();
        let (to, replacement) = match &self.output {
            None if io::stdout().is_terminal() => (Target::Terminal(Table::new(&header)), None),
            None => (Target::Piped, None),
            Some(path) => Replacement::of(path).and_then(|replacement| {
                Ok((target(path, replacement.file()?)?, Some(replacement)))
            })?,
        };
        Ok(Sink { header, is_started: false, to, replacement })
    }
}

fn target(path: &Path, file: std::fs::File) -> Result<Target> {
    Ok(match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "csv" => Target::Delimited(BufWriter::new(file), ','),
        "tsv" | "tab" => Target::Delimited(BufWriter::new(file), '\t'),
        "parquet" => Target::Arrow(Box::new(arrow::Writer::parquet(file))),
        "arrow" | "ipc" | "feather" => Target::Arrow(Box::new(arrow::Writer::ipc(file))),
        _ => bail!(
            "cannot tell a format from the name {}: end it in .csv, .tsv, .parquet or .arrow",
            path.display()
        ),
    })
}

impl Sink {
    /// Adds a batch. The first, which may be empty, brings the header and the types.
    pub fn write(&mut self, columns: &[AnyColumn<'_>]) -> Result<()> {
        let header = (!std::mem::replace(&mut self.is_started, true)).then_some(&self.header[..]);
        let outcome = match &mut self.to {
            Target::Piped => return to_stdout(|out| write_delimited(out, ',', header, columns)),
            Target::Terminal(table) => {
                if table.rows.len() >= PAGE_ROWS {
                    std::mem::replace(table, Table::new(&self.header)).print()?;
                }
                (0..rows(columns)).for_each(|row| {
                    table.push(columns.iter().map(|column| cell(column.get(row), column.ty())))
                });
                Ok(())
            }
            Target::Delimited(out, delimiter) => {
                write_delimited(out, *delimiter, header, columns).map_err(Into::into)
            }
            Target::Arrow(writer) => writer.write(&self.header, columns),
        };
        outcome.context("cannot write the output")
    }

    pub fn finish(self) -> Result<()> {
        match self.to {
            Target::Terminal(table) => table.print()?,
            Target::Piped => {}
            Target::Delimited(mut out, _) => out.flush().context("cannot write the output")?,
            Target::Arrow(writer) => writer.finish().context("cannot write the output")?,
        }
        self.replacement.map_or(Ok(()), Replacement::commit)
    }
}

fn rows(columns: &[AnyColumn<'_>]) -> usize {
    columns.first().map_or(0, AnyColumn::len)
}

fn write_delimited(
    out: &mut dyn Write,
    delimiter: char,
    header: Option<&[String]>,
    columns: &[AnyColumn<'_>],
) -> io::Result<()> {
    if let Some(header) = header {
        writeln!(
            out,
            "{}",
            header
                .iter()
                .map(|name| quoted(name, delimiter))
                .collect::<Vec<_>>()
                .join(&delimiter.to_string())
        )?;
    }
    let mut line = String::new();
    for row in 0..rows(columns) {
        line.clear();
        for column in columns {
            match column.get(row) {
                // An empty field would be NULL.
                Some(Value::Text("")) => line.push_str("\"\""),
                Some(Value::Text(text)) => line.push_str(&quoted(text, delimiter)),
                value => line.push_str(&cell(value, column.ty())),
            }
            line.push(delimiter);
        }
        line.pop();
        writeln!(out, "{line}")?;
    }
    Ok(())
}
