//! Checking and racing joins.

mod oracle;
mod suite;

use oplab_columnar::Column;
use oplab_join::algorithms::{Variant, variants};
use oplab_join::{JoinKey, Kind, Options};
pub use oracle::{Digest, nested_loops};
pub use suite::{check, check_seeded};

use crate::race::{Accuracy, Pace, Race, RaceError, Standings};

/// Races `challengers` against every built-in join, building included, and checks each against `right_answer`.
///
/// ```
/// use oplab_join::{Kind, Options};
/// use oplab_testkit::join::{Digest, race};
///
/// let left: Vec<i64> = (0..1000).collect();
/// let right: Vec<i64> = (500..600).collect();
/// let expected = Digest::expected((&left).into(), (&right).into(), Kind::Left);
/// println!("{}", race(&[], [(&left).into(), (&right).into()], Kind::Left, &Options::default(), expected)?);
/// # Ok::<(), oplab_testkit::race::RaceError>(())
/// ```
///
/// # Errors
/// The first join that fails or is wrong.
pub fn race<K: JoinKey + Sync>(
    challengers: &[Variant],
    [left, right]: [Column<'_, K>; 2],
    kind: Kind,
    options: &Options,
    right_answer: Digest,
) -> Result<Standings, RaceError> {
    let mut race = Race::new(left.len() + right.len());
    for &variant in variants().iter().chain(challengers) {
        let options = options.clone().with_variant(variant);
        race.enter(
            variant.name(),
            options.workers.threads(),
            move || Digest::found(left, right, kind, &options),
            move |found| match found {
                Ok(found) if found == right_answer => Ok(Accuracy::EXACT),
                Ok(found) => Err(format!(
                    "gave {} rows that are not the right {}",
                    found.rows(),
                    right_answer.rows()
                )),
                Err(error) => Err(format!("failed: {error}")),
            },
        );
    }
    race.run(Pace::QUICK)
}
