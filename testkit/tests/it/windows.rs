//! Sliding windows against the oracle.

use std::num::NonZeroUsize;

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Collation, Error, Function, Options, SimdLevel, Type, Value, Window,
    Workers, sliding_with,
};
use oplab_testkit::statistics::{expected, expected_by_moments, identical};

use crate::arrow_layouts::any_layout;
use crate::decimal_kernels::each_seed;
use crate::group_query::{arguments, views};

fn any_options(rng: &mut Rng, pools: &[Workers]) -> Options {
    Options::default()
        .with_workers(rng.choice(pools).unwrap().clone())
        .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
        .with_morsel_rows(NonZeroUsize::new(rng.usize(1..200)).unwrap())
}

/// Holds `sliding_with` and a `Window` to the oracle.
fn check(
    function: Function,
    columns: &[AnyColumn<'_>],
    rows: usize,
    width: usize,
    options: &Options,
) {
    let frame = |row: usize| {
        expected(function, columns, (row + 1).saturating_sub(width)..=row, &Collation::default())
    };
    let found = sliding_with(function, columns, rows, width.try_into().unwrap(), options);
    let Ok(right) = (0..rows).map(frame).collect::<Result<Vec<_>, _>>() else {
        return assert!(matches!(found, Err(Error::Overflow(_))));
    };
    let found = found.unwrap();
    assert_eq!(found.column().len(), rows);
    let mut window =
        Window::new(function, &Vec::from_iter(columns.iter().map(AnyColumn::ty))).unwrap();
    for (row, right) in right.into_iter().enumerate() {
        if window.len() == width {
            window.pop();
        }
        window.push(columns, row).unwrap();
        for found in [found.column().get(row), window.value().unwrap()] {
            assert!(identical(found, right), "{function} in row {row}: {found:?} for {right:?}");
        }
    }
}

#[test]
fn a_row_that_has_left_a_window_leaves_no_trace() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(900, |rng| {
        let function = *rng.choice(Function::ALL).unwrap();
        let rows = rng.choice([0, 1, 30, 70]).unwrap();
        let width = rng.choice([1, 2, 3, 7, usize::MAX]).unwrap();
        let columns = arguments(rng, function, rows).into_iter();
        let arrays: Vec<_> = columns.map(|column| any_layout(rng, column.into_arrow())).collect();
        let columns: Vec<_> =
            arrays.iter().map(|array| AnyColumn::from_arrow(array).unwrap()).collect();
        check(function, &columns, rows, width, &any_options(rng, &pools));
    });
}

/// Prices whose magnitude drifts or jumps, far from zero or not, with a few values that no grid holds.
fn restless(rng: &mut Rng, rows: usize) -> AnyColumnBuf {
    let offset = rng.choice([0.0, 0.0, 1e9]).unwrap();
    let drift = rng.choice([1.0, 1.5, 0.7]).unwrap();
    let mut scale = 1.0;
    let value = |_| {
        scale *= if rng.u8(..80) == 0 { 1e25 } else { drift };
        let odd =
            rng.choice([1e30, -0.0, 0.0, 5e-324, f64::MAX, f64::NAN, f64::NEG_INFINITY]).unwrap();
        let price = offset + f64::from(rng.i32(-999..9999)) / 100.0;
        Some(Value::Float(if rng.u8(..40) == 0 { odd } else { price * scale }))
    };
    AnyColumnBuf::from_rows(Type::Double, (0..rows).map(value)).unwrap()
}

/// Long enough for blocks of windows, with a few outliers between which they resume.
#[test]
fn long_series_match_the_oracle() {
    const ROWS: usize = 2500;
    let pools = [Workers::default()];
    each_seed(160, |rng| {
        let of_one = Function::ALL
            .iter()
            .filter(|function| function.is_arithmetic() && function.arity() == 1);
        let function = *rng.choice(Vec::from_iter(of_one)).unwrap();
        let offset = rng.choice([0.0, 0.0, 1e9]).unwrap();
        let spread = rng.choice([1, 2, 1_000_000]).unwrap();
        let null_share = rng.choice([0.0, 0.0, 0.4]).unwrap();
        let value = |_| match rng.usize(..ROWS) {
            0 => Some(1e30),
            1..20 => Some(-0.0),
            _ => (rng.f64() >= null_share)
                .then(|| offset + f64::from(rng.i32(-spread..=spread)) / 100.0),
        };
        let column = AnyColumnBuf::from_rows(
            Type::Double,
            (0..ROWS).map(value).map(|row| row.map(Value::Float)),
        )
        .unwrap();
        let columns = [column.column()];
        let width: usize = rng.choice([1, 2, 4, 20, 300]).unwrap();
        let options = any_options(rng, &pools).with_morsel_rows(1400.try_into().unwrap());
        let found =
            sliding_with(function, &columns, ROWS, width.try_into().unwrap(), &options).unwrap();
        for row in (0..ROWS).step_by(width.div_ceil(8)) {
            let right =
                expected_by_moments(function, &columns, (row + 1).saturating_sub(width)..row + 1);
            let found = found.column().get(row);
            assert!(
                identical(found, right.unwrap()),
                "{function} in row {row}: {found:?} for {right:?}"
            );
        }
    });
}

