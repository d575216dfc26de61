//! What the second release added to `oplab-aggregate`, as its documentation shows it.

#[test]
fn uses_with_options() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Batch, Function, GroupBy, Options, Workers};

    let keys = Vec::from_iter(0..500_000_i64);
    let batch = Batch::new(keys.len()).key(&keys[..]).aggregate(Function::CountRows, []);
    let options = Options::default().with_workers(Workers::all()?).with_sorted(false);
    let mut state = GroupBy::new(&batch)?.with_options(options);
    state.update(&batch)?;
    assert!(state.groups() == keys.len() && state.heap_bytes() > 8 * keys.len());
    Ok(())
}

#[test]
fn uses_sliding_with() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::sum::Scan;
    use oplab_aggregate::{Function, Options, Value, Workers, sliding_with};

    let options = Options::default()
        .with_workers(Workers::all()?)
        .with_scan(Scan::default().with_nan_as_null(true));
    let values = [1e9 + 1.0, f64::NAN, 1e9 + 2.0];
    let variances =
        sliding_with(Function::VarSamp, &[(&values).into()], 3, 3.try_into().unwrap(), &options)?;
    assert!(variances.column().iter().eq([None, None, Some(Value::Float(0.5))]));
    Ok(())
}

#[test]
fn uses_the_new_options_and_result_types() -> Result<(), oplab_aggregate::Error> {
    use oplab_aggregate::{Aggregator, Batch, Function, Options, Type, Value, Window};
    use oplab_aggregate::{group_by, sliding_with};

    let options =
        Options::default().with_seed(7).with_min_periods(2).with_window_type(Some(Type::Double));
    assert_eq!((options.seed, options.min_periods, options.sorted), (7, 2, true));
    let integers = [0_i64, 0, 1];
    let means =
        sliding_with(Function::Avg, &[(&integers).into()], 3, 3.try_into().unwrap(), &options)?;
    assert!(means.column().iter().eq([
        None,
        Some(Value::Float(0.0)),
        Some(Value::Float(1.0 / 3.0))
    ]));

    let batch =
        Batch::new(3).aggregate(Function::Avg, [(&integers).into()]).returning(Type::Double);
    let whole = group_by(&batch, &Options::default())?;
    assert_eq!(whole.aggregates[0].column().get(0), Some(Value::Float(1.0 / 3.0)));

    let mut window = Window::new(Function::Sum, &[Type::Integer])?.returning(Type::Double)?;
    window.push(&[(&integers).into()], 2)?;
    assert_eq!(window.value()?, Some(Value::Float(1.0)));

    let mut count = Aggregator::new(Function::Count, &[Type::Double])?.with_nan_as_null(true);
    count.grow(1)?;
    count.update(&[0, 0], &[(&[1.0, f64::NAN]).into()])?;
    assert_eq!(count.value(0)?, Some(Value::Integer(1)));
    Ok(())
}
