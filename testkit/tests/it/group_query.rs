//! Random GROUP BY queries, and the check of their results against the oracle.

use std::collections::BTreeMap;

use fastrand::Rng;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Batch, Collation, Error, Function, Grouped, Type, Value,
};
use oplab_columnar::TimeUnit;
use oplab_testkit::Distribution;
use oplab_testkit::decimal::awkward_units;
use oplab_testkit::statistics::{expected, identical};

const NUMBERS: [Type; 7] = [
    Type::Double,
    Type::Double,
    Type::Real,
    Type::Integer,
    Type::Numeric { precision: 9, scale: 2 },
    Type::Numeric { precision: 30, scale: 25 },
    Type::Numeric { precision: 38, scale: 0 },
];
const OTHERS: [Type; 7] = [
    Type::Text,
    Type::Text,
    Type::Date,
    Type::Boolean,
    Type::Timestamp { unit: TimeUnit::Nanosecond, zoned: true },
    Type::Timestamp { unit: TimeUnit::Second, zoned: false },
    Type::Duration(TimeUnit::Microsecond),
];
const TEXTS: [&str; 9] = ["abc", "ABC", "äbc", "abc\u{7f}", "", "b", "Z", "ab", "a\0"];
const ODD_FLOATS: [f64; 7] =
    [-0.0, 0.0, f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300];

pub(crate) fn any_type(rng: &mut Rng) -> Type {
    rng.choice([NUMBERS, OTHERS].concat()).unwrap()
}

/// A column of at most `distinct` values, often with NULLs.
pub(crate) fn draw(rng: &mut Rng, ty: Type, rows: usize, distinct: usize) -> AnyColumnBuf {
    let distribution = *rng.choice(Distribution::ALL).unwrap();
    let floats = distribution.generate::<f64>(distinct, rng.u64(..));
    let is_odd = rng.u8(..4) == 0;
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
    let pool: Vec<_> = pool.collect();
    let null_share = rng.f64() - 0.5;
    AnyColumnBuf::from_rows(
        ty,
        (0..rows).map(|_| (rng.f64() > null_share).then(|| *rng.choice(&pool).unwrap())),
    )
    .unwrap()
}

pub(crate) fn arguments(rng: &mut Rng, function: Function, rows: usize) -> Vec<AnyColumnBuf> {
    let mut argument = |_| {
        let ty =
            if function.is_arithmetic() { *rng.choice(&NUMBERS).unwrap() } else { any_type(rng) };
        let distinct = rng.choice([1, 5, 999, 999]).unwrap();
        draw(rng, ty, rows, distinct)
    };
    // A dot product takes at most 38 decimals in all.
    loop {
        let columns = Vec::from_iter((0..function.arity()).map(&mut argument));
        let types = Vec::from_iter(columns.iter().map(|column| column.column().ty()));
        if function != Function::Dot || function.result_type(&types).is_ok() {
            return columns;
        }
    }
}

pub(crate) fn views(columns: &[AnyColumnBuf]) -> Vec<AnyColumn<'_>> {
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

pub(crate) struct Query {
    pub(crate) rows: usize,
    pub(crate) keys: Vec<AnyColumnBuf>,
    pub(crate) aggregates: Vec<(Function, Vec<AnyColumnBuf>)>,
    pub(crate) collation: Collation,
}

impl Query {
    pub(crate) fn draw(rng: &mut Rng) -> Self {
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

    pub(crate) fn batch(&self, rows: std::ops::Range<usize>) -> Batch<'_> {
        let part =
            |columns| views(columns).into_iter().map(|column| column.slice(rows.clone()).unwrap());
        let batch = part(&self.keys)
            .fold(Batch::new(rows.len()).collate(self.collation.clone()), Batch::key);
        self.aggregates
            .iter()
            .fold(batch, |batch, (function, arguments)| batch.aggregate(*function, part(arguments)))
    }

    pub(crate) fn check(&self, found: Result<Grouped, Error>) {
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
