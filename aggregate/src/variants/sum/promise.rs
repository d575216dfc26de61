//! What a sum promises, and the error bounds of the built-in ones.

use std::fmt;

use oplab_numeric::float::{Float, Repro};

/// What a variant promises about its total. The conformance suite holds it to that.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Promise {
    /// The real sum, rounded once to nearest even.
    Exact,
    /// The same bits for any order, split, thread count and SIMD level, within the bound.
    Reproducible(ErrorBound),
    /// Within the bound, unless the magnitudes add up to an overflow.
    Bounded(ErrorBound),
    /// Nothing. It is for outside code that is raced for its speed: its error is only reported.
    Inexact,
}

/// The most by which a total may differ from the real sum of inputs with these magnitudes, as
/// a multiple of the largest one.
pub type ErrorBound = fn(&Magnitudes) -> f64;

impl Promise {
    /// The error bound, for the promises that have one.
    pub fn bound(self) -> Option<ErrorBound> {
        match self {
            Self::Reproducible(bound) | Self::Bounded(bound) => Some(bound),
            Self::Exact | Self::Inexact => None,
        }
    }

    /// Whether the same rows always give the same bits.
    pub fn is_reproducible(self) -> bool {
        matches!(self, Self::Exact | Self::Reproducible(_))
    }
}

impl fmt::Display for Promise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::Reproducible(_) => "reproducible",
            Self::Bounded(_) => "bounded",
            Self::Inexact => "inexact",
        })
    }
}

/// What error bounds are stated in.
///
/// The sums are in units of `largest`, so that they neither overflow nor underflow.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Magnitudes {
    /// The number of values, `n`.
    pub count: f64,
    /// The largest magnitude.
    pub largest: f64,
    /// `Σ|x| / largest`.
    pub sum_of_magnitudes: f64,
    /// `|Σx| / largest`.
    pub magnitude_of_sum: f64,
    /// The unit roundoff `u`: 2^-53 for `f64` and 2^-24 for `f32`.
    pub roundoff: f64,
}

/// Equation 5 of Müller et al. It holds for additions in any order.
pub(crate) fn plain(m: &Magnitudes) -> f64 {
    (m.count - 1.0) * m.roundoff * m.sum_of_magnitudes
}

/// A leaf is at most 64 additions deep, and the tree and the final sum log₂ n each.
pub(crate) fn pairwise(m: &Magnitudes) -> f64 {
    plain(m).min((64.0 + 2.0 * m.count.log2()) * m.roundoff * m.sum_of_magnitudes)
}

pub(crate) fn kahan(m: &Magnitudes) -> f64 {
    (3.0 + 8.0 * m.count * m.roundoff) * m.roundoff * m.sum_of_magnitudes
}

pub(crate) fn neumaier(m: &Magnitudes) -> f64 {
    m.roundoff * m.magnitude_of_sum + 3.0 * (m.count * m.roundoff).powi(2) * m.sum_of_magnitudes
}

/// Equation 6 of Müller et al., plus the final rounding.
pub(crate) fn repro<T: Float, const L: usize>(m: &Magnitudes) -> f64 {
    let width = Repro::<T, L>::LEVEL_BITS as i32;
    let dropped = m.count * 2_f64.powi((1 - L as i32) * width - 1);
    dropped + m.roundoff * (m.magnitude_of_sum + dropped)
}
