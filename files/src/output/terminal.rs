//! Rows for a person to read, as aligned tables.

use arrow_array::{Array, ArrayRef};
use arrow_schema::FieldRef;

use oplab_query::internal::rendered;
use oplab_terminal::Table;

/// A table's widths depend on its rows, so one is printed for this many at a time.
const PAGE_ROWS: usize = 100_000;

pub(super) struct Writer {
    fields: Vec<FieldRef>,
    page: Table,
}

impl Writer {
    pub(super) fn new(fields: &[FieldRef]) -> Self {
        Self { fields: fields.to_vec(), page: Table::new(fields.iter().map(|field| field.name())) }
    }

    /// The pages that these rows complete.
    pub(super) fn add(&mut self, batches: &[Vec<ArrayRef>]) -> Vec<u8> {
        let mut pages = Vec::new();
        for columns in batches {
            if self.page.rows.len() >= PAGE_ROWS {
                pages.extend(self.page.aligned().bytes());
                self.page.rows.clear();
            }
            let texts = Vec::from_iter(
                self.fields.iter().zip(columns).map(|(field, column)| rendered(field, column)),
            );
            for row in 0..texts.first().map_or(0, Array::len) {
                self.page.push(texts.iter().map(|column| column.value(row).into()));
            }
        }
        pages
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.page.aligned().into()
    }
}
