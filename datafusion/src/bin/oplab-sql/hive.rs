//! Hive's partitions: the rows under a folder `year=2024` have a column `year` with that value.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{LogicalPlan, Union};
use datafusion::prelude::{DataFrame, Expr, SessionContext, lit};
use percent_encoding::percent_decode_str;

/// How Hive, Spark and PyArrow write NULL.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The keys and values that a file's folders name, the outermost first.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Partition(Vec<(String, Option<String>)>);

impl Partition {
    /// Of the file at this path within a table's folder.
    pub(crate) fn of(file: &Path) -> Result<Self> {
        let mut partition = Self::default();
        for folder in file.parent().into_iter().flatten() {
            let name = folder.to_str().context("a folder's name is not UTF-8")?;
            let Some((key, value)) = name.split_once('=').filter(|(key, _)| !key.is_empty()) else {
                continue;
            };
            let key = unescaped(key)?;
            ensure!(!partition.has(&key), "two folders give a value to `{key}`");
            partition.0.push((key, (value != NULL).then(|| unescaped(value)).transpose()?));
        }
        Ok(partition)
    }

    fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(key, _)| key.as_str())
    }

    fn has(&self, key: &str) -> bool {
        self.keys().any(|own| own == key)
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == key)?.1.as_deref()
    }

    pub(crate) fn key_not_in_both<'a>(&'a self, other: &'a Self) -> Option<&'a str> {
        self.keys().chain(other.keys()).find(|key| !(self.has(key) && other.has(key)))
    }
}

fn unescaped(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    Ok(decoded.with_context(|| format!("`{text}` does not stand for UTF-8"))?.into_owned())
}

/// The rows of all `partitions`, which have the same keys, with a column for each key. It takes the
/// place of a column of that name in the files, as in Spark and DuckDB.
///
/// The values are constants in the plan, so the optimizer drops the partitions that a filter rules out.
pub(crate) fn union(
    session: &SessionContext,
    partitions: Vec<(&Partition, DataFrame)>,
) -> Result<DataFrame> {
    let &(first, _) = partitions.first().context("there are no files")?;
    let values_of =
        |key| partitions.iter().filter_map(|(partition, _)| partition.value(key)).collect();
    let types: BTreeMap<&str, DataType> =
        first.keys().map(|key| (key, type_of(values_of(key)))).collect();
    let mut inputs = Vec::new();
    for (partition, rows) in partitions {
        let stored = rows.schema().columns().into_iter().filter(|column| !first.has(&column.name));
        let mut columns: Vec<Expr> = stored.map(Expr::Column).collect();
        for key in first.keys() {
            let value = ScalarValue::from(partition.value(key)).cast_to(&types[key])?;
            columns.push(lit(value).alias(key));
        }
        inputs.push(rows.select(columns)?.into_unoptimized_plan());
    }
    let plan = match <[LogicalPlan; 1]>::try_from(inputs) {
        Ok([only]) => only,
        Err(inputs) => {
            LogicalPlan::Union(Union::try_new(inputs.into_iter().map(Arc::new).collect())?)
        }
    };
    Ok(DataFrame::new(session.state(), plan))
}

/// Integers or dates if all `values` are written as those would be, so that `02134` stays text.
fn type_of(values: Vec<&str>) -> DataType {
    let is_spelled_as = |ty: &DataType, text: &str| {
        let typed = ScalarValue::from(text).cast_to(ty);
        typed.and_then(|typed| typed.cast_to(&DataType::Utf8)).is_ok_and(|back| back == text.into())
    };
    let suits_all = |ty: &DataType| values.iter().all(|text| is_spelled_as(ty, text));
    [DataType::Int64, DataType::Date32].into_iter().find(suits_all).unwrap_or(DataType::Utf8)
}
