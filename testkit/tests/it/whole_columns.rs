//! Aggregation without keys, which has kernels of its own, against the same rows under one key.

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{AnyColumn, Batch, ColumnBuf, Function, GroupBy, Options, Workers, group_by};
use oplab_testkit::statistics::identical;

#[test]
fn without_keys_the_results_are_those_of_one_group() {
    let rng = &mut Rng::with_seed(27);
    for round in 0..60 {
        let rows = [1, 255, 256, 3000, 40_000][round % 5];
        let special = [0.0, -0.0, f64::NAN, f64::INFINITY, 1e300, 5e-324][round % 6];
        let share = [0.0, 0.01, 1.0][rng.usize(..3)];
        let doubles = Vec::from_iter((0..rows).map(|_| {
            let value = if rng.f64() < share {
                special
            } else {
                (rng.f64() - 0.5) * 2_f64.powi(rng.i32(0..=round as i32))
            };
            (round % 4 > 0 || rng.bool()).then_some(value)
        }));
        let reals: ColumnBuf<f32> =
            doubles.iter().map(|value| value.map(|value| value as f32)).collect();
        let doubles: ColumnBuf<f64> = doubles.into_iter().collect();
        let mut batch = Batch::new(rows).aggregate(Function::CountRows, []);
        for column in [AnyColumn::from(doubles.column()), reals.column().into()] {
            for function in [Function::Sum, Function::Avg, Function::Count] {
                batch = batch.aggregate(function, [column]);
            }
        }
        let scan = Scan::default().with_nan_as_null(rng.bool());
        let options = Options::default()
            .with_scan(scan)
            .with_workers(Workers::new(1 + round % 3).unwrap())
            .with_morsel_rows(1000.try_into().unwrap());

        let key = vec![7_i64; rows];
        let right = group_by(&batch.clone().key(&key[..]), &options).unwrap();
        let mut state = GroupBy::new(&batch).unwrap().with_options(options.clone());
        state.update(&batch).unwrap();
        let stored = GroupBy::from_bytes(&state.to_bytes()).unwrap();
        for found in [group_by(&batch, &options), state.finish(), stored.finish()] {
            for (found, right) in found.unwrap().aggregates.iter().zip(&right.aggregates) {
                assert!(
                    identical(found.column().get(0), right.column().get(0)),
                    "round {round}: {found:?} for {right:?}"
                );
            }
        }
    }
}
