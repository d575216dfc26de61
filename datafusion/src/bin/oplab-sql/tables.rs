//! The files of `--table`, as tables of a session.
//!
//! DataFusion reads Parquet in place. Any other file goes through oplab's reader into a temporary
//! Parquet file, so that it means what it means to every other command. DataFusion's own CSV
//! reader takes types from the first rows alone, and knows one encoding and one notation.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::common::TableReference;
use datafusion::prelude::{DataFrame, Expr, SessionContext};
use oplab_columnar::Workers;
use oplab_files::cli::FileFlags;
use oplab_files::{Input, Kind, Purpose, Settings, Sink, Target};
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
    files: FileFlags,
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

    pub(crate) fn open(&self, workers: Workers) -> Result<Opened<'_>> {
        let settings = self.files.settings(workers);
        let mut inputs = Vec::new();
        for Named { path, .. } in &self.tables {
            ensure!(
                !path.is_dir() || self.files.leaves_parquet_alone(),
                "--type and --nan-as-null do not apply to a folder such as {}",
                path.display()
            );
            inputs.push((!path.is_dir()).then(|| Input::open(&[path], &settings)).transpose()?);
        }
        self.files.declare(&mut Vec::from_iter(inputs.iter_mut().flatten()))?;
        Ok(Opened { flags: self, inputs, settings })
    }
}

pub(crate) struct Opened<'a> {
    flags: &'a Tables,
    /// One for each `--table`, or `None` for a folder.
    inputs: Vec<Option<Input>>,
    pub(crate) settings: Settings,
}

/// Codes and amounts can be text or numbers, and timestamps can be times or text. DataFusion needs to be told before it plans.
#[derive(Clone, Copy)]
pub(crate) enum Typing {
    /// Numbers where the query seems to compute, and times where it names them. Any other column has the purpose `passing`.
    Suggested { passing: Purpose },
    /// Numbers for all codes that it names, and text for all times.
    Other,
}

impl Typing {
    fn purpose(self, kind: Kind, column: &str, query: &Words) -> Purpose {
        match (kind, self) {
            (Kind::Number | Kind::Code | Kind::Amount(_), _) if query.computes_with(column) => {
                Purpose::Floats
            }
            (Kind::Code, Self::Other) if query.names(column) => Purpose::Floats,
            (Kind::Timestamp, Self::Other) => Purpose::Print,
            (Kind::Timestamp, Self::Suggested { passing }) if !query.names(column) => passing,
            _ => Purpose::Copy,
        }
    }
}

impl Opened<'_> {
    /// Registers each table, with its files converted into `scratch` where they must be. Says whether
    /// the query names a column that another typing would change.
    pub(crate) async fn register(
        &self,
        session: &SessionContext,
        query: &Words,
        typing: Typing,
        scratch: &Path,
    ) -> Result<bool> {
        let mut tables = BTreeMap::<_, Vec<_>>::new();
        let mut has_other_types = false;
        let folder = tempfile::tempdir_in(scratch)?.keep();
        for (number, (Named { name, path }, input)) in
            self.flags.tables.iter().zip(&self.inputs).enumerate()
        {
            let label = path.display().to_string();
            let mut path = path.clone();
            if let Some(input) = input.as_ref().filter(|input| !is_read_in_place(input, &path)) {
                path = folder.join(format!("{number}.parquet"));
                has_other_types |= self.convert(input, query, typing, &path)?;
            }
            tables.entry(name).or_default().extend(parquet::files(label, &path, self.flags.hive)?);
        }
        for (name, files) in tables {
            let rows = parquet::read(session, &files)
                .await
                .with_context(|| format!("cannot read the table {name}"))?;
            session.deregister_table(name.clone())?;
            session.register_table(name.clone(), renamed(rows, query)?.into_view())?;
        }
        Ok(has_other_types)
    }

    fn convert(&self, input: &Input, query: &Words, typing: Typing, to: &Path) -> Result<bool> {
        input.read(|guess| {
            let mut wanted = Vec::new();
            let mut has_other_types = false;
            for (position, column) in input.header().iter().enumerate() {
                let kind = guess.kind(position)?;
                let purpose = if input.is_text() {
                    typing.purpose(kind, column, query)
                } else {
                    Purpose::Copy
                };
                has_other_types |= input.is_text()
                    && matches!(kind, Kind::Code | Kind::Timestamp)
                    && query.names(column);
                wanted.push((position, purpose));
            }
            let scan = guess.scan(&wanted)?;
            let fields = scan
                .fields()
                .iter()
                .map(|field| Arc::new(field.as_ref().clone().with_name(field.name().trim())));
            let sink = Sink::new(Target::file(to)?, &Vec::from_iter(fields), &self.settings)?;
            scan.write(&sink, || (), |(), batch, turn| turn.write(batch.columns()))?;
            sink.finish()?;
            Ok(has_other_types)
        })
    }

    /// Finds the cell that made text of a column that the query sums. DataFusion names only the type.
    pub(crate) fn check_numbers(&self, query: &Words) -> Result<()> {
        for input in self.inputs.iter().flatten().filter(|input| input.is_text()) {
            let summed = query.summed().filter_map(|name| input.position(name).ok());
            let wanted = Vec::from_iter(summed.map(|position| (position, Purpose::Floats)));
            if !wanted.is_empty() {
                input.read(|guess| {
                    guess.scan(&wanted)?.fold(|| (), |(), _| Ok::<_, oplab_files::Error>(()))
                })?;
            }
        }
        Ok(())
    }
}

/// A pipe or a packed file is not, whatever comes out of it.
fn is_read_in_place(input: &Input, path: &Path) -> bool {
    let mut start = [0; 4];
    input.is_plain_parquet()
        && path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && &start == b"PAR1"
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
