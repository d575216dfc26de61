//! Checking and racing filter engines.

mod generate;
mod oracle;
mod suite;

use oplab_filter::engines::{Variant, variants};
use oplab_filter::{Filter, Options, Predicate, Table};
pub use oracle::expected;
pub use suite::{check, check_seeded};

use crate::race::{Accuracy, Pace, Race, RaceError, Standings};

/// Races `challengers` against every built-in engine at making a bitmap, checking each against
/// `expected`, the predicate's value in each row. Preparing the filter is not timed.
///
/// ```
/// use oplab_filter::{Options, Table, column};
/// use oplab_testkit::filter::{expected, race};
///
/// let values = (0..1000).collect::<Vec<i32>>();
/// let options = Options::default();
/// let table = Table::new(1000).with("a", &values[..])?;
/// let predicate = column("a").between(10, 19);
/// let right = expected(&predicate, 1000, &[("a", values[..].into())], &options.collation);
/// println!("{}", race(&[], &predicate, &table, &options, &right)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// The first engine that fails or is wrong.
pub fn race(
    challengers: &[Variant],
    predicate: &Predicate,
    table: &Table<'_>,
    options: &Options,
    expected: &[Option<bool>],
) -> Result<Standings, RaceError> {
    let right: oplab_columnar::Bitmap = expected.iter().map(|&value| value == Some(true)).collect();
    let mut race = Race::new(table.rows());
    for variant in variants().iter().chain(challengers) {
        let prepared = Filter::new(predicate, table, &options.clone().with_variant(*variant));
        let mut filter = prepared.map_err(|error| RaceError::failed(variant.name(), error))?;
        race.enter(
            variant.name(),
            1,
            move || filter.bitmap(table),
            |found| {
                if found.as_ref() == Ok(&right) {
                    Ok(Accuracy::EXACT)
                } else {
                    Err("kept the wrong rows".into())
                }
            },
        );
    }
    race.run(Pace::QUICK)
}
