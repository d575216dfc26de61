//! The kinds of join, and what they yield.

/// Stands for the missing partner of a row that is in the result without one.
pub const NO_ROW: u32 = u32::MAX;

/// Which rows a join yields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Every pair with equal keys.
    #[default]
    Inner,
    /// Those, and each left row without a match.
    Left,
    /// Those pairs, and each right row without a match.
    Right,
    /// Those pairs, and each row of either side without a match.
    Full,
    /// Each left row with a match, once: EXISTS.
    Semi,
    /// Each left row without a match: NOT EXISTS.
    Anti,
    /// NOT IN. If the right side is empty it yields every left row, and if it has a NULL key, none.
    /// Otherwise it is [`Anti`](Self::Anti) without the left rows whose key is NULL.
    NotIn,
}

impl Kind {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::Inner, Self::Left, Self::Right, Self::Full, Self::Semi, Self::Anti, Self::NotIn];

    /// The name that `--kind` takes.
    pub fn name(self) -> &'static str {
        ["inner", "left", "right", "full", "semi", "anti", "not-in"][self as usize]
    }

    /// Whether it yields pairs, and not just left rows.
    pub fn has_right_rows(self) -> bool {
        self.mirrored().is_some()
    }

    /// The kind that gives the same pairs with the sides swapped.
    pub(crate) fn mirrored(self) -> Option<Self> {
        match self {
            Self::Inner | Self::Full => Some(self),
            Self::Left => Some(Self::Right),
            Self::Right => Some(Self::Left),
            Self::Semi | Self::Anti | Self::NotIn => None,
        }
    }
}

/// A batch of a join's result: at most [`MAX_LEN`](Self::MAX_LEN) left rows, each with its right row.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pairs<'a> {
    /// Row numbers of the left side, or [`NO_ROW`].
    pub left: &'a [u32],
    /// As many of the right side. All are [`NO_ROW`] unless the kind [has right rows](Kind::has_right_rows).
    pub right: &'a [u32],
}

impl Pairs<'_> {
    /// The most pairs in a batch.
    pub const MAX_LEN: usize = 2048;

    pub(crate) fn swapped_if(self, is_swapped: bool) -> Self {
        if is_swapped { Self { left: self.right, right: self.left } } else { self }
    }

    /// Each pair, with `None` for [`NO_ROW`].
    pub fn iter(&self) -> impl Iterator<Item = (Option<u32>, Option<u32>)> {
        let row = |&row: &u32| (row != NO_ROW).then_some(row);
        self.left.iter().map(row).zip(self.right.iter().map(row))
    }
}
