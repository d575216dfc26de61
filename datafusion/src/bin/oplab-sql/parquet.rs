//! Many Parquet files as one table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::prelude::{DataFrame, ParquetReadOptions, SessionContext};
use url::Url;

use crate::hive::{self, Partition};

pub(crate) struct File {
    /// What the user calls it, or the file from which it was converted.
    label: String,
    /// Not a path, in which DataFusion would take `*` and `[` for a pattern.
    url: Url,
    partition: Partition,
}

/// A file itself, or the `.parquet` files at any depth of a folder. With `hive`, the folders in
/// between name their partitions.
pub(crate) fn files(label: String, path: &Path, hive: bool) -> Result<Vec<File>> {
    if !path.is_dir() {
        return Ok(vec![File::new(label, path, Partition::default())?]);
    }
    let mut found = Vec::new();
    walk(path, &mut found)?;
    ensure!(!found.is_empty(), "{label} holds no .parquet file");
    found.sort();
    let file = |file: &PathBuf| {
        let label = file.display().to_string();
        let partition =
            if hive { Partition::of(file.strip_prefix(path)?) } else { Ok(Partition::default()) };
        File::new(label.clone(), file, partition.context(label)?)
    };
    found.iter().map(file).collect()
}

impl File {
    fn new(label: String, path: &Path, partition: Partition) -> Result<Self> {
        let url = Url::from_file_path(path.canonicalize().with_context(|| label.clone())?);
        Ok(Self { url: url.map_err(|()| anyhow!("{label} has no URL"))?, label, partition })
    }
}

/// It follows no link to a folder, which could lead to the same rows twice. As in Spark and Hive,
/// a name that starts with `.` or `_` is no data, unless it names a partition such as `_id=7`.
fn walk(folder: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    for entry in folder.read_dir().with_context(|| format!("cannot read {}", folder.display()))? {
        let entry = entry?;
        let path = entry.path();
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || name.starts_with('_') && !name.contains('=') {
            continue;
        }
        if entry.file_type()?.is_dir() {
            walk(&path, found)?;
        } else if path.is_dir() {
            bail!("{} is a link to a folder: give it a --table of its own", path.display());
        } else if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("parquet")) {
            found.push(path);
        }
    }
    Ok(())
}

/// The rows of all `files`, which must have the same columns. DataFusion would take the types of
/// the first, and cut the decimals off a later file's doubles if those were integers.
pub(crate) async fn read(session: &SessionContext, files: &[File]) -> Result<DataFrame> {
    let options = ParquetReadOptions { file_extension: "", ..ParquetReadOptions::default() };
    let mut first: Option<(&File, Schema)> = None;
    for file in files {
        let rows = session.read_parquet(file.url.as_str(), options.clone()).await;
        let rows = rows.with_context(|| file.label.clone())?;
        let fields =
            rows.schema().fields().iter().map(|field| Field::clone(field).with_nullable(true));
        let schema = Schema::new(fields.collect::<Vec<_>>());
        let (model, wanted) = first.get_or_insert_with(|| (file, schema.clone()));
        if let Some((name, [theirs, ours])) = difference(wanted, &schema) {
            let hint = if theirs.is_some() && ours.is_some() { ": give it a --type" } else { "" };
            let [theirs, ours] =
                [theirs, ours].map(|ty| ty.map_or("missing".into(), |ty| ty.to_string()));
            bail!("`{name}` is {theirs} in {}, but {ours} in {}{hint}", model.label, file.label);
        }
    }
    let (model, schema) = first.context("there are no files")?;
    if schema.fields().iter().any(|field| has_floats(field.data_type())) {
        distrust_statistics(session);
    }
    let mut urls = BTreeMap::<&Partition, Vec<&str>>::new();
    for file in files {
        if let Some(key) = model.partition.key_not_in_both(&file.partition) {
            bail!("only one of {} and {} is in a folder `{key}=`", model.label, file.label);
        }
        urls.entry(&file.partition).or_default().push(file.url.as_str());
    }
    let mut partitions = Vec::new();
    for (partition, urls) in urls {
        partitions
            .push((partition, session.read_parquet(urls, options.clone().schema(&schema)).await?));
    }
    hive::union(session, partitions)
}

fn has_floats(ty: &DataType) -> bool {
    match ty {
        DataType::Struct(fields) => fields.iter().any(|field| has_floats(field.data_type())),
        DataType::Dictionary(_, entries) => has_floats(entries),
        other => other.is_floating(),
    }
}

/// Parquet's least and greatest float leave NaN out. DataFusion would take a column of 1.5 and NaN
/// for a constant, and skip rows that a filter keeps. It has no such switch for a single column.
fn distrust_statistics(session: &SessionContext) {
    let state = session.state_ref();
    let mut state = state.write();
    let execution = &mut state.config_mut().options_mut().execution;
    execution.collect_statistics = false;
    execution.parquet.pruning = false;
    execution.parquet.enable_page_index = false;
}

/// The first column on which two schemas disagree, with its type in each. Order and the layout of text are free.
fn difference<'a>(a: &'a Schema, b: &'a Schema) -> Option<(&'a str, [Option<DataType>; 2])> {
    let mut types = BTreeMap::<&str, [Option<DataType>; 2]>::new();
    for (side, schema) in [a, b].into_iter().enumerate() {
        for field in schema.fields() {
            let ty =
                if field.data_type().is_string() { &DataType::Utf8 } else { field.data_type() };
            types.entry(field.name()).or_default()[side] = Some(ty.clone());
        }
    }
    types.into_iter().find(|(_, [a, b])| a != b)
}
