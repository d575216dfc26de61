//! The same rows in each way that Arrow can store them.

use std::sync::Arc;

use arrow_array::{ArrayRef, Decimal128Array, Float64Array, StringArray};
use arrow_cast::cast;
use arrow_schema::DataType;
use fastrand::Rng;

/// Text from few characters of one to four bytes, which often shares a prefix of 40 bytes or ends in zeros.
pub(crate) fn text(rng: &mut Rng) -> String {
    let prefix = rng
        .choice(["", "", "", "abab", "abababa", "the/same/forty/bytes/come/before/the/key"])
        .unwrap();
    let characters = ['a', 'a', 'b', 'b', 'ä', '€', '😀', '%', '_', '\\', '\0'];
    prefix.chars().chain((0..rng.usize(..4)).map(|_| rng.choice(characters).unwrap())).collect()
}

/// With NULLs in half of all columns.
fn rows<T>(rng: &mut Rng, len: usize, mut value: impl FnMut(&mut Rng) -> T) -> Vec<Option<T>> {
    let nulls = rng.choice([0.0, 0.2]).unwrap();
    (0..len).map(|_| (rng.f32() >= nulls).then(|| value(rng))).collect()
}

fn maybe_coded(rng: &mut Rng, array: ArrayRef) -> ArrayRef {
    let codes = rng.choice([DataType::Int32, DataType::UInt16]).unwrap();
    let coded = DataType::Dictionary(codes.into(), array.data_type().clone().into());
    if rng.u8(..4) == 0 { cast(&array, &coded).unwrap_or(array) } else { array }
}

/// A column of `text`, plain, in views or coded, that starts anywhere in its buffers.
pub(crate) fn texts(rng: &mut Rng, len: usize, text: impl FnMut(&mut Rng) -> String) -> ArrayRef {
    let skipped = rng.usize(..3);
    let plain = StringArray::from(rows(rng, skipped + len, text));
    let stored =
        match rng.choice([DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View]).unwrap() {
            DataType::Utf8View => cast(&plain, &DataType::Utf8View).unwrap(),
            other => maybe_coded(rng, cast(&plain, &other).unwrap()),
        };
    stored.slice(skipped, len)
}

/// A column of any type of number. Most are halves below `most`, and in some columns a few are huge.
/// Those that the type cannot hold are cut off, or NULL.
pub(crate) fn numbers(rng: &mut Rng, len: usize, most: i128) -> ArrayRef {
    use DataType::*;
    let has_outliers = rng.bool();
    let tenths = |rng: &mut Rng| match rng.u8(..if has_outliers { 30 } else { 1 }) {
        1 => {
            rng.choice([i64::MAX.into(), i64::MIN.into(), 1 << 64, (1 << 53) + 1, -10_i128.pow(35)])
                .unwrap()
                * 10
        }
        _ => 5 * rng.i128(-2..2 * most),
    };
    let exact =
        Decimal128Array::from(rows(rng, len, tenths)).with_precision_and_scale(38, 1).unwrap();
    let types = [
        Int8,
        UInt8,
        Int16,
        Int32,
        Int32,
        UInt32,
        Int64,
        Int64,
        UInt64,
        Float32,
        Float64,
        Decimal32(9, 2),
        Decimal64(18, 1),
        Decimal128(38, 0),
        Decimal128(38, 2),
    ];
    let stored = match rng.choice(types).unwrap() {
        Float64 if has_outliers => {
            let special = |rng: &mut Rng| {
                rng.choice([-0.0, 0.0, 0.5, 1.0, f64::NAN, -f64::NAN, 2_f64.powi(53)]).unwrap()
            };
            Arc::new(Float64Array::from(rows(rng, len, special)))
        }
        other => cast(&exact, &other).unwrap(),
    };
    maybe_coded(rng, stored)
}
