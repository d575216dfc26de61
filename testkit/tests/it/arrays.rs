//! Aggregates along the axes of an array, and of pairs of columns.

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Axis, Batch, Error, Function, Options, SimdLevel, Type, Value,
    Workers, along, group_by, pairwise,
};
use oplab_testkit::statistics::{expected_by_moments, identical};

use crate::decimal_kernels::each_seed;
use crate::hard_floats::Kind;

fn any_options(rng: &mut Rng, pools: &[Workers]) -> Options {
    Options::default()
        .with_workers(rng.choice(pools).unwrap().clone())
        .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
        .with_morsel_rows(rng.usize(1..2000).try_into().unwrap())
}

#[test]
fn every_function_along_any_axes_matches_the_oracle() {
    let pools = [1, 2].map(|threads| Workers::new(threads).unwrap());
    let shapes: [&[usize]; 8] = [
        &[3, 700],
        &[700, 3],
        &[40, 37],
        &[2, 1100],
        &[5, 9, 17],
        &[4, 1, 6, 20],
        &[0, 3],
        &[130, 2, 2],
    ];
    each_seed(600, |rng| {
        let function = *rng.choice(Function::ALL).unwrap();
        let shape = rng.choice(shapes).unwrap();
        let are_kept = Vec::from_iter(shape.iter().map(|_| rng.bool()));
        let cells = shape.iter().product();
        let kind = Kind::any(rng);
        let owned = Vec::from_iter((0..function.arity()).map(|_| kind.column(rng, cells)));
        let columns = Vec::from_iter(owned.iter().map(AnyColumnBuf::column));
        let lengths = || shape.iter().copied().zip(are_kept.iter().copied());
        let axes = Vec::from_iter(lengths().map(|(length, is_kept)| {
            if is_kept { Axis::Kept(length) } else { Axis::Reduced(length) }
        }));

        let mut members =
            vec![Vec::new(); lengths().filter(|axis| axis.1).map(|axis| axis.0).product()];
        for cell in 0..cells {
            let mut result = 0;
            let mut stride = cells;
            for (length, is_kept) in lengths() {
                stride /= length;
                if is_kept {
                    result = result * length + cell / stride % length;
                }
            }
            members[result].push(cell);
        }

        let batch = Batch::new(cells).aggregate(function, columns.clone());
        let found = along(&batch, &axes, &any_options(rng, &pools));
        let right: Result<Vec<_>, _> = members
            .iter()
            .map(|cells| expected_by_moments(function, &columns, cells.iter().copied()))
            .collect();
        let Ok(right) = right else { return assert!(matches!(found, Err(Error::Overflow(_)))) };
        let found = found.unwrap().remove(0);
        assert_eq!(found.column().len(), right.len());
        for (found, right) in found.column().iter().zip(right) {
            assert!(
                identical(found, right),
                "{function} of {kind:?} along {axes:?}: {found:?} for {right:?}"
            );
        }
    });
}

#[test]
fn each_pair_of_columns_matches_the_oracle() {
    let pools = [1, 2].map(|threads| Workers::new(threads).unwrap());
    each_seed(100, |rng| {
        let function =
            rng.choice([Function::Corr, Function::CovarSamp, Function::CovarPop]).unwrap();
        let rows = rng.choice([0, 1, 9, 700]).unwrap();
        let owned = [(); 4].map(|()| Kind::any(rng).column(rng, rows));
        let columns = owned.each_ref().map(AnyColumnBuf::column);
        let matrix = pairwise(function, &columns, &any_options(rng, &pools)).unwrap();
        assert_eq!(matrix.column().len(), 16);
        for (cell, found) in matrix.column().iter().enumerate() {
            let right =
                expected_by_moments(function, &[columns[cell / 4], columns[cell % 4]], 0..rows)
                    .unwrap();
            assert!(identical(found, right), "{function} in cell {cell}: {found:?} for {right:?}");
        }
    });
}

/// The nearest double is halfway between two REALs, and would round on to the even one.
#[test]
fn a_real_result_is_rounded_once() {
    let column = [3.0, 3.0 * 2_f64.powi(-24), 2_f64.powi(-90)];
    let matrix = column.map(|value| [value; 2]);
    let mean = |values: &[f64]| {
        along(
            &Batch::new(values.len())
                .aggregate(Function::Avg, [values.into()])
                .returning(Type::Real),
            &[Axis::Reduced(3), Axis::Kept(values.len() / 3)],
            &Options::default(),
        )
    };
    let by_key = Batch::new(3)
        .key(&[0; 3])
        .aggregate(Function::Avg, [(&column).into()])
        .returning(Type::Real);
    let by_key = group_by(&by_key, &Options::default()).map(|grouped| grouped.aggregates);
    for found in [mean(&column), mean(matrix.as_flattened()), by_key] {
        assert_eq!(found.unwrap()[0].column().get(0), Some(Value::Float(1_f32.next_up().into())));
    }
}

#[test]
fn axes_that_do_not_fit_are_an_error() {
    let batch = Batch::new(2).aggregate(Function::Sum, [AnyColumn::from(&[1.0, 2.0])]);
    for axes in [
        &[Axis::Kept(3)][..],
        &[],
        &[Axis::Reduced(usize::MAX), Axis::Kept(usize::MAX), Axis::Kept(2)],
    ] {
        assert!(
            matches!(along(&batch, axes, &Options::default()), Err(Error::Axes(_))),
            "{axes:?}"
        );
    }
}
