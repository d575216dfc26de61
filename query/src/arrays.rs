//! Changing the layout of Arrow arrays, and never their values.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal64Type, Decimal128Type, Float16Type, Float32Type, Float64Type};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray, UInt32Array, make_array,
    new_null_array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field, FieldRef};
use oplab_columnar::AnyColumn;

pub use oplab_columnar::internal::value_type;
use oplab_numeric::decimal::{DecimalType, Storage};

use crate::panics::guarded;

/// The zone of every timestamp that was read from text. It needs no database of zones.
pub const UTC: &str = "+00:00";

/// The same values as another type.
///
/// # Errors
/// If one of them does not fit it.
pub fn converted(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    if array.data_type() == to {
        return Ok(Arc::clone(array));
    }
    cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
}

/// Whether it is text, or a dictionary of text that has no NULL entry.
pub fn is_viewable_text(array: &dyn Array) -> bool {
    match array.as_any_dictionary_opt().map(|dictionary| dictionary.values()) {
        Some(entries) => entries.data_type().is_string() && entries.null_count() == 0,
        None => array.data_type().is_string(),
    }
}

/// The same values without any dictionary or run-length coding.
///
/// # Errors
/// If they are too many for their type.
pub fn unpacked(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    converted(array, value_type(array.data_type()))
}

/// These `rows` of an array, of which some may be NULL.
///
/// # Errors
/// If they are too many for their type, or it has no way to be NULL.
pub fn taken(array: &ArrayRef, rows: &UInt32Array) -> Result<ArrayRef, ArrowError> {
    if rows.null_count() > 0 && !has_validity(array.data_type()) {
        let why = format!("a column of {} cannot be padded with NULLs", array.data_type());
        return Err(ArrowError::InvalidArgumentError(why));
    }
    let take = || match array.len() {
        0 => Ok(new_null_array(array.data_type(), rows.len())),
        _ => arrow_select::take::take(array, rows, None),
    };
    guarded(take).map_err(ArrowError::ComputeError)
}

fn has_validity(ty: &DataType) -> bool {
    !matches!(ty, DataType::Union(..) | DataType::RunEndEncoded(..))
}

/// An array of units of 64 or 128 bits.
pub fn decimals<T: Storage + arrow_buffer::ArrowNativeType>(
    units: Vec<T>,
    ty: DecimalType,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    let precision = ty.precision() as u8;
    let scale = ty.scale() as i8;
    let units = arrow_buffer::Buffer::from_vec(units);
    if size_of::<T>() == size_of::<i64>() {
        let array = PrimitiveArray::<Decimal64Type>::new(units.into(), nulls);
        Arc::new(array.with_data_type(DataType::Decimal64(precision, scale)))
    } else {
        let array = PrimitiveArray::<Decimal128Type>::new(units.into(), nulls);
        Arc::new(array.with_data_type(DataType::Decimal128(precision, scale)))
    }
}

/// The same column, with NULL for each NaN. Floats come back without any dictionary.
pub fn without_nans(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    fn masked<T: ArrowPrimitiveType>(array: &dyn Array) -> ArrayRef {
        let (_, values, nulls) = array.as_primitive::<T>().clone().into_parts();
        let is_number = |row: usize| values[row].partial_cmp(&values[row]).is_some();
        let numbers = NullBuffer::new(BooleanBuffer::collect_bool(values.len(), is_number));
        let nulls = NullBuffer::union(nulls.as_ref(), Some(&numbers));
        Arc::new(arrow_array::PrimitiveArray::<T>::new(values, nulls))
    }
    let mask = match value_type(array.data_type()) {
        DataType::Float16 => masked::<Float16Type>,
        DataType::Float32 => masked::<Float32Type>,
        DataType::Float64 => masked::<Float64Type>,
        _ => return Ok(Arc::clone(array)),
    };
    Ok(mask(&unpacked(array)?))
}

/// The same values with other NULLs.
///
/// # Errors
/// If its type has no bitmap of NULLs.
pub fn with_nulls(array: &ArrayRef, nulls: Option<NullBuffer>) -> Result<ArrayRef, ArrowError> {
    Ok(make_array(array.to_data().into_builder().nulls(nulls).build()?))
}

/// Booleans that are NULL in the same rows, for an array of any type.
pub(crate) fn presence(array: &dyn Array) -> ArrayRef {
    Arc::new(BooleanArray::new(BooleanBuffer::new_unset(array.len()), array.logical_nulls()))
}

/// Whether it has no values. It then has no type of its own, and takes that of what it meets.
pub fn is_blank(column: &ArrayRef) -> bool {
    column.logical_null_count() == column.len()
}

/// The column, in the type of its `partner` if it is blank.
pub fn typed_by(column: &ArrayRef, partner: &ArrayRef) -> ArrayRef {
    if is_blank(column) {
        new_null_array(partner.data_type(), column.len())
    } else {
        Arc::clone(column)
    }
}

/// A view of each array.
///
/// # Errors
/// If one has a type that must first be made [viewable](crate::internal::Widening).
pub fn views(arrays: &[ArrayRef]) -> Result<Vec<AnyColumn<'_>>, oplab_columnar::Error> {
    arrays.iter().map(|array| AnyColumn::from_arrow(array)).collect()
}

/// A field of this name for a computed column.
pub fn field_of(name: &str, column: &ArrayRef) -> FieldRef {
    Arc::new(Field::new(name, column.data_type().clone(), true))
}
