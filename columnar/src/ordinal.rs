//! Floats as integers in the same order, so that one kernel packs or compares any type.
//!
//! The ordinal of an integer, a date, a time or a boolean is its value.

/// The NaN that stands for all of them. It is above infinity.
const NAN: i64 = 0x7ff8 << 48;

/// Reverses the order of the negative bit patterns. It is its own inverse.
#[inline(always)]
fn mirror_negatives(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

/// A float's ordinal. −0 is just below +0.
#[inline(always)]
pub fn of_float(float: f64) -> i64 {
    if float.is_nan() { NAN } else { mirror_negatives(float.to_bits().cast_signed()) }
}

/// The same for a key, in which −0 equals +0.
#[inline(always)]
pub(crate) fn of_key(float: f64) -> i64 {
    match of_float(float) {
        -1 => 0,
        ordinal => ordinal,
    }
}

/// The float that has an ordinal.
#[inline(always)]
pub fn float_of(ordinal: i64) -> f64 {
    f64::from_bits(mirror_negatives(ordinal).cast_unsigned())
}