#[test]
fn the_widest_block_of_windows_holds_the_largest_values_of_its_grid() {
    const WIDTH: usize = (1 << 18) - 1;
    // The first rows choose a grid for magnitudes below 2^10.
    let value = |row: usize| if row < 256 { 1.0 } else { 1024_f64.next_down() - (row % 2) as f64 };
    let values = Vec::from_iter((0..WIDTH + 999).map(value));
    let columns = [AnyColumn::from(&values[..])];
    for function in [Function::Sum, Function::Avg, Function::StddevSamp] {
        let found = sliding_with(
            function,
            &columns,
            values.len(),
            WIDTH.try_into().unwrap(),
            &Options::default(),
        );
        let right = expected_by_moments(function, &columns, 999..values.len()).unwrap();
        assert!(identical(found.unwrap().column().get(values.len() - 1), right), "{function}");
    }
}

#[test]
fn outliers_and_drift_change_no_result() {
    let pools = [Workers::default()];
    each_seed(150, |rng| {
        let arithmetic = Function::ALL.iter().filter(|function| function.is_arithmetic());
        let function = *rng.choice(Vec::from_iter(arithmetic)).unwrap();
        let columns = Vec::from_iter((0..function.arity()).map(|_| restless(rng, 250)));
        check(function, &views(&columns), 250, rng.usize(1..12), &any_options(rng, &pools));
    });
}

#[test]
fn a_window_with_too_few_rows_is_null_and_the_others_are_unchanged() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(300, |rng| {
        let function = rng
            .choice([Function::Count, Function::Max, Function::Avg, Function::CovarPop])
            .unwrap();
        let rows = rng.usize(..700);
        let width = rng.choice([1, 2, 5, 63, 64, 65, 150, 1000]).unwrap();
        let null_share = rng.choice([0.0, 0.01, 0.5]).unwrap();
        let mut draw = |_| {
            let values =
                (0..rows).map(|_| (rng.f64() >= null_share).then(|| Value::Float(rng.f64())));
            AnyColumnBuf::from_rows(Type::Double, values).unwrap()
        };
        let columns = Vec::from_iter((0..function.arity()).map(&mut draw));
        let columns = views(&columns);
        let least = rng.choice([1, width / 2, width - 1, width, width + 1]).unwrap();
        let options = any_options(rng, &pools);
        let slide = |options: &Options| {
            sliding_with(function, &columns, rows, width.try_into().unwrap(), options).unwrap()
        };
        let all = slide(&options);
        let found = slide(&options.with_min_periods(least));
        let counts = |&row: &usize| {
            function == Function::Count || columns.iter().all(|column| column.get(row).is_some())
        };
        for row in 0..rows {
            let count = ((row + 1).saturating_sub(width)..=row).filter(counts).count();
            assert_eq!(
                found.column().get(row),
                all.column().get(row).filter(|_| count >= least),
                "row {row}"
            );
        }
    });
}

#[test]
fn a_window_of_integers_can_give_doubles_that_are_rounded_once() {
    let options = Options::default().with_window_type(Some(Type::Double));
    let slide = |function, values: &[i64]| {
        sliding_with(function, &[values.into()], 3, 3.try_into().unwrap(), &options)
    };
    let means = slide(Function::Avg, &[0, 0, 1]).unwrap();
    assert_eq!(means.column().get(2), Some(Value::Float(1.0 / 3.0)));
    let sums = slide(Function::Sum, &[1 << 53, 1, 1]).unwrap();
    assert_eq!(sums.column().get(2), Some(Value::Float(2_f64.powi(53) + 2.0)));
    assert!(slide(Function::Max, &[0, 0, 1]).is_err());
}
