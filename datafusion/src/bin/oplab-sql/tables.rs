//! The files of `--table`, as tables of a session.
//!
//! DataFusion reads Parquet in place. Any other file goes through oplab's reader into a temporary
//! Parquet file, so that it means what it means to every other command. DataFusion's own CSV
//! reader takes types from the first rows alone, and knows one encoding and one notation.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use datafusion::common::TableReference;
use datafusion::prelude::{DataFrame, Expr, SessionContext};
use oplab_lab::input::{Input, Reading, ReadingFlags};
use oplab_lab::output::Destination;
use tempfile::TempDir;

use crate::parquet;
use crate::words::Words;

#[derive(clap::Args)]
pub(crate) struct Tables {
    /// A CSV, TSV, Parquet or Arrow file, or a folder of Parquet files; a repeated NAME gets the rows of all
    #[arg(long = "table", value_name = "NAME=FILE")]
    tables: Vec<Named>,
    /// Make columns of the names of folders such as year=2024
    #[arg(long)]
    hive: bool,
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

    pub(crate) fn open(&self) -> Result<Opened<'_>> {
        let open = |Named { path, .. }: &Named| {
            ensure!(
                !path.is_dir() || self.reading.leaves_parquet_alone(),
                "--type and --nan-as-null do not apply to a folder such as {}",
                path.display()
            );
            (!path.is_dir()).then(|| Input::open(path)).transpose()
        };
        Ok(Opened { flags: self, inputs: self.tables.iter().map(open).collect::<Result<_>>()? })
    }
}

pub(crate) struct Opened<'a> {
    flags: &'a Tables,
    /// One for each `--table`, or `None` for a folder.
    inputs: Vec<Option<Input>>,
}

impl Opened<'_> {
    /// Registers each table, with its files converted into `scratch` where they must be.
    pub(crate) async fn register(
        &self,
        session: &SessionContext,
        query: &Words,
        scratch: &Path,
    ) -> Result<()> {
        let mut tables = BTreeMap::<_, Vec<_>>::new();
        for (number, (Named { name, path }, input)) in
            self.flags.tables.iter().zip(&self.inputs).enumerate()
        {
            let (label, mut path) = (path.display().to_string(), path.clone());
            if let Some(input) = input {
                let readings = self.readings(input, 0..input.header().len(), false)?;
                let is_plain =
                    |reading: &Reading| reading.declared.is_none() && !reading.nan_as_null;
                if !(input.is_parquet()
                    && path.is_file()
                    && readings.iter().flatten().all(is_plain))
                {
                    path = scratch.join(format!("{number}.parquet"));
                    convert(input, &readings, &path)?;
                }
            }
            tables.entry(name).or_default().extend(parquet::files(label, &path, self.flags.hive)?);
        }
        for (name, files) in tables {
            let rows = parquet::read(session, &files)
                .await
                .with_context(|| format!("cannot read the table {name}"))?;
            session.register_table(name.clone(), renamed(rows, query)?.into_view())?;
        }
        Ok(())
    }

    /// Finds the cell that made text of a column that the query sums. DataFusion names only the type.
    pub(crate) fn check_numbers(&self, query: &Words) -> Result<()> {
        for input in self.inputs.iter().flatten().filter(|input| !input.is_parquet()) {
            let summed = query.summed().filter_map(|name| input.position(name).ok());
            let readings = self.readings(input, summed, true)?;
            if readings.iter().any(Option::is_some) {
                input.scan(&readings, &mut |_| Ok(()))?;
            }
        }
        Ok(())
    }

    fn readings(
        &self,
        input: &Input,
        positions: impl Iterator<Item = usize>,
        numbers: bool,
    ) -> Result<Vec<Option<Reading>>> {
        let all: Vec<&Input> = self.inputs.iter().flatten().collect();
        self.flags.reading.readings(input, &all, positions.map(|position| Ok((position, numbers))))
    }
}

/// The columns under the names that the query has for them, where no other column has that name.
fn renamed(rows: DataFrame, query: &Words) -> Result<DataFrame> {
    let columns = rows.schema().columns();
    let names: Vec<String> = columns.iter().map(|column| query.name_for(&column.name)).collect();
    let named = columns.into_iter().zip(&names).map(|(column, name)| {
        let is_free = names.iter().filter(|&other| other == name).count() == 1;
        let changes = is_free && column.name != *name;
        if changes { Expr::Column(column).alias(name) } else { Expr::Column(column) }
    });
    Ok(rows.select(named.collect::<Vec<_>>())?)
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
