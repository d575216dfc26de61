//! What the second release added to `oplab-testkit`, as its documentation shows it.

#[test]
fn uses_statistics() {
    use oplab_aggregate::{Function, Value};
    use oplab_testkit::statistics::expected;

    let value =
        expected(Function::VarPop, &[(&[1e9 + 1.0, 1e9 + 2.0]).into()], 0..2, &Default::default());
    assert_eq!(value, Ok(Some(Value::Float(0.25))));
}

#[test]
fn uses_expected_by_moments() {
    use oplab_aggregate::{Function, Value};

    let value = oplab_testkit::statistics::expected_by_moments(
        Function::Sum,
        &[(&[0.1, 0.2, 0.3]).into()],
        0..3,
    );
    assert_eq!(value, Ok(Some(Value::Float(0.6))));
}
