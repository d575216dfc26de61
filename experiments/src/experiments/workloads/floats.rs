//! The doubles that are aggregated.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Floats {
    /// Lognormal around 50, with two decimals.
    Prices,
    /// Student's t with 3 degrees of freedom, times 10^-3.
    Returns,
    /// Lognormal with σ = 12, with either sign.
    Wide,
    /// Most are near 1, and a tenth spread evenly over 100 decades.
    Probabilities,
    Normal,
    /// Prices, of which 1% are −0.
    NegativeZeros,
    /// With this σ.
    Lognormal(u8),
}

impl Floats {
    pub(super) const ALL: [Self; 8] = [
        Self::Prices,
        Self::Returns,
        Self::Wide,
        Self::Probabilities,
        Self::Normal,
        Self::NegativeZeros,
        Self::Lognormal(4),
        Self::Lognormal(12),
    ];

    pub(super) fn name(self) -> String {
        match self {
            Self::Prices => "prices".into(),
            Self::Returns => "returns".into(),
            Self::Wide => "wide".into(),
            Self::Probabilities => "probabilities".into(),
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
            Self::Prices | Self::NegativeZeros => (5000.0 * normal(rng).exp()).round() / 100.0,
            Self::Returns => {
                let chi_squared: f64 = (0..3).map(|_| normal(rng).powi(2)).sum();
                1e-3 * normal(rng) / (chi_squared / 3.0).sqrt()
            }
            Self::Wide => Self::Lognormal(12).draw(rng).copysign(rng.f64() - 0.5),
            Self::Probabilities if rng.u8(..10) == 0 => 10_f64.powf(-100.0 * rng.f64()),
            Self::Probabilities => 1.0 - 0.1 * rng.f64(),
            Self::Normal => normal(rng),
            Self::Lognormal(sigma) => (f64::from(sigma) * normal(rng)).exp(),
        }
    }
}
