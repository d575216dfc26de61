//! Each type's values as consecutive integers, in order: their ordinals.
//!
//! An integer is its own ordinal. A float's is its magnitude's bit pattern with its sign, which
//! gives both zeros one ordinal, and all NaNs take the one above infinity. Text is ranked among the
//! predicate's constants.

use std::cmp::Ordering;

use oplab_columnar::{AnyColumn, TimeUnit, Type, Values};

use crate::Comparison;
use crate::kernels::lanes::{DOUBLE_NAN, REAL_NAN};
use crate::ranges::Ranges;
use oplab_numeric::scalar::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    Exact { bits: u32, scale: u8 },
    Real,
    Double,
    Date,
    Timestamp(TimeUnit),
    Duration(TimeUnit),
    Boolean,
    Text,
}

impl Domain {
    pub(crate) fn of(column: AnyColumn<'_>) -> Self {
        let exact = |scale, widest| match column.values() {
            Values::I32(_) => Self::Exact { bits: 32, scale },
            Values::I64(_) => Self::Exact { bits: 64, scale },
            _ => Self::Exact { bits: widest, scale },
        };
        match column.ty() {
            Type::Integer => exact(0, 64),
            Type::Numeric { scale, .. } => exact(scale, 128),
            Type::Real => Self::Real,
            Type::Double => Self::Double,
            Type::Date => Self::Date,
            Type::Timestamp { unit, .. } => Self::Timestamp(unit),
            Type::Duration(unit) => Self::Duration(unit),
            Type::Boolean => Self::Boolean,
            _ => Self::Text,
        }
    }

    pub(crate) fn has_time_unit(&self) -> bool {
        matches!(self, Self::Timestamp(_) | Self::Duration(_))
    }

    /// The least and the greatest ordinal.
    pub(crate) fn all(self) -> (i128, i128) {
        match self {
            Self::Exact { bits, .. } => (i128::MIN >> (128 - bits), i128::MAX >> (128 - bits)),
            Self::Real => ((1 - REAL_NAN).into(), REAL_NAN.into()),
            Self::Double => ((1 - DOUBLE_NAN).into(), DOUBLE_NAN.into()),
            Self::Date => (i32::MIN.into(), i32::MAX.into()),
            Self::Timestamp(_) | Self::Duration(_) => (i64::MIN.into(), i64::MAX.into()),
            Self::Boolean => (0, 1),
            Self::Text => (0, i64::MAX.into()),
        }
    }

    /// The value of an ordinal. For text it is only some text.
    #[inline]
    pub(crate) fn value(self, ordinal: i128) -> Scalar<'static> {
        let signed =
            |magnitude: f64| Scalar::Float(if ordinal < 0 { -magnitude } else { magnitude });
        match self {
            Self::Exact { scale, .. } => Scalar::Exact(ordinal, scale),
            Self::Real => signed(f32::from_bits(ordinal.unsigned_abs() as u32).into()),
            Self::Double => signed(f64::from_bits(ordinal.unsigned_abs() as u64)),
            Self::Date => Scalar::Date(ordinal),
            Self::Timestamp(unit) => Scalar::Instant(ordinal * i128::from(unit.nanoseconds())),
            Self::Duration(unit) => Scalar::Duration(ordinal * i128::from(unit.nanoseconds())),
            Self::Boolean => Scalar::Boolean(ordinal != 0),
            Self::Text => Scalar::Text(""),
        }
    }

    /// The ordinals for which a comparison with a constant holds, given the order of each to it.
    ///
    /// Searching for the two boundaries serves every pair of types alike. On an integer, `= 1.5`
    /// finds them in one place, and so holds nowhere.
    pub(super) fn matching(
        self,
        comparison: Comparison,
        order: impl Fn(i128) -> Ordering,
    ) -> Ranges {
        let (least, greatest) = self.all();
        let first_at = |wanted: Ordering| {
            let mut low = least;
            let mut high = greatest;
            while low < high {
                let middle = (low >> 1) + (high >> 1) + (low & high & 1);
                (low, high) =
                    if order(middle) >= wanted { (low, middle) } else { (middle + 1, high) };
            }
            (order(low) >= wanted).then_some(low)
        };
        let before =
            |first: Option<i128>| first.map_or(Some(greatest), |first| first.checked_sub(1));
        let equal = first_at(Ordering::Equal);
        let greater = first_at(Ordering::Greater);
        let parts = [
            (Ordering::Less, Some(least).zip(before(equal))),
            (Ordering::Equal, equal.zip(before(greater))),
            (Ordering::Greater, greater.zip(Some(greatest))),
        ];
        Ranges::union(
            parts.into_iter().filter(|part| comparison.holds(part.0)).filter_map(|part| part.1),
        )
    }
}
