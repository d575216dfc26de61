//! Arrow's IPC file format.

use std::mem;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, DataType, FieldRef, Schema};

use crate::arrays::concatenated;
use oplab_query::internal::converted;
use oplab_query::internal::guarded;

pub(super) struct Writer {
    /// Its bytes are taken out after each batch.
    file: FileWriter<Vec<u8>>,
    /// A file has one dictionary for a column. So if there are any, all batches wait here and become one.
    held: Option<Vec<Vec<ArrayRef>>>,
}

impl Writer {
    pub(super) fn new(fields: Vec<FieldRef>) -> Result<Self, String> {
        let schema = Schema::new(fields);
        let is_coded =
            |field: &&arrow_schema::Field| matches!(field.data_type(), DataType::Dictionary(..));
        let held = schema.flattened_fields().iter().any(is_coded).then(Vec::new);
        Ok(Self { file: guarded(|| FileWriter::try_new(Vec::new(), &schema))?, held })
    }

    /// The next bytes of the file.
    pub(super) fn add(&mut self, columns: Vec<ArrayRef>) -> Result<Vec<u8>, String> {
        match &mut self.held {
            Some(held) => held.push(columns),
            None => guarded(|| self.write(&columns))?,
        }
        Ok(mem::take(self.file.get_mut()))
    }

    fn write(&mut self, columns: &[ArrayRef]) -> Result<(), ArrowError> {
        let schema = Arc::clone(self.file.schema());
        let columns = columns
            .iter()
            .zip(schema.fields())
            .map(|(column, field)| converted(column, field.data_type()));
        let columns = columns.collect::<Result<_, _>>()?;
        self.file.write(&RecordBatch::try_new(schema, columns)?)
    }

    /// Its last bytes.
    pub(super) fn finish(mut self) -> Result<Vec<u8>, String> {
        guarded(|| {
            if let Some(held) = self.held.take().filter(|held| !held.is_empty()) {
                let mut columns = Vec::new();
                for (column, field) in self.file.schema().fields().iter().enumerate() {
                    let parts = Vec::from_iter(held.iter().map(|batch| Arc::clone(&batch[column])));
                    columns.push(concatenated(&parts, field.data_type())?);
                }
                self.write(&columns)?;
            }
            self.file.into_inner()
        })
    }
}
