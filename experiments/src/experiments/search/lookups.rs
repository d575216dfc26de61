//! Keys, needles and their oracle, and each way of entering a search in a race.

use std::collections::BTreeMap;
use std::hint::black_box;

use anyhow::{Context, Result};
use fastrand::Rng;
use oplab_columnar::HugeBuffer;
use oplab_search::{Options, Searcher, variants};
use oplab_testkit::race::Accuracy;
use oplab_testkit::search::{Shape, expected, judge};

use crate::experiments::job::Entry;

pub(super) const STD: &str = "partition_point";
pub(super) const SOURCE_TERNARY: &str = "source-ternary";
pub(super) const PEERS: [&str; 3] = ["BTreeMap", "hashbrown", "pgm-extra"];

/// The error bounds that `pgm-extra` gives its own sets.
const PGM_EPSILONS: (usize, usize) = (64, 4);

pub(super) struct Lookups {
    keys: HugeBuffer<u32>,
    /// Keys drawn at random, so that a hash map can answer too; and their positions.
    needles: Vec<u32>,
    right: Vec<usize>,
}

/// One of ours, or a peer. The maps lead from a key to its first position.
enum Index<'a> {
    Ours(Searcher<'a, u32>),
    Std,
    SourceTernary,
    BTree(BTreeMap<u32, u32>),
    Hash(hashbrown::HashMap<u32, u32>),
    Pgm(pgm_extra::Static<u32>),
}

/// Runs an expression with a function from a needle to its position, compiled anew for each index.
macro_rules! with_lookup {
    ($index:expr, $keys:expr, |$lookup:ident| $body:expr) => {
        match $index {
            Index::Ours(searcher) => {
                let $lookup = |needle| searcher.lower_bound(needle);
                $body
            }
            Index::Std => {
                let $lookup = |needle| $keys.partition_point(|&key| key < needle);
                $body
            }
            Index::SourceTernary => {
                let $lookup = |needle| source_ternary($keys, needle);
                $body
            }
            Index::BTree(map) => {
                let $lookup = |needle: u32| {
                    map.range(needle..).next().map_or($keys.len(), |(_, &at)| at as usize)
                };
                $body
            }
            Index::Hash(map) => {
                let $lookup = |needle: u32| map.get(&needle).map_or(usize::MAX, |&at| at as usize);
                $body
            }
            Index::Pgm(pgm) => {
                let $lookup = |needle| mended($keys, needle, pgm.lower_bound($keys, &needle));
                $body
            }
        }
    };
}

/// Ternary search as "Trying to speed up Binary Search" has it. Unlike ours it branches on the two comparisons, and
/// for a needle in the middle third it keeps the last third too.
#[inline]
fn source_ternary(keys: &[u32], needle: u32) -> usize {
    let mut candidates = 0..keys.len();
    while let third @ 1.. = candidates.len() / 3 {
        let first = candidates.start + third;
        let second = first + third;
        // `black_box` is no instruction, but it keeps the compiler from making conditional moves.
        match u8::from(keys[first] < needle) + u8::from(keys[second] < needle) {
            0 => candidates.end = first,
            1 => {
                black_box(());
                candidates.start = first;
            }
            _ => candidates.start = second,
        }
    }
    candidates.start + keys[candidates].iter().filter(|&&key| key < needle).count()
}

/// Where keys repeat, `pgm-extra` 1.3 sometimes searches a window that misses the answer. Then all keys are searched.
#[inline]
fn mended(keys: &[u32], needle: u32, at: usize) -> usize {
    let is_right = keys.get(at).is_none_or(|&key| key >= needle)
        && keys[..at].last().is_none_or(|&key| key < needle);
    if is_right { at } else { keys.partition_point(|&key| key < needle) }
}

impl<'a> Index<'a> {
    fn build(name: &str, keys: &'a [u32], options: &Options) -> Result<Self> {
        let firsts = || {
            (0..keys.len())
                .filter(|&at| at == 0 || keys[at - 1] != keys[at])
                .map(|at| (keys[at], at as u32))
        };
        Ok(match name {
            STD => Self::Std,
            SOURCE_TERNARY => Self::SourceTernary,
            "BTreeMap" => Self::BTree(firsts().collect()),
            "hashbrown" => {
                let mut map = hashbrown::HashMap::with_capacity(keys.len());
                map.extend(firsts());
                Self::Hash(map)
            }
            "pgm-extra" => Self::Pgm(pgm_extra::Static::new(keys, PGM_EPSILONS.0, PGM_EPSILONS.1)?),
            _ => {
                let variant = variants().into_iter().find(|variant| variant.name() == name);
                Self::Ours(Searcher::new(keys, variant.context("no such search")?, options)?)
            }
        })
    }

    fn lower_bounds(&self, keys: &[u32], needles: &[u32], found: &mut [usize]) {
        if let Self::Ours(searcher) = self {
            // The check sees a failure as positions that were not written.
            return drop(searcher.lower_bounds(needles, found));
        }
        with_lookup!(self, keys, |lookup| {
            for (position, &needle) in found.iter_mut().zip(needles) {
                *position = lookup(needle);
            }
        })
    }
}

