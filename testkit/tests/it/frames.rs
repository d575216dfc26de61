//! The window operator against the oracle: every frame, by partitions, in one batch and in many.

use std::num::NonZeroUsize;

use fastrand::Rng;
use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Batch, Closed, Collation, Error, Frame, Function, Options, SimdLevel,
    TimeUnit, Type, Value, WindowOperator, Workers, over,
};
use oplab_testkit::statistics::{expected, expected_by_moments, expected_double, identical};

use crate::arrow_layouts::any_layout;
use crate::decimal_kernels::each_seed;
use crate::group_query::arguments;
use crate::hard_floats::{Kind, any_arithmetic};

/// A frame, spelled out by its definition.
#[derive(Clone, Copy, Debug)]
enum Shape {
    Rows(usize, usize),
    Range(u64, Closed),
}

impl Shape {
    fn any(rng: &mut Rng, widths: &[usize]) -> Self {
        let width = *rng.choice(widths).unwrap();
        let closed =
            rng.choice([Closed::Right, Closed::Left, Closed::Both, Closed::Neither]).unwrap();
        match rng.u8(..10) {
            0..4 => Self::Rows(width, 0),
            4 => Self::Rows(width, *rng.choice(widths).unwrap()),
            5 => Self::Rows(usize::MAX, 0),
            6 => Self::Rows(rng.choice([width, usize::MAX]).unwrap(), usize::MAX),
            _ => Self::Range(width as u64, closed),
        }
    }

    fn frame(self) -> Frame {
        match self {
            Self::Rows(preceding, following) => Frame::between(preceding, following),
            Self::Range(span, closed) => Frame::range(span.into(), closed),
        }
    }
}

struct Table {
    keys: Option<Vec<i64>>,
    times: Vec<i64>,
}

impl Table {
    fn any(rng: &mut Rng, rows: usize) -> Self {
        let spacing = rng.choice([1, 1 << 40]).unwrap();
        let keys = match rng.u8(..5) {
            0 | 1 => None,
            2 => Some(Vec::from_iter((0..rows).map(|row| (row * 3 / rows) as i64 * spacing))),
            3 => Some(Vec::from_iter((0..rows).map(|_| rng.i64(-1..2) * 2 * spacing))),
            _ => Some(Vec::from_iter((0..rows).map(|_| rng.i64(0..=rows as i64 / 4) * spacing))),
        };
        let mut time = -50;
        let step = |_| {
            time += rng.choice([0, 0, 1, 1, 2, 5]).unwrap();
            time
        };
        Self { keys, times: (0..rows).map(step).collect() }
    }

    fn rows_in(&self, shape: Shape, row: usize) -> Vec<usize> {
        let shares_key =
            |&other: &usize| self.keys.as_ref().is_none_or(|keys| keys[other] == keys[row]);
        let partition = Vec::from_iter((0..self.times.len()).filter(shares_key));
        match shape {
            Shape::Rows(preceding, following) => {
                let position = partition.binary_search(&row).unwrap();
                let last = position.saturating_add(following).min(partition.len() - 1);
                partition[position.saturating_sub(preceding)..=last].to_vec()
            }
            Shape::Range(span, closed) => {
                let first = i64::from(matches!(closed, Closed::Left | Closed::Neither));
                let last =
                    span as i64 - i64::from(matches!(closed, Closed::Right | Closed::Neither));
                partition
                    .into_iter()
                    .filter(|&other| {
                        (first..=last).contains(&(self.times[row] - self.times[other]))
                    })
                    .collect()
            }
        }
    }

    fn batch<'a>(
        &'a self,
        function: Function,
        columns: &[AnyColumn<'a>],
        rows: std::ops::Range<usize>,
    ) -> Batch<'a> {
        let arguments = columns.iter().map(|column| column.slice(rows.clone()).unwrap());
        let batch =
            Batch::new(rows.len()).on(&self.times[rows.clone()]).aggregate(function, arguments);
        match &self.keys {
            Some(keys) => batch.key(&keys[rows]),
            None => batch,
        }
    }

    /// The results of one call, and those of random batches.
    fn both_ways(
        &self,
        rng: &mut Rng,
        function: Function,
        columns: &[AnyColumn<'_>],
        shape: Shape,
        options: &Options,
    ) -> [Result<AnyColumnBuf, Error>; 2] {
        let rows = self.times.len();
        let whole = self.batch(function, columns, 0..rows);
        let mut in_batches = || {
            let mut operator = WindowOperator::new(&whole, shape.frame(), options.clone())?;
            let mut pieces = Vec::new();
            let mut done = 0;
            while done < rows {
                let end = rows.min(done + rng.usize(0..=rows.div_ceil(5)));
                pieces.extend(operator.push(&self.batch(function, columns, done..end))?);
                done = end;
            }
            pieces.extend(operator.finish()?);
            let mut results = pieces.remove(0);
            for piece in &pieces {
                results.append(piece)?;
            }
            Ok(results)
        };
        [over(&whole, shape.frame(), options).map(|mut columns| columns.remove(0)), in_batches()]
    }
}

