//! `oplab-testkit`, as its released documentation shows it.

#[test]
fn uses_awkward_units() {
    let units = oplab_testkit::decimal::awkward_units(&mut fastrand::Rng::with_seed(1), 999);
    assert!(units.abs() <= 999);
}

#[test]
fn uses_decimal_race() -> Result<(), Box<dyn std::error::Error>> {
    use oplab_numeric::decimal::{DecimalType, Operand, Operator};
    use oplab_testkit::decimal::{Problem, race};

    let (ty, units) = (DecimalType::new(15, 2)?, (1..=1000).collect::<Vec<i64>>());
    let column = Operand::column(&units, ty);
    let problem = Problem::new(Operator::Multiply, column, column, ty)?;
    println!("{}", race::<i64>(&[], &problem)?);
    Ok(())
}

#[test]
fn uses_oracle_module() {
    use oplab_numeric::decimal::{Operator, Rounding};
    use oplab_testkit::decimal::oracle::{apply, round, value};

    let two_thirds = apply(Operator::Divide, &value(2, 0), &value(30, 1)).unwrap();
    assert_eq!(round(&two_thirds, 4, Rounding::HalfEven), 6667);
}

#[test]
fn uses_decimal_check() {
    oplab_testkit::decimal::check(&oplab_numeric::decimal::variants()[0]).unwrap();
}

#[test]
fn uses_distribution() {
    use oplab_testkit::Distribution;

    let values: Vec<f64> = Distribution::Uniform.generate(100, 7);
    assert!(values.iter().all(|value| (1.0..2.0).contains(value)));
    assert_eq!(values, Distribution::Uniform.generate::<f64>(100, 7));
}

#[test]
fn uses_random_validity() {
    assert_eq!(oplab_testkit::random_validity(9, 0.0, 1).validity().count_valid(), 9);
}

#[test]
fn uses_filter_race() -> Result<(), Box<dyn std::error::Error>> {
    use oplab_filter::{Options, Table, column};
    use oplab_testkit::filter::{expected, race};

    let (values, options) = ((0..1000).collect::<Vec<i32>>(), Options::default());
    let (table, predicate) =
        (Table::new(1000).with("a", &values[..])?, column("a").between(10, 19));
    let right = expected(&predicate, 1000, &[("a", values[..].into())], &options.collation);
    println!("{}", race(&[], &predicate, &table, &options, &right)?);
    Ok(())
}

#[test]
fn uses_filter_check() {
    oplab_testkit::filter::check(&oplab_filter::engines::variants()[0]).unwrap();
}

#[test]
fn uses_group_race() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_testkit::{Distribution, group};

    let keys: Vec<u32> = (0..1000).map(|row| row % 16).collect();
    let standings = group::race(&[], &keys, &Distribution::Exponential.generate::<f64>(1000, 1))?;
    assert_eq!(standings.measurements[0].worst.error, 0.0);
    Ok(())
}

#[test]
fn uses_group_oracle() {
    use oplab_aggregate::sum::Promise;
    use oplab_testkit::group::Oracle;

    let oracle = Oracle::new(&[7_u32, 7, 7], &[0.1, 0.2, 0.3]);
    assert!(oracle.judge(Promise::Exact, [(7, 0.6)].into_iter().collect()).is_ok());
    assert!(oracle.judge(Promise::Exact, [(7, 0.1 + 0.2 + 0.3)].into_iter().collect()).is_err());
}

#[test]
fn uses_group_check() {
    oplab_testkit::group::check(&oplab_aggregate::group::variants::<f64>()[0]).unwrap();
}

#[test]
fn uses_join_race() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_join::{Kind, Options};
    use oplab_testkit::join::{Digest, race};

    let (left, right): (Vec<i64>, Vec<i64>) = ((0..1000).collect(), (500..600).collect());
    let expected = Digest::expected((&left).into(), (&right).into(), Kind::Left);
    println!(
        "{}",
        race(&[], [(&left).into(), (&right).into()], Kind::Left, &Options::default(), expected)?
    );
    Ok(())
}

