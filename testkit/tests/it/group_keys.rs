//! Keys that strain the key encoder and the partitioning, against the oracle.

use std::num::NonZeroUsize;
use std::ops::Range;

use arrow_array::ArrayRef;
use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Batch, Collation, Function, GroupBy, Grouped, Options, SimdLevel,
    Type, Value, Workers, group_by,
};

use crate::arrow_layouts::any_layout;
use crate::decimal_kernels::each_seed;
use crate::group_query::{Query, any_type, arguments, draw, views};

const UNSIGNED_BIGINT: Type = Type::Numeric { precision: 20, scale: 0 };

/// Text that differs from its neighbours only in its length, a trailing zero byte or its last byte.
fn near_text(rng: &mut Rng, longest: usize) -> String {
    let ending = rng.choice(["", "\0", "\0\0", "a", "b", "\u{7f}", "ÿ", "\u{10ffff}"]).unwrap();
    "a".repeat(rng.usize(longest.saturating_sub(9)..=longest)) + ending
}

/// A column whose range or length, and whether it has NULLs, change every `run_rows` rows.
fn drifting(rng: &mut Rng, rows: usize, run_rows: usize) -> AnyColumnBuf {
    let other = any_type(rng);
    let ty = rng.choice([Type::Text, Type::Text, Type::Integer, UNSIGNED_BIGINT, other]).unwrap();
    let mut column = AnyColumnBuf::new(ty);
    for start in (0..rows).step_by(run_rows) {
        let count = run_rows.min(rows - start);
        let distinct = rng.choice([1, 3, 40, 3000]).unwrap();
        let longest = rng.choice([2, 9, 18, 33, 50, 70]).unwrap();
        let least = i128::from(rng.i64(..i64::MAX - 3000) >> rng.choice([0, 30, 55, 63]).unwrap());
        let null_share = rng.choice([0.0, 0.0, 0.002, 0.3]).unwrap();
        let drawn = draw(rng, ty, count, distinct);
        for row in drawn.column().iter() {
            let text = near_text(rng, longest);
            let integer = least + rng.i128(0..distinct as i128);
            let value = match ty {
                Type::Text => Some(Value::Text(&text)),
                Type::Integer => Some(Value::Integer(integer)),
                UNSIGNED_BIGINT => Some(Value::Integer(integer.rem_euclid(1 << 64))),
                _ => row,
            };
            column.push(value.filter(|_| rng.f64() >= null_share)).unwrap();
        }
    }
    column
}

fn drifting_query(rng: &mut Rng) -> Query {
    let rows = rng.choice([40, 700, 3000]).unwrap();
    let run_rows = rng.usize(rows / 5..=rows);
    let keys = (0..rng.usize(1..=4)).map(|_| drifting(rng, rows, run_rows)).collect();
    let functions = [Function::Sum, Function::Avg, Function::Min, Function::Max, Function::Count];
    let functions = [rng.choice(functions).unwrap(), *rng.choice(Function::ALL).unwrap()];
    let aggregates = functions.map(|function| (function, arguments(rng, function, rows))).into();
    let collation = rng.choice(["C", "C", "C", "de_DE_ci"]).unwrap().parse().unwrap();
    Query { rows, keys, aggregates, collation }
}

/// Options under which a few rows take the ways that otherwise millions do.
fn any_options(rng: &mut Rng, pools: &[Workers]) -> Options {
    Options::default()
        .with_workers(rng.choice(pools).unwrap().clone())
        .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
        .with_morsel_rows(NonZeroUsize::new(rng.choice([30, 500, 5000]).unwrap()).unwrap())
        .with_cache_bytes(rng.choice([0, 1 << 12, 1 << 22]).unwrap())
        .with_seed(rng.u64(..))
}

/// Some rows of a query, with each column in a layout of its own.
struct Arrays<'a> {
    query: &'a Query,
    rows: usize,
    keys: Vec<ArrayRef>,
    arguments: Vec<Vec<ArrayRef>>,
}

impl<'a> Arrays<'a> {
    fn of(rng: &mut Rng, query: &'a Query, rows: Range<usize>) -> Self {
        let mut arrays = |columns: &[AnyColumnBuf]| {
            let slice =
                |column: &AnyColumnBuf| column.clone().into_arrow().slice(rows.start, rows.len());
            columns.iter().map(|column| any_layout(rng, slice(column))).collect()
        };
        let keys = arrays(&query.keys);
        let arguments = query.aggregates.iter().map(|(_, columns)| arrays(columns)).collect();
        Self { query, rows: rows.len(), keys, arguments }
    }

    fn batch(&self) -> Batch<'_> {
        fn view(array: &ArrayRef) -> AnyColumn<'_> {
            AnyColumn::from_arrow(array).unwrap()
        }
        let mut batch = Batch::new(self.rows).collate(self.query.collation.clone());
        for key in &self.keys {
            batch = batch.key(view(key));
        }
        for ((function, _), arrays) in self.query.aggregates.iter().zip(&self.arguments) {
            batch = batch.aggregate(*function, arrays.iter().map(view));
        }
        batch
    }
}

