//! Parquet, a row group at a time.

use std::io::BufReader;
use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{ColumnOrder, Encoding, Type};
use parquet::errors::{ParquetError, Result as Decoded};
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::file::reader::{ChunkReader, Length};

use super::int96::{self, Int96Range};
use super::{BATCH_ROWS, batch_rows};
use crate::panics::decoding;

use crate::source::{Reader, Source};
use crate::{Error, Flaw};

#[derive(Clone)]
pub(crate) struct ParquetFile {
    source: Source,
    metadata: ArrowReaderMetadata,
    /// For each column, once it is asked for.
    int96_ranges: Arc<[OnceLock<Int96Range>]>,
}

impl ParquetFile {
    /// A column may be called PAR1. But no control character follows a name, and no text has the zero of a
    /// footer's length. A file that is cut short has only the first sign, and an encrypted one only the second.
    pub(crate) fn is(source: &Source) -> Result<bool, Error> {
        let [b'P', b'A', b'R', b'1' | b'E', next] = source.head(5)?[..] else { return Ok(false) };
        let tail = source.after(source.len.saturating_sub(5)).head(5)?;
        Ok(matches!(next, 0..9 | 0x0e..0x20) || matches!(tail[..], [0, b'P', b'A', b'R', _]))
    }

    pub(crate) fn open(source: &Source) -> Result<Self, Error> {
        if source.after(source.len.saturating_sub(4)).head(4)? == b"PARE" {
            return Err(Flaw::Unsupported("encrypted, and there is no way to give its keys")
                .of(&source.name));
        }
        let metadata = decoding(&source.name, || {
            let metadata = ParquetMetaDataReader::new().parse_and_finish(source)?;
            ArrowReaderMetadata::try_new(Arc::new(recounted(metadata)?), ArrowReaderOptions::new())
        })?;
        let int96_ranges = metadata.schema().fields().iter().map(|_| OnceLock::new()).collect();
        Ok(Self { source: source.clone(), metadata, int96_ranges })
    }

    pub(crate) fn schema(&self) -> &SchemaRef {
        self.metadata.schema()
    }

    fn groups(&self) -> &[RowGroupMetaData] {
        self.metadata.metadata().row_groups()
    }

    /// The rows of each row group.
    pub(crate) fn group_rows(&self) -> Vec<u64> {
        self.groups().iter().map(|group| group.num_rows().cast_unsigned()).collect()
    }

    pub(crate) fn int96_range(&self, column: usize) -> Result<Int96Range, Error> {
        if let Some(&range) = self.int96_ranges[column].get() {
            return Ok(range);
        }
        let probe = || Int96Range::of(&self.source, self.metadata.metadata(), column);
        let range = decoding(&self.source.name, probe)?;
        Ok(*self.int96_ranges[column].get_or_init(|| range))
    }

    /// A column's field. If it `is_far`, here or in another file, its INT96 values are in microseconds.
    pub(crate) fn field(&self, column: usize, is_far: bool) -> FieldRef {
        let field = &self.schema().fields()[column];
        let has_int96 = || int96::leaves(self.metadata.metadata(), column).next().is_some();
        if is_far && has_int96() { int96::in_microseconds(field) } else { Arc::clone(field) }
    }

    /// The leaf of a column that is not nested.
    fn only_leaf(&self, column: usize) -> Option<usize> {
        let schema = self.metadata.parquet_schema();
        let leaf =
            (column..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == column);
        leaf.filter(|_| !self.schema().field(column).data_type().is_nested())
    }

    /// The batches of a row group. The `columns` are in rising order, each with whether it is far.
    pub(crate) fn batches(
        &self,
        group: usize,
        columns: &[(usize, bool)],
    ) -> Result<Batches, Error> {
        let file = Arc::clone(&self.source.name);
        let reader = (!columns.is_empty()).then(|| decoding(&file, || self.reader(group, columns)));
        let rows_left = self.groups()[group].num_rows() as usize;
        Ok(Batches { reader: reader.transpose()?, file, rows_left })
    }

    fn reader(&self, group: usize, columns: &[(usize, bool)]) -> Decoded<ParquetRecordBatchReader> {
        let chunks = self.groups()[group].columns();
        let mut fields = self.schema().fields().to_vec();
        for &(column, is_far) in columns {
            fields[column] = self.field(column, is_far);
            let ty = fields[column].data_type();
            let is_text = matches!(ty, DataType::Utf8 | DataType::LargeUtf8);
            if let Some(leaf) = self.only_leaf(column).filter(|_| is_text) {
                // Either layout leaves the text where it was decompressed.
                let coded = DataType::Dictionary(Box::new(DataType::Int32), Box::new(ty.clone()));
                let layout = if is_all_coded(&chunks[leaf]) { coded } else { DataType::Utf8View };
                fields[column] = Arc::new(fields[column].as_ref().clone().with_data_type(layout));
            }
        }
        let mut metadata = self.metadata.clone();
        if fields[..] != self.schema().fields()[..] {
            let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
            metadata = ArrowReaderMetadata::try_new(Arc::clone(metadata.metadata()), options)?;
        }
        let mask = ProjectionMask::roots(
            metadata.parquet_schema(),
            columns.iter().map(|&(column, _)| column),
        );
        let read = chunks.iter().enumerate().filter(|&(leaf, _)| mask.leaf_included(leaf));
        let bytes = read.map(|(_, chunk)| decoded_bytes(chunk)).fold(0, usize::saturating_add);
        ParquetRecordBatchReaderBuilder::new_with_metadata(self.source.clone(), metadata)
            .with_row_groups(vec![group])
            .with_projection(mask)
            .with_batch_size(batch_rows(self.groups()[group].num_rows() as usize, bytes))
            .build()
    }

