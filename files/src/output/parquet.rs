//! Parquet. A row group is encoded by the worker that completes it, and appended in order.

use std::mem;
use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, FieldRef, Schema, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::Compression;
use parquet::errors::Result as Encoded;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::Error;
use crate::arrays::{converted, unpacked, value_type};
use crate::gate::{Gate, Ticket, lock, unlocked};
use crate::panics::guarded;

/// A row group is held in memory until it has this many rows, or bytes.
pub(super) const GROUP_ROWS: usize = 1 << 17;
const GROUP_BYTES: usize = 24 << 20;

/// Batches that wait to be encoded.
#[derive(Default)]
pub(super) struct Rows {
    pub(super) batches: Vec<Vec<ArrayRef>>,
    count: usize,
    pub(super) bytes: usize,
}

/// An encoded row group.
pub(super) struct Group(Vec<ArrowColumnChunk>);

pub(super) struct Writer {
    fields: Vec<FieldRef>,
    encoders: ArrowRowGroupWriterFactory,
    /// Its bytes are taken out after each group.
    file: Mutex<SerializedFileWriter<Vec<u8>>>,
    queue: Mutex<Queue>,
    appends: Gate,
}

#[derive(Default)]
struct Queue {
    /// The last rows that were handed in, which are too few for a group.
    rest: Rows,
    orders: usize,
}

/// What comes next in the file: some rows to encode, and then some groups.
pub(super) struct Order {
    ticket: Ticket,
    rows: Rows,
    groups: Vec<Group>,
}

impl Rows {
    pub(super) fn push(&mut self, columns: Vec<ArrayRef>) {
        self.count += columns.first().map_or(0, Array::len);
        self.bytes += columns.iter().map(own_bytes).sum::<usize>();
        self.batches.push(columns);
    }

    pub(super) fn fill_a_group(&self) -> bool {
        self.count >= GROUP_ROWS || self.bytes >= GROUP_BYTES
    }
}

/// Without the dictionary, or the rest of a buffer, that it shares with other batches.
fn own_bytes(array: &ArrayRef) -> usize {
    let own = array.as_any_dictionary_opt().map_or(array.as_ref(), |dictionary| dictionary.keys());
    own.to_data().get_slice_memory_size().unwrap_or(0)
}

impl Group {
    pub(super) fn bytes(&self) -> usize {
        self.0.iter().map(|chunk| chunk.close().bytes_written as usize).sum()
    }
}

impl Writer {
    pub(super) fn new(fields: Vec<FieldRef>) -> Result<Self, String> {
        let fields: Vec<FieldRef> = fields.iter().map(storable).collect::<Result<_, _>>()?;
        let schema = Arc::new(Schema::new(fields.clone()));
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let start =
            || ArrowWriter::try_new(Vec::new(), schema, Some(properties))?.into_serialized_writer();
        let (file, encoders) = guarded(start)?;
        Ok(Self {
            fields,
            encoders,
            file: Mutex::new(file),
            queue: Mutex::default(),
            appends: Gate::default(),
        })
    }

    pub(super) fn encode(&self, rows: &Rows) -> Result<Group, String> {
        guarded(|| -> Encoded<Group> {
            let mut encoders = self.encoders.create_column_writers(0)?.into_iter();
            let mut chunks = Vec::new();
            // A column at a time, so that its encoder's dictionary stays in cache.
            for (column, field) in self.fields.iter().enumerate() {
                let mut own = Vec::new();
                for batch in &rows.batches {
                    let leaves =
                        compute_leaves(field, &stored_as(&batch[column], field.data_type())?)?;
                    own.extend(encoders.by_ref().take(leaves.len() - own.len()));
                    for (encoder, leaf) in own.iter_mut().zip(&leaves) {
                        encoder.write(leaf)?;
                    }
                }
                for encoder in own {
                    chunks.push(encoder.close()?);
                }
            }
            Ok(Group(chunks))
        })
    }

    /// Gives `groups` and then `rows` their place in the file. The order must be [delivered](Self::deliver).
    pub(super) fn enqueue(&self, groups: Vec<Group>, rows: Rows) -> Option<Order> {
        let queue = &mut *lock(&self.queue);
        let rows = if groups.is_empty() {
            for batch in rows.batches {
                queue.rest.push(batch);
            }
            queue.rest.fill_a_group().then(|| mem::take(&mut queue.rest))?
        } else {
            mem::replace(&mut queue.rest, rows)
        };
        queue.orders += 1;
        Some(Order { ticket: self.appends.ticket(queue.orders - 1), rows, groups })
    }

    pub(super) fn deliver(
        &self,
        order: Option<Order>,
        append: &dyn Fn(&[u8]) -> Result<(), Error>,
        failure: &dyn Fn(String) -> Error,
    ) -> Result<(), Error> {
        let Some(Order { ticket, rows, groups }) = order else { return Ok(()) };
        let first = (rows.count > 0).then(|| self.encode(&rows)).transpose().map_err(failure)?;
        ticket.wait();
        let mut file = lock(&self.file);
        for group in first.into_iter().chain(groups) {
            guarded(|| add(&mut file, group)).map_err(failure)?;
            append(file.inner())?;
            file.inner_mut().clear();
        }
        Ok(())
    }

    /// The last bytes of the file.
    pub(super) fn finish(self) -> Result<Vec<u8>, String> {
        let rest = mem::take(&mut lock(&self.queue).rest);
        let last = (rest.count > 0).then(|| self.encode(&rest)).transpose()?;
        let mut file = unlocked(self.file);
        guarded(|| {
            last.map_or(Ok(()), |group| add(&mut file, group)).and_then(|()| file.into_inner())
        })
    }
}

fn add(file: &mut SerializedFileWriter<Vec<u8>>, group: Group) -> Encoded<()> {
    let mut writer = file.next_row_group()?;
    for chunk in group.0 {
        chunk.append_to_row_group(&mut writer)?;
    }
    writer.close().map(drop)
}

/// The field in a type that other readers understand. Parquet has no seconds, and no dates in milliseconds.
fn storable(field: &FieldRef) -> Result<FieldRef, String> {
    let ty = match value_type(field.data_type()) {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        values if is_beyond_parquet(values) => {
            return Err(format!(
                "Parquet has no type for `{}`, which is {values}: write .arrow",
                field.name()
            ));
        }
        values if values.is_string() && matches!(field.data_type(), DataType::Dictionary(..)) => {
            field.data_type().clone()
        }
        values => values.clone(),
    };
    Ok(Arc::new(field.as_ref().clone().with_data_type(ty)))
}

fn is_beyond_parquet(ty: &DataType) -> bool {
    use DataType::{
        FixedSizeList, Interval, LargeList, LargeListView, List, ListView, Map, Struct, Union,
    };
    match value_type(ty) {
        Union(..) | Interval(arrow_schema::IntervalUnit::MonthDayNano) => true,
        Struct(fields) => {
            fields.is_empty() || fields.iter().any(|field| is_beyond_parquet(field.data_type()))
        }
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => is_beyond_parquet(item.data_type()),
        _ => false,
    }
}

/// The encoders take text in any layout.
fn stored_as(array: &ArrayRef, ty: &DataType) -> Encoded<ArrayRef> {
    let entries = array.as_any_dictionary_opt().map(|dictionary| dictionary.values());
    let is_coded_text = entries.is_some_and(|entries| {
        entries.data_type() == value_type(ty) && entries.data_type().is_string()
    });
    if is_coded_text || array.data_type().is_string() && ty.is_string() {
        return Ok(Arc::clone(array));
    }
    Ok(converted(&unpacked(array)?, value_type(ty))?)
}
