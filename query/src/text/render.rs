//! The text of a value of any of Arrow's types.

use std::fmt::Debug;
use std::io::Write as _;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{self, ByteArrayType, RunEndIndexType};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, GenericByteArray, LargeStringArray, StringViewArray,
    downcast_integer_array,
};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::{DataType, Field, IntervalUnit};
use oplab_columnar::internal::time_unit;

use super::json;
use crate::Error;
use crate::panics::guarded;
use crate::text::{
    NANOSECONDS_A_DAY, write_clock, write_date, write_duration, write_interval, write_timestamp,
};

/// Text up to this long is copied by one load and one store.
const SHORT_TEXT: usize = 32;

const MAX_INLINE_VIEW_LEN: usize = 12;

const NANOSECONDS_A_MILLISECOND: i64 = 1_000_000;

/// Appends the text of a row that is not NULL.
pub(super) type Write<'a> = Box<dyn Fn(usize, &mut Vec<u8>) + 'a>;

/// Makes a renderer for the values under a dictionary, a run or a union.
pub(super) type Inner = for<'a> fn(&Field, &'a dyn Array) -> Renderer<'a>;

/// Writes the rows of one array.
pub struct Renderer<'a> {
    nulls: Option<NullBuffer>,
    write: Write<'a>,
}

/// A column as it is printed.
///
/// ```
/// let doubles: arrow_array::ArrayRef = std::sync::Arc::new(arrow_array::Float64Array::from(vec![0.1 + 0.2]));
/// assert_eq!(oplab_query::texts(&doubles)?.value(0), "0.30000000000000004");
/// # Ok::<(), oplab_query::Error>(())
/// ```
///
/// # Errors
/// [`Error::Type`] if the array does not fit its own description.
pub fn texts(array: &ArrayRef) -> Result<LargeStringArray, Error> {
    let field = Field::new("", array.data_type().clone(), true);
    guarded(|| Ok::<_, Error>(rendered(&field, array))).map_err(Error::Type)
}

/// The same for a column with this field, which may panic on a damaged array.
pub fn rendered(field: &Field, array: &dyn Array) -> LargeStringArray {
    let renderer = Renderer::new(field, array);
    let mut texts = LargeStringBuilder::new();
    let mut text = Vec::new();
    for row in 0..array.len() {
        text.clear();
        let is_valid = renderer.write(row, &mut text);
        texts.append_option(is_valid.then(|| String::from_utf8_lossy(&text)));
    }
    texts.finish()
}

impl<'a> Renderer<'a> {
    /// The `field` tells only which bytes are UUIDs.
    /// For the rows of an array with this field.
    pub fn new(field: &Field, array: &'a dyn Array) -> Self {
        let write = indirect(field, array, |field, array| Renderer::new(field, array))
            .or_else(|| json::nested(array, b", "))
            .unwrap_or_else(|| scalars(field, array));
        Self::of(array, write)
    }

    pub(super) fn of(array: &dyn Array, write: Write<'a>) -> Self {
        Self { nulls: array.logical_nulls().filter(|nulls| nulls.null_count() > 0), write }
    }

    /// Appends a row's text, and says whether it has any.
    #[inline]
    pub fn write(&self, row: usize, out: &mut Vec<u8>) -> bool {
        let is_valid = self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        if is_valid {
            (self.write)(row, out);
        }
        is_valid
    }
}

/// For the types whose rows point to values elsewhere.
pub(super) fn indirect<'a>(field: &Field, array: &'a dyn Array, inner: Inner) -> Option<Write<'a>> {
    Some(match array.data_type() {
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let entries = inner(field, dictionary.values());
            let codes = if dictionary.values().is_empty() {
                Vec::new()
            } else {
                dictionary.normalized_keys()
            };
            Box::new(move |row, out| _ = entries.write(codes[row], out))
        }
        DataType::RunEndEncoded(ends, _) => match ends.data_type() {
            DataType::Int16 => runs::<types::Int16Type>(field, array, inner),
            DataType::Int32 => runs::<types::Int32Type>(field, array, inner),
            _ => runs::<types::Int64Type>(field, array, inner),
        },
        DataType::Union(fields, _) => {
            let union = array.as_union();
            let members = Vec::from_iter(
                fields.iter().map(|(id, field)| (id, inner(field, union.child(id)))),
            );
            Box::new(move |row, out| {
                if let Some((_, member)) = members.iter().find(|(id, _)| *id == union.type_id(row))
                {
                    member.write(union.value_offset(row), out);
                }
            })
        }
        _ => return None,
    })
}

fn runs<'a, R: RunEndIndexType>(field: &Field, array: &'a dyn Array, inner: Inner) -> Write<'a> {
    let runs = array.as_run::<R>();
    let values = inner(field, runs.values());
    Box::new(move |row, out| _ = values.write(runs.get_physical_index(row), out))
}

