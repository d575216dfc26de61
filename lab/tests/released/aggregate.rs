//! `oplab-aggregate`, as its released documentation shows it.

#[test]
fn uses_aggregator() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Aggregator, Function, Type, Value};

    let mut variance = Aggregator::new(Function::VarPop, &[Type::Double])?;
    variance.grow(2)?;
    variance.update(&[0, 1, 0], &[(&[1e9 + 1.0, 5.0, 1e9 + 2.0]).into()])?;

    // Elsewhere the same groups have other numbers.
    let mut total = Aggregator::new(Function::VarPop, &[Type::Double])?;
    total.grow(2)?;
    total.merge(&Aggregator::from_bytes(&variance.to_bytes())?, &[1, 0])?;
    assert_eq!(total.value(1)?, Some(Value::Float(0.25)));
    Ok(())
}

#[test]
fn uses_returning() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Aggregator, Function, Type, Value};

    let mut mean = Aggregator::new(Function::Avg, &[Type::Integer])?.returning(Type::Double)?;
    mean.grow(1)?;
    mean.update(&[0; 3], &[(&[i64::MAX, 1, -i64::MAX]).into()])?;
    assert_eq!(mean.value(0)?, Some(Value::Float(1.0 / 3.0)));
    Ok(())
}

#[test]
fn uses_write_group() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Aggregator, Function, Type, Value};

    let mut mean = Aggregator::new(Function::Avg, &[Type::Double])?;
    mean.grow(2)?;
    mean.update(&[0, 0, 1], &[(&[1e100, 3.0, -1e100]).into()])?;
    let mut state = Vec::new();
    mean.write_group(0, &mut state)?;
    mean.remove_first(1);
    mean.merge_groups(&[0], &[&state])?;
    assert_eq!(mean.value(0)?, Some(Value::Float(1.0)));
    Ok(())
}

#[test]
fn uses_group_module() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Options, group};

    for variant in group::variants::<f64>() {
        let groups = variant.sum(&[7_u32, 3, 7], &[1.0, 2.0, 4.0], &Options::default())?;
        assert_eq!(groups.into_sorted(), [(3, 2.0), (7, 5.0)], "{}", variant.name());
    }
    Ok(())
}

#[test]
fn uses_group_sum() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Options, group_sum};

    let groups = group_sum(&[1_i64, -5, 1, 1], &[0.1, 9.0, 0.2, 0.3], &Options::default())?;
    assert_eq!(groups.into_sorted(), [(-5, 9.0), (1, 0.6)]);
    Ok(())
}

#[test]
fn uses_variant() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::Options;
    use oplab_aggregate::group::{Strategy, Variant};
    use oplab_aggregate::sum::Promise;
    use oplab_numeric::float::Exact;

    let mine =
        Variant::drop_in::<Exact<f64>>("long", "A long accumulator for each group", Promise::Exact);
    let mine = mine.with_strategy(Strategy::Depth1);
    assert_eq!(mine.name(), "long-depth1");
    assert_eq!(mine.sum(&[5_u32, 5], &[1.0, 2.0], &Options::default())?.sums, [3.0]);
    Ok(())
}

#[test]
fn uses_group_by() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Batch, Function, Options, Texts, Value, group_by};

    let (city, temperature) = (Texts::new(&[0, 4, 8, 12], "OsloLimaOslo")?, [0.1, 19.0, 0.2]);
    let batch = Batch::new(3)
        .key(city)
        .aggregate(Function::Avg, [(&temperature).into()])
        .aggregate(Function::CountRows, []);
    let result = group_by(&batch, &Options::default())?;
    assert_eq!(result.keys[0].column().get(1), Some(Value::Text("Oslo")));
    assert_eq!(result.aggregates[1].column().get(1), Some(Value::Integer(2)));
    Ok(())
}