fn any_options(rng: &mut Rng, pools: &[Workers], most_morsel_rows: usize) -> Options {
    Options::default()
        .with_workers(rng.choice(pools).unwrap().clone())
        .with_scan(Scan::default().with_simd(rng.choice(SimdLevel::available()).unwrap()))
        .with_morsel_rows(NonZeroUsize::new(rng.usize(1..most_morsel_rows)).unwrap())
}

#[test]
fn every_function_on_every_type_is_the_aggregate_of_its_frame() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(900, |rng| {
        let function = *rng.choice(Function::ALL).unwrap();
        let rows = rng.choice([0, 1, 20, 140]).unwrap();
        let table = Table::any(rng, rows);
        let shape = Shape::any(rng, &[0, 1, 2, 7]);
        let arrays = Vec::from_iter(
            arguments(rng, function, rows)
                .into_iter()
                .map(|column| any_layout(rng, column.into_arrow())),
        );
        let columns =
            Vec::from_iter(arrays.iter().map(|array| AnyColumn::from_arrow(array).unwrap()));
        let options = any_options(rng, &pools, 100);
        let right = (0..rows).map(|row| {
            expected(function, &columns, table.rows_in(shape, row), &Collation::default())
        });
        let right: Result<Vec<_>, _> = right.collect();
        for found in table.both_ways(rng, function, &columns, shape, &options) {
            let Ok(right) = &right else {
                assert!(matches!(found, Err(Error::Overflow(_))));
                continue;
            };
            let found = found.unwrap();
            assert_eq!(found.column().len(), rows);
            for (row, (found, &right)) in found.column().iter().zip(right).enumerate() {
                assert!(
                    identical(found, right),
                    "{function} over {shape:?} in row {row}: {found:?} for {right:?}"
                );
            }
        }
    });
}

#[test]
fn long_frames_on_hard_values_match_the_oracle() {
    const ROWS: usize = 3000;
    let pools = [1, 2].map(|threads| Workers::new(threads).unwrap());
    each_seed(700, |rng| {
        let function = any_arithmetic(rng);
        let table = Table::any(rng, ROWS);
        let shape = Shape::any(rng, &[1, 2, 3, 19, 127, 128, 200, 1100]);
        let kind = Kind::any_for(rng, &[function]);
        let owned = Vec::from_iter((0..function.arity()).map(|_| kind.column(rng, ROWS)));
        let columns = Vec::from_iter(owned.iter().map(AnyColumnBuf::column));
        let options = any_options(rng, &pools, 4000);
        let [found, streamed] =
            table.both_ways(rng, function, &columns, shape, &options).map(Result::unwrap);
        // The two ways cut the rows differently, so they check each other in every row.
        for (row, (a, b)) in found.column().iter().zip(streamed.column().iter()).enumerate() {
            assert!(
                identical(a, b),
                "{function} of {kind:?} over {shape:?} in row {row}: {a:?} and {b:?}"
            );
        }
        let mut row = rng.usize(..20);
        while row < ROWS {
            let frame = table.rows_in(shape, row);
            let right = expected_by_moments(function, &columns, frame.iter().copied()).unwrap();
            let found = found.column().get(row);
            assert!(
                identical(found, right),
                "{function} of {kind:?} over {shape:?} in row {row}: {found:?} for {right:?}"
            );
            row += 20 + frame.len() / 2;
        }
    });
}

#[test]
fn a_frame_with_too_few_values_is_null() {
    let values = [1.0, f64::NAN, 3.0, 4.0, 5.0];
    let options =
        Options::default().with_scan(Scan::default().with_nan_as_null(true)).with_min_periods(2);
    let results = |function, frame| {
        let batch = Batch::new(5).key(&[0_i64, 0, 0, 0, 1]).aggregate(function, [(&values).into()]);
        Vec::from_iter(
            over(&batch, frame, &options).unwrap()[0].column().iter().map(|value| value.is_some()),
        )
    };
    for function in [Function::Sum, Function::Max, Function::VarPop] {
        assert_eq!(results(function, Frame::between(1, 0)), [false, false, false, true, false]);
        assert_eq!(results(function, Frame::whole()), [true, true, true, true, false]);
    }
    assert_eq!(results(Function::Count, Frame::between(1, 0)), [false, true, true, true, false]);
}

fn counts_within(times: AnyColumn<'_>, span: &str, closed: Closed) -> Result<Vec<i128>, Error> {
    let batch = Batch::new(times.len()).on(times).aggregate(Function::CountRows, []);
    let counts = over(&batch, Frame::range(span.parse()?, closed), &Options::default())?;
    Ok(counts[0].column().iter().flatten().filter_map(Value::as_integer).collect())
}

