//! Loops that test a whole conjunction for each row, compiled ahead of time.
//!
//! rustc can specialize only for shapes that it has seen. Here they are one to four ranges over
//! columns of one type without NULLs, with the columns and bounds given at run time. Any other
//! formula is walked for each row, in the same manner: that limit is the case for a JIT.

use std::hint::black_box;
use std::ops::{AddAssign, Range};

use super::vectorized::Full;
use super::{Addends, Engine, FusedSum, Leaf, Matches, Node, Rows, Stateless};
use crate::Error;
use crate::kernels::lanes::{Lane, range_test};
use crate::plan::Test;
use crate::rows::keep;

/// With `BRANCHES`, a row leaves at its first failing test, which costs little while that is
/// predictable. Without, every row takes every test, and nothing can be mispredicted.
pub(super) struct Compiled<const BRANCHES: bool>;

impl<const BRANCHES: bool> Engine for Compiled<BRANCHES> {
    fn prepare(_: &Node, _: &Rows<'_>) -> Result<Self, Error> {
        Ok(Self)
    }

    fn run(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        matches: &mut Matches,
    ) -> Result<(), Error> {
        matches.set_selection(|offsets| {
            fuse::<_, BRANCHES>(root.conjuncts(), rows, batch, EveryRow::<BRANCHES>(offsets))
        });
        Ok(())
    }

    fn as_fused(&mut self) -> Option<&mut dyn FusedSum> {
        Some(self)
    }
}

impl<const BRANCHES: bool> FusedSum for Compiled<BRANCHES> {
    fn sum(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        addends: Addends<'_>,
    ) -> Result<f64, Error> {
        let conjuncts = root.conjuncts();
        Ok(match addends {
            Addends::Real(values) => {
                fuse::<_, BRANCHES>(conjuncts, rows, batch, Summing::<_, BRANCHES>(values)).into()
            }
            Addends::Double(values) => {
                fuse::<_, BRANCHES>(conjuncts, rows, batch, Summing::<_, BRANCHES>(values))
            }
        })
    }
}

/// Relaxed operator fusion (Menon, Mowry and Pavlo, 2017). The first conjunct is a SIMD stage that
/// fills a small buffer, and all the others are one fused stage that drains it.
#[derive(Default)]
pub(super) struct Relaxed;

impl Stateless for Relaxed {
    fn find(root: &Node, rows: &Rows<'_>, batch: Range<usize>, matches: &mut Matches) {
        let (first, rest) = root.conjuncts().split_first().unwrap_or((root, &[]));
        Full::find(first, rows, batch.clone(), matches);
        if !rest.is_empty() {
            matches.narrow(|buffer| fuse::<_, false>(rest, rows, batch, Buffered(buffer)));
        }
    }
}

/// The loop that a fused test is compiled into.
trait Loop {
    type Output;

    fn run(self, holds: impl Fn(usize) -> bool) -> Self::Output;
}

/// Adds up the values of the matches.
struct Summing<'a, T, const BRANCHES: bool>(&'a [T]);

impl<T: Copy + AddAssign + From<f32>, const BRANCHES: bool> Loop for Summing<'_, T, BRANCHES> {
    type Output = T;

    #[inline(never)]
    fn run(self, holds: impl Fn(usize) -> bool) -> T {
        // −0 changes no sum, not even −0.
        let nothing = T::from(-0.0);
        // LLVM compiles a choice between floats to branches, unless it cannot tell that it is one.
        let opaque_zero = black_box(0);
        let mut sum = nothing;
        for (offset, &value) in self.0.iter().enumerate() {
            if !BRANCHES {
                sum += [nothing, value][usize::from(holds(offset)) + opaque_zero];
            } else if holds(offset) {
                sum += value;
            }
        }
        sum
    }
}

/// Leaves the matches' offsets, and counts them.
struct EveryRow<'a, const BRANCHES: bool>(&'a mut [u32]);

