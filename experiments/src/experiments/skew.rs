//! Skewed draws.

use fastrand::Rng;

/// A rank `r` from 1 to `2^bits`, with a probability near `r^-skew`: the inverse of the continuous distribution.
pub(super) fn zipf(rng: &mut Rng, bits: u32, skew: f64) -> u64 {
    if skew == 1.0 {
        return (rng.f64() * f64::from(bits)).exp2() as u64;
    }
    let reach = (f64::from(bits) * (1.0 - skew)).exp2() - 1.0;
    (1.0 + rng.f64() * reach).powf((1.0 - skew).recip()) as u64
}
