//! CSV and TSV.
//!
//! Most tables need no quotes. So rows are written without a look at their cells, and one count of the
//! delimiters in the result shows whether that was right.

use std::mem;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_array::{Array, ArrayRef};
use arrow_schema::FieldRef;

use super::Renderer;
use crate::gate::lock;
use crate::text::Amount;
use crate::{DecimalMark, Settings};
use oplab_query::internal::value_type;

/// Rows are checked this many at a time, while they are in cache.
const CHECKED_ROWS: usize = 1024;

pub(super) struct Writer {
    delimiter: u8,
    fields: Vec<FieldRef>,
    escapes_formulas: bool,
    /// It waits for the first rows, so that a command that fails prints nothing.
    header: Mutex<Vec<u8>>,
    needs_quotes: AtomicBool,
    has_formulas: AtomicBool,
}

struct Column<'a> {
    renderer: Renderer<'a>,
    /// Whether its cells may be anything, unlike numbers and times.
    is_free_text: bool,
}

impl Writer {
    pub(super) fn new(delimiter: u8, fields: &[FieldRef], settings: &Settings) -> Self {
        let writer = Self {
            delimiter,
            fields: fields.to_vec(),
            escapes_formulas: settings.escape_formulas,
            header: Mutex::default(),
            needs_quotes: false.into(),
            has_formulas: false.into(),
        };
        let mut header = Vec::new();
        for field in fields {
            let start = header.len();
            header.extend(field.name().bytes());
            writer.defuse(&mut header, start);
            quote_if_needed(&mut header, start, delimiter);
            header.push(delimiter);
        }
        header.pop();
        header.push(b'\n');
        *lock(&writer.header) = header;
        writer
    }

    /// The header, the first time.
    pub(super) fn take_header(&self) -> Vec<u8> {
        mem::take(&mut lock(&self.header))
    }

    pub(super) fn has_formulas(&self) -> bool {
        self.has_formulas.load(Ordering::Relaxed)
    }

    pub(super) fn format(&self, arrays: &[ArrayRef]) -> Vec<u8> {
        let mut columns = Vec::new();
        for (field, array) in self.fields.iter().zip(arrays) {
            let is_free_text = !value_type(array.data_type()).is_primitive();
            columns.push(Column { renderer: Renderer::new(field, array), is_free_text });
        }
        let rows = arrays.first().map_or(0, Array::len);
        let mut out = Vec::new();
        for first in (0..rows).step_by(CHECKED_ROWS) {
            if first == CHECKED_ROWS {
                // The first rows tell about how long all are.
                out.reserve(out.len() * (rows / CHECKED_ROWS) * 9 / 8);
            }
            self.write_checked(&columns, first..rows.min(first + CHECKED_ROWS), &mut out);
        }
        out
    }

    fn write_checked(&self, columns: &[Column<'_>], rows: Range<usize>, out: &mut Vec<u8>) {
        let start = out.len();
        if !self.needs_quotes.load(Ordering::Relaxed) {
            self.write_rows::<false>(columns, rows.clone(), out);
            if special_bytes(&out[start..], self.delimiter) == rows.len() * columns.len() {
                return;
            }
            self.needs_quotes.store(true, Ordering::Relaxed);
            out.truncate(start);
        }
        self.write_rows::<true>(columns, rows, out);
    }

    fn write_rows<const QUOTES: bool>(
        &self,
        columns: &[Column<'_>],
        rows: Range<usize>,
        out: &mut Vec<u8>,
    ) {
        for row in rows {
            for column in columns {
                let start = out.len();
                if column.renderer.write(row, out) && column.is_free_text {
                    self.defuse(out, start);
                    if out.len() == start {
                        // An empty field would be NULL.
                        out.extend(b"\"\"");
                    } else if QUOTES {
                        quote_if_needed(out, start, self.delimiter);
                    }
                }
                out.push(self.delimiter);
            }
            if let Some(last) = out.last_mut() {
                *last = b'\n';
            }
        }
    }

    /// Notes the cell from `start` on if a spreadsheet would run it, and escapes it on request.
    #[inline(always)]
    fn defuse(&self, out: &mut Vec<u8>, start: usize) {
        if matches!(out[start..], [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', _, ..])
            && !is_amount(&out[start..])
        {
            self.has_formulas.store(true, Ordering::Relaxed);
            if self.escapes_formulas {
                out.insert(start, b'\'');
            }
        }
    }
}

#[cold]
fn is_amount(cell: &[u8]) -> bool {
    let amount = Amount::of(str::from_utf8(cell).unwrap_or_default());
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| amount.number(mark).is_some())
}

#[inline(always)]
fn is_special(byte: u8, delimiter: u8) -> bool {
    (byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r')
}

/// Counts in bytes, a short run at a time, which compiles to vector code.
fn special_bytes(text: &[u8], delimiter: u8) -> usize {
    let in_run = |run: &[u8]| {
        run.iter()
            .fold(0, |count: u8, &byte| count.wrapping_add(is_special(byte, delimiter).into()))
    };
    text.chunks(128).map(|run| usize::from(in_run(run))).sum()
}

/// Makes a field of the cell from `start` on.
fn quote_if_needed(out: &mut Vec<u8>, start: usize, delimiter: u8) {
    if special_bytes(&out[start..], delimiter) == 0 {
        return;
    }
    if memchr::memchr(b'"', &out[start..]).is_some() {
        for piece in out.split_off(start).split_inclusive(|&byte| byte == b'"') {
            out.extend_from_slice(piece);
            out.extend(piece.last().filter(|&&last| last == b'"'));
        }
    }
    out.insert(start, b'"');
    out.push(b'"');
}
