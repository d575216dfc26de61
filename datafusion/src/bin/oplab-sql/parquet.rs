//! Many Parquet files as one table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::prelude::{DataFrame, ParquetReadOptions, SessionContext};
use url::Url;

pub(crate) struct File {
    /// What the user calls it, or the file from which it was converted.
    label: String,
    /// Not a path, in which DataFusion would take `*` and `[` for a pattern.
    url: Url,
}

/// A file itself, or the `.parquet` files at any depth of a folder.
pub(crate) fn files(label: String, path: &Path) -> Result<Vec<File>> {
    let file = |label: String, path: &Path| {
        let url = Url::from_file_path(path.canonicalize().with_context(|| label.clone())?);
        Ok(File { url: url.map_err(|()| anyhow!("{label} has no URL"))?, label })
    };
    if !path.is_dir() {
        return Ok(vec![file(label, path)?]);
    }
    let mut found = Vec::new();
    walk(path, &mut found)?;
    ensure!(!found.is_empty(), "{label} holds no .parquet file");
    found.sort();
    found.iter().map(|path| file(path.display().to_string(), path)).collect()
}

/// It follows no link to a folder, which could lead to the same rows twice.
fn walk(folder: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    for entry in folder.read_dir().with_context(|| format!("cannot read {}", folder.display()))? {
        let entry = entry?;
        let path = entry.path();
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
    let (_, schema) = first.context("there are no files")?;
    let urls: Vec<&str> = files.iter().map(|file| file.url.as_str()).collect();
    Ok(session.read_parquet(urls, options.schema(&schema)).await?)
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