#[test]
fn uses_group_by_group_by() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Batch, Function, GroupBy, Value};

    let batch = Batch::new(2).key(&[7_i64, 7]).aggregate(Function::Sum, [(&[0.1, 0.2]).into()]);
    let (mut here, mut there) = (GroupBy::new(&batch)?, GroupBy::new(&batch)?);
    here.update(&batch)?;
    there.update(&Batch::new(1).key(&[7_i64]).aggregate(Function::Sum, [(&[0.3]).into()]))?;
    here.merge(&GroupBy::from_bytes(&there.to_bytes())?)?;
    assert_eq!(here.finish()?.aggregates[0].column().get(0), Some(Value::Float(0.6)));
    Ok(())
}

#[test]
fn uses_front_page() {
    assert_eq!(oplab_aggregate::sum(&[0.1, 0.2, 0.3]), Some(0.6));
    assert_eq!(0.1 + 0.2 + 0.3, 0.6000000000000001);
}

#[test]
fn uses_sum() -> Result<(), oplab_columnar::Error> {
    use oplab_aggregate::{Column, Validity, sum};

    let column = Column::new(&[1e308, 1e308, 7.0, -1e308]);
    assert_eq!(sum(column.with_validity(Validity::new(&[0b1011], 0, 4)?)?), Some(1e308));
    assert_eq!(sum(column.with_validity(Validity::new(&[0], 0, 4)?)?), None);
    Ok(())
}

#[test]
fn uses_sum_with() -> Result<(), oplab_columnar::Error> {
    use oplab_aggregate::{Options, Workers, sum_with};

    let values = vec![0.1_f32; 1_000_000];
    let options = Options::default().with_workers(Workers::all()?);
    assert_eq!(sum_with(&values, &options), Some(100_000.0));
    Ok(())
}

#[test]
fn uses_sum_module() {
    use oplab_aggregate::{Options, sum};

    for variant in sum::variants::<f64>() {
        let total = variant.sum((&[1.0, 2.0]).into(), &Options::default());
        assert_eq!(total, Some(3.0), "{}", variant.name());
    }
}

#[test]
fn uses_accumulate() {
    use oplab_aggregate::Options;
    use oplab_aggregate::sum::{Accumulator, accumulate};
    use oplab_numeric::float::Repro;

    let state: Repro<f64, 3> = accumulate((&[0.5, 0.25]).into(), &Options::default());
    assert_eq!(state.total(), 0.75);
}

#[test]
fn uses_variant_variant() {
    use oplab_aggregate::Options;
    use oplab_aggregate::sum::{Promise, Variant};
    use oplab_numeric::float::Exact;

    let mine = Variant::new::<Exact<f64>>("mine", "The exact sum again", Promise::Exact);
    assert_eq!(mine.sum((&[1.5, 2.5]).into(), &Options::default()), Some(4.0));
}

#[test]
fn uses_state() {
    use oplab_aggregate::sum::{Scan, variants};

    let variant = variants::<f32>()[0];
    let (mut left, mut right) = (variant.start(), variant.start());
    assert_eq!(left.total(), None);
    right.add_column((&[1.0, 2.0]).into(), Scan::default());
    assert!(left.merge(&right));
    assert_eq!(left.total(), Some(3.0));
}

#[test]
fn uses_sliding() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Function, Value, sliding};

    let values = [f64::INFINITY, 1e30, 0.1, 0.2];
    let sums = sliding(Function::Sum, &[(&values).into()], 4, 2.try_into().unwrap())?;
    assert_eq!(sums.column().get(3), Some(Value::Float(0.1 + 0.2)));
    Ok(())
}

#[test]
fn uses_window() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Function, Type, Value, Window};

    let mut window = Window::new(Function::Max, &[Type::Integer])?;
    (0..3).try_for_each(|row| window.push(&[(&[9_i64, 2, 4]).into()], row))?;
    window.pop();
    assert_eq!(window.value()?, Some(Value::Integer(4)));
    Ok(())
}
