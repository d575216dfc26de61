//! A formula on a run of rows, into a bitmap.

use std::ops::Range;

use fearless_simd::dispatch;
use oplab_columnar::internal::Flattener;
use oplab_columnar::{AnyColumn, Codes, Values};

use super::{Rows, Verdicts};
use crate::Comparison;
use crate::kernels::clear_tail;
use crate::kernels::lanes::{self, with_lanes};
use crate::kernels::{STEP_ROWS, bits, negate, pairs};
use crate::plan::FEW_RANGES;
use crate::plan::domain::Domain;
use crate::plan::{Leaf, Node, Test};
use crate::ranges::Ranges;

impl<'a> Rows<'a> {
    /// Sets a bit of `words` for each row of `rows` in which `node` holds. They start on a whole word.
    pub(crate) fn mask(&self, node: &Node, rows: Range<usize>, words: &mut [u64]) {
        let (nodes, all) = match node {
            Node::Leaf(leaf) => return self.mask_leaf(leaf, rows, words),
            Node::All(nodes) => (nodes, true),
            Node::Any(nodes) => (nodes, false),
        };
        words.fill(if all { u64::MAX } else { 0 });
        clear_tail(words, rows.len());
        let mut more = vec![0; words.len()];
        for node in nodes {
            self.mask(node, rows.clone(), &mut more);
            for (word, more) in words.iter_mut().zip(&more) {
                *word = if all { *word & more } else { *word | more };
            }
        }
    }

    fn mask_leaf(&self, leaf: &Leaf, rows: Range<usize>, words: &mut [u64]) {
        let whole = rows.len() / 64;
        let has_kernel = self.mask_by_kernel(&leaf.0, rows.start, &mut words[..whole]);
        for (index, word) in words.iter_mut().enumerate().skip(if has_kernel { whole } else { 0 }) {
            let first = rows.start + 64 * index;
            let these = first..rows.end.min(first + 64);
            *word = these.rfold(0, |word, row| word << 1 | u64::from(self.leaf_holds(leaf, row)));
        }
    }

    /// Fills whole words from the row `start`, if a kernel can, and says whether one could.
    fn mask_by_kernel(&self, test: &Test, start: usize, words: &mut [u64]) -> bool {
        let (column, has_kernel) = match *test {
            Test::Null(column) => {
                words.fill(u64::MAX);
                self.keep_valid(column, start, words);
                negate(words);
                return true;
            }
            Test::Within(column, ref ranges) => {
                (column, self.mask_within(column, ranges, start, words))
            }
            Test::List(number) => {
                let list = &self.plan.tables.lists[number];
                self.for_each_step([list.column], start, words, |[step], words| {
                    list.mask(self.simd, step.values(), words);
                });
                (list.column, true)
            }
            Test::Text(number) => {
                (self.plan.tables.texts[number].column, self.mask_text(number, start, words))
            }
            Test::Pair(a, comparison, b) => {
                let has_kernel = self.mask_pair([a, b], comparison, start, words);
                self.keep_valid(b, start, words);
                (a, has_kernel)
            }
            Test::Like { .. } => unreachable!("planning has given it a table"),
        };
        self.keep_valid(column, start, words);
        has_kernel
    }

    fn mask_within(&self, column: usize, ranges: &Ranges, start: usize, words: &mut [u64]) -> bool {
        let level = self.simd.token();
        let within = |values: Values<'_>, words: &mut [u64]| match values {
            Values::I128(values) => {
                dispatch!(level, _simd => lanes::wide_within(values, ranges, words));
                true
            }
            _ => with_lanes!(
                values,
                |values| dispatch!(level, simd => lanes::within(simd, values, ranges, words))
            )
            .is_some(),
        };
        if ranges.0 == [self.domain(column).all()] {
            words.fill(u64::MAX);
        } else if ranges.0.len() > FEW_RANGES {
            return false;
        } else if !within(self.slice(column, start, words).values(), words) {
            self.for_each_step([column], start, words, |[step], words| {
                _ = within(step.values(), words)
            });
        }
        true
    }

    fn mask_text(&self, number: usize, start: usize, words: &mut [u64]) -> bool {
        let test = &self.plan.tables.texts[number];
        match (self.slice(test.column, start, words).values(), &self.verdicts[number]) {
            (Values::Dictionary(codes), Some(verdicts)) => {
                self.mask_by_entry(codes, verdicts, words)
            }
            (Values::Text(_), _) if !test.takes_sort_keys => {
                self.for_each_step([test.column], start, words, |[step], words| {
                    if let Values::Text(texts) = step.values() {
                        test.mask(self.simd, texts, words);
                    }
                });
            }
            _ => return false,
        }
        true
    }

    fn mask_by_entry(&self, codes: Codes<'_>, verdicts: &Verdicts, words: &mut [u64]) {
        let mut scratch = Vec::new();
        let codes = codes.words(&mut scratch);
        if let Some(wanted) = &verdicts.few_ranges {
            let codes: &[i32] = bytemuck::cast_slice(codes);
            return dispatch!(self.simd.token(), simd => lanes::within(simd, codes, wanted, words));
        }
        // The code under a NULL may be anything.
        let last = verdicts.by_entry.len() - 1;
        bits(codes, words, |code| verdicts.by_entry[(code as usize).min(last)]);
    }

    fn mask_pair(
        &self,
        columns: [usize; 2],
        comparison: Comparison,
        start: usize,
        words: &mut [u64],
    ) -> bool {
        let [left, right] = columns.map(|column| self.slice(column, start, words).values());
        let domains = columns.map(|column| self.domain(column));
        if domains[0] == Domain::Text {
            let are_plain = matches!((left, right), (Values::Text(_), Values::Text(_)));
            if !are_plain || !self.plan.schema.collation.is_bytewise() {
                return false;
            }
        } else if domains[0] == domains[1]
            && pairs::same_lanes(self.simd, left, comparison, right, words)
        {
            return true;
        } else if domains[0] != domains[1] && domains.iter().any(Domain::has_time_unit) {
            // The kernels would compare the ticks of two different units.
            return false;
        }
        self.for_each_step(columns, start, words, |steps, words| {
            match steps.map(|step| step.values()) {
                [Values::Text(left), Values::Text(right)] => {
                    pairs::texts(self.simd, [left, right], comparison, words)
                }
                _ => pairs::numbers(self.simd, steps, comparison, words),
            }
        });
        true
    }

    /// The rows of a column that `words` stand for.
    fn slice(&self, column: usize, start: usize, words: &[u64]) -> AnyColumn<'a> {
        self.columns[column].slice(start..start + 64 * words.len()).expect("the rows exist")
    }

    /// Gives `kernel` each step of some columns, flat, with its words.
    fn for_each_step<const N: usize>(
        &self,
        columns: [usize; N],
        start: usize,
        words: &mut [u64],
        mut kernel: impl FnMut([AnyColumn<'_>; N], &mut [u64]),
    ) {
        let mut flatteners: [Flattener; N] = std::array::from_fn(|_| Flattener::default());
        for (first, words) in (start..).step_by(STEP_ROWS).zip(words.chunks_mut(STEP_ROWS / 64)) {
            let mut steps = columns.map(|column| self.slice(column, first, words));
            for (step, flattener) in steps.iter_mut().zip(&mut flatteners) {
                *step = flattener.flatten(*step, false, self.simd);
            }
            kernel(steps, words);
        }
    }

    fn keep_valid(&self, column: usize, start: usize, words: &mut [u64]) {
        if let Some(validity) = self.columns[column].validity() {
            for (index, word) in (start / 64..).zip(words) {
                *word &= validity.word(index);
            }
        }
    }
}
