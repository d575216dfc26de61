//! The ways to order joins. Whatever is in the registry is tested, benchmarked and raced.
//!
//! ```
//! use oplab_join::order::{Graph, Options, algorithms, optimize};
//!
//! let mut graph = Graph::default();
//! let (a, b) = (graph.add_relation("a", 10.0)?, graph.add_relation("b", 8.0)?);
//! graph.add_edge(&[a], &[b], 0.25)?;
//! for &variant in algorithms::variants() {
//!     assert_eq!(optimize(&graph, &Options::default().with_variant(variant))?.cost.to_f64(), 20.0);
//! }
//! # Ok::<(), oplab_join::order::Error>(())
//! ```

mod adaptive;
pub(super) mod dphyp;
mod dpsize;
mod goo;
mod ikkbz;
mod lifted;
mod linearized;
#[cfg(feature = "milp")]
mod milp;
mod quickpick;
mod refine;
mod table;

pub use super::problem::{Joins, Problem, left_deep};
use super::{Error, Status};

/// Every algorithm in this build. The first is the default. Those named `milp` need the feature `milp`.
#[rustfmt::skip]
pub fn variants() -> &'static [Variant] {
    const VARIANTS: &[Variant] = &[
        Variant::new::<adaptive::Adaptive>("adaptive", "DPhyp, refined GOO or lifts, by the graph's size and shape"),
        Variant::new::<dphyp::DpHyp>("dphyp", "Exact: dynamic programming over connected subgraphs and their complements"),
        Variant::new::<dpsize::DpSize>("dpsize", "Exact: dynamic programming over all pairs of subplans, by size"),
        Variant::new::<ikkbz::Ikkbz>("ikkbz", "The best left-deep plan on a spanning tree"),
        Variant::new::<linearized::Linearized>("linearized-dp", "The best bushy plan over IKKBZ's order from any root, or GOO's"),
        Variant::new::<goo::Goo>("goo", "Greedy: always the join with the smallest result"),
        Variant::new::<refine::Refined<true>>("goo-linearized-dp", "GOO, then linearized DP on subtrees of 100"),
        Variant::new::<refine::Refined<false>>("goo-dphyp", "GOO, then DPhyp on subtrees of 10"),
        Variant::new::<lifted::Lifted>("lifted", "Linearized DP or GOO, and IKKBZ, then local search that puts off one join at a time"),
        Variant::new::<quickpick::QuickPick>("quickpick", "The best of 1,000 random plans"),
        #[cfg(feature = "milp")]
        Variant::new::<milp::Milp<false>>("milp", "A mixed integer program for a left-deep plan"),
        #[cfg(feature = "milp")]
        Variant::new::<milp::Milp<true>>("milp-warm", "The same, started from a greedy plan"),
    ];
    VARIANTS
}

/// A way to order joins.
pub trait Algorithm {
    /// Whether its plans may have cross products anywhere. If not, it gets one connected part at a time.
    const CROSSES: bool = false;

    /// A tree over the problem's inputs.
    ///
    /// # Errors
    /// Why it has none.
    fn order(problem: &Problem<'_>) -> Result<Found, Error>;
}

/// An algorithm's answer.
#[derive(Clone, Debug)]
pub struct Found {
    pub(super) joins: Joins,
    pub(super) status: Status,
    /// The algorithm that the default handed the problem to.
    pub(super) chosen: Option<&'static str>,
}

impl Found {
    /// A tree, and what is known of its cost.
    pub fn new(joins: Joins, status: Status) -> Self {
        Self { joins, status, chosen: None }
    }
}

/// A named algorithm.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    name: &'static str,
    about: &'static str,
    pub(super) crosses: bool,
    pub(super) order: fn(&Problem<'_>) -> Result<Found, Error>,
}

impl Variant {
    /// The algorithm `A` under a name, with one line about it.
    pub const fn new<A: Algorithm>(name: &'static str, about: &'static str) -> Self {
        Self { name, about, crosses: A::CROSSES, order: A::order }
    }

    /// The name that `--variant` takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about the algorithm.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// Whether its plans may have cross products anywhere.
    pub fn crosses(&self) -> bool {
        self.crosses
    }
}
