//! Parquet and Arrow IPC files, whose columns have their types already.

mod declared;
mod int96;
mod ipc;
mod parquet;

use arrow_schema::{DataType, TimeUnit};
pub(crate) use declared::as_cells;
pub(crate) use ipc::{IpcFile, Slice};
pub(crate) use oplab_query::internal::{Conversion, kind_of, without_nans};
pub(crate) use parquet::ParquetFile;

use oplab_query::internal::value_type;

/// The most rows in a batch, and about the most bytes.
const BATCH_ROWS: usize = 1 << 14;
const BATCH_BYTES: usize = 8 << 20;

fn batch_rows(rows: usize, bytes: usize) -> usize {
    (BATCH_BYTES / (bytes / rows.max(1)).max(1)).clamp(1, BATCH_ROWS)
}

/// A type that holds the values of both, for a column that has one in one file and the other in another.
pub(crate) fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::{Decimal128, Duration, Float64, Int64, LargeUtf8, Null, Timestamp, UInt64};
    if a == b || b == &Null {
        return Some(a.clone());
    }
    let finer = |a: &TimeUnit, b: &TimeUnit| *a.max(b);
    match (value_type(a), value_type(b)) {
        (Null, _) => Some(b.clone()),
        (a, b) if a == b => Some(a.clone()),
        (a, b) if a.is_string() && b.is_string() => Some(LargeUtf8),
        (a, b) if a.is_floating() && b.is_floating() => Some(Float64),
        (a, b) if a.is_integer() && b.is_integer() => {
            Some(if [a, b].contains(&&UInt64) { Decimal128(20, 0) } else { Int64 })
        }
        (Timestamp(a, zone), Timestamp(b, other_zone)) if zone == other_zone => {
            Some(Timestamp(finer(a, b), zone.clone()))
        }
        (Duration(a), Duration(b)) => Some(Duration(finer(a, b))),
        (&Decimal128(a, a_scale), &Decimal128(b, b_scale)) => {
            let scale = a_scale.max(b_scale);
            let whole_digits =
                (i16::from(a) - i16::from(a_scale)).max(i16::from(b) - i16::from(b_scale));
            let precision = u8::try_from(whole_digits + i16::from(scale)).ok();
            Some(Decimal128(precision.filter(|&precision| precision <= 38)?, scale))
        }
        _ => None,
    }
}
