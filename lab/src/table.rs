//! Results on standard output: an aligned table on a terminal, CSV otherwise.

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::{Context, Result};
use oplab_columnar::{Type, Value};
use oplab_numeric::decimal::{Decimal, DecimalType};

/// Whatever was reading standard output has closed it, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
pub struct ReaderLeft;

/// Rows of text under a header. NULL is an empty cell.
#[derive(Clone, Debug)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Whether a column holds figures, and so is set flush right.
    pub fn is_numeric(&self, column: usize) -> bool {
        let figure = |cell: &str| {
            cell.split([' ', '%', '×']).next().is_some_and(|n| n.parse::<f64>().is_ok())
        };
        self.rows.iter().any(|row| figure(&row[column]))
    }

    pub fn print(&self) -> Result<()> {
        to_stdout(|out| {
            if io::stdout().is_terminal() { self.write_aligned(out) } else { self.write_csv(out) }
        })
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.lines().try_for_each(|cells| {
            writeln!(
                out,
                "{}",
                cells.iter().map(|cell| quoted(cell, ',')).collect::<Vec<_>>().join(",")
            )
        })
    }

    fn write_aligned(&self, out: &mut dyn Write) -> io::Result<()> {
        let width = |column: usize| self.lines().map(|cells| cells[column].chars().count()).max();
        let layout: Vec<(usize, bool)> =
            (0..self.header.len()).map(|c| (width(c).unwrap_or(0), self.is_numeric(c))).collect();
        let rule: Vec<String> = layout.iter().map(|&(width, _)| "─".repeat(width)).collect();
        [&self.header, &rule].into_iter().chain(&self.rows).try_for_each(|cells| {
            let padded = cells.iter().zip(&layout).map(|(cell, &(width, right))| {
                let cell = &cell.replace(char::is_control, "\u{fffd}");
                let padding = " ".repeat(width - cell.chars().count());
                if right { padding + cell } else { format!("{cell}{padding}") }
            });
            writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())
        })
    }
}

/// Runs `write` on standard output and flushes it.
pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ReaderLeft.into()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// A cell as a field of a delimited file.
pub fn quoted(cell: &str, delimiter: char) -> Cow<'_, str> {
    if cell.contains([delimiter, '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\"\"")).into()
    } else {
        cell.into()
    }
}

/// A value as a cell. A float has the shortest form that reads back to the same bits.
pub fn cell(value: Option<Value<'_>>, ty: Type) -> String {
    match (value, ty) {
        (Some(Value::Text(text)), _) => text.into(),
        (Some(Value::Float(float)), Type::Real) => format!("{:?}", float as f32),
        (Some(Value::Float(float)), _) => format!("{float:?}"),
        (Some(Value::Integer(bit)), Type::Boolean) => (bit != 0).to_string(),
        (Some(Value::Integer(days)), Type::Date) => crate::types::format_date(days),
        (Some(Value::Integer(units)), _) => {
            decimal(units, ty).map_or_else(|| units.to_string(), |number| number.to_string())
        }
        _ => String::new(),
    }
}

/// The double nearest to a number.
pub fn approximate(value: Value<'_>, ty: Type) -> f64 {
    match value {
        Value::Float(float) => float,
        Value::Integer(units) => decimal(units, ty).map_or(units as f64, Decimal::to_float),
        _ => f64::NAN,
    }
}

pub fn decimal(units: i128, ty: Type) -> Option<Decimal> {
    let Type::Numeric { precision, scale } = ty else { return None };
    Decimal::new(units, DecimalType::new(precision.into(), scale.into()).ok()?).ok()
}

/// A figure to three significant digits, with an exponent if it is very large or small.
pub fn brief(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        0.01..100_000.0 => {
            let decimals = (2 - value.abs().log10().floor() as i32).max(0) as usize;
            format!("{value:.decimals$}")
        }
        _ => format!("{value:.1e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_aligned_on_a_terminal_and_quoted_in_csv() {
        let mut table = Table::new(["name", "corr(x, y)"]);
        table.push(["a \"b\"".into(), "1.5".into()]);
        table.push(["é".into(), String::new()]);
        let (mut aligned, mut csv) = (Vec::new(), Vec::new());
        table.write_aligned(&mut aligned).unwrap();
        table.write_csv(&mut csv).unwrap();
        let wanted = "name   corr(x, y)\n─────  ──────────\na \"b\"         1.5\né\n";
        assert_eq!(String::from_utf8(aligned).unwrap(), wanted);
        assert_eq!(csv, "name,\"corr(x, y)\"\n\"a \"\"b\"\"\",1.5\né,\n".as_bytes());
    }
}
