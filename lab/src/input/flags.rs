//! The flags that say how to read a table's columns.

use anyhow::{Context, Result};

use super::{DateOrder, DecimalMark, Input, Reading};
use crate::types::SqlType;

#[derive(clap::Args)]
pub struct ReadingFlags {
    /// A column's type, instead of the inferred one, such as 'price=numeric(15,2)' (repeatable)
    #[arg(long = "type", value_name = "COLUMN=TYPE")]
    types: Vec<String>,
    /// The decimal mark, where the file leaves it in doubt
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<DecimalMark>,
    /// The order of day and month, where the file leaves it in doubt
    #[arg(long, value_enum, value_name = "ORDER")]
    dates: Option<DateOrder>,
    /// Take NaN for NULL
    #[arg(long)]
    nan_as_null: bool,
}

impl ReadingFlags {
    /// Whether no flag could change a column that has its type already.
    pub fn leaves_parquet_alone(&self) -> bool {
        self.types.is_empty() && !self.nan_as_null
    }

    /// How to read the columns at the `wanted` positions, each given with whether it must be numbers.
    /// A `--type` may be meant for one of the `others`.
    pub fn readings(
        &self,
        input: &Input,
        others: &[&Input],
        wanted: impl IntoIterator<Item = Result<(usize, bool)>>,
    ) -> Result<Vec<Option<Reading>>> {
        let mut readings: Vec<Option<Reading>> = vec![None; input.header().len()];
        let plain = Reading {
            declared: None,
            numbers: false,
            if_blank: None,
            mark: self.decimal,
            dates: self.dates,
            nan_as_null: self.nan_as_null,
        };
        for column in wanted {
            let (position, numbers) = column?;
            readings[position].get_or_insert(plain).numbers |= numbers;
        }
        for text in &self.types {
            let mut declare = || {
                let (name, sql_type) = text.rsplit_once('=').context("it must be COLUMN=TYPE")?;
                let (name, sql_type): (_, SqlType) = (unquoted(name), sql_type.parse()?);
                match input.position(name) {
                    Err(_) if others.iter().any(|other| other.position(name).is_ok()) => {}
                    position => readings[position?]
                        .iter_mut()
                        .for_each(|reading| reading.declared = Some(sql_type)),
                }
                anyhow::Ok(())
            };
            declare().with_context(|| format!("in --type '{text}'"))?;
        }
        Ok(readings)
    }
}

/// A column's name as it is given in a flag.
pub fn unquoted(name: &str) -> &str {
    name.trim().trim_matches('"')
}
