//! Finding a column's type and notation from all its rows, in constant memory.

use anyhow::Result;
use oplab_columnar::Type;
use oplab_numeric::decimal::{Decimal, DecimalType};

use super::cells::{Cells, Parser};
use super::{DateOrder, DecimalMark};
use crate::input::Reading;
use crate::types::SqlType;

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

/// What the rows so far could be.
pub(in crate::input) struct Survey {
    reading: Reading,
    delimiter: u8,
    as_numbers: [Numbers; 2],
    /// For each order, the line of the first row that is no date in it.
    no_date: [Option<usize>; 2],
    are_booleans: bool,
    is_blank: bool,
    /// About the first row that reads differently in the two notations, and in the two orders.
    doubtful_number: Option<anyhow::Error>,
    doubtful_date: Option<anyhow::Error>,
}

/// The rows as numbers in one notation.
#[derive(Clone, Copy)]
struct Numbers {
    /// The line of the first that is none.
    misfit: Option<usize>,
    are_bigints: bool,
    are_integers: bool,
    scale: u32,
}

/// Of two readings, the one that fits, or else gets further and so names the row that is really wrong.
fn better(misfits: [Option<usize>; 2]) -> usize {
    usize::from(misfits[1].unwrap_or(usize::MAX) > misfits[0].unwrap_or(usize::MAX))
}

impl Survey {
    pub(in crate::input) fn new(reading: Reading, delimiter: u8) -> Self {
        let numbers = |mark| Numbers {
            misfit: reading.mark.is_some_and(|chosen| chosen != mark).then_some(0),
            are_bigints: true,
            are_integers: true,
            scale: 0,
        };
        let no_date =
            ORDERS.map(|order| reading.dates.is_some_and(|chosen| chosen != order).then_some(0));
        Self {
            reading,
            delimiter,
            as_numbers: MARKS.map(numbers),
            no_date,
            are_booleans: true,
            is_blank: true,
            doubtful_number: None,
            doubtful_date: None,
        }
    }

    pub(in crate::input) fn observe(&mut self, cells: &Cells<'_>) {
        for (row, cell) in cells.present() {
            self.is_blank = false;
            for (numbers, mark) in self
                .as_numbers
                .iter_mut()
                .zip(MARKS)
                .filter(|(numbers, _)| numbers.misfit.is_none())
            {
                let Some(text) = mark.normalize(cell) else {
                    numbers.misfit = Some(cells.line(row));
                    continue;
                };
                numbers.are_bigints = numbers.are_bigints && text.parse::<i64>().is_ok();
                numbers.are_integers = numbers.are_bigints
                    || numbers.are_integers
                        && text.parse::<i128>().is_ok_and(|long| Decimal::try_from(long).is_ok());
                if self.reading.declared == Some(SqlType::Numeric(None)) {
                    numbers.scale = numbers
                        .scale
                        .max(text.parse::<Decimal>().map_or(0, |number| number.ty().scale()));
                }
            }
            // Semicolons are the delimiter of those who write 1.234 for a thousand and more.
            if self.doubtful_number.is_none()
                && (cell.contains(',') || self.delimiter == b';' && cell.contains('.'))
            {
                self.doubtful_number = Some(cells.fault(
                    row,
                    "may have decimals or thousands: pass --decimal point or --decimal comma",
                ));
            }
            if self.no_date.contains(&None) {
                let days = ORDERS.map(|order| order.parse(cell));
                self.no_date = [0, 1].map(|order| {
                    self.no_date[order].or(days[order].is_none().then(|| cells.line(row)))
                });
                if self.doubtful_date.is_none() && days[0] != days[1] {
                    self.doubtful_date = Some(cells.fault(
                        row,
                        "may have the day or the month first: pass --dates dmy or --dates mdy",
                    ));
                }
            }
            self.are_booleans = self.are_booleans
                && ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(cell));
        }
    }

    /// The declared type, or else the narrowest that holds every row. If two notations fit and disagree, only the user can tell.
    pub(in crate::input) fn parser(self) -> Result<Parser> {
        let misfits = self.as_numbers.map(|numbers| numbers.misfit);
        let (numbers, mark, dates) = (
            self.as_numbers[better(misfits)],
            MARKS[better(misfits)],
            ORDERS[better(self.no_date)],
        );
        let numeric = |precision: u32, scale: u32| Type::Numeric {
            precision: precision as u8,
            scale: scale as u8,
        };
        let ty = match self.reading.declared {
            Some(SqlType::Numeric(Some(ty))) => numeric(ty.precision(), ty.scale()),
            Some(SqlType::Numeric(None)) => numeric(DecimalType::MAX_PRECISION, numbers.scale),
            Some(SqlType::Boolean) => Type::Boolean,
            Some(SqlType::BigInt) => Type::Integer,
            Some(SqlType::Real) => Type::Real,
            Some(SqlType::Double) => Type::Double,
            Some(SqlType::Date) => Type::Date,
            Some(SqlType::Text) => Type::Text,
            None if self.is_blank => self.reading.if_blank.unwrap_or(Type::Integer),
            None if numbers.misfit.is_none() && numbers.are_bigints => Type::Integer,
            None if numbers.misfit.is_none() && numbers.are_integers => {
                numeric(DecimalType::MAX_PRECISION, 0)
            }
            None if numbers.misfit.is_none() || self.reading.numbers => Type::Double,
            None if self.no_date.contains(&None) => Type::Date,
            None if self.are_booleans => Type::Boolean,
            None => Type::Text,
        };
        let doubt = match ty {
            Type::Text | Type::Boolean => None,
            Type::Date => self.doubtful_date.filter(|_| self.no_date == [None; 2]),
            _ => self.doubtful_number.filter(|_| misfits == [None; 2]),
        };
        doubt.map_or(Ok(Parser { ty, mark, dates, nan_as_null: self.reading.nan_as_null }), Err)
    }
}
