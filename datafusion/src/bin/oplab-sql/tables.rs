//! The files of `--table`, as tables of a session.
//!
//! DataFusion reads Parquet in place. Any other file goes through oplab's reader into a temporary
//! Parquet file, so that it means what it means to every other command. DataFusion's own CSV
//! reader takes types from the first rows alone, and knows one encoding and one notation.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use datafusion::common::TableReference;
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use oplab_lab::input::{Input, Reading, ReadingFlags};
use oplab_lab::output::Destination;
use tempfile::TempDir;
use url::Url;

#[derive(clap::Args)]
pub(crate) struct Tables {
    /// A CSV, TSV, Parquet or Arrow file, or a folder of Parquet files; a repeated NAME gets the rows of all
    #[arg(long = "table", value_name = "NAME=FILE")]
    tables: Vec<Named>,
    #[command(flatten)]
    reading: ReadingFlags,
    /// Where spills and converted files go; a cluster's executors must be able to read it
    #[arg(long, value_name = "DIR", default_value_os_t = std::env::temp_dir())]
    scratch: PathBuf,
}

#[derive(Clone)]
struct Named {
    name: TableReference,
    path: PathBuf,
}

impl FromStr for Named {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('=') {
            Some((name, path)) if !name.is_empty() && !path.is_empty() => {
                Ok(Self { name: name.into(), path: path.into() })
            }
            _ => Err("it must be NAME=FILE"),
        }
    }
}

impl Tables {
    /// A folder for this run, which is removed when it is dropped.
    pub(crate) fn scratch(&self) -> Result<TempDir> {
        let folder = tempfile::Builder::new().prefix("oplab-sql-").tempdir_in(&self.scratch);
        folder.with_context(|| format!("cannot write in {}", self.scratch.display()))
    }

    /// Each table's Parquet files and folders, converted into `scratch` where they must be.
    pub(crate) fn prepare(&self, scratch: &Path) -> Result<BTreeMap<TableReference, Vec<PathBuf>>> {
        let open =
            |table: &Named| (!table.path.is_dir()).then(|| Input::open(&table.path)).transpose();
        let inputs: Vec<Option<Input>> = self.tables.iter().map(open).collect::<Result<_>>()?;
        let all: Vec<&Input> = inputs.iter().flatten().collect();
        let mut tables = BTreeMap::<_, Vec<_>>::new();
        for (number, (Named { name, path }, input)) in self.tables.iter().zip(&inputs).enumerate() {
            let mut path = path.clone();
            if let Some(input) = input {
                let columns = (0..input.header().len()).map(|position| Ok((position, false)));
                let readings = self.reading.readings(input, &all, columns)?;
                let is_plain =
                    |reading: &Reading| reading.declared.is_none() && !reading.nan_as_null;
                if !(input.is_parquet()
                    && path.is_file()
                    && readings.iter().flatten().all(is_plain))
                {
                    path = scratch.join(format!("{number}.parquet"));
                    convert(input, &readings, &path)?;
                }
            } else {
                ensure!(
                    self.reading.leaves_parquet_alone(),
                    "--type and --nan-as-null do not apply to a folder such as {}",
                    path.display()
                );
            }
            tables.entry(name.clone()).or_default().push(path);
        }
        Ok(tables)
    }
}

fn convert(input: &Input, readings: &[Option<Reading>], to: &Path) -> Result<()> {
    let mut sink =
        Destination::file(to.into()).open(input.header().iter().map(|name| name.trim()))?;
    input.scan(readings, &mut |batch| {
        let columns = (0..readings.len()).map(|position| batch.at(position));
        sink.write(&columns.collect::<Result<Vec<_>>>()?)
    })?;
    sink.finish()
}

/// Makes the rows of all `paths` one table.
pub(crate) async fn register(
    session: &SessionContext,
    name: &TableReference,
    paths: &[PathBuf],
) -> Result<()> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        parquet_files(&path.canonicalize()?, &mut files)?;
        ensure!(files.len() > before, "{} holds no .parquet file", path.display());
    }
    // As URLs, because DataFusion takes `*` and `[` in a path for a pattern.
    let url = |file: &PathBuf| {
        let url = Url::from_file_path(file).map(String::from);
        url.map_err(|()| anyhow!("{} has no URL", file.display()))
    };
    let options = ParquetReadOptions { file_extension: "", ..ParquetReadOptions::default() };
    let rows = session.read_parquet(files.iter().map(url).collect::<Result<Vec<_>>>()?, options);
    session.register_table(name.clone(), rows.await?.into_view())?;
    Ok(())
}

/// A file itself, or the `.parquet` files at any depth of a folder.
fn parquet_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    let entries = path.read_dir().with_context(|| format!("cannot read {}", path.display()))?;
    let mut entries: Vec<PathBuf> =
        entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    entries.retain(|entry| entry.is_dir() || entry.extension().is_some_and(|end| end == "parquet"));
    entries.sort();
    entries.iter().try_for_each(|entry| parquet_files(entry, files))
}
