//! Parquet and Arrow IPC files, whose columns have their types already.

use std::io::BufReader;
use std::panic::{self, AssertUnwindSafe};

use anyhow::{Context, Result, anyhow, ensure};
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::DataType;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Type, Value};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::delimited::{Cells, Survey};
use super::origin::Origin;
use super::{Batch, Reading};

const BATCH_ROWS: usize = 1 << 16;

const UTC: &str = "+00:00";

#[derive(Clone, Copy)]
pub(super) enum Format {
    Parquet,
    IpcFile,
    IpcStream,
}

/// The decoders panic on some damaged files, which is a fault of the file all the same.
fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    panic::set_hook(hook);
    outcome
        .unwrap_or_else(|_| Err(anyhow!("its data does not fit its own description")))
        .context("it is damaged, or of a kind that cannot be read")
}

impl Format {
    pub(super) fn starting_with(bytes: &[u8]) -> Option<Self> {
        match bytes {
            // A column may be called PAR1, but no control character follows a name.
            [b'P', b'A', b'R', b'1', 0..9 | 0x0e..0x20, ..] => Some(Self::Parquet),
            b"ARROW1\0\0" => Some(Self::IpcFile),
            [0xff, 0xff, 0xff, 0xff, ..] => Some(Self::IpcStream),
            _ => None,
        }
    }

    fn reader(
        self,
        origin: &Origin,
        columns: Option<Vec<usize>>,
    ) -> Result<Box<dyn RecordBatchReader>> {
        let file = origin.rewound()?;
        guarded(|| {
            Ok::<Box<dyn RecordBatchReader>, _>(match self {
                Self::Parquet => {
                    let builder =
                        ParquetRecordBatchReaderBuilder::try_new(file)?.with_batch_size(BATCH_ROWS);
                    let mask = columns.map_or_else(ProjectionMask::all, |columns| {
                        ProjectionMask::roots(builder.parquet_schema(), columns)
                    });
                    Box::new(builder.with_projection(mask).build()?)
                }
                Self::IpcFile => Box::new(FileReader::try_new(BufReader::new(file), columns)?),
                Self::IpcStream => Box::new(StreamReader::try_new(BufReader::new(file), columns)?),
            })
        })
    }

    pub(super) fn header(self, origin: &Origin) -> Result<Vec<String>> {
        Ok(self
            .reader(origin, None)?
            .schema()
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect())
    }

    /// Gives `next` each batch of the columns at `positions`, or one empty batch, with the count of rows before it.
    fn pass(
        self,
        origin: &Origin,
        positions: &[usize],
        mut next: impl FnMut(&RecordBatch, usize) -> Result<()>,
    ) -> Result<()> {
        let mut reader =
            self.reader(origin, Some(positions.to_vec())).with_context(|| origin.name.clone())?;
        let (mut rows, mut progress) = (0, origin.progress());
        let mut batch = guarded(|| Ok(reader.next().transpose()?))
            .with_context(|| origin.name.clone())?
            .or_else(|| Some(RecordBatch::new_empty(reader.schema())));
        while let Some(current) = batch {
            next(&current, rows)?;
            rows += current.num_rows();
            progress();
            batch =
                guarded(|| Ok(reader.next().transpose()?)).with_context(|| origin.name.clone())?;
        }
        Ok(())
    }