#[test]
fn uses_join_check() -> Result<(), oplab_testkit::Failure> {
    oplab_testkit::join::check(&oplab_join::algorithms::variants()[0])?;
    Ok(())
}

#[test]
fn uses_front_page() {
    use oplab_aggregate::sum::{Promise, Variant};
    use oplab_numeric::float::Plain;

    // A plain sum that claims to be exact is caught, with a small input that shows it.
    let boast = Variant::new::<Plain<f64>>("boast", "Not what it says", Promise::Exact);
    let failure = oplab_testkit::sum::check(&boast).unwrap_err();
    assert!(failure.to_string().contains("seed"));
}

#[test]
fn uses_order_race() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_join::order::Options;
    use oplab_testkit::order::{Shape, race};

    let standings = race(&[], &Shape::Star.graph(4, 1), &Options::default())?;
    assert_eq!(standings.measurements[0].name, "adaptive");
    Ok(())
}

#[test]
fn uses_order_check() -> Result<(), oplab_testkit::Failure> {
    oplab_testkit::order::check(&oplab_join::order::algorithms::variants()[0])?;
    Ok(())
}

#[test]
fn uses_race_module() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_testkit::race::{Accuracy, Pace, Race};

    let values: Vec<u64> = (1..=1000).collect();
    let check =
        |sum: u64| if sum == 500_500 { Ok(Accuracy::EXACT) } else { Err(format!("gave {sum}")) };
    let mut race = Race::new(values.len());
    race.enter("forward", 1, || values.iter().sum(), check);
    race.enter("backward", 1, || values.iter().rev().sum(), check);
    let standings = race.run(Pace::SMOKE)?;
    println!("{standings}");
    assert_eq!(standings.measurements.len(), 2);
    Ok(())
}

#[test]
fn uses_format_nanos() {
    assert_eq!(oplab_testkit::race::format_nanos(12_345.0), "12.3 µs");
}

#[test]
fn uses_search_race() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_testkit::search::{Shape, race};

    let (keys, needles) = (Shape::Lognormal.keys(1000, 1), Shape::Uniform.keys(100, 2));
    println!("{}", race(&[], &keys, &needles, &Default::default())?);
    Ok(())
}

#[test]
fn uses_expected() {
    assert_eq!(oplab_testkit::search::expected(&[1, 3, 3], &[4, 3, 0]), [3, 1, 0]);
}

#[test]
fn uses_search_check() -> Result<(), oplab_testkit::Failure> {
    oplab_testkit::search::check(&oplab_search::variants::<u32>()[0])?;
    Ok(())
}

#[test]
fn uses_statistics_module() {
    use oplab_aggregate::{Function, Value};
    use oplab_testkit::statistics::expected;

    let value =
        expected(Function::VarPop, &[(&[1e9 + 1.0, 1e9 + 2.0]).into()], 0..2, &Default::default());
    assert_eq!(value, Ok(Some(Value::Float(0.25))));
}

#[test]
fn uses_sum_race() -> Result<(), oplab_testkit::race::RaceError> {
    use oplab_testkit::{Distribution, sum};

    let values: Vec<f64> = Distribution::Exponential.generate(1000, 1);
    let standings = sum::race(&[], (&values).into())?;
    assert_eq!(standings.measurements[0].worst.error, 0.0);
    Ok(())
}

#[test]
fn uses_sum_oracle() {
    use oplab_aggregate::sum::Promise;
    use oplab_testkit::sum::Oracle;

    let oracle = Oracle::new([0.1, 0.2, 0.3]);
    assert_eq!(oracle.expected(), Some(0.6));
    assert!(oracle.judge(Promise::Exact, Some(0.1 + 0.2 + 0.3)).is_err());
    assert_eq!(oracle.judge(Promise::Inexact, Some(0.1 + 0.2 + 0.3)).unwrap().ulps, 1.0);
}

#[test]
fn uses_sum_check() -> Result<(), oplab_testkit::Failure> {
    let exact = oplab_aggregate::sum::variants::<f64>()[0];
    oplab_testkit::sum::check(&exact)?;
    Ok(())
}
