//! Checking and racing searches.

mod keys;
mod oracle;
mod suite;

pub use keys::Shape;
use oplab_search::{Options, Searcher, Variant, variants};
pub use oracle::{Ordered, expected};
pub use suite::{check, check_seeded};

use crate::race::{Accuracy, Checked, Pace, Race, RaceError, Standings};

/// Races `challengers` against every built-in search at the lower bounds of a batch of needles.
/// Building an index is not timed.
///
/// ```
/// use oplab_testkit::search::{Shape, race};
///
/// let keys = Shape::Lognormal.keys(1000, 1);
/// let needles = Shape::Uniform.keys(100, 2);
/// println!("{}", race(&[], &keys, &needles, &Default::default())?);
/// # Ok::<(), oplab_testkit::race::RaceError>(())
/// ```
///
/// # Errors
/// The first search that fails or is wrong.
pub fn race<K: Ordered>(
    challengers: &[Variant<K>],
    keys: &[K],
    needles: &[K],
    options: &Options,
) -> Result<Standings, RaceError> {
    let right = expected(keys, needles);
    let mut race = Race::new(needles.len());
    for &variant in variants().iter().chain(challengers) {
        let searcher = Searcher::new(keys, variant, options)
            .map_err(|error| RaceError::failed(variant.name(), error))?;
        let run = move |found: &mut Vec<usize>| drop(searcher.lower_bounds(needles, found));
        race.enter_in_place(
            variant.name(),
            options.workers.threads(),
            vec![usize::MAX; needles.len()],
            run,
            |found| judge(found, &right),
        );
    }
    race.run(Pace::QUICK)
}

/// Compares positions with the right ones, and then spoils them for the next sample.
///
/// # Errors
/// The first that differs.
pub fn judge(found: &mut [usize], right: &[usize]) -> Checked {
    if let Some(needle) = (0..right.len()).find(|&needle| found.get(needle) != Some(&right[needle]))
    {
        return Err(format!(
            "put needle {needle} at {:?}, not at {}",
            found.get(needle),
            right[needle]
        ));
    }
    found.fill(usize::MAX);
    Ok(Accuracy::EXACT)
}
