//! Every function, key type and window against the oracle, and against answers worked out elsewhere.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    Aggregator, AnyColumn, AnyColumnBuf, Batch, Collation, Error, Function, GroupBy, Grouped,
    Options, SimdLevel, Type, Value, Workers, group_by, sliding,
};
use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};
use oplab_testkit::Distribution;
use oplab_testkit::decimal::awkward_units;
use oplab_testkit::statistics::{expected, identical};

use crate::decimal_kernels::each_seed;
use crate::reference_data;
use crate::sum_cases::hex_float;

const NUMBERS: [Type; 7] = [
    Type::Double,
    Type::Double,
    Type::Real,
    Type::Integer,
    Type::Numeric { precision: 9, scale: 2 },
    Type::Numeric { precision: 30, scale: 25 },
    Type::Numeric { precision: 38, scale: 0 },
];
const TEXTS: [&str; 9] = ["abc", "ABC", "äbc", "abc\u{7f}", "", "b", "Z", "ab", "a\0"];
const ODD_FLOATS: [f64; 7] =
    [-0.0, 0.0, f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300];

fn any_type(rng: &mut Rng) -> Type {
    *rng.choice(&[&NUMBERS[..], &[Type::Text, Type::Text, Type::Date, Type::Boolean]].concat())
        .unwrap()
}

/// A column of at most `distinct` values, often with NULLs.
fn draw(rng: &mut Rng, ty: Type, rows: usize, distinct: usize) -> AnyColumnBuf {
    let distribution = *rng.choice(Distribution::ALL).unwrap();
    let (floats, is_odd) = (distribution.generate::<f64>(distinct, rng.u64(..)), rng.u8(..4) == 0);
    let limit = match ty {
        Type::Numeric { precision, .. } => 10_u128.pow(precision.into()) - 1,
        Type::Date => i32::MAX as u128,
        _ => i64::MAX as u128 >> (rng.u32(..3) * 28),
    };
    let pool = floats.into_iter().map(|float| match ty {
        Type::Real | Type::Double if is_odd && rng.u8(..4) == 0 => {
            Value::Float(*rng.choice(&ODD_FLOATS).unwrap())
        }
        Type::Real | Type::Double => Value::Float(float),
        Type::Text => Value::Text(rng.choice(TEXTS).unwrap()),
        Type::Boolean => Value::Integer(rng.i128(0..2)),
        _ => Value::Integer(awkward_units(rng, limit)),
    });
    let (pool, null_share): (Vec<_>, _) = (pool.collect(), rng.f64() - 0.5);
    AnyColumnBuf::from_rows(
        ty,
        (0..rows).map(|_| (rng.f64() > null_share).then(|| *rng.choice(&pool).unwrap())),
    )
    .unwrap()
}

fn arguments(rng: &mut Rng, function: Function, rows: usize) -> Vec<AnyColumnBuf> {
    let mut argument = |_| {
        let ty =
            if function.is_arithmetic() { *rng.choice(&NUMBERS).unwrap() } else { any_type(rng) };
        let distinct = rng.choice([1, 5, 999, 999]).unwrap();
        draw(rng, ty, rows, distinct)
    };
    (0..function.arity()).map(&mut argument).collect()
}

fn views(columns: &[AnyColumnBuf]) -> Vec<AnyColumn<'_>> {
    columns.iter().map(AnyColumnBuf::column).collect()
}

/// What equal keys share, ordered as the result must be.
fn identity(value: Option<Value<'_>>, collation: &Collation) -> (bool, i128, Vec<u8>) {
    match value {
        Some(Value::Integer(integer)) => (false, integer, vec![]),
        Some(Value::Float(float)) if float.is_nan() => (false, i128::MAX, vec![]),
        Some(Value::Float(float)) => {
            (false, float.signum() as i128 * i128::from(float.abs().to_bits()), vec![])
        }
        Some(Value::Text(text)) => (false, 0, collation.sort_key(text)),
        _ => (true, 0, vec![]),
    }
}