impl<const BRANCHES: bool> Loop for EveryRow<'_, BRANCHES> {
    type Output = usize;

    #[inline(never)]
    fn run(self, holds: impl Fn(usize) -> bool) -> usize {
        scan::<BRANCHES>(self.0, holds)
    }
}

/// The same among the offsets that it has.
struct Buffered<'a>(&'a mut [u32]);

impl Loop for Buffered<'_> {
    type Output = usize;

    #[inline(never)]
    fn run(self, holds: impl Fn(usize) -> bool) -> usize {
        keep(self.0, holds)
    }
}

/// Writes each offset below the length of `offsets` that `holds` accepts, and counts them.
#[inline(always)]
pub(super) fn scan<const BRANCHES: bool>(
    offsets: &mut [u32],
    holds: impl Fn(usize) -> bool,
) -> usize {
    let mut count = 0;
    for offset in 0..offsets.len() {
        if !BRANCHES {
            offsets[count] = offset as u32;
            count += usize::from(holds(offset));
        } else if holds(offset) {
            offsets[count] = offset as u32;
            count += 1;
        }
    }
    count
}

fn fuse<L: Loop, const BRANCHES: bool>(
    conjuncts: &[Node],
    rows: &Rows<'_>,
    batch: Range<usize>,
    body: L,
) -> L::Output {
    let specialized = specialize::<i32, _, BRANCHES>(conjuncts, rows, &batch, body)
        .or_else(|body| specialize::<i64, _, BRANCHES>(conjuncts, rows, &batch, body))
        .or_else(|body| specialize::<f32, _, BRANCHES>(conjuncts, rows, &batch, body))
        .or_else(|body| specialize::<f64, _, BRANCHES>(conjuncts, rows, &batch, body));
    specialized.unwrap_or_else(|body| {
        body.run(|offset| {
            all::<_, BRANCHES>(conjuncts, |node| walk::<BRANCHES>(node, rows, batch.start + offset))
        })
    })
}

/// Runs `body` on a loop for this number of ranges over `T`, or gives it back if there is none.
fn specialize<T: Lane, L: Loop, const BRANCHES: bool>(
    conjuncts: &[Node],
    rows: &Rows<'_>,
    batch: &Range<usize>,
    body: L,
) -> Result<L::Output, L> {
    let test = |node: &Node| {
        let Node::Leaf(Leaf(Test::Within(column, ranges))) = node else { return None };
        let (&[range], None) = (&ranges.0[..], rows.columns[*column].validity()) else {
            return None;
        };
        Some((&T::of(rows.columns[*column].values())?[batch.clone()], range_test::<T>(range)))
    };
    macro_rules! shapes {
        ($([$($test:ident),*]),*) => {
            match conjuncts.iter().map(test).collect::<Option<Vec<_>>>().as_deref() {
                $(Some(&[$($test),*]) => Ok(body.run(move |offset| {
                    if BRANCHES { $(($test.1)($test.0[offset]))&&* } else { $(($test.1)($test.0[offset]))&* }
                })),)*
                _ => Err(body),
            }
        };
    }
    shapes!([a], [a, b], [a, b, c], [a, b, c, d])
}

fn walk<const BRANCHES: bool>(node: &Node, rows: &Rows<'_>, row: usize) -> bool {
    match node {
        Node::All(nodes) => all::<_, BRANCHES>(nodes, |node| walk::<BRANCHES>(node, rows, row)),
        Node::Any(nodes) => !all::<_, BRANCHES>(nodes, |node| !walk::<BRANCHES>(node, rows, row)),
        Node::Leaf(leaf) => rows.leaf_holds(leaf, row),
    }
}

#[inline(always)]
fn all<T, const BRANCHES: bool>(items: &[T], holds: impl Fn(&T) -> bool) -> bool {
    if BRANCHES {
        items.iter().all(holds)
    } else {
        items.iter().fold(true, |all, item| all & holds(item))
    }
}