impl Lookups {
    pub(super) fn new(shape: Shape, keys: usize, needles: usize, seed: u64) -> Result<Self> {
        let keys = HugeBuffer::copy_of(&shape.keys(keys, seed))?;
        let mut rng = Rng::with_seed(seed).fork();
        let needles: Vec<u32> = (0..needles).map(|_| keys[rng.usize(..keys.len())]).collect();
        Ok(Self { right: expected(&keys, &needles), keys, needles })
    }

    fn unanswered(&self) -> Vec<usize> {
        vec![usize::MAX; self.needles.len()]
    }

    /// All needles as one batch.
    pub(super) fn enter<'a>(&'a self, entry: Entry<'_, 'a>, options: &Options) -> Result<()> {
        let index = Index::build(entry.variant, &self.keys, options)?;
        let run =
            move |found: &mut Vec<usize>| index.lower_bounds(&self.keys, &self.needles, found);
        entry.race.enter_in_place(
            entry.variant,
            options.workers.threads(),
            self.unanswered(),
            run,
            |found| judge(found, &self.right),
        );
        Ok(())
    }

    /// The same, in rising order.
    pub(super) fn enter_sorted<'a>(&'a self, entry: Entry<'_, 'a>) -> Result<()> {
        let index = Index::build(entry.variant, &self.keys, &Options::default())?;
        let mut needles = self.needles.clone();
        let mut right = self.right.clone();
        needles.sort_unstable();
        right.sort_unstable();
        let run = move |found: &mut Vec<usize>| index.lower_bounds(&self.keys, &needles, found);
        entry.race.enter_in_place(entry.variant, 1, self.unanswered(), run, move |found| {
            judge(found, &right)
        });
        Ok(())
    }

    /// One needle at a time, each unknown to the CPU until the last answer is.
    pub(super) fn enter_dependent<'a>(
        &'a self,
        entry: Entry<'_, 'a>,
        options: &Options,
    ) -> Result<()> {
        let index = Index::build(entry.variant, &self.keys, options)?;
        let run = move |found: &mut Vec<usize>| {
            let keys = &self.keys[..];
            let zero = black_box(0);
            let mut last = 0;
            with_lookup!(&index, keys, |lookup| for (at, &needle) in
                found.iter_mut().zip(&self.needles)
            {
                last = lookup(needle | last as u32 & zero);
                *at = last;
            })
        };
        entry.race.enter_in_place(entry.variant, 1, self.unanswered(), run, |found| {
            judge(found, &self.right)
        });
        Ok(())
    }

    /// One needle at a time, as in "The Case for B-Tree Index Structures". The error is the model's mean distance from the answer.
    pub(super) fn enter_model<'a>(
        &'a self,
        entry: Entry<'_, 'a>,
        budget_bytes: usize,
    ) -> Result<()> {
        let searcher = self.model(entry.variant, budget_bytes)?;
        let miss = |(&needle, &right): (&u32, &usize)| {
            searcher.estimate(needle).map(|guess| guess.abs_diff(right) as f64)
        };
        let error = self
            .needles
            .iter()
            .zip(&self.right)
            .map(miss)
            .sum::<Option<f64>>()
            .context("it has no model")?
            / self.needles.len() as f64;
        let run = move |found: &mut Vec<usize>| {
            for (at, &needle) in found.iter_mut().zip(&self.needles) {
                *at = searcher.lower_bound(needle);
            }
        };
        entry.race.enter_in_place(entry.variant, 1, self.unanswered(), run, move |found| {
            judge(found, &self.right).map(|_| Accuracy::new(error, 0.0, 0))
        });
        Ok(())
    }

    /// The model's guess alone, for needles that each wait for the guess before. It is checked against a second pass.
    pub(super) fn enter_guess<'a>(
        &'a self,
        entry: Entry<'_, 'a>,
        budget_bytes: usize,
    ) -> Result<()> {
        let searcher = self.model(entry.variant, budget_bytes)?;
        let guesses = self.needles.iter().map(|&needle| searcher.estimate(needle));
        let right: Vec<usize> = guesses.collect::<Option<_>>().context("it has no model")?;
        let run = move |found: &mut Vec<usize>| {
            let zero = black_box(0);
            let mut last = 0;
            for (at, &needle) in found.iter_mut().zip(&self.needles) {
                last = searcher.estimate(needle | last as u32 & zero).unwrap_or(usize::MAX);
                *at = last;
            }
        };
        entry.race.enter_in_place(entry.variant, 1, self.unanswered(), run, move |found| {
            judge(found, &right)
        });
        Ok(())
    }

    fn model(&self, name: &str, budget_bytes: usize) -> Result<Searcher<'_, u32>> {
        match Index::build(name, &self.keys, &Options::default().with_budget_bytes(budget_bytes))? {
            Index::Ours(searcher) => Ok(searcher),
            _ => anyhow::bail!("{name} has no model"),
        }
    }

    /// Building alone. The index is checked by using it.
    pub(super) fn enter_build<'a>(&'a self, entry: Entry<'_, 'a>) -> Result<()> {
        let name = entry.variant;
        entry.race.enter(
            name,
            1,
            move || Index::build(name, &self.keys, &Options::default()),
            |index| {
                let mut found = self.unanswered();
                index.map_err(|error| format!("failed: {error:#}"))?.lower_bounds(
                    &self.keys,
                    &self.needles,
                    &mut found,
                );
                judge(&mut found, &self.right)
            },
        );
        Ok(())
    }
}
