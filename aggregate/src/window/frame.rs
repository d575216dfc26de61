//! Which rows of its partition a row's result is taken over.

use std::num::NonZeroUsize;

use super::Span;

/// The rows around each row that a window aggregates. It never reaches past the row's partition.
///
/// ```
/// use oplab_aggregate::Frame;
///
/// assert_eq!(Frame::centered(4.try_into().unwrap()), Frame::between(2, 1));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame(pub(super) Extent);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extent {
    Rows { preceding: usize, following: usize },
    Range { span: Span, closed: Closed },
}

/// The ends of a range from `t − span` to `t` that belong to it. The names are pandas'.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closed {
    /// `t − span < t′ ≤ t`.
    #[default]
    Right,
    /// `t − span ≤ t′ < t`.
    Left,
    /// `t − span ≤ t′ ≤ t`, as in SQL.
    Both,
    /// `t − span < t′ < t`.
    Neither,
}

impl Frame {
    /// The row and those before it, `width` in all.
    pub fn rows(width: NonZeroUsize) -> Self {
        Self::between(width.get() - 1, 0)
    }

    /// `width` rows around the row. An even width has one more before it than after, as in pandas.
    pub fn centered(width: NonZeroUsize) -> Self {
        Self::between(width.get() / 2, (width.get() - 1) / 2)
    }

    /// SQL's `ROWS BETWEEN preceding PRECEDING AND following FOLLOWING`. `usize::MAX` is `UNBOUNDED`.
    pub fn between(preceding: usize, following: usize) -> Self {
        Self(Extent::Rows { preceding, following })
    }

    /// The partition's rows up to this one.
    pub fn expanding() -> Self {
        Self::between(usize::MAX, 0)
    }

    /// The whole partition.
    pub fn whole() -> Self {
        Self::between(usize::MAX, usize::MAX)
    }

    /// The rows whose time is within `span` before the row's own. The times are the column that
    /// [`Batch::on`](crate::Batch::on) names. Rows of the same time have the same frame.
    pub fn range(span: Span, closed: Closed) -> Self {
        Self(Extent::Range { span, closed })
    }
}

impl Closed {
    pub(super) fn holds_start(self) -> bool {
        matches!(self, Self::Left | Self::Both)
    }

    pub(super) fn holds_end(self) -> bool {
        matches!(self, Self::Right | Self::Both)
    }
}

impl std::str::FromStr for Closed {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "right" => Ok(Self::Right),
            "left" => Ok(Self::Left),
            "both" => Ok(Self::Both),
            "neither" => Ok(Self::Neither),
            _ => Err(crate::Error::Frame(format!(
                "closed is right, left, both or neither, not `{name}`"
            ))),
        }
    }
}
