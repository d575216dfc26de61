//! Reading a result folder.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use oplab_files::{Batch, DecimalMark, Input, Purpose, SqlType};
use serde::Deserialize;

use super::run::FORMAT;
use super::{Record, Results};

/// Opens a result folder of this release or an earlier one.
pub fn read(folder: &Path) -> Result<Results> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let path = folder.join("run.json");
    let json = oplab_files::cli::read_text(&path)
        .with_context(|| format!("{} is not a result folder", folder.display()))?;
    let damaged = |path: &Path| format!("{} is damaged", path.display());
    let Versioned { format } = serde_json::from_str(&json).with_context(|| damaged(&path))?;
    ensure!(
        (1..=FORMAT).contains(&format),
        "{} has format version {format}, and this release reads up to {FORMAT}",
        path.display()
    );
    let run = serde_json::from_str(&json).with_context(|| damaged(&path))?;

    let path = folder.join("results.csv");
    let records = read_records(&path)?;
    if let Some(bad) =
        records.iter().find(|r| !(r.median_ns > 0.0 && r.median_ns.is_finite() && r.noise >= 0.0))
    {
        anyhow::bail!(
            "{}: the time or noise of `{}` in `{}` is impossible",
            damaged(&path),
            bad.variant,
            bad.case
        );
    }
    Ok(Results { run, records })
}

/// The rows of `results.csv`, which may have been through a spreadsheet.
fn read_records(path: &Path) -> Result<Vec<Record>> {
    let mut input = Input::open(&[path], &oplab_files::cli::plain_settings())?;
    let names = input.header().to_vec();
    for name in &names {
        input.declare(name, SqlType::Text)?;
    }
    let header: csv::StringRecord = names.iter().map(|name| name.to_lowercase()).collect();
    let wanted = Vec::from_iter((0..names.len()).map(|position| (position, Purpose::Print)));
    // oplab writes no thousands separators, so a comma in a number is a decimal mark.
    let cell = |text: &str| {
        let number = DecimalMark::Comma.normalize(text).filter(|_| text.contains(','));
        number.unwrap_or(text.into()).into_owned()
    };
    let add = |records: &mut Vec<Record>, batch: &Batch| {
        for row in 0..batch.rows() {
            let texts = batch.columns().iter().map(|column| column.as_string::<i64>().value(row));
            let cells: csv::StringRecord = texts.map(|text| cell(text.trim())).collect();
            if cells.iter().any(|cell| !cell.is_empty()) {
                let line = batch.place(row).line.unwrap_or_default();
                let damaged = || format!("{} is damaged at line {line}", input.name());
                records.push(cells.deserialize(Some(&header)).with_context(damaged)?);
            }
        }
        anyhow::Ok(())
    };
    input
        .read(|guess| Ok(guess.scan(&wanted)?.fold(Vec::new, add)?.into_iter().flatten().collect()))
}
