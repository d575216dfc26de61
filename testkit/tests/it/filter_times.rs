//! Timestamps, durations and dates compare by value, across their units.

use oplab_columnar::{AnyColumn, Collation, TimeUnit, Type};
use oplab_filter::engines::variants;
use oplab_filter::{Comparison, Error, Literal, Options, Table, column, evaluate, filter};
use oplab_testkit::filter::expected;

const ROWS: usize = 200;

const DAY_IN_NANOSECONDS: i64 = 86_400_000_000_000;

const UNITS: [TimeUnit; 4] =
    [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];

/// Ticks at and beside a few midnights, and at the ends of their range.
fn ticks(rng: &mut fastrand::Rng, unit: TimeUnit) -> Vec<i64> {
    let day = DAY_IN_NANOSECONDS / unit.nanoseconds();
    let mut ticks: Vec<i64> = (0..ROWS).map(|_| rng.i64(-1..=1) * day + rng.i64(-1..=1)).collect();
    ticks[rng.usize(..ROWS)] = i64::MIN;
    ticks[rng.usize(..ROWS)] = i64::MAX;
    ticks
}

#[test]
fn every_engine_agrees_with_the_oracle_on_every_pair_of_units() {
    let rng = &mut fastrand::Rng::with_seed(oplab_testkit::DEFAULT_SEED);
    let days: Vec<i32> = (0..ROWS).map(|_| rng.i32(-1..=1)).collect();
    for (left, right) in UNITS.into_iter().flat_map(|left| UNITS.map(|right| (left, right))) {
        let [a, b] = [left, right].map(|unit| ticks(rng, unit));
        let typed = |ticks, ty| AnyColumn::from(ticks).with_type(ty).unwrap();
        let columns = [
            ("naive", typed(&a[..], Type::Timestamp { unit: left, zoned: false })),
            ("zoned", typed(&b[..], Type::Timestamp { unit: right, zoned: true })),
            ("wait", typed(&a[..], Type::Duration(left))),
            ("limit", typed(&b[..], Type::Duration(right))),
            ("day", AnyColumn::from(&days[..]).with_type(Type::Date).unwrap()),
        ];
        let mut table = Table::new(ROWS);
        for (name, column) in columns {
            table = table.with(name, column).unwrap();
        }
        let comparison = *rng.choice(Comparison::ALL).unwrap();
        let nanoseconds = i128::from(DAY_IN_NANOSECONDS + rng.i64(-1..=1) * right.nanoseconds());
        for predicate in [
            column("naive").compare(comparison, column("zoned")),
            column("day").compare(comparison, column("naive")),
            column("wait").compare(comparison, column("limit")),
            column("naive").compare(comparison, Literal::Timestamp(nanoseconds)),
            column("naive").compare(comparison, Literal::Date(1)),
            column("day").compare(comparison, Literal::Timestamp(nanoseconds)),
            column("wait").is_in([Literal::Duration(nanoseconds), Literal::Duration(0)]),
        ] {
            let right = expected(&predicate, ROWS, &columns, &Collation::default());
            for &variant in variants() {
                let options = Options::default().with_variant(variant);
                let found = evaluate(&predicate, &table, &options).unwrap();
                assert_eq!(Vec::from_iter(found.column().iter()), right, "{predicate:?}");
            }
        }
    }
}

#[test]
fn a_duration_is_neither_an_instant_nor_a_number() {
    let waits = AnyColumn::from(&[1_i64]).with_type(Type::Duration(TimeUnit::Second)).unwrap();
    let table = Table::new(1).with("wait", waits).unwrap();
    for constant in [Literal::Timestamp(0), Literal::from(1)] {
        let refusal = filter(&column("wait").compare(Comparison::Less, constant), &table);
        assert!(matches!(refusal, Err(Error::Mismatch(..))));
    }
}