pub(super) fn scalars<'a>(field: &Field, array: &'a dyn Array) -> Write<'a> {
    use DataType as D;
    match *array.data_type() {
        D::Null => Box::new(|_, _| {}),
        D::Boolean => {
            let truths = array.as_boolean();
            Box::new(|row, out| {
                out.extend(if truths.value(row) { "true" } else { "false" }.bytes())
            })
        }
        D::Float16 => {
            each::<types::Float16Type>(array, |value, out| write_real(value.to_f32(), out))
        }
        D::Float32 => each::<types::Float32Type>(array, write_real),
        D::Float64 => each::<types::Float64Type>(array, |value, out| write_float(value, 1e16, out)),
        D::Decimal32(_, scale) => {
            each::<types::Decimal32Type>(array, move |units, out| write_units(units, scale, out))
        }
        D::Decimal64(_, scale) => {
            each::<types::Decimal64Type>(array, move |units, out| write_units(units, scale, out))
        }
        D::Decimal128(_, scale) => {
            each::<types::Decimal128Type>(array, move |units, out| match i64::try_from(units) {
                Ok(narrow) => write_units(narrow, scale, out),
                Err(_) => write_units(units, scale, out),
            })
        }
        D::Decimal256(_, scale) => each::<types::Decimal256Type>(array, move |units, out| {
            write_scaled(&units.to_string(), scale, out)
        }),
        D::Utf8 => strings(array.as_string::<i32>()),
        D::LargeUtf8 => strings(array.as_string::<i64>()),
        D::Utf8View => views(array.as_string_view()),
        D::Binary => Box::new(|row, out| write_bytes(array.as_binary::<i32>().value(row), out)),
        D::LargeBinary => {
            Box::new(|row, out| write_bytes(array.as_binary::<i64>().value(row), out))
        }
        D::BinaryView => Box::new(|row, out| write_bytes(array.as_binary_view().value(row), out)),
        D::FixedSizeBinary(width) => {
            let is_uuid = width == 16 && field.extension_type_name() == Some("arrow.uuid");
            let write = if is_uuid { write_uuid } else { write_bytes };
            Box::new(move |row, out| write(array.as_fixed_size_binary().value(row), out))
        }
        _ => downcast_integer_array!(
            array => {
                let values = &array.values()[..];
                Box::new(|row, out: &mut Vec<u8>| out.extend_from_slice(itoa::Buffer::new().format(values[row]).as_bytes()))
            }
            _ => times(array)
        ),
    }
}

fn times(array: &dyn Array) -> Write<'_> {
    use DataType as D;
    let tick = |unit| time_unit(unit).nanoseconds();
    match *array.data_type() {
        D::Date32 => ticks::<i32>(array, write_date),
        D::Date64 => ticks::<i64>(array, |ticks, out| {
            write_date(ticks.div_euclid(NANOSECONDS_A_DAY / NANOSECONDS_A_MILLISECOND), out)
        }),
        D::Time32(unit) => {
            ticks::<i32>(array, move |ticks, out| write_time(ticks, tick(unit), out))
        }
        D::Time64(unit) => {
            ticks::<i64>(array, move |ticks, out| write_time(ticks, tick(unit), out))
        }
        D::Timestamp(unit, ref zone) => {
            let suffix = zone.as_ref().map(|_| b'Z');
            ticks::<i64>(array, move |ticks, out| {
                write_timestamp(ticks, tick(unit), out);
                out.extend(suffix);
            })
        }
        D::Duration(unit) => ticks::<i64>(array, move |ticks, out| {
            write_duration(i128::from(ticks) * i128::from(tick(unit)), out)
        }),
        D::Interval(IntervalUnit::YearMonth) => {
            each::<types::IntervalYearMonthType>(array, |months, out| {
                write_interval(months, 0, 0, out)
            })
        }
        D::Interval(IntervalUnit::DayTime) => {
            each::<types::IntervalDayTimeType>(array, |span, out| {
                write_interval(
                    0,
                    span.days,
                    (i64::from(span.milliseconds) * NANOSECONDS_A_MILLISECOND).into(),
                    out,
                );
            })
        }
        _ => each::<types::IntervalMonthDayNanoType>(array, |span, out| {
            write_interval(span.months, span.days, span.nanoseconds.into(), out);
        }),
    }
}

fn each<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    write: impl Fn(T::Native, &mut Vec<u8>) + 'a,
) -> Write<'a> {
    let values = &array.as_primitive::<T>().values()[..];
    Box::new(move |row, out| write(values[row], out))
}

