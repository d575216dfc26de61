//! The keys of the joins and the filters.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray};
use fastrand::Rng;

/// How many keys a side has.
#[derive(Clone, Copy)]
pub(super) enum Size {
    Small,
    Medium,
    /// As many as `x` has rows.
    Big,
}

/// A key for each row of `x`, and the unique keys of the table that it is joined to. A tenth of each
/// side's keys have no partner.
pub(super) struct Keys {
    pub(super) left: Vec<i32>,
    pub(super) right: Vec<i32>,
}

impl Keys {
    pub(super) fn new(size: Size, rows: usize, seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let count = match size {
            Size::Small => 10,
            Size::Medium => 10_000,
            Size::Big => rows,
        };
        let mut all = Vec::from_iter(1..=(count + count / 10) as i32);
        rng.shuffle(&mut all);
        let mut left = Vec::from_iter(all[..count].iter().copied().cycle().take(rows));
        let mut right = all[count / 10..].to_vec();
        rng.shuffle(&mut left);
        rng.shuffle(&mut right);
        Self { left, right }
    }

    pub(super) fn greatest(&self) -> i32 {
        self.left.iter().chain(&self.right).copied().max().unwrap_or(0)
    }
}

pub(super) fn text_of(key: i32) -> String {
    format!("id{key}")
}

pub(super) fn as_text(keys: &[i32]) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(keys.iter().copied().map(text_of)))
}
