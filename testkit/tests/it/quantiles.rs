//! Quantiles at any `q`, and the sums and means of times.

use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, Batch, Collation, Error, Function, GroupBy, Options, SimdLevel, TimeUnit, Type,
    Value, Workers, group_by,
};
use oplab_testkit::statistics::{expected, expected_quantile, identical};

use crate::decimal_kernels::each_seed;
use crate::hard_floats::Kind;

#[test]
fn quantiles_of_one_batch_and_of_merged_states_match_the_oracle() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(300, |rng| {
        let rows = rng.choice([1, 2, 11, 900, 900, 900, 70_000]).unwrap();
        let kind = Kind::any(rng);
        let owned = kind.column(rng, rows);
        let column = owned.column();
        let any = rng.f64();
        let q = rng.choice([0.0, 1e-300, 0.001, 0.1, 0.25, 0.5, 0.99, 1.0, any]).unwrap();
        let groups = rng.choice([1, 1, 3, 200]).unwrap().min(rows);
        let keys = Vec::from_iter((0..rows).map(|row| (row % groups) as i64));
        let batch = |range: std::ops::Range<usize>| {
            let batch = Batch::new(range.len())
                .aggregate(Function::QuantileCont, [column.slice(range.clone()).unwrap()])
                .at_quantile(q);
            if groups > 1 { batch.key(&keys[range]) } else { batch }
        };
        let options = Options::default()
            .with_workers(rng.choice(&pools).unwrap().clone())
            .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
            .with_morsel_rows(rng.usize(100..9000).try_into().unwrap());
        let cut = rng.usize(..=rows);
        let [mut merged, rest] = [0..cut, cut..rows].map(|range| {
            let mut state = GroupBy::new(&batch(range.clone())).unwrap();
            state.update(&batch(range)).unwrap();
            GroupBy::from_bytes(&state.to_bytes()).unwrap()
        });
        merged.merge(&rest).unwrap();
        let right = Vec::from_iter(
            (0..groups).map(|group| expected_quantile(column, q, (group..rows).step_by(groups))),
        );
        for found in [group_by(&batch(0..rows), &options).unwrap(), merged.finish().unwrap()] {
            assert_eq!(found.aggregates[0].column().len(), groups);
            for (found, &right) in found.aggregates[0].column().iter().zip(&right) {
                assert!(
                    identical(found, right),
                    "{q} of {rows} of {kind:?} in {groups}: {found:?} for {right:?}"
                );
            }
        }
    });
}

#[test]
fn a_whole_position_ignores_its_neighbour_and_a_bad_q_is_an_error() {
    let at = |function, q| {
        let batch =
            Batch::new(3).aggregate(function, [(&[f64::INFINITY, 1.0, 2.0]).into()]).at_quantile(q);
        group_by(&batch, &Options::default())
            .map(|grouped| grouped.aggregates[0].column().get(0).and_then(Value::as_float))
    };
    assert_eq!(at(Function::QuantileCont, 0.5), Ok(Some(2.0)));
    assert_eq!(at(Function::QuantileCont, 0.6), Ok(Some(f64::INFINITY)));
    for (function, q) in
        [(Function::QuantileCont, 1.5), (Function::QuantileCont, f64::NAN), (Function::Median, 0.5)]
    {
        assert!(matches!(at(function, q), Err(Error::Quantile(_))), "{function} at {q}");
    }
}

#[test]
fn times_keep_their_type_and_round_half_to_even() {
    let duration = Type::Duration(TimeUnit::Millisecond);
    let timestamp = Type::Timestamp { unit: TimeUnit::Nanosecond, zoned: true };
    each_seed(400, |rng| {
        let calls = [
            (Function::Sum, duration),
            (Function::Avg, duration),
            (Function::Avg, timestamp),
            (Function::Median, timestamp),
        ];
        let (function, ty) = rng.choice(calls).unwrap();
        let rows = rng.choice([2, 4, 600]).unwrap();
        let range = rng.choice([-3..=3, i64::MAX - 3..=i64::MAX, i64::MIN..=i64::MAX]).unwrap();
        let ticks = Vec::from_iter((0..rows).map(|_| rng.i64(range.clone())));
        let columns = [AnyColumn::from(&ticks[..]).with_type(ty).unwrap()];
        let keys = vec![0; rows];
        let whole = Batch::new(rows).aggregate(function, columns);
        let right = expected(function, &columns, 0..rows, &Collation::default());
        for batch in [whole.clone().key(&keys[..]), whole] {
            match (group_by(&batch, &Options::default()), right) {
                (Ok(found), Ok(right)) => {
                    let found = found.aggregates[0].column();
                    assert_eq!((found.ty(), found.get(0)), (ty, right), "{function} of {ticks:?}");
                }
                (found, right) => assert!(
                    matches!(found, Err(Error::Overflow(_))) && right.is_err(),
                    "{function} of {ticks:?}"
                ),
            }
        }
    });
}
