//! What a stored column needs for its purpose. One that only passes through needs nothing.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BooleanArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef};

use crate::arrays::{converted, is_viewable_text, unpacked, value_type};
use crate::csv::Grid;
use crate::output::{Renderer, rendered};
use crate::{Kind, Purpose, SqlType};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Conversion {
    Keep,
    /// To a type that has a view. Text keeps its layout if that has one.
    View(DataType),
    /// To booleans that are NULL in the same rows.
    Presence,
    /// To the text that would be printed.
    Render,
}

pub(crate) fn kind_of(ty: &DataType) -> Kind {
    match value_type(ty) {
        DataType::Null => Kind::Blank,
        DataType::Boolean => Kind::Boolean,
        DataType::Date32 | DataType::Date64 => Kind::Date,
        DataType::Timestamp(..) => Kind::Timestamp,
        DataType::Duration(_) => Kind::Duration,
        other if other.is_numeric() => Kind::Number,
        _ => Kind::Text,
    }
}

impl Conversion {
    /// The conversion of a `stored` type, or why there is none.
    pub(crate) fn new(stored: &DataType, purpose: Purpose) -> Result<Self, String> {
        let values = value_type(stored);
        let has_order = !values.is_nested() && !matches!(values, DataType::Interval(_));
        Ok(match (kind_of(stored), purpose) {
            (_, Purpose::Copy | Purpose::Print) => Self::Keep,
            (Kind::Blank, Purpose::Text) => Self::View(DataType::LargeUtf8),
            (Kind::Blank, _) => Self::View(DataType::Int64),
            (Kind::Text, _) if purpose.needs_numbers() => {
                let what = if values.is_string() { "text".into() } else { values.to_string() };
                return Err(format!("it is {what}, and numbers are needed: give it a --type"));
            }
            (Kind::Text, _) if values.is_string() => Self::View(values.clone()),
            (Kind::Text, Purpose::Presence) => Self::Presence,
            (Kind::Text, Purpose::Extreme) if !has_order => {
                return Err(format!("it is {values}, which has no order"));
            }
            (Kind::Text, _) | (Kind::Timestamp | Kind::Duration, Purpose::Text) => Self::Render,
            (_, Purpose::Presence) if values != &viewable(values) => Self::Presence,
            _ => Self::View(viewable(values)),
        })
    }

    /// The field of the converted column.
    pub(crate) fn field(&self, stored: &FieldRef) -> FieldRef {
        let ty = match self {
            Self::Keep => return Arc::clone(stored),
            Self::View(ty) => ty.clone(),
            Self::Presence => DataType::Boolean,
            Self::Render => DataType::LargeUtf8,
        };
        Arc::new(Field::new(stored.name(), ty, true))
    }

    pub(crate) fn apply(&self, stored: &Field, array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        match self {
            Self::Keep => Ok(Arc::clone(array)),
            Self::View(ty) if ty.is_string() && is_viewable_text(array) => Ok(Arc::clone(array)),
            Self::View(ty) => converted(&unpacked(array)?, ty),
            Self::Presence => {
                let unset = BooleanBuffer::new_unset(array.len());
                Ok(Arc::new(BooleanArray::new(unset, array.logical_nulls())))
            }
            // The hex of some bytes could be the text of others, and then two values would be one.
            Self::Render if is_bytes_of_any_length(stored.data_type()) => {
                let why = "it has bytes that are not UTF-8, which can only pass through";
                converted(&unpacked(array)?, &DataType::LargeUtf8)
                    .or(Err(ArrowError::CastError(why.into())))
            }
            Self::Render => Ok(Arc::new(rendered(stored, array))),
        }
    }
}

fn is_bytes_of_any_length(ty: &DataType) -> bool {
    matches!(value_type(ty), DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
}

/// The nearest type that has a view.
fn viewable(ty: &DataType) -> DataType {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256, Float16, Float32};
    match *ty {
        Float16 => Float32,
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale)
            if scale < 0 || scale.unsigned_abs() > digits || matches!(ty, Decimal256(..)) =>
        {
            let precision = digits.saturating_add(scale.min(0).unsigned_abs());
            Decimal128(precision.max(scale.unsigned_abs()).min(38), scale.max(0))
        }
        _ => ty.clone(),
    }
}

/// The same column, with NULL for each NaN.
pub(crate) fn without_nans(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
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
    converted(&mask(&unpacked(array)?), array.data_type())
}

/// A column with a declared type goes through its text, so that the type means what it does in a CSV file.
pub(crate) fn as_cells(
    stored: &Field,
    array: &ArrayRef,
    declared: SqlType,
) -> Result<Grid, ArrowError> {
    if declared == SqlType::BigInt && value_type(array.data_type()).is_floating() {
        // The shortest text of a large double has other digits than the integer that it is.
        let doubles = converted(array, &DataType::Float64)?;
        let doubles = doubles.as_primitive::<Float64Type>();
        return Ok(Grid::of_column(array.len(), |row, out| {
            let value = doubles.value(row);
            let text =
                if value.fract() == 0.0 { format!("{value:.0}") } else { format!("{value:?}") };
            out.extend(text.bytes().filter(|_| doubles.is_valid(row)));
            doubles.is_valid(row)
        }));
    }
    let renderer = Renderer::new(stored, array);
    Ok(Grid::of_column(array.len(), |row, out| renderer.write(row, out)))
}
