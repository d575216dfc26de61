//! Grouped sums and statistics where their arithmetic is strained: near ties, and on wide data.

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    Aggregator, AnyColumn, Collation, Function, Options, SimdLevel, Type, Value, Workers, group_by,
};
use oplab_testkit::statistics::{expected, expected_by_moments, identical};

use crate::decimal_kernels::each_seed;

fn arithmetic() -> impl Iterator<Item = Function> {
    Function::ALL.iter().copied().filter(|function| function.is_arithmetic())
}

#[test]
fn results_at_and_on_either_side_of_a_tie_are_rounded_once() {
    each_seed(300, |rng| {
        // Half the distance between two values is their mean's offset, and their deviation.
        let large = (rng.u64(1 << 52..1 << 53) * 2) as f64;
        // The square of an odd number of 27 bits has 53 or 54, so half of these variances are ties.
        let odd = f64::from(rng.u32(1 << 26..1 << 27) | 1);
        for nudge in [0.0, 2_f64.powi(-20), -2_f64.powi(-20), 2_f64.powi(-52), -1e-30, 1e-30] {
            for pair in [[large, 1.0 + nudge], [large, -1.0 + nudge], [odd, nudge]] {
                for function in arithmetic() {
                    let columns = &[AnyColumn::from(&pair); 2][..function.arity()];
                    let mut state =
                        Aggregator::new(function, &[Type::Double; 2][..function.arity()]).unwrap();
                    state.grow(1).unwrap();
                    state.update(&[0, 0], columns).unwrap();
                    let right = expected(function, columns, 0..2, &Collation::default()).unwrap();
                    assert!(identical(state.value(0).unwrap(), right), "{function} of {pair:?}");
                }
            }
        }
    });
}

/// Long sums round from their leading bits, which must not decide where they cancel or tie.
#[test]
fn long_sums_that_cancel_or_nearly_tie_are_rounded_once() {
    each_seed(200, |rng| {
        let large = (rng.u64(1 << 52..1 << 53) * 2) as f64;
        let tiny = rng.choice([-1.0, 1.0]).unwrap() * 2_f64.powi(-rng.i32(20..900));
        let huge = rng.f64() * 2_f64.powi(rng.i32(60..400));
        let close = huge * (1.0 + 2_f64.powi(-rng.i32(1..53)));
        let odd = f64::from(rng.u32(1 << 26..1 << 27) | 1);
        for values in [
            [large, 1.0, tiny, 0.0],
            [large, huge, 1.0, -huge],
            [huge, tiny, -huge, tiny],
            [huge, close, huge, close],
            [odd, tiny, odd, -tiny],
        ] {
            let mut reversed = values;
            reversed.reverse();
            for function in arithmetic() {
                let columns = &[AnyColumn::from(&values), (&reversed).into()][..function.arity()];
                let mut state =
                    Aggregator::new(function, &[Type::Double; 2][..function.arity()]).unwrap();
                state.grow(2).unwrap();
                // Another group's value sets the grid, so that none of these is on it.
                state.update(&[1], &[AnyColumn::from(&[1e-300]); 2][..function.arity()]).unwrap();
                state.update(&[0; 4], columns).unwrap();
                let right = expected(function, columns, 0..4, &Collation::default()).unwrap();
                assert!(identical(state.value(0).unwrap(), right), "{function} of {values:?}");
            }
        }
    });
}

/// Values over some binades, whose centre may move, of which a few are special.
fn wide_values(rng: &mut Rng, rows: usize) -> Vec<f64> {
    let binades = rng.choice([1, 30, 45, 200, 900]).unwrap();
    let drift = rng.choice([0, 0, 90]).unwrap();
    let value = |row: usize| match rng.usize(..3000) {
        0 => rng.choice([0.0, -0.0, 5e-324, -1e150]).unwrap(),
        _ => {
            (rng.f64() - 0.3)
                * 2_f64.powi(rng.i32(0..binades) - binades / 2 + drift * (3 * row / rows) as i32)
        }
    };
    (0..rows).map(value).collect()
}

#[test]
fn wide_data_matches_the_oracle_in_any_number_of_groups() {
    const ROWS: usize = 12_000;
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(120, |rng| {
        let groups = rng.choice([1, 5, 60, 2500]).unwrap();
        let mut keys: Vec<i32> = (0..ROWS).map(|_| rng.i32(0..groups)).collect();
        if rng.bool() {
            keys.sort_unstable();
        }
        let values = [(); 2].map(|()| wide_values(rng, ROWS));
        let function = rng.choice(Vec::from_iter(arithmetic())).unwrap();
        let columns =
            &values.each_ref().map(|values| AnyColumn::from(&values[..]))[..function.arity()];
        let options = Options::default()
            .with_workers(rng.choice(&pools).unwrap().clone())
            .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
            .with_morsel_rows(2000.try_into().unwrap())
            .with_cache_bytes(rng.choice([1 << 12, 1 << 22]).unwrap());
        let batch =
            oplab_aggregate::Batch::new(ROWS).key(&keys[..]).aggregate(function, columns.to_vec());
        let result = group_by(&batch, &options).unwrap();

        let mut rows = Vec::from_iter(0..ROWS);
        rows.sort_by_key(|&row| keys[row]);
        let groups = Vec::from_iter(rows.chunk_by(|&a, &b| keys[a] == keys[b]));
        assert_eq!(result.aggregates[0].column().len(), groups.len());
        for (rows, found) in groups.into_iter().zip(result.aggregates[0].column().iter()) {
            let right = expected_by_moments(function, columns, rows.iter().copied()).unwrap();
            assert!(identical(found, right), "{function}: {found:?} for {right:?}");
        }
    });
}

#[test]
fn the_limbs_of_wide_data_are_emptied_before_they_overflow() {
    let largest = 2_f64.powi(20).next_down();
    let values: Vec<f64> =
        (0..1 << 18).map(|row| largest * [1.0, 2_f64.powi(-128)][row % 2]).collect();
    let mut state = Aggregator::new(Function::Sum, &[Type::Double]).unwrap();
    state.grow(1).unwrap();
    state.update(&vec![0; values.len()], &[values[..].into()]).unwrap();
    assert_eq!(state.value(0), Ok(Some(Value::Float(largest * f64::from(1 << 17)))));
}

#[test]
fn a_group_of_ordinary_data_stays_within_its_memory_bound() {
    const GROUPS: u32 = 5000;
    let groups: Vec<u32> = (0..8 * GROUPS).map(|row| row % GROUPS).collect();
    let prices: Vec<f64> =
        (0..8 * GROUPS).map(|row| f64::from(row * 37 % 999_983 + 100) / 100.0).collect();
    for (function, bound) in [(Function::Sum, 48), (Function::VarSamp, 96), (Function::Corr, 192)] {
        let mut state = Aggregator::new(function, &[Type::Double; 2][..function.arity()]).unwrap();
        state.grow(GROUPS as usize).unwrap();
        state.update(&groups, &[prices[..].into(); 2][..function.arity()]).unwrap();
        assert!(state.heap_bytes() <= bound * GROUPS as usize, "{function}");
    }
}
