//! Some rows of a column as text, and their conversion to typed values.

use anyhow::{Result, anyhow};
use oplab_columnar::{AnyColumnBuf, Type, Value};
use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};

use super::{DateOrder, DecimalMark};
use crate::types::{parse_boolean, parse_float};

/// What stands for NULL in a column that is not text.
const NULLS: [&str; 6] = ["", "NA", "N/A", "#N/A", "NULL", "\\N"];

pub(in crate::input) struct Cells<'a> {
    file: &'a str,
    name: &'a str,
    /// What a row's place is called: a line or a row.
    unit: &'static str,
    /// Every cell, end to end.
    text: String,
    /// For each: its end, its place, and whether it was quoted.
    rows: Vec<(usize, usize, bool)>,
}

impl<'a> Cells<'a> {
    pub(in crate::input) fn new(file: &'a str, name: &'a str, unit: &'static str) -> Self {
        Self { file, name, unit, text: String::new(), rows: Vec::new() }
    }

    pub(in crate::input) fn push(&mut self, line: usize, text: &str, quoted: bool) {
        self.text.push_str(text);
        self.rows.push((self.text.len(), line, quoted));
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.rows[row].1
    }

    /// A row's text, without the spaces around it.
    pub(super) fn cell(&self, row: usize) -> &str {
        self.raw(row).trim()
    }

    fn raw(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.rows[before].0)..self.rows[row].0]
    }

    fn unless_null(&self, row: usize) -> Option<&str> {
        Some(self.cell(row))
            .filter(|cell| !NULLS.iter().any(|null| null.eq_ignore_ascii_case(cell)))
    }

    /// The rows that are not NULL, with their text.
    pub(super) fn present(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.rows.len()).filter_map(|row| Some((row, self.unless_null(row)?)))
    }

    pub(super) fn fault(&self, row: usize, what: &str) -> anyhow::Error {
        let mut cell: String = self.cell(row).chars().take(60).collect();
        cell.extend((cell.len() < self.cell(row).len()).then_some('…'));
        anyhow!(
            "{}: {} {}, column `{}`: {cell:?} {what}",
            self.file,
            self.unit,
            self.line(row),
            self.name
        )
    }
}

/// A column's type, and how its values are written.
pub(in crate::input) struct Parser {
    pub(super) ty: Type,
    pub(super) mark: DecimalMark,
    pub(super) dates: DateOrder,
    pub(super) nan_as_null: bool,
}

impl Parser {
    pub(in crate::input) fn parse(&self, cells: &Cells<'_>) -> Result<AnyColumnBuf> {
        let mut column = AnyColumnBuf::new(self.ty);
        for (row, &(_, _, quoted)) in cells.rows.iter().enumerate() {
            let value = match self.ty {
                Type::Text => {
                    Some(cells.raw(row)).filter(|text| quoted || !text.is_empty()).map(Value::Text)
                }
                _ => cells
                    .unless_null(row)
                    .map(|cell| self.value(cell))
                    .transpose()
                    .map_err(|what| cells.fault(row, &what))?,
            };
            column.push(value.filter(|value| {
                !(self.nan_as_null && matches!(value, Value::Float(float) if float.is_nan()))
            }))?;
        }
        Ok(column)
    }

    /// The value of a cell that does not spell NULL, or what is wrong with it.
    fn value(&self, cell: &str) -> Result<Value<'static>, String> {
        let number = || self.mark.normalize(cell).ok_or("is not a number");
        let value = match self.ty {
            Type::Date => Some(Value::Integer(
                self.dates.parse(cell).ok_or("is not a date such as 2024-03-09")?.into(),
            )),
            Type::Boolean => {
                Some(Value::Integer(parse_boolean(cell).ok_or("is not true or false")?.into()))
            }
            Type::Integer => {
                number()?.parse::<i64>().ok().map(|integer| Value::Integer(integer.into()))
            }
            Type::Real => parse_float::<f32>(&number()?).map(|float| Value::Float(float.into())),
            Type::Numeric { precision, scale } => {
                let text = number()?;
                DecimalType::new(precision.into(), scale.into())
                    .and_then(|ty| Decimal::parse(&text, ty, Rounding::default()))
                    .ok()
                    .map(|number| Value::Integer(number.units()))
            }
            _ => parse_float(&number()?).map(Value::Float),
        };
        value.ok_or_else(|| format!("does not fit {}", self.ty))
    }
}