    /// For each row group, a value that none of a column's is below, and one that none is above.
    /// They are NULL where the file does not say. Floats have none, since theirs leave NaN out.
    pub(crate) fn bounds(&self, column: usize) -> Option<[ArrayRef; 2]> {
        let leaf = self.only_leaf(column)?;
        let field = self.schema().field(column);
        let schema = self.metadata.parquet_schema();
        let order = self.metadata.metadata().file_metadata().column_order(leaf);
        // Early writers compared text, decimals and unsigned integers as signed bytes.
        let is_early = |group: &RowGroupMetaData| {
            group
                .column(leaf)
                .statistics()
                .is_some_and(|statistics| statistics.is_min_max_deprecated())
        };
        if !matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_))
            || self.groups().iter().any(is_early)
            || oplab_query::internal::value_type(field.data_type()).is_floating()
            || schema.column(leaf).physical_type() == Type::INT96
        {
            return None;
        }
        let bounds = decoding(&self.source.name, || -> Decoded<_> {
            let converter = StatisticsConverter::from_column_index(leaf, field, schema)?;
            Ok([
                converter.row_group_mins(self.groups())?,
                converter.row_group_maxes(self.groups())?,
            ])
        });
        bounds.ok()
    }
}

/// The rows of a row group. They end at the first error.
pub(crate) struct Batches {
    file: Arc<str>,
    /// `None` if no column is read, and the rows are only counted.
    reader: Option<ParquetRecordBatchReader>,
    rows_left: usize,
}

impl Batches {
    fn decode(&mut self) -> Result<RecordBatch, Box<dyn std::error::Error>> {
        let rows = std::mem::take(&mut self.rows_left);
        let batch = match &mut self.reader {
            Some(reader) => reader.next().ok_or("a row group has fewer rows than it says")??,
            None => {
                let options = RecordBatchOptions::new().with_row_count(Some(rows.min(BATCH_ROWS)));
                RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &options)?
            }
        };
        let rows_left = rows.checked_sub(batch.num_rows());
        self.rows_left = rows_left.ok_or("a row group has more rows than it says")?;
        Ok(batch)
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let file = Arc::clone(&self.file);
        (self.rows_left > 0).then(|| decoding(&file, || self.decode()))
    }
}

fn decoded_bytes(chunk: &ColumnChunkMetaData) -> usize {
    let bytes = chunk.uncompressed_size().max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0));
    usize::try_from(bytes).unwrap_or(0)
}

/// Whether every page of a chunk refers to its dictionary, as far as the file says.
fn is_all_coded(chunk: &ColumnChunkMetaData) -> bool {
    match chunk.page_encoding_stats_mask() {
        Some(pages) => [Encoding::RLE_DICTIONARY, Encoding::PLAIN_DICTIONARY]
            .into_iter()
            .any(|coded| pages.is_only(coded)),
        None => chunk.dictionary_page_offset().is_some(),
    }
}

/// Some writers leave the file's count of rows at 0, and the reader would then yield none.
fn recounted(metadata: ParquetMetaData) -> Decoded<ParquetMetaData> {
    let add = |rows: i64, group: &RowGroupMetaData| {
        rows.checked_add(group.num_rows()).filter(|&sum| sum >= rows)
    };
    let rows = metadata.row_groups().iter().try_fold(0, add);
    let rows = rows.ok_or_else(|| ParquetError::General("its row counts are impossible".into()))?;
    let file = metadata.file_metadata();
    if rows == file.num_rows() {
        return Ok(metadata);
    }
    let file = FileMetaData::new(
        file.version(),
        rows,
        file.created_by().map(Into::into),
        file.key_value_metadata().cloned(),
        file.schema_descr_ptr(),
        file.column_orders().cloned(),
    );
    Ok(ParquetMetaData::new(file, metadata.row_groups().to_vec()))
}

impl Length for Source {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Source {
    type T = BufReader<Reader>;

    fn get_read(&self, start: u64) -> Decoded<Self::T> {
        Ok(BufReader::new(self.after(start).reader()))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Decoded<Bytes> {
        if start.saturating_add(length as u64) > self.len {
            return Err(ParquetError::EOF("a page lies beyond the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        self.read_at(start, &mut bytes)?;
        Ok(bytes.into())
    }
}
