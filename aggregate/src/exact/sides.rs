//! What the few groups with values off the grid have besides their cells.

use hashbrown::HashMap;

use super::{Kinds, LongSum};

#[derive(Clone, Debug, Default)]
pub(super) struct Side {
    pub(super) sum: LongSum,
    pub(super) kinds: Kinds,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sides {
    by_group: HashMap<u32, Side>,
    /// Kept up to date, because an engine asks after every batch. A clone may hold less.
    limb_bytes: usize,
}

impl Sides {
    #[inline]
    pub(super) fn get(&self, group: u32) -> Option<&Side> {
        if self.by_group.is_empty() { None } else { self.by_group.get(&group) }
    }

    /// Has `add` put values of these `kinds` into a group's sum.
    pub(super) fn change(&mut self, group: u32, kinds: Kinds, add: impl FnOnce(&mut LongSum)) {
        let side = self.by_group.entry(group).or_default();
        self.limb_bytes -= side.sum.heap_bytes();
        add(&mut side.sum);
        self.limb_bytes += side.sum.heap_bytes();
        side.kinds |= kinds;
    }

    pub(super) fn clear(&mut self) {
        self.by_group.clear();
        self.limb_bytes = 0;
    }

    pub(super) fn remove_first(&mut self, groups: u32) {
        let renumbered = |(group, side): (u32, Side)| Some((group.checked_sub(groups)?, side));
        self.by_group =
            std::mem::take(&mut self.by_group).into_iter().filter_map(renumbered).collect();
        self.limb_bytes = self.by_group.values().map(|side| side.sum.heap_bytes()).sum();
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.by_group.allocation_size() + self.limb_bytes
    }
}
