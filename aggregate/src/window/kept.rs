//! A window's contenders for MIN and MAX, under the same total order as a group's.

use std::cmp::Ordering;

use oplab_columnar::{Collation, Value};
use oplab_numeric::real::Real;

use crate::Function;

/// A value that outlives its column.
#[derive(Clone, Debug)]
pub(super) enum Kept {
    Number(Value<'static>),
    Text(Box<str>),
}

impl Kept {
    pub(super) fn new(value: Value<'_>) -> Self {
        match value {
            Value::Integer(integer) => Self::Number(Value::Integer(integer)),
            Value::Float(float) => Self::Number(Value::Float(canonical(float))),
            Value::Text(text) => Self::Text(text.into()),
            _ => unreachable!("every kind of value is listed"),
        }
    }

    #[inline]
    pub(super) fn value(&self) -> Value<'_> {
        match self {
            Self::Number(number) => *number,
            Self::Text(text) => Value::Text(text),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.value().as_text().map_or(0, str::len)
    }
}

#[inline(always)]
fn canonical(float: f64) -> f64 {
    if float.is_nan() { Real::NAN } else { float }
}

/// Whether `challenger` takes the place of `holder` as a MIN or a MAX.
pub(super) fn beats(
    challenger: Value<'_>,
    holder: Value<'_>,
    function: Function,
    collation: &Collation,
) -> bool {
    let wanted = if function == Function::Min { Ordering::Less } else { Ordering::Greater };
    match (challenger, holder) {
        (Value::Integer(new), Value::Integer(old)) => new.cmp(&old) == wanted,
        (Value::Float(new), Value::Float(old)) => {
            canonical(new).total_cmp(&canonical(old)) == wanted
        }
        (Value::Text(new), Value::Text(old)) if collation.is_bytewise() || new == old => {
            new.cmp(old) == wanted
        }
        (Value::Text(new), Value::Text(old)) => {
            match collation.sort_key(new).cmp(&collation.sort_key(old)) {
                Ordering::Equal => new < old,
                order => order == wanted,
            }
        }
        _ => false,
    }
}
