//! The released trait for `sum` variants, implemented from outside.

use oplab_aggregate::sum::{Accumulator, Magnitudes, Promise, Variant};
use oplab_testkit::{Distribution, sum};

/// Sums floats in a double, the folk remedy for rounding errors.
#[derive(Clone)]
struct Widened(f64);

impl Default for Widened {
    fn default() -> Self {
        Self(-0.0)
    }
}

impl Accumulator<f32> for Widened {
    fn add(&mut self, value: f32) {
        self.0 += f64::from(value);
    }

    fn merge(&mut self, other: &Self) {
        self.0 += other.0;
    }

    fn total(&self) -> f32 {
        if self.0.is_nan() { f32::NAN } else { self.0 as f32 }
    }
}

/// The error of a plain sum of doubles, then of one rounding to a float.
fn bound(m: &Magnitudes) -> f64 {
    m.count * f64::EPSILON * m.sum_of_magnitudes + m.roundoff * m.magnitude_of_sum
}

#[test]
fn it_is_checked_and_raced() -> Result<(), Box<dyn std::error::Error>> {
    let mine = Variant::new::<Widened>("widened", "Floats in a double", Promise::Bounded(bound));
    sum::check(&mine)?;
    let values: Vec<f32> = Distribution::Exponential.generate(1 << 16, 1);
    println!("{}", sum::race(&[mine], (&values).into())?);
    Ok(())
}
