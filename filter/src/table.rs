//! Named columns to filter.

use oplab_columnar::{AnyColumn, Column, Texts};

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
    columns: Vec<(String, AnyColumn<'a>)>,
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
    pub fn with(mut self, name: &str, column: impl Into<AnyColumn<'a>>) -> Result<Self, Error> {
        let column: AnyColumn<'a> = column.into();
        oplab_columnar::Error::check_rows(self.rows, [column.len()])?;
        if self.column(name).is_ok() {
            return Err(Error::DuplicateColumn(name.into()));
        }
        // The engines take a column's validity for all of its NULLs.
        let entries = column.entries().and_then(|entries| entries.validity());
        if entries.is_some_and(|entries| entries.count_valid() < entries.len()) {
            return Err(Error::Unsupported(name.into(), "a dictionary with a NULL entry".into()));
        }
        self.columns.push((name.into(), column));
        Ok(self)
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
        match AnyColumn::dictionary(codes, dictionary) {
            Err(oplab_columnar::Error::Code(row)) => Err(Error::Code(name.into(), row)),
            column => self.with(name, column?),
        }
    }

    pub(crate) fn column(&self, name: &str) -> Result<AnyColumn<'a>, Error> {
        let found = self.columns.iter().find(|(known, _)| known == name);
        found.map(|&(_, column)| column).ok_or_else(|| Error::UnknownColumn(name.into()))
    }
}
