//! The flags of every command that reads a table, and the columns that they yield.

use anyhow::{Context, Result};
use oplab_columnar::{AnyColumn, Collation, Type, Workers};
use oplab_filter::{Filter, Literal, Options, Predicate, Table};

use crate::input::{Batch, Input, Reading, ReadingFlags};
use crate::sql;

#[derive(clap::Args)]
pub(super) struct Flags {
    /// How text is compared: a locale, then _ci to ignore case and _ai to ignore accents [default: bytewise]
    #[arg(long, value_name = "COLLATION")]
    collate: Option<Collation>,
    #[command(flatten)]
    reading: ReadingFlags,
    /// The number of threads [default: one for each CPU]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

/// A file with the columns to read from it.
pub(super) struct Source<'a> {
    input: &'a Input,
    readings: Vec<Option<Reading>>,
}

/// Some or all rows of a [`Source`].
pub(super) struct Loaded<'a> {
    input: &'a Input,
    pub(super) batch: Batch,
}

impl Flags {
    pub(super) fn collation(&self) -> Collation {
        self.collate.clone().unwrap_or_default()
    }

    pub(super) fn workers(&self) -> Result<Workers> {
        Ok(self.threads.map_or_else(Workers::all, Workers::new)?)
    }

    /// The columns at the `wanted` positions, each with whether it must be numbers. A `--type` may be meant for the `other` file.
    pub(super) fn source<'a>(
        &self,
        input: &'a Input,
        other: Option<&Input>,
        wanted: impl IntoIterator<Item = Result<(usize, bool)>>,
    ) -> Result<Source<'a>> {
        Ok(Source { input, readings: self.reading.readings(input, other.as_slice(), wanted)? })
    }
}

impl<'a> Source<'a> {
    /// Has a column without values take the type of the constants that `predicate` compares it with.
    pub(super) fn suit(&mut self, predicate: &mut Predicate) {
        sql::for_each_test(predicate, &mut |name, constants| {
            let ty = constants.iter().find_map(|constant| match constant {
                Literal::Text(_) => Some(Type::Text),
                Literal::Date(_) => Some(Type::Date),
                Literal::Boolean(_) => Some(Type::Boolean),
                _ => None,
            });
            if let Some(reading) =
                self.input.position(name).ok().and_then(|position| self.readings[position].as_mut())
            {
                reading.if_blank = reading.if_blank.or(ty);
            }
        });
    }

    /// Gives `next` each batch, with only the rows in which `condition` is true. There is always a first.
    pub(super) fn scan(
        &self,
        mut condition: Option<Predicate>,
        options: &Options,
        mut next: impl FnMut(Loaded<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut prepared = None;
        self.input.scan(&self.readings, &mut |batch| {
            let mut loaded = Loaded { input: self.input, batch };
            if let Some(predicate) = &mut condition {
                let table = loaded.table_for(predicate)?;
                let filter =
                    prepared.take().map_or_else(|| Filter::new(predicate, &table, options), Ok)?;
                loaded.batch = loaded.batch.take(&prepared.insert(filter).selection(&table)?)?;
            }
            next(loaded)
        })
    }

    /// The same rows, all at once.
    pub(super) fn load(
        &self,
        condition: Option<Predicate>,
        options: &Options,
    ) -> Result<Loaded<'a>> {
        let mut all: Option<Loaded<'a>> = None;
        self.scan(condition, options, |more| {
            match &mut all {
                Some(all) => all.batch.append(&more.batch)?,
                None => all = Some(more),
            }
            Ok(())
        })?;
        all.context("a file has a first batch")
    }
}

/// The columns that a predicate tests, each with whether it meets a number.
pub(super) fn tested(predicate: &mut Predicate) -> Vec<(String, bool)> {
    use Literal::{Double, Number};
    let mut names = std::collections::BTreeMap::<String, bool>::new();
    sql::for_each_test(predicate, &mut |name, constants| {
        *names.entry(name.into()).or_default() |=
            constants.iter().any(|constant| matches!(constant, Number(_) | Double(_)));
    });
    names.into_iter().collect()
}

impl Loaded<'_> {
    pub(super) fn column(&self, name: &str) -> Result<AnyColumn<'_>> {
        self.batch.at(self.input.position(name)?)
    }

    /// The columns of a predicate, under its names for them. Its quoted constants take their types.
    pub(super) fn table_for(&self, predicate: &mut Predicate) -> Result<Table<'_>> {
        sql::for_each_test(predicate, &mut |name, constants| {
            if let Ok(column) = self.column(name) {
                constants.iter_mut().for_each(|constant| sql::coerce(constant, column.ty()));
            }
        });
        tested(predicate).iter().try_fold(Table::new(self.batch.rows), |table, (name, _)| {
            Ok(table.with(name, self.column(name)?)?)
        })
    }
}
