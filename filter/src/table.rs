//! Named columns to filter.

use oplab_columnar::{AnyColumn, Column, Texts, Type};

use crate::Error;

/// Borrowed columns of one length, by name.
///
/// ```
/// use oplab_columnar::Texts;
/// use oplab_filter::{Table, column, filter};
///
/// let modes = Texts::new(&[0, 3, 7], "AIRSHIP")?;
/// let table = Table::new(3).with_dictionary("mode", &[1, 0, 1], modes)?;
/// assert_eq!(filter(&column("mode").is_in(["SHIP", "RAIL"]), &table)?, [0, 2]);
/// # Ok::<(), oplab_filter::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table<'a> {
    rows: usize,
    columns: Vec<(String, Source<'a>)>,
}

/// A column's values, or its codes with the text that they stand for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source<'a> {
    pub(crate) column: AnyColumn<'a>,
    pub(crate) dictionary: Option<Texts<'a>>,
}

impl<'a> Table<'a> {
    /// A table of `rows` rows, with no columns yet.
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: Vec::new() }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Adds a column.
    ///
    /// # Errors
    /// [`Error::Column`] for another length, [`Error::DuplicateColumn`] or [`Error::Unsupported`].
    pub fn with(self, name: &str, column: impl Into<AnyColumn<'a>>) -> Result<Self, Error> {
        self.add(name, Source { column: column.into(), dictionary: None })
    }

    /// Adds a column of text in which each row is a position in `dictionary`.
    ///
    /// # Errors
    /// As for [`with`](Self::with), or [`Error::Code`].
    pub fn with_dictionary(
        self,
        name: &str,
        codes: impl Into<Column<'a, i32>>,
        dictionary: Texts<'a>,
    ) -> Result<Self, Error> {
        let codes: Column<'a, i32> = codes.into();
        let is_missing =
            |code: i32| !usize::try_from(code).is_ok_and(|code| code < dictionary.len());
        match codes.iter().position(|code| code.is_some_and(is_missing)) {
            Some(row) => Err(Error::Code(name.into(), row)),
            None => self.add(name, Source { column: codes.into(), dictionary: Some(dictionary) }),
        }
    }

    fn add(mut self, name: &str, source: Source<'a>) -> Result<Self, Error> {
        oplab_columnar::Error::check_rows(self.rows, [source.column.len()])?;
        if self.source(name).is_ok() {
            return Err(Error::DuplicateColumn(name.into()));
        }
        let ty = source.column.ty();
        if matches!(ty, Type::Timestamp { .. } | Type::Duration(_)) {
            return Err(Error::Unsupported(name.into(), ty.to_string()));
        }
        // The engines take a column's validity for all of its NULLs.
        let entries = source.column.entries().and_then(|entries| entries.validity());
        if entries.is_some_and(|entries| entries.count_valid() < entries.len()) {
            return Err(Error::Unsupported(name.into(), "a dictionary with a NULL entry".into()));
        }
        self.columns.push((name.into(), source));
        Ok(self)
    }

    /// Some of its rows, which must exist.
    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        let part = |(name, source): &(String, Source<'a>)| {
            (
                name.clone(),
                Source {
                    column: source.column.slice(rows.clone()).expect("the rows exist"),
                    ..*source
                },
            )
        };
        Self { rows: rows.len(), columns: self.columns.iter().map(part).collect() }
    }

    pub(crate) fn source(&self, name: &str) -> Result<Source<'a>, Error> {
        let found = self.columns.iter().find(|(known, _)| known == name);
        found.map(|&(_, source)| source).ok_or_else(|| Error::UnknownColumn(name.into()))
    }
}
