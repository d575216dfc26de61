//! CSV, TSV and their kin, as people really save them.
//!
//! [`layout`] finds the delimiter and the header, and [`records`] splits the text. One pass has a [`Survey`] find
//! each column's type from all its [`Cells`], and a second converts them.

mod cells;
mod dates;
mod layout;
mod notation;
mod records;
mod survey;

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
pub(super) use cells::Cells;
pub use dates::DateOrder;
use encoding_rs::Encoding;
use layout::Layout;
pub use notation::DecimalMark;
use records::{Field, Records};
use serde::de::DeserializeOwned;
pub(super) use survey::Survey;

use super::encoding::{self, Text};
use super::origin::Origin;
use super::{Batch, Reading};

/// The most text in a row, and so in a field.
const MAX_ROW_BYTES: usize = 16 << 20;

pub(super) struct Delimited {
    encoding: &'static Encoding,
    layout: Layout,
}

impl Delimited {
    pub(super) fn detect(origin: &Origin) -> Result<Self> {
        let encoding = encoding::detect(origin)?;
        let (mut reader, mut sample) = (Text::new(origin, encoding)?, String::new());
        let mut goes_on = reader.read_more(&mut sample)?;
        let lines = |sample: &str| sample.matches(['\n', '\r']).count();
        while goes_on && sample.len() < MAX_ROW_BYTES && lines(&sample) < 8 {
            goes_on = reader.read_more(&mut sample)?;
        }
        let end = if goes_on {
            sample.rfind(['\n', '\r']).context("line 1 is longer than 16 MiB")? + 1
        } else {
            sample.len()
        };
        Ok(Self { encoding, layout: Layout::detect(&sample[..end])? })
    }

    pub(super) fn header(&self) -> &[String] {
        &self.layout.header
    }

    pub(super) fn scan(
        &self,
        origin: &Origin,
        readings: &[Option<Reading>],
        next: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let survey = |(position, reading): (usize, &Option<Reading>)| {
            Some((position, Survey::new((*reading)?, self.layout.delimiter)))
        };
        let (positions, mut surveys): (Vec<usize>, Vec<Survey>) =
            readings.iter().enumerate().filter_map(survey).unzip();
        let empty_row = self.pass(origin, &positions, |_, columns| {
            surveys.iter_mut().zip(columns).for_each(|(survey, cells)| survey.observe(cells));
            Ok(())
        })?;
        if let Some(line) = empty_row {
            crate::note(format_args!(
                "note: {}: rows of empty fields, as on line {line}, count as rows of NULLs",
                origin.name
            ));
        }
        let parsers: Vec<_> = surveys.into_iter().map(Survey::parser).collect::<Result<_>>()?;
        let convert = |rows, texts: &[Cells<'_>]| {
            let mut columns = vec![None; readings.len()];
            for ((&position, parser), cells) in positions.iter().zip(&parsers).zip(texts) {
                columns[position] = Some(parser.parse(cells)?);
            }
            next(Batch { rows, columns })
        };
        self.pass(origin, &positions, convert).map(drop)
    }

    /// Gives `next` the rows and the cells at `positions` of each piece of the file, and checks that every row is whole.
    /// Returns the line of the first row whose fields are all empty.
    fn pass(
        &self,
        origin: &Origin,
        positions: &[usize],
        mut next: impl FnMut(usize, &[Cells<'_>]) -> Result<()>,
    ) -> Result<Option<usize>> {
        let (Layout { delimiter, header, .. }, name) = (&self.layout, &origin.name);
        let (mut reader, mut text, mut progress) =
            (Text::new(origin, self.encoding)?, String::new(), origin.progress());
        let (mut start, mut line, mut empty_row, mut goes_on) =
            (self.layout.body, self.layout.first_line, None, true);
        while goes_on {
            goes_on = reader.read_more(&mut text).with_context(|| name.clone())?;
            progress();
            // The header's line ending may be all that a piece lacks.
            let Some(unread) = text.get(start..) else { continue };
            let mut columns: Vec<Cells<'_>> = positions
                .iter()
                .map(|&position| Cells::new(name, &header[position], "line"))
                .collect();
            let (mut records, mut fields, mut rows) =
                (Records::new(unread, *delimiter, line), Vec::new(), 0);
            loop {
                (start, line) = (text.len() - records.rest.len(), records.line);
                let record = records.next_into(&mut fields);
                let end = if record.is_ok() { text.len() - records.rest.len() } else { text.len() };
                if end - start > MAX_ROW_BYTES {
                    let too_long = format!("{name}: the row on line {line} is longer than 16 MiB");
                    return Err(record.map_or_else(
                        |error| error.context(too_long.clone()),
                        |_| anyhow!(too_long.clone()),
                    ));
                }
                // What reaches the end of the piece may go on in the next, if only by a line ending.
                if goes_on && end + 1 >= text.len()
                    || record.with_context(|| name.clone())?.is_none()
                {
                    break;
                }
                // With one column, a blank line is how a NULL is written.
                if header.len() > 1 && fields.len() == 1 && fields[0].is_blank() {
                    continue;
                }
                ensure!(
                    self.layout.is_whole(&fields),
                    "{name}: line {line} has {} fields, but the header has {}",
                    fields.len(),
                    header.len()
                );
                empty_row = empty_row.or_else(|| {
                    (header.len() > 1 && fields.iter().all(Field::is_blank)).then_some(line)
                });
                columns.iter_mut().zip(positions).for_each(|(cells, &position)| {
                    cells.push(line, &fields[position].text, fields[position].quoted)
                });
                rows += 1;
            }
            next(rows, &columns)?;
            text.drain(..std::mem::take(&mut start));
        }
        Ok(empty_row)
    }
}

/// The rows of a file as structs. It reads what oplab wrote, even after a spreadsheet saved it.
pub fn read_records<R: DeserializeOwned>(path: &Path) -> Result<Vec<R>> {
    let origin = Origin::open(path)?;
    let file = Delimited::detect(&origin).with_context(|| origin.name.clone())?;
    let header: csv::StringRecord = file.header().iter().map(|name| name.to_lowercase()).collect();
    // oplab writes no thousands separators, so a comma in a number is a decimal mark.
    let cell = |text: &str| {
        DecimalMark::Comma
            .normalize(text)
            .filter(|_| text.contains(','))
            .unwrap_or(text.into())
            .into_owned()
    };
    let mut records = Vec::new();
    file.pass(&origin, &Vec::from_iter(0..header.len()), |rows, columns| {
        for row in 0..rows {
            let cells: csv::StringRecord =
                columns.iter().map(|column| cell(column.cell(row))).collect();
            if cells.iter().any(|cell| !cell.is_empty()) {
                records.push(cells.deserialize(Some(&header)).with_context(|| {
                    format!("{} is damaged at line {}", origin.name, columns[0].line(row))
                })?);
            }
        }
        Ok(())
    })?;
    Ok(records)
}