/// Each row of a result, down to its bits.
fn lines(result: &Grouped) -> Vec<String> {
    let columns = [views(&result.keys), views(&result.aggregates)].concat();
    let line = |row| format!("{:?}", Vec::from_iter(columns.iter().map(|column| column.get(row))));
    (0..columns[0].len()).map(line).collect()
}

#[test]
fn keys_that_change_range_length_and_layout_between_batches_match_the_oracle() {
    let pools = [1, 2, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(250, |rng| {
        let query = drifting_query(rng);
        let whole = Arrays::of(rng, &query, 0..query.rows);
        let sorted = group_by(&whole.batch(), &any_options(rng, &pools));
        query.check(sorted.clone());
        let Ok(sorted) = sorted else { return };

        let unsorted = group_by(&whole.batch(), &any_options(rng, &pools).with_sorted(false));
        let mut both = [lines(&sorted), lines(&unsorted.unwrap())];
        for lines in &mut both {
            lines.sort();
        }
        assert_eq!(both[0], both[1]);

        let empty = GroupBy::new(&whole.batch()).unwrap();
        let mut states = [(); 2].map(|()| empty.clone().with_options(any_options(rng, &pools)));
        let batch_rows = rng.usize(query.rows / 12..=query.rows);
        let mut starts = Vec::from_iter((0..query.rows).step_by(batch_rows));
        rng.shuffle(&mut starts);
        for start in starts {
            let arrays = Arrays::of(rng, &query, start..query.rows.min(start + batch_rows));
            states[rng.usize(..2)].update(&arrays.batch()).unwrap();
        }
        let [mut first, second] = states;
        first.merge(&second).unwrap();
        assert_eq!(lines(&first.finish().unwrap()), lines(&sorted));
        assert_eq!(first.groups(), sorted.keys[0].column().len());
        let revived = GroupBy::from_bytes(&first.to_bytes()).unwrap();
        assert_eq!(lines(&revived.finish().unwrap()), lines(&sorted));
    });
}

#[test]
fn text_that_differs_only_at_its_end_is_told_apart_at_every_length() {
    for len in 0..70 {
        let stem = "k".repeat(len);
        let texts =
            ["", "\0", "\0\0", "\0k", "j", "k", "k\0"].map(|ending| format!("{stem}{ending}"));
        let rows = texts.iter().rev().chain(&texts).map(|text| Some(Value::Text(text)));
        let column = AnyColumnBuf::from_rows(Type::Text, rows).unwrap();
        let batch =
            Batch::new(2 * texts.len()).key(column.column()).aggregate(Function::CountRows, []);
        let result = group_by(&batch, &Options::default()).unwrap();
        assert!(
            result.keys[0].column().iter().eq(texts.iter().map(|text| Some(Value::Text(text))))
        );
        assert!(result.aggregates[0].column().iter().all(|count| count == Some(Value::Integer(2))));
    }
}

/// Enough groups for the parallel merge and the parallel sort, and a few rows that no sample sees.
#[test]
fn many_groups_with_rare_outliers_match_the_oracle() {
    const ROWS: usize = 60_000;
    let pools = [2, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(6, |rng| {
        let prefix = "https://example.org/".repeat(rng.usize(..4));
        let stride = rng.choice([1, 1 << 40]).unwrap();
        let mut texts = AnyColumnBuf::new(Type::Text);
        let mut integers = AnyColumnBuf::new(Type::Integer);
        for _ in 0..ROWS {
            let id = rng.i128(0..40_000);
            let is_outlier = rng.usize(..ROWS) < 4;
            let text = if is_outlier { near_text(rng, 99) } else { format!("{prefix}{id}") };
            texts.push(Some(Value::Text(&text))).unwrap();
            let integer = if is_outlier { rng.i64(..).into() } else { id * stride };
            integers.push(Some(Value::Integer(integer)).filter(|_| id > 0)).unwrap();
        }
        let mut keys = vec![texts, integers];
        rng.shuffle(&mut keys);
        keys.truncate(rng.usize(1..=2));
        let aggregates = vec![(Function::Sum, vec![draw(rng, Type::Double, ROWS, 999)])];
        let query = Query { rows: ROWS, keys, aggregates, collation: Collation::default() };
        let result = group_by(&query.batch(0..ROWS), &any_options(rng, &pools)).unwrap();
        query.check(Ok(result.clone()));

        let [mut first, second] = [0..ROWS / 2, ROWS / 2..ROWS].map(|rows| {
            let batch = query.batch(rows);
            let mut state = GroupBy::new(&batch).unwrap().with_options(any_options(rng, &pools));
            state.update(&batch).unwrap();
            state
        });
        first.merge(&second).unwrap();
        assert!(lines(&first.finish().unwrap()) == lines(&result));
    });
}