#[test]
fn a_span_is_compared_exactly_in_the_units_of_its_times() -> Result<(), Error> {
    let ticks = AnyColumn::from(&[0_i64, 1, 2, 4]);
    let seconds = ticks.with_type(Type::Duration(TimeUnit::Second))?;
    assert_eq!(counts_within(seconds, "2s", Closed::Right)?, [1, 2, 2, 1]);
    assert_eq!(counts_within(seconds, "2001 ms", Closed::Right)?, [1, 2, 3, 2]);
    assert_eq!(counts_within(seconds, "1999 ms", Closed::Both)?, [1, 2, 2, 1]);
    assert_eq!(
        counts_within(
            AnyColumn::from(&[0_i32, 1, 2]).with_type(Type::Date)?,
            "25h",
            Closed::Right
        )?,
        [1, 2, 2]
    );
    assert_eq!(
        counts_within(
            ticks.with_type(Type::Numeric { precision: 9, scale: 2 })?,
            "0.02",
            Closed::Both
        )?,
        [1, 2, 3, 2]
    );
    assert_eq!(counts_within((&[i64::MIN, i64::MAX]).into(), "1e30", Closed::Right)?, [1, 2]);
    // 1 − 10^-20 rounds to 1, but is less.
    assert_eq!(
        counts_within((&[1e-20, 1.0, f64::INFINITY]).into(), "1", Closed::Right)?,
        [1, 2, 1]
    );
    assert_eq!(counts_within((&[-1e-20, 1.0]).into(), "1", Closed::Both)?, [1, 1]);
    Ok(())
}

#[test]
fn bad_times_are_errors_that_name_the_row() {
    let error = |times: &[f64], span| counts_within(times.into(), span, Closed::Right).unwrap_err();
    assert!(matches!(error(&[1.0, 3.0, 2.0], "1"), Error::Unsorted { row: 2, .. }));
    assert!(matches!(error(&[1.0, f64::NAN], "1"), Error::MissingTime { row: 1, .. }));
    for span in ["5 minutes", "-1", "1 fortnight", "1M", "", "0.5ns"] {
        assert!(matches!(error(&[1.0], span), Error::Frame(_)), "{span}");
    }

    let batch = |keys: &'static [i64], times: &'static [i64]| {
        Batch::new(2).key(keys).on(times).aggregate(Function::CountRows, [])
    };
    let frame = Frame::range(1.into(), Closed::Left);
    let mut operator =
        WindowOperator::new(&batch(&[0, 1], &[5, 1]), frame, Options::default()).unwrap();
    let later = [batch(&[0, 1], &[5, 1]), batch(&[1, 1], &[2, 30]), batch(&[1, 0], &[40, 4])];
    let pushed = later.iter().try_for_each(|batch| operator.push(batch).map(drop));
    assert!(matches!(pushed.and_then(|()| operator.finish()), Err(Error::Unsorted { row: 5, .. })));
    assert!(matches!(
        over(&batch(&[0], &[1, 2]), frame, &Options::default()),
        Err(Error::Column(_))
    ));
}

#[test]
fn a_stream_keeps_only_the_rows_that_later_frames_need() {
    let keys = Vec::from_iter((0..1000).map(|row: i64| row % 10));
    let values = vec![0.1; 1000];
    let arguments = [AnyColumn::from(&values[..])];
    let batch = Batch::new(1000)
        .key(&keys[..])
        .aggregate(Function::Avg, arguments)
        .aggregate(Function::Max, arguments);
    let mut operator =
        WindowOperator::new(&batch, Frame::between(5, 2), Options::default()).unwrap();
    for _ in 0..20 {
        operator.push(&batch).unwrap();
    }
    assert!(operator.heap_bytes() < 100 * 12, "{}", operator.heap_bytes());
}

#[test]
fn sums_and_means_of_integers_as_doubles_round_once() {
    const ROWS: usize = 1500;
    each_seed(100, |rng| {
        let function = rng.choice([Function::Sum, Function::Avg]).unwrap();
        let column =
            rng.choice([Kind::Words, Kind::SmallIntegers, Kind::Money]).unwrap().column(rng, ROWS);
        let columns = [column.column()];
        let table = Table::any(rng, ROWS);
        let shape = Shape::any(rng, &[1, 3, 19, 200]);
        let batch = table.batch(function, &columns, 0..ROWS).returning(Type::Double);
        let found = over(&batch, shape.frame(), &Options::default()).unwrap().remove(0);
        for row in (0..ROWS).step_by(37) {
            let right = expected_double(function, &columns, table.rows_in(shape, row).into_iter());
            assert!(
                identical(found.column().get(row), right.map(Value::Float)),
                "{function} over {shape:?} in row {row}"
            );
        }
    });
}