struct Query {
    rows: usize,
    keys: Vec<AnyColumnBuf>,
    aggregates: Vec<(Function, Vec<AnyColumnBuf>)>,
    collation: Collation,
}

impl Query {
    fn draw(rng: &mut Rng) -> Self {
        let rows = if rng.u8(..40) == 0 { 2500 } else { rng.usize(..60) };
        let keys =
            (0..rng.usize(..4)).map(|_| (any_type(rng), rng.usize(1..8))).collect::<Vec<_>>();
        let keys = keys.into_iter().map(|(ty, distinct)| draw(rng, ty, rows, distinct)).collect();
        let functions = [(); 3].map(|()| *rng.choice(Function::ALL).unwrap());
        let aggregates =
            functions.map(|function| (function, arguments(rng, function, rows))).into();
        Self {
            rows,
            keys,
            aggregates,
            collation: rng.choice(["C", "de_DE", "de_DE_ci_ai"]).unwrap().parse().unwrap(),
        }
    }

    fn batch(&self, rows: std::ops::Range<usize>) -> Batch<'_> {
        let part =
            |columns| views(columns).into_iter().map(|column| column.slice(rows.clone()).unwrap());
        let batch = part(&self.keys)
            .fold(Batch::new(rows.len()).collate(self.collation.clone()), Batch::key);
        self.aggregates
            .iter()
            .fold(batch, |batch, (function, arguments)| batch.aggregate(*function, part(arguments)))
    }

    fn check(&self, found: Result<Grouped, Error>) {
        let mut groups: BTreeMap<Vec<_>, Vec<usize>> =
            self.keys.is_empty().then(Default::default).into_iter().collect();
        for row in 0..self.rows {
            groups
                .entry(
                    views(&self.keys)
                        .iter()
                        .map(|key| identity(key.get(row), &self.collation))
                        .collect(),
                )
                .or_default()
                .push(row);
        }
        let of = |function, columns: &[AnyColumnBuf], rows: &[usize], found: Option<Value<'_>>| {
            let expected =
                expected(function, &views(columns), rows.iter().copied(), &self.collation)?;
            Ok::<_, oplab_testkit::statistics::Overflow>(
                identical(found, expected)
                    .then_some(())
                    .ok_or(format!("{found:?} for {expected:?}")),
            )
        };
        let mut all = groups
            .values()
            .flat_map(|rows| self.aggregates.iter().map(move |aggregate| (rows, aggregate)));
        if all.any(|(rows, (function, arguments))| of(*function, arguments, rows, None).is_err()) {
            return assert!(matches!(found, Err(Error::Overflow(_))));
        }
        let found = found.unwrap();
        assert!(
            views(&found.keys)
                .iter()
                .chain(&views(&found.aggregates))
                .all(|column| column.len() == groups.len())
        );
        for (group, (key, rows)) in groups.iter().enumerate() {
            for (position, shown) in views(&found.keys).iter().enumerate() {
                assert_eq!(identity(shown.get(group), &self.collation), key[position]);
                if let Some(Value::Text(text)) = shown.get(group) {
                    let smallest = expected(
                        Function::Min,
                        &[self.keys[position].column()],
                        rows.clone(),
                        &Collation::default(),
                    );
                    assert_eq!(smallest, Ok(Some(Value::Text(text))));
                }
            }
            for ((function, arguments), column) in
                self.aggregates.iter().zip(views(&found.aggregates))
            {
                of(*function, arguments, rows, column.get(group))
                    .unwrap()
                    .unwrap_or_else(|why| panic!("{function} gave {why}"));
            }
        }
    }
}

