//! Exact integer division in floating-point lanes, which unlike integer lanes have a divider.
//!
//! Every rounding mode turns on where `n / d` lies among the multiples of ½. If it is on one, the
//! float quotient is exact. If not, it is at least `1 / 2d` from each, which for `|n| < 2^50` is
//! more than the float quotient's error. Either way, rounding the float gives the right integer.
//!
//! A larger `n` takes two steps. An estimate of the quotient leaves a rest below 2^50, which the
//! wrapping arithmetic gets right because it is small. The estimate is even and errs toward zero,
//! so the rest rounds just as the whole would.

use fearless_simd::prelude::*;

use super::bounds::{Extent, two_to};
use super::convert::{SHIFTER, short_to_float, short_to_int, truncate};
use super::layout::Kernel;
use super::polynomial::{Factor, Multiple, Polynomial};
use crate::decimal::Rounding;

/// The dividends below this take one step.
pub(super) const SHORT: f64 = two_to(50);

/// A rest is below `2d + n / 2^47`, so under these limits it is short.
const LONG: f64 = two_to(96);
const LARGEST_DIVISOR: f64 = two_to(48);

/// `b · factor`, or a constant.
pub(super) struct Divisor<S: Simd> {
    factor: Factor,
    /// For a constant, which is then all in `factor`.
    reciprocal: Option<f64>,
    /// Of `|b| − 1`, so that a zero is huge.
    extent: Extent<S>,
}

impl<S: Simd> Divisor<S> {
    #[inline(always)]
    pub(super) fn new(simd: S, mut factor: Factor, constant: Option<i64>) -> Self {
        if let Some(constant) = constant {
            factor.wrapped = factor.wrapped.wrapping_mul(constant);
            factor.nearest *= constant as f64;
        }
        Self {
            factor,
            reciprocal: constant.map(|_| factor.nearest.recip()),
            extent: Extent::new(simd),
        }
    }

    #[inline(always)]
    fn lanes(&mut self, b: S::i64s) -> S::i64s {
        if self.reciprocal.is_some() {
            return S::i64s::splat(b.token(), self.factor.wrapped);
        }
        self.extent.note_unsigned(b.abs() - 1);
        self.factor.times::<S>(b)
    }

    /// A float that every mode rounds as it would `n / d`.
    #[inline(always)]
    fn ratio(&self, n: S::f64s, d: S::f64s) -> S::f64s {
        let Some(reciprocal) = self.reciprocal else { return n / d };
        // A product with the reciprocal may just miss a multiple of ½ that the quotient is on.
        let ratio = n * reciprocal;
        let on_half = (ratio + SHIFTER / 2.0) - SHIFTER / 2.0;
        (on_half * d).simd_eq(n).select(on_half, ratio)
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        let factor = self.factor.nearest.abs();
        factor > 0.0 && (self.extent.bound() + 1.0) * factor < LARGEST_DIVISOR
    }
}

/// A polynomial over a divisor, rounded, times a padding factor.
pub(super) struct Quotient<S: Simd, P> {
    pub(super) dividend: P,
    pub(super) divisor: Divisor<S>,
    pub(super) rounding: Rounding,
    pub(super) pad: Factor,
    /// Whether to take two steps.
    pub(super) long: bool,
    /// Of the bit patterns of the estimates' magnitudes, which are ordered as the floats are.
    pub(super) estimates: Extent<S>,
}

impl<S: Simd, P: Polynomial<S>> Kernel<S> for Quotient<S, P> {
    const NEUTRAL: i64 = 1;

    #[inline(always)]
    fn step(&mut self, a: S::i64s, b: S::i64s) -> S::i64s {
        let mut n = self.dividend.wrapped(a, b);
        let d = self.divisor.lanes(b);
        let mut even = S::i64s::splat(a.token(), 0);
        let divisor = short_to_float::<S>(d);
        if self.long {
            let estimate = self.divisor.ratio(self.dividend.estimate(a, b, n), divisor);
            self.estimates.note_unsigned(estimate.abs().bitcast());
            let just_under_half = 0.5 - two_to(49).recip();
            even = truncate::<S>(estimate * just_under_half) << 1;
            n -= even * d;
        }
        let ratio = self.divisor.ratio(short_to_float::<S>(n), divisor);
        let rounded = match self.rounding {
            Rounding::HalfAwayFromZero => ratio.round(),
            Rounding::HalfEven => ratio.round_ties_even(),
            Rounding::TowardZero => ratio.trunc(),
            Rounding::Floor => ratio.floor(),
            Rounding::Ceiling => ratio.ceil(),
        };
        self.pad.times::<S>(even + short_to_int::<S>(rounded))
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        let dividend = self.dividend.bound();
        let limit = two_to(62) / self.pad.nearest;
        let fits = if self.long {
            dividend < LONG
                && self.dividend.can_estimate()
                && self.estimates.is_at_most(limit.to_bits())
        } else {
            dividend < SHORT && dividend / self.divisor.factor.nearest.abs() < limit
        };
        fits && limit >= 2.0 && self.divisor.holds()
    }
}

/// What a division toward zero leaves over.
pub(super) struct Remainder<S: Simd> {
    pub(super) dividend: Multiple<S>,
    pub(super) divisor: Divisor<S>,
}

impl<S: Simd> Kernel<S> for Remainder<S> {
    const NEUTRAL: i64 = 1;

    #[inline(always)]
    fn step(&mut self, a: S::i64s, b: S::i64s) -> S::i64s {
        let n = short_to_float::<S>(self.dividend.wrapped(a, b));
        let d = short_to_float::<S>(self.divisor.lanes(b));
        short_to_int::<S>(n - self.divisor.ratio(n, d).trunc() * d)
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        self.dividend.bound() < SHORT && self.divisor.holds()
    }
}