    pub(super) fn scan(
        self,
        origin: &Origin,
        readings: &[Option<Reading>],
        next: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let (positions, wanted): (Vec<usize>, Vec<Reading>) = readings
            .iter()
            .enumerate()
            .filter_map(|(position, reading)| Some((position, (*reading)?)))
            .unzip();
        // A column with a declared type goes through its text, so that the type means what it does in a CSV file.
        let mut surveys: Vec<Option<Survey>> = wanted
            .iter()
            .map(|&reading| reading.declared.map(|_| Survey::new(reading, b',')))
            .collect();
        if surveys.iter().any(Option::is_some) {
            self.pass(origin, &positions, |batch, before| {
                let mut declared = surveys
                    .iter_mut()
                    .enumerate()
                    .filter_map(|(index, survey)| Some((index, survey.as_mut()?)));
                declared.try_for_each(|(index, survey)| {
                    cells(origin, batch, index, before).map(|cells| survey.observe(&cells))
                })
            })?;
        }
        let parsers: Vec<_> = surveys
            .into_iter()
            .map(|survey| survey.map(Survey::parser).transpose())
            .collect::<Result<_>>()?;
        self.pass(origin, &positions, |batch, before| {
            let mut columns = vec![None; readings.len()];
            for (index, (&position, reading)) in positions.iter().zip(&wanted).enumerate() {
                columns[position] = Some(match &parsers[index] {
                    Some(parser) => parser.parse(&cells(origin, batch, index, before)?)?,
                    None => native(batch.column(index), reading).with_context(|| {
                        format!(
                            "{}: column `{}`",
                            origin.name,
                            batch.schema_ref().field(index).name()
                        )
                    })?,
                });
            }
            next(Batch { rows: batch.num_rows(), columns })
        })
    }
}

fn cast(array: &dyn Array, to: &DataType) -> Result<arrow_array::ArrayRef> {
    // A timestamp with a zone is stored in UTC. Showing it so needs no database of zones.
    if let DataType::Timestamp(unit, Some(zone)) = array.data_type()
        && &**zone != UTC
    {
        return cast(&arrow_cast::cast(array, &DataType::Timestamp(*unit, Some(UTC.into())))?, to);
    }
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

fn cells<'a>(
    origin: &'a Origin,
    batch: &'a RecordBatch,
    index: usize,
    before: usize,
) -> Result<Cells<'a>> {
    let name = batch.schema_ref().field(index).name();
    let texts = cast(batch.column(index), &DataType::LargeUtf8)
        .with_context(|| format!("{}: column `{name}`", origin.name))?;
    let mut cells = Cells::new(&origin.name, name, "row");
    for (row, value) in AnyColumn::from_arrow(&texts)?.iter().enumerate() {
        cells.push(
            before + row + 1,
            value.and_then(Value::as_text).unwrap_or_default(),
            value.is_some(),
        );
    }
    Ok(cells)
}

/// The nearest type that has a view. What has no counterpart, such as a timestamp, becomes text.
fn nearest(stored: &DataType) -> DataType {
    use DataType as D;
    match *stored {
        D::Dictionary(_, ref values) => nearest(values),
        D::UInt64 => D::Decimal128(20, 0),
        D::Float16 | D::Float32 => D::Float32,
        D::Float64 => D::Float64,
        D::Date32 | D::Date64 => D::Date32,
        D::Decimal32(precision, scale)
        | D::Decimal64(precision, scale)
        | D::Decimal128(precision, scale)
        | D::Decimal256(precision, scale) => D::Decimal128(
            precision.saturating_add(scale.min(0).unsigned_abs()).min(38),
            scale.max(0),
        ),
        _ if stored.is_integer() || matches!(stored, D::Boolean | D::Null) => D::Int64,
        _ => D::LargeUtf8,
    }
}

fn native(array: &dyn Array, reading: &Reading) -> Result<AnyColumnBuf> {
    let column = from_arrow(array, reading.nan_as_null)?;
    ensure!(
        !reading.numbers || column.column().ty() != Type::Text,
        "it is text, and numbers are needed: give it a --type"
    );
    Ok(column)
}

/// An array as a column of the nearest type.
pub fn from_arrow(array: &dyn Array, nan_as_null: bool) -> Result<AnyColumnBuf> {
    let viewable = cast(array, &nearest(array.data_type()))?;
    let column = AnyColumn::from_arrow(&viewable)?;
    let ty = if *array.data_type() == DataType::Boolean { Type::Boolean } else { column.ty() };
    let is_null =
        |value: &Value<'_>| nan_as_null && matches!(value, Value::Float(float) if float.is_nan());
    Ok(AnyColumnBuf::from_rows(ty, column.iter().map(|row| row.filter(|value| !is_null(value))))?)
}
