//! Checking and racing NUMERIC arithmetic.

mod generate;
pub mod oracle;
mod problem;
mod suite;

pub use generate::awkward_units;
use oplab_numeric::decimal::{Variant, variants};
pub use problem::Problem;
pub use suite::{check, check_seeded};

use crate::race::{Pace, Race, RaceError, Standings};

/// Races `challengers` against every built-in variant, checking each answer.
///
/// ```
/// use oplab_numeric::decimal::{DecimalType, Operand, Operator};
/// use oplab_testkit::decimal::{Problem, race};
///
/// let ty = DecimalType::new(15, 2)?;
/// let units = (1..=1000).collect::<Vec<i64>>();
/// let column = Operand::column(&units, ty);
/// let problem = Problem::new(Operator::Multiply, column, column, ty)?;
/// println!("{}", race::<i64>(&[], &problem)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// The first answer that breaks its variant's promise.
pub fn race<T: oplab_numeric::decimal::Storage>(
    challengers: &[Variant],
    problem: &Problem<'_>,
) -> Result<Standings, RaceError> {
    let mut race = Race::new(problem.rows());
    for variant in variants().iter().chain(challengers) {
        problem.enter::<T>(&mut race, *variant)?;
    }
    race.run(Pace::QUICK)
}
