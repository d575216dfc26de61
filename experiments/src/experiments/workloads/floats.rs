//! The doubles that are aggregated.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Floats {
    /// Cents from 1 to 10,000.
    Prices,
    Normal,
    /// Prices, of which 1% are −0.
    NegativeZeros,
    /// With this σ.
    Lognormal(u8),
}

impl Floats {
    pub(super) const ALL: [Self; 5] =
        [Self::Prices, Self::Normal, Self::NegativeZeros, Self::Lognormal(4), Self::Lognormal(12)];

    pub(super) fn name(self) -> String {
        match self {
            Self::Prices => "prices".into(),
            Self::Normal => "normal".into(),
            Self::NegativeZeros => "negative-zeros".into(),
            Self::Lognormal(sigma) => format!("lognormal-{sigma}"),
        }
    }

    pub(super) fn draw(self, rng: &mut Rng) -> f64 {
        // Box and Muller's transform.
        let normal = |rng: &mut Rng| {
            (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
        };
        match self {
            Self::NegativeZeros if rng.u8(..100) == 0 => -0.0,
            Self::Prices | Self::NegativeZeros => f64::from(rng.u32(100..=1_000_000)) / 100.0,
            Self::Normal => normal(rng),
            Self::Lognormal(sigma) => (f64::from(sigma) * normal(rng)).exp(),
        }
    }
}
