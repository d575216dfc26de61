//! Q15, the top supplier, on doubles. The query computes each supplier's revenue twice, and keeps the supplier whose
//! revenue in one copy equals the greatest in the other. If the two sums differ in their last bit, it keeps nobody.

use anyhow::Result;
use oplab_aggregate::Options;
use oplab_aggregate::group::Variant;

use super::data::{LineItems, day};

/// The number of times that the query is run.
pub(super) const TRIALS: usize = 20;

/// The quarter's suppliers and revenues, in two row orders for each trial.
pub(super) struct Orders(Vec<(Vec<i32>, Vec<f64>)>);

impl Orders {
    pub(super) fn new(items: &LineItems, seed: u64) -> Self {
        let quarter = day(1996, 1, 1)..day(1996, 4, 1);
        let mut rng = fastrand::Rng::with_seed(seed);
        let revenue = |row: usize| {
            (items.supplier[row], items.doubles.price[row] * (1.0 - items.doubles.discount[row]))
        };
        let mut rows: Vec<(i32, f64)> = (0..items.shipped.len())
            .filter(|&row| quarter.contains(&items.shipped[row]))
            .map(revenue)
            .collect();
        let order = |_| {
            rng.shuffle(&mut rows);
            rows.iter().copied().unzip()
        };
        Self((0..2 * TRIALS).map(order).collect())
    }

    /// The suppliers that each trial keeps.
    pub(super) fn run(&self, sum: Variant<f64>) -> Result<Vec<Vec<i32>>> {
        let trial = |[first, second]: &[(Vec<i32>, Vec<f64>); 2]| {
            let greatest =
                sum.sum(&first.0, &first.1, &Options::default())?.sums.into_iter().reduce(f64::max);
            let revenues = sum.sum(&second.0, &second.1, &Options::default())?;
            Ok(revenues
                .keys
                .into_iter()
                .zip(revenues.sums)
                .filter(|&(_, revenue)| Some(revenue) == greatest)
                .map(|(supplier, _)| supplier)
                .collect())
        };
        self.0.as_chunks().0.iter().map(trial).collect()
    }
}
