//! What makes a left key column comparable with its right one.

use std::cmp::Ordering;

use oplab_columnar::internal::Flattener;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Bitmap, SimdLevel, TimeUnit, Type, Values};
use oplab_numeric::decimal::{DecimalType, Operand, to_floats};

use crate::Error;

/// A change of unit. A value that the new unit cannot hold equals no key there, and becomes NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cast {
    Keep,
    Multiply(i128),
    Divide(i128),
    ToDouble { scale: u8 },
}

/// What a type measures. Only types that measure the same compare.
#[derive(PartialEq)]
enum Dimension {
    Number,
    Instant,
    Duration,
}

/// The dimension of a type that counts whole units, and its unit in the finest of that dimension.
fn unit(ty: Type) -> Option<(Dimension, i128)> {
    const MAX_SCALE: u32 = 38;
    const SECONDS_A_DAY: i128 = 24 * 60 * 60;
    let nanoseconds = |unit: TimeUnit| i128::from(unit.nanoseconds());
    Some(match ty {
        Type::Date => (Dimension::Instant, SECONDS_A_DAY * nanoseconds(TimeUnit::Second)),
        Type::Timestamp { unit, .. } => (Dimension::Instant, nanoseconds(unit)),
        Type::Duration(unit) => (Dimension::Duration, nanoseconds(unit)),
        _ => (Dimension::Number, 10_i128.pow(MAX_SCALE.checked_sub(scale(ty)?.into())?)),
    })
}

fn scale(ty: Type) -> Option<u8> {
    match ty {
        Type::Integer => Some(0),
        Type::Numeric { scale, .. } => Some(scale),
        _ => None,
    }
}

/// The casts of the left columns, and those of the right ones.
pub(super) fn between(left: &[Type], right: &[Type]) -> Result<[Vec<Cast>; 2], Error> {
    if left.len() != right.len() {
        let error = oplab_columnar::Error::ColumnCount { expected: left.len(), found: right.len() };
        return Err(error.into());
    }
    let mut casts = [Vec::new(), Vec::new()];
    for (key, (&left, &right)) in left.iter().zip(right).enumerate() {
        let pair = of_pair(left, right).ok_or(Error::Mismatch { key, left, right })?;
        for (side, cast) in casts.iter_mut().zip(pair) {
            side.push(cast);
        }
    }
    Ok(casts)
}

fn of_pair(left: Type, right: Type) -> Option<[Cast; 2]> {
    let is_float = |ty| matches!(ty, Type::Real | Type::Double);
    if is_float(left) || is_float(right) {
        let to_double = |ty| {
            if is_float(ty) {
                Some(Cast::Keep)
            } else {
                scale(ty).map(|scale| Cast::ToDouble { scale })
            }
        };
        return Some([to_double(left)?, to_double(right)?]);
    }
    if left == right {
        return Some([Cast::Keep; 2]);
    }
    let (dimension, from) = unit(left)?;
    let (_, to) = unit(right).filter(|(other, _)| *other == dimension)?;
    let cast = match from.cmp(&to) {
        Ordering::Greater => Cast::Multiply(from / to),
        Ordering::Equal => Cast::Keep,
        Ordering::Less => Cast::Divide(to / from),
    };
    Some([cast, Cast::Keep])
}

/// Columns after their casts.
pub(super) struct Converted<'a>(Vec<(AnyColumn<'a>, Option<AnyColumnBuf>)>);

impl<'a> Converted<'a> {
    pub(super) fn new(
        columns: impl Iterator<Item = AnyColumn<'a>>,
        casts: &[Cast],
        simd: SimdLevel,
    ) -> Self {
        Self(columns.zip(casts).map(|(column, cast)| (column, cast.apply(column, simd))).collect())
    }

    pub(super) fn columns(&self) -> Vec<AnyColumn<'_>> {
        self.0
            .iter()
            .map(|(given, cast)| cast.as_ref().map_or(*given, AnyColumnBuf::column))
            .collect()
    }
}

impl Cast {
    /// The new column, unless it stays as it is.
    fn apply(self, column: AnyColumn<'_>, simd: SimdLevel) -> Option<AnyColumnBuf> {
        const WIDEST: Type = Type::Numeric { precision: 38, scale: 0 };
        if self == Self::Keep {
            return None;
        }
        let mut flattener = Flattener::default();
        let flat = flattener.flatten(column, false, simd);
        let mut units = units_of(flat);
        let is_valid = |row: usize| flat.validity().is_none_or(|validity| validity.is_valid(row));
        let mut are_valid: Vec<bool> = (0..units.len()).map(is_valid).collect();
        let mut rescale = |convert: &dyn Fn(i128) -> Option<i128>| {
            for (units, is_valid) in units.iter_mut().zip(&mut are_valid) {
                let converted = convert(*units);
                *is_valid &= converted.is_some();
                *units = converted.unwrap_or(0);
            }
        };
        match self {
            Self::Multiply(factor) => rescale(&|units| units.checked_mul(factor)),
            Self::Divide(divisor) => {
                rescale(&|units| (units % divisor == 0).then(|| units / divisor))
            }
            Self::Keep | Self::ToDouble { .. } => {}
        }
        let validity = Bitmap::of_valid(&are_valid, |&is_valid| is_valid);
        let cast = match self {
            Self::ToDouble { scale } => {
                AnyColumnBuf::from_vec(Type::Double, nearest_doubles(&units, scale), validity)
            }
            _ => AnyColumnBuf::from_vec(WIDEST, units, validity),
        };
        Some(cast.expect("the values are stored as their type is, with a bit for each"))
    }
}

/// The values of a flat column of whole units.
fn units_of(flat: AnyColumn<'_>) -> Vec<i128> {
    match flat.values() {
        Values::I32(rows) => rows.iter().map(|&row| row.into()).collect(),
        Values::I64(rows) => rows.iter().map(|&row| row.into()).collect(),
        Values::I128(rows) => rows.to_vec(),
        _ => unreachable!("only integers are cast"),
    }
}

fn nearest_doubles(units: &[i128], scale: u8) -> Vec<f64> {
    let ty = DecimalType::new(38, scale.into()).expect("a column's scale is at most 38");
    let mut doubles = vec![0.0; units.len()];
    to_floats(Operand::column(units, ty), &mut doubles).expect("the lengths are the same");
    doubles
}
