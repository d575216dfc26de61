//! The ways in which rows find their groups.

/// How rows find their groups. It prints as the suffix of a variant's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// PartitionAndAggregate, at a depth that follows the groups as they appear.
    Adaptive,
    /// Hash aggregation: a table for each thread, merged at the end. This is depth 0.
    Hash,
    /// PartitionAndAggregate with 256 partitions.
    Depth1,
    /// PartitionAndAggregate with 65,536 partitions.
    Depth2,
    /// One table for all threads, under striped locks. It needs no merge and holds each group once, but
    /// its cache lines travel between cores, and few groups make the threads queue.
    Shared,
    /// Sorting by key and value, which makes any accumulator reproducible, slowly.
    Sort,
}

impl Strategy {
    /// Every strategy.
    pub const ALL: &[Self] =
        &[Self::Adaptive, Self::Hash, Self::Depth1, Self::Depth2, Self::Shared, Self::Sort];
}

impl std::fmt::Display for Strategy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