/// For any type that is stored as `T`.
fn ticks<'a, T: ArrowNativeType + Into<i64>>(
    array: &dyn Array,
    write: impl Fn(i64, &mut Vec<u8>) + 'a,
) -> Write<'a> {
    let data = array.to_data();
    let values =
        arrow_buffer::ScalarBuffer::<T>::new(data.buffers()[0].clone(), data.offset(), data.len());
    Box::new(move |row, out| write(values[row].into(), out))
}

fn strings<T: ByteArrayType>(array: &GenericByteArray<T>) -> Write<'_> {
    let offsets = array.value_offsets();
    let bytes = array.value_data();
    Box::new(|row, out| {
        let start = offsets[row].as_usize();
        let len = offsets[row + 1].as_usize() - start;
        match bytes[start..].first_chunk::<SHORT_TEXT>() {
            Some(padded) if len <= SHORT_TEXT => {
                let end = out.len() + len;
                out.extend_from_slice(padded);
                out.truncate(end);
            }
            _ => out.extend_from_slice(&bytes[start..][..len]),
        }
    })
}

/// A view is a length of four bytes, and then the text itself if that fits.
fn views(array: &StringViewArray) -> Write<'_> {
    Box::new(|row, out| {
        let view = array.views()[row];
        let len = view as u32 as usize;
        if len <= MAX_INLINE_VIEW_LEN {
            let end = out.len() + len;
            out.extend_from_slice(&(view >> u32::BITS).to_le_bytes());
            out.truncate(end);
        } else {
            out.extend_from_slice(array.value(row).as_bytes());
        }
    })
}

/// A time of day. One that is none is shown as the length of time that it is.
fn write_time(ticks: i64, tick: i64, out: &mut Vec<u8>) {
    match ticks.checked_mul(tick).filter(|nanoseconds| (0..NANOSECONDS_A_DAY).contains(nanoseconds))
    {
        Some(nanoseconds) => write_clock(nanoseconds, out),
        None => write_duration(i128::from(ticks) * i128::from(tick), out),
    }
}

fn write_real(value: f32, out: &mut Vec<u8>) {
    write_float(value, 1e7, out);
}

/// The shortest text that reads back to the same bits, as Rust spells it. Below `limit` Żmij spells it alike.
#[inline(always)]
fn write_float<T: zmij::Float + Into<f64> + Debug + Copy>(value: T, limit: f64, out: &mut Vec<u8>) {
    let magnitude = value.into().abs();
    let mut buffer = zmij::Buffer::new();
    let is_plain = magnitude == 0.0 || (1e-4..limit).contains(&magnitude);
    match is_plain.then(|| buffer.format_finite(value)) {
        Some(text) if !is_tie(magnitude, text) => out.extend_from_slice(text.as_bytes()),
        _ => write!(out, "{value:?}").expect("a vector takes any text"),
    }
}

/// Whether a float lies midway between its `text` and another as short. Rust then rounds up, and Żmij to even.
/// It has one binary place more than the text has decimal ones, and those are fewer than 24.
#[inline(always)]
fn is_tie(magnitude: f64, text: &str) -> bool {
    let in_units = |places: usize| magnitude * (1_u32 << places) as f64;
    let places = || text.bytes().rev().take_while(u8::is_ascii_digit).count();
    in_units(24).fract() == 0.0 && in_units(places()).fract() == 0.5
}

fn write_units(units: impl itoa::Integer, scale: i8, out: &mut Vec<u8>) {
    write_scaled(itoa::Buffer::new().format(units), scale, out);
}

fn write_scaled(units: &str, scale: i8, out: &mut Vec<u8>) {
    let digits = units.trim_start_matches('-').as_bytes();
    let places = usize::from(scale.unsigned_abs());
    out.extend((digits.len() < units.len()).then_some(b'-'));
    if scale <= 0 {
        out.extend_from_slice(digits);
        out.resize(out.len() + if digits == b"0" { 0 } else { places }, b'0');
        return;
    }
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    out.push(b'.');
    out.resize(out.len() + places - fraction.len(), b'0');
    out.extend_from_slice(fraction);
}

/// A zero byte would make a file that no reader takes for text.
fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    if str::from_utf8(bytes).is_ok() && !bytes.contains(&0) {
        out.extend_from_slice(bytes);
    } else {
        write_hex(bytes, out);
    }
}

fn write_uuid(bytes: &[u8], out: &mut Vec<u8>) {
    for group in [0..4, 4..6, 6..8, 8..10, 10..16] {
        write_hex(&bytes[group], out);
        out.push(b'-');
    }
    out.pop();
}

pub(super) fn write_hex(bytes: &[u8], out: &mut Vec<u8>) {
    for byte in bytes {
        out.extend([byte >> 4, byte & 0xf].map(|digit| b"0123456789abcdef"[usize::from(digit)]));
    }
}
