//! The key columns of a join.

use anyhow::{Error, Result};
use arrow_array::{Array, ArrayRef};
use oplab_columnar::{AnyColumn, Collation, Type};
use oplab_join::{Kind, encode};

use oplab_query::internal::{is_blank, typed_by, views};

pub(super) struct Keys<'a> {
    names: &'a [[&'a str; 2]],
    /// Without rows, and as they are read.
    left: &'a [ArrayRef],
    pub(super) right: Vec<ArrayRef>,
    /// For each left column that does not suit its partner, why not. That matters at its first value.
    mismatches: Vec<Option<oplab_join::Error>>,
}

impl<'a> Keys<'a> {
    pub(super) fn new(
        names: &'a [[&'a str; 2]],
        left: &'a [ArrayRef],
        right: &[ArrayRef],
    ) -> Result<Self> {
        let mut keys = Self { names, left, right: right.to_vec(), mismatches: Vec::new() };
        for (left, right) in left.iter().zip(&mut keys.right) {
            *right = typed_by(right, left);
            let no_right = right.slice(0, 0);
            let [left, right] = [AnyColumn::from_arrow(left)?, AnyColumn::from_arrow(&no_right)?];
            keys.mismatches
                .push(encode(&[left], &[right], Kind::Inner, &Collation::default()).err());
        }
        Ok(keys)
    }

    pub(super) fn left_types(&self) -> Result<Vec<Type>> {
        Ok(views(&self.left(self.left)?)?.iter().map(AnyColumn::ty).collect())
    }

    /// Some rows of the left keys, in types that suit the right ones.
    pub(super) fn left(&self, columns: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let mut columns = columns.to_vec();
        for (key, column) in columns.iter_mut().enumerate() {
            let Some(mismatch) = &self.mismatches[key] else { continue };
            if !is_blank(column) {
                let [left, right] = self.names[key];
                return Err(Error::new(mismatch.clone())
                    .context(format!("`{left}` and `{right}` need a common --type")));
            }
            *column = typed_by(column, &self.right[key]);
        }
        Ok(columns)
    }
}
