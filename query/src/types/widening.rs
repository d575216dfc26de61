//! The one table from Arrow's types to those that the operators can view. No value changes on the way.

use arrow_array::new_empty_array;
use arrow_schema::DataType;
use oplab_columnar::{AnyColumn, Type};

use crate::arrays::value_type;

const MAX_DIGITS: u8 = 38;

/// The choices in which the front ends differ.
#[derive(Clone, Copy, Debug, Default)]
pub struct Widening {
    /// Whether booleans are the integers 0 and 1, as in Python's arithmetic.
    pub booleans_as_integers: bool,
    /// Whether every decimal of 256 bits gets 38 digits, as in Python's pickles, and not just those that it declares.
    pub long_decimals_in_full: bool,
}

impl Widening {
    /// The nearest type that has a view, or `ty` itself if none is near. A decimal of more than 38 digits
    /// gets 38, so that its conversion fails if a value needs more.
    pub fn of(self, ty: &DataType) -> DataType {
        use DataType as D;
        match *ty {
            D::Null => D::Float64,
            D::Float16 => D::Float32,
            D::Boolean if self.booleans_as_integers => D::Int8,
            D::Decimal256(_, scale) if self.long_decimals_in_full => {
                D::Decimal128(MAX_DIGITS, scale.max(0))
            }
            D::Decimal32(precision, scale)
            | D::Decimal64(precision, scale)
            | D::Decimal128(precision, scale)
                if scale >= 0 && scale.unsigned_abs() <= precision =>
            {
                ty.clone()
            }
            _ if let Some((digits, scale)) = digits_and_scale(ty) => {
                D::Decimal128(digits.min(MAX_DIGITS), scale)
            }
            D::Dictionary(_, ref entries) if self.of(entries) != **entries => self.of(entries),
            D::RunEndEncoded(_, ref values) => self.of(values.data_type()),
            _ => ty.clone(),
        }
    }
}

/// The precision and scale of a decimal type, once the scale is between zero and the precision.
fn digits_and_scale(ty: &DataType) -> Option<(u8, i8)> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    let (Decimal32(precision, scale)
    | Decimal64(precision, scale)
    | Decimal128(precision, scale)
    | Decimal256(precision, scale)) = *ty
    else {
        return None;
    };
    let digits = precision.saturating_add(scale.min(0).unsigned_abs());
    Some((digits.max(scale.unsigned_abs()), scale.max(0)))
}

/// The plain type with a view that holds every value of `ty`, if that is of numbers and there is one.
pub fn number_type(ty: &DataType) -> Option<DataType> {
    let values = value_type(ty);
    let fits = digits_and_scale(values).is_none_or(|(digits, _)| digits <= MAX_DIGITS);
    Some(Widening::default().of(values)).filter(|wider| fits && wider.is_numeric())
}

/// The SQL type of a column that has a view as it is.
pub fn column_type(ty: &DataType) -> Option<Type> {
    AnyColumn::from_arrow(&new_empty_array(ty)).ok().map(|column| column.ty())
}
