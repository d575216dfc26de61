//! Owned columns as Arrow arrays, which take over their buffers.

use std::sync::Arc;

use arrow_array::types::{
    Date32Type, Decimal128Type, DurationMicrosecondType, DurationMillisecondType,
    DurationNanosecondType, DurationSecondType, Float32Type, Float64Type, Int64Type,
    TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType,
    TimestampSecondType,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, LargeStringArray, PrimitiveArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use crate::any_buf::Stored;
use crate::{AnyColumnBuf, TimeUnit, Type};

const UTC: &str = "+00:00";

impl AnyColumnBuf {
    /// The column as an Arrow array. Nothing is copied but booleans, which are packed into bits.
    ///
    /// Integers are `Int64`, NUMERICs `Decimal128`, dates `Date32` and text `LargeUtf8`. A timestamp
    /// with a zone is in UTC.
    ///
    /// ```
    /// use arrow_array::{Array, Float64Array};
    /// use oplab_columnar::{AnyColumnBuf, Type, Value};
    ///
    /// let column = AnyColumnBuf::from_rows(Type::Double, [Some(Value::Float(0.5)), None])?;
    /// assert_eq!(column.into_arrow().to_data(), Float64Array::from(vec![Some(0.5), None]).to_data());
    /// # Ok::<(), oplab_columnar::Error>(())
    /// ```
    pub fn into_arrow(self) -> ArrayRef {
        let nulls = self.validity.map(|bitmap| {
            let rows = bitmap.validity().len();
            NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(bitmap.into_bytes()), 0, rows))
        });
        let ty = data_type(self.ty);
        match self.stored {
            Stored::Bool(rows) => Arc::new(BooleanArray::new(rows.into(), nulls)),
            Stored::I32(days) => primitive::<Date32Type>(days, nulls, ty),
            Stored::I64(rows) => integers(rows, nulls, ty),
            Stored::I128(units) => primitive::<Decimal128Type>(units, nulls, ty),
            Stored::F32(rows) => primitive::<Float32Type>(rows, nulls, ty),
            Stored::F64(rows) => primitive::<Float64Type>(rows, nulls, ty),
            Stored::Text(offsets, text) => {
                let bytes = Buffer::from_vec(text.into_bytes());
                #[expect(unsafe_code)]
                // SAFETY: whatever builds a `Stored::Text` has its offsets rise from 0, between
                // characters, and the column has a validity bit for each row. Arrow's own check
                // would read all of the text again, on one thread.
                Arc::new(unsafe {
                    let offsets = OffsetBuffer::new_unchecked(offsets.into());
                    LargeStringArray::new_unchecked(offsets, bytes, nulls)
                })
            }
        }
    }
}

fn primitive<T: ArrowPrimitiveType>(
    rows: Vec<T::Native>,
    nulls: Option<NullBuffer>,
    ty: DataType,
) -> ArrayRef {
    Arc::new(PrimitiveArray::<T>::new(rows.into(), nulls).with_data_type(ty))
}

/// An array of any type that is stored in 64-bit integers.
fn integers(rows: Vec<i64>, nulls: Option<NullBuffer>, ty: DataType) -> ArrayRef {
    use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let array = match ty {
        DataType::Timestamp(Second, _) => primitive::<TimestampSecondType>,
        DataType::Timestamp(Millisecond, _) => primitive::<TimestampMillisecondType>,
        DataType::Timestamp(Microsecond, _) => primitive::<TimestampMicrosecondType>,
        DataType::Timestamp(Nanosecond, _) => primitive::<TimestampNanosecondType>,
        DataType::Duration(Second) => primitive::<DurationSecondType>,
        DataType::Duration(Millisecond) => primitive::<DurationMillisecondType>,
        DataType::Duration(Microsecond) => primitive::<DurationMicrosecondType>,
        DataType::Duration(Nanosecond) => primitive::<DurationNanosecondType>,
        _ => primitive::<Int64Type>,
    };
    array(rows, nulls, ty)
}

/// The Arrow type that [`AnyColumnBuf::into_arrow`] gives a column of this type.
pub fn data_type(ty: Type) -> DataType {
    let arrow_unit = |unit| match unit {
        TimeUnit::Second => arrow_schema::TimeUnit::Second,
        TimeUnit::Millisecond => arrow_schema::TimeUnit::Millisecond,
        TimeUnit::Microsecond => arrow_schema::TimeUnit::Microsecond,
        TimeUnit::Nanosecond => arrow_schema::TimeUnit::Nanosecond,
    };
    match ty {
        Type::Boolean => DataType::Boolean,
        Type::Integer => DataType::Int64,
        Type::Numeric { precision, scale } => DataType::Decimal128(precision, scale.cast_signed()),
        Type::Real => DataType::Float32,
        Type::Double => DataType::Float64,
        Type::Date => DataType::Date32,
        Type::Text => DataType::LargeUtf8,
        Type::Timestamp { unit, zoned } => {
            DataType::Timestamp(arrow_unit(unit), zoned.then(|| UTC.into()))
        }
        Type::Duration(unit) => DataType::Duration(arrow_unit(unit)),
    }
}
