//! Lists, structs and maps as JSON.

use std::ops::Range;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field};

use super::Renderer;
use super::render::{Write, indirect, scalars, write_hex};

/// `None` for any other type. The items of a list are set off by the `separator`.
pub(super) fn nested<'a>(array: &'a dyn Array, separator: &'static [u8]) -> Option<Write<'a>> {
    fn between<T: ArrowNativeType>(offsets: &[T]) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    fn viewed<'a, T: ArrowNativeType>(
        offsets: &'a [T],
        sizes: &'a [T],
    ) -> impl Fn(usize) -> Range<usize> {
        |row| offsets[row].as_usize()..offsets[row].as_usize() + sizes[row].as_usize()
    }
    Some(match array.data_type() {
        DataType::List(item) => {
            let lists = array.as_list::<i32>();
            list(value(item, lists.values()), between(lists.value_offsets()), separator)
        }
        DataType::LargeList(item) => {
            let lists = array.as_list::<i64>();
            list(value(item, lists.values()), between(lists.value_offsets()), separator)
        }
        DataType::ListView(item) => {
            let lists = array.as_list_view::<i32>();
            list(
                value(item, lists.values()),
                viewed(lists.value_offsets(), lists.value_sizes()),
                separator,
            )
        }
        DataType::LargeListView(item) => {
            let lists = array.as_list_view::<i64>();
            list(
                value(item, lists.values()),
                viewed(lists.value_offsets(), lists.value_sizes()),
                separator,
            )
        }
        &DataType::FixedSizeList(ref item, len) => {
            let len = len.as_usize();
            list(
                value(item, array.as_fixed_size_list().values()),
                move |row| row * len..(row + 1) * len,
                separator,
            )
        }
        DataType::Struct(fields) => {
            let columns = fields.iter().zip(array.as_struct().columns());
            let members =
                Vec::from_iter(columns.map(|(field, column)| (field.name(), value(field, column))));
            Box::new(move |row, out| {
                enclose(*b"{}", b",", 0..members.len(), out, |member, out| {
                    let (name, values) = &members[member];
                    write_string(name.as_bytes(), out);
                    out.push(b':');
                    write_or_null(values, row, out);
                });
            })
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            let fields = maps.entries().fields();
            let keys = Renderer::new(&fields[0], maps.keys());
            let values = value(&fields[1], maps.values());
            let entries = between(maps.value_offsets());
            Box::new(move |row, out| {
                enclose(*b"{}", b",", entries(row), out, |entry, out| {
                    let start = out.len();
                    keys.write(entry, out);
                    write_string(&out.split_off(start), out);
                    out.push(b':');
                    write_or_null(&values, entry, out);
                });
            })
        }
        _ => return None,
    })
}

/// Renders what is inside a nested value.
fn value<'a>(field: &Field, array: &'a dyn Array) -> Renderer<'a> {
    let write =
        indirect(field, array, value).or_else(|| nested(array, b",")).unwrap_or_else(|| {
            let plain = scalars(field, array);
            let is_boolean = array.data_type() == &DataType::Boolean;
            let is_number = array.data_type().is_numeric();
            Box::new(move |row, out| {
                let start = out.len();
                plain(row, out);
                // JSON has no NaN, and no infinity.
                let is_finite = is_number && out.last().is_some_and(u8::is_ascii_digit);
                if !is_boolean && !is_finite {
                    write_string(&out.split_off(start), out);
                }
            })
        });
    Renderer::of(array, write)
}

fn list<'a>(
    items: Renderer<'a>,
    rows: impl Fn(usize) -> Range<usize> + 'a,
    separator: &'static [u8],
) -> Write<'a> {
    Box::new(move |row, out| {
        enclose(*b"[]", separator, rows(row), out, |item, out| write_or_null(&items, item, out))
    })
}

fn enclose(
    [open, close]: [u8; 2],
    separator: &[u8],
    items: Range<usize>,
    out: &mut Vec<u8>,
    write: impl Fn(usize, &mut Vec<u8>),
) {
    out.push(open);
    for item in items.clone() {
        if item > items.start {
            out.extend_from_slice(separator);
        }
        write(item, out);
    }
    out.push(close);
}

fn write_or_null(values: &Renderer<'_>, row: usize, out: &mut Vec<u8>) {
    if !values.write(row, out) {
        out.extend(b"null");
    }
}

fn write_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for &byte in text {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"\\n"),
            b'\t' => out.extend(b"\\t"),
            ..0x20 => {
                out.extend(b"\\u00");
                write_hex(&[byte], out);
            }
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}