#[test]
fn any_query_matches_the_oracle_on_any_threads_and_in_any_batches() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(1200, |rng| {
        let query = Query::draw(rng);
        let options = Options::default()
            .with_workers(rng.choice(&pools).unwrap().clone())
            .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
            .with_morsel_rows(NonZeroUsize::new(rng.usize(1..=query.rows + 1)).unwrap());
        query.check(group_by(&query.batch(0..query.rows), &options));

        // The later rows first, an empty state, and the earlier rows by way of bytes.
        let (cut, empty) = (rng.usize(..=query.rows), GroupBy::new(&query.batch(0..0)).unwrap());
        let [mut whole, mut later, mut earlier] = [(); 3].map(|()| empty.clone());
        whole.update(&query.batch(0..query.rows)).unwrap();
        earlier.update(&query.batch(0..cut)).unwrap();
        later.merge(&GroupBy::from_bytes(&empty.to_bytes()).unwrap()).unwrap();
        later.update(&query.batch(cut..query.rows)).unwrap();
        let mut revived = GroupBy::from_bytes(&earlier.to_bytes()).unwrap();
        revived.update(&query.batch(cut..query.rows)).unwrap();
        later.merge(&earlier).unwrap();
        assert!(later.to_bytes() == whole.to_bytes() && revived.to_bytes() == whole.to_bytes());
        query.check(revived.finish());
    });
}

#[test]
fn a_row_that_has_left_a_window_leaves_no_trace() {
    each_seed(600, |rng| {
        let (function, width) = (*rng.choice(Function::ALL).unwrap(), rng.usize(1..7));
        let arguments = arguments(rng, function, 30);
        let frame = |row: usize| {
            expected(
                function,
                &views(&arguments),
                (row + 1).saturating_sub(width)..=row,
                &Collation::default(),
            )
        };
        match (
            sliding(function, &views(&arguments), 30, width.try_into().unwrap()),
            (0..30).map(frame).collect::<Result<Vec<_>, _>>(),
        ) {
            (Ok(found), Ok(expected)) => assert!(
                found.column().iter().zip(expected).all(|(a, b)| identical(a, b)),
                "{function}"
            ),
            (found, expected) => {
                assert!(matches!(found, Err(Error::Overflow(_))) && expected.is_err())
            }
        }
    });
}

