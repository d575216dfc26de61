//! What the second release added to `oplab-numeric`, as its documentation shows it.

#[test]
fn uses_over() -> Result<(), std::num::TryFromIntError> {
    let mut sum = oplab_numeric::float::Exact::<f64>::default();
    sum += f64::MAX;
    sum += f64::MAX;
    assert_eq!(sum.over(2.try_into()?), f64::MAX);
    Ok(())
}
