//! Where a quantile lies among sorted values.

use crate::Error;

/// A `q` from 0 to 1. It is the decimal that it prints as, so 0.1 is a tenth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fraction {
    q: f64,
    /// `q` is `digits / 10^decimals`.
    digits: u64,
    decimals: u32,
}

/// `whole + rest / 10^decimals`, counted from 0.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub(crate) whole: u64,
    pub(super) rest: u128,
    pub(super) decimals: u32,
}

impl Fraction {
    pub(crate) const HALF: Self = Self { q: 0.5, digits: 5, decimals: 1 };

    pub(crate) fn new(q: f64) -> Result<Self, Error> {
        if !(0.0..=1.0).contains(&q) {
            return Err(Error::Quantile(format!("q must be from 0 to 1, not {q}")));
        }
        let q = q.abs();
        let text = q.to_string();
        let decimals = text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        let digits = text
            .replace('.', "")
            .parse()
            .expect("a double prints with at most 17 significant digits");
        Ok(Self { q, digits, decimals: decimals as u32 })
    }

    pub(crate) fn q(self) -> f64 {
        self.q
    }

    /// `(count − 1) q`, for at least one value.
    #[inline]
    pub(crate) fn position(self, count: u64) -> Position {
        let scaled = u128::from(count - 1) * u128::from(self.digits);
        let (whole, rest) = match 10_u128.checked_pow(self.decimals) {
            Some(unit) => (scaled / unit, scaled % unit),
            None => (0, scaled),
        };
        Position { whole: whole as u64, rest, decimals: self.decimals }
    }
}

impl Position {
    pub(crate) fn is_whole(self) -> bool {
        self.rest == 0
    }
}
