//! Arrow IPC, as a file or as a stream. Its batches are decoded one after another, and then shared out.

use std::io::{BufReader, Read, Seek, SeekFrom};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::batch_rows;
use crate::panics::decoding;

use crate::source::Source;
use crate::{Error, Flaw};

const FILE_MAGIC: &[u8] = b"ARROW1\0\0";
const STREAM_MAGIC: &[u8] = &[0xff; 4];

type Batches = Box<dyn RecordBatchReader + Send>;

#[derive(Clone)]
pub(crate) struct IpcFile {
    source: Source,
    is_stream: bool,
    pub(crate) schema: SchemaRef,
}

/// Some rows, with the count of those before them, and about how many bytes of the file they took.
pub(crate) struct Slice {
    pub(crate) rows: RecordBatch,
    pub(crate) rows_before: u64,
    pub(crate) bytes: u64,
}

impl IpcFile {
    pub(crate) fn starts_with(head: &[u8]) -> bool {
        head.starts_with(FILE_MAGIC) || head.starts_with(STREAM_MAGIC)
    }

    pub(crate) fn open(source: &Source) -> Result<Self, Error> {
        let is_stream = source.head(STREAM_MAGIC.len())? == STREAM_MAGIC;
        if !decoding(&source.name, || has_our_byte_order(source, is_stream))? {
            return Err(Flaw::Unsupported("big-endian Arrow: convert it where it was written")
                .of(&source.name));
        }
        let schema = batches(source, is_stream, None)?.schema();
        Ok(Self { source: source.clone(), is_stream, schema })
    }

    /// The rows of these `columns`, which are in rising order. It ends at the first error.
    pub(crate) fn slices(
        &self,
        columns: Vec<usize>,
    ) -> impl Iterator<Item = Result<Slice, Error>> + use<> {
        let source = self.source.clone();
        let mut reader = Some(batches(&source, self.is_stream, Some(columns)));
        let mut rest = RecordBatch::new_empty(self.schema.clone());
        let mut row_bytes = 0;
        let mut rows_before = 0;
        let mut next = move || {
            while rest.num_rows() == 0 {
                let Some(mut batches) = reader.take().transpose()? else { return Ok(None) };
                let Some(batch) = decoding(&source.name, || batches.next().transpose())? else {
                    return Ok(None);
                };
                reader = Some(Ok(batches));
                row_bytes = stored_bytes(&batch) / batch.num_rows().max(1);
                rest = batch;
            }
            let rows = rest.slice(0, batch_rows(1, row_bytes).min(rest.num_rows()));
            rest = rest.slice(rows.num_rows(), rest.num_rows() - rows.num_rows());
            let slice = Slice { rows_before, bytes: (rows.num_rows() * row_bytes) as u64, rows };
            rows_before += slice.rows.num_rows() as u64;
            Ok(Some(slice))
        };
        std::iter::from_fn(move || next().transpose())
    }
}

/// The arrays of a batch share one buffer, which each would count whole.
fn stored_bytes(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|array| array.to_data().get_slice_memory_size().unwrap_or(0)).sum()
}

fn batches(
    source: &Source,
    is_stream: bool,
    columns: Option<Vec<usize>>,
) -> Result<Batches, Error> {
    let reader = BufReader::new(source.reader());
    decoding(&source.name, || -> Result<Batches, ArrowError> {
        Ok(if is_stream {
            Box::new(StreamReader::try_new(reader, columns)?)
        } else {
            Box::new(FileReader::try_new(reader, columns)?)
        })
    })
}

/// Arrow's stream reader does not look, and would swap the bytes of every number. This also checks
/// the lengths that the readers allocate on trust.
fn has_our_byte_order(
    source: &Source,
    is_stream: bool,
) -> Result<bool, Box<dyn std::error::Error>> {
    /// A file ends with the length of its footer, and then `ARROW1`.
    const TRAILER_BYTES: i64 = 10;
    let mut reader = source.reader();
    let mut len = [0; 4];
    reader.seek(if is_stream { SeekFrom::Start(4) } else { SeekFrom::End(-TRAILER_BYTES) })?;
    reader.read_exact(&mut len)?;
    let len = u32::from_le_bytes(len);
    if !is_stream {
        reader.seek(SeekFrom::End(-TRAILER_BYTES - i64::from(len)))?;
    }
    let mut bytes = Vec::new();
    reader.take(len.into()).read_to_end(&mut bytes)?;
    let schema = if is_stream {
        arrow_ipc::root_as_message(&bytes).ok().and_then(|message| message.header_as_schema())
    } else {
        let footer = arrow_ipc::root_as_footer(&bytes).or(Err("it has no footer"))?;
        let blocks = footer.recordBatches().into_iter().chain(footer.dictionaries()).flatten();
        let lengths = blocks.flat_map(|block| [block.bodyLength(), block.metaDataLength().into()]);
        if lengths.map(i64::cast_unsigned).any(|len| len > source.len) {
            return Err("a batch is longer than the file".into());
        }
        footer.schema()
    };
    Ok(schema.ok_or("it has no schema")?.endianness().equals_to_target_endianness())
}