fn whole(function: Function, arguments: &[AnyColumn<'_>]) -> AnyColumnBuf {
    let batch = Batch::new(arguments[0].len()).aggregate(function, arguments.iter().copied());
    let result = group_by(&batch, &Options::default()).unwrap().aggregates.remove(0);
    let oracle = expected(function, arguments, 0..arguments[0].len(), &Collation::default());
    assert!(identical(result.column().get(0), oracle.unwrap()));
    result
}

fn named(name: &str) -> Function {
    *Function::ALL.iter().find(|function| function.name() == name).unwrap()
}

#[test]
fn the_case_file() {
    for line in include_str!("../../cases/aggregate.jsonl").lines() {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let digits = case["type"]
            .as_str()
            .unwrap()
            .strip_prefix("numeric(")
            .and_then(|rest| rest.trim_end_matches(')').split_once(','));
        let ty = digits.map_or(Type::Double, |(p, s)| Type::Numeric {
            precision: p.parse().unwrap(),
            scale: s.parse().unwrap(),
        });
        let read = |cell: &serde_json::Value, ty: Type| {
            Some(match (cell.as_str()?, ty) {
                (text, Type::Numeric { scale, .. }) => Value::Integer(
                    Decimal::parse(
                        text,
                        DecimalType::new(38, scale.into()).unwrap(),
                        Rounding::default(),
                    )
                    .unwrap()
                    .units(),
                ),
                (text, _) => Value::Float(text.parse().unwrap()),
            })
        };
        let column = |cells: &serde_json::Value| {
            AnyColumnBuf::from_rows(ty, cells.as_array().unwrap().iter().map(|cell| read(cell, ty)))
                .unwrap()
        };
        let columns: Vec<_> = case["columns"].as_object().unwrap().values().map(column).collect();
        let result = whole(
            named(case["agg"].as_str().unwrap().split('(').next().unwrap()),
            &views(&columns),
        );
        assert!(
            identical(result.column().get(0), read(&case["expected"], result.column().ty())),
            "{line}"
        );
    }
}

#[test]
fn the_univariate_sets_of_nist() {
    let Some(json) = reference_data::read("nist/univariate_expected.json") else { return };
    let sets: BTreeMap<String, serde_json::Value> = serde_json::from_str(&json).unwrap();
    assert_eq!(sets.len(), 9);
    for (name, certified) in sets {
        let text = reference_data::read(&format!("nist/{name}.dat")).unwrap();
        // The header has another length in each copy, but always ends in a rule.
        let values: Vec<f64> = text
            .rsplit_once("---")
            .unwrap()
            .1
            .split_whitespace()
            .map(|word| word.parse().unwrap())
            .collect();
        assert_eq!(certified["n"], values.len());
        for function in ["sum", "avg", "var_samp", "stddev_samp"] {
            let found = whole(named(function), &[values[..].into()]);
            assert_eq!(
                found.column().get(0),
                Some(Value::Float(hex_float(&certified[function]))),
                "{name} {function}"
            );
        }
    }
}

#[test]
fn collations_decide_which_spellings_are_one_key() {
    let column = AnyColumnBuf::from_rows(
        Type::Text,
        ["z", "äbc", "abc\u{7f}", "abc", "ABC"].map(|text| Some(Value::Text(text))),
    )
    .unwrap();
    for (name, keys) in [
        ("C", &["ABC", "abc", "abc\u{7f}", "z", "äbc"][..]),
        ("de_DE", &["abc", "ABC", "äbc", "z"]),
        ("de_DE_ci", &["ABC", "äbc", "z"]),
        ("de_DE_ai", &["abc", "ABC", "z"]),
        ("de_DE_ci_ai", &["ABC", "z"]),
        ("sv_ci_ai", &["ABC", "z", "äbc"]),
    ] {
        let found = group_by(
            &Batch::new(5).key(column.column()).collate(name.parse().unwrap()),
            &Options::default(),
        )
        .unwrap();
        assert!(
            found.keys[0].column().iter().eq(keys.iter().map(|key| Some(Value::Text(key)))),
            "{name}"
        );
    }
    assert!("not a locale".parse::<Collation>().is_err());
}

#[test]
fn groups_that_travel_one_by_one_give_the_oracles_answer() {
    each_seed(400, |rng| {
        let (function, groups) =
            (*rng.choice(Function::ALL).unwrap(), rng.choice([1, 3, 20]).unwrap());
        let rows = if rng.u8(..10) == 0 { 1500 } else { rng.usize(..80) };
        let columns = arguments(rng, function, rows);
        let (columns, simd) = (views(&columns), rng.choice(SimdLevel::available()).unwrap());
        let numbers: Vec<u32> = (0..rows).map(|_| rng.u32(..groups)).collect();
        let types: Vec<Type> = columns.iter().map(AnyColumn::ty).collect();
        let mut total = Aggregator::new(function, &types).unwrap().with_simd(simd);
        total.grow(groups as usize).unwrap();

        let (empty, cut) = (total.clone(), rng.usize(..=rows));
        for part in [0..cut, cut..rows] {
            let mut partial = empty.clone();
            let columns = columns.iter().map(|column| column.slice(part.clone()).unwrap());
            partial.update(&numbers[part.clone()], &columns.collect::<Vec<_>>()).unwrap();
            for group in 0..groups {
                let mut state = Vec::new();
                partial.write_group(0, &mut state).unwrap();
                partial.remove_first(1);
                total.merge_groups(&[group], &[&state]).unwrap();
            }
            assert_eq!(partial.heap_bytes(), 0);
        }
        for group in 0..groups {
            let rows = (0..rows).filter(|&row| numbers[row] == group);
            match (total.value(group), expected(function, &columns, rows, &Collation::default())) {
                (Ok(found), Ok(right)) => assert!(identical(found, right), "{found:?}, {right:?}"),
                (found, right) => assert!(found.is_err() && right.is_err(), "{found:?}, {right:?}"),
            }
        }
    });
}
