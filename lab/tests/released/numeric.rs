//! `oplab-numeric`, as its released documentation shows it.

#[test]
fn uses_compare() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Comparison, Decimal, Operand, compare};

    let (mut bitmap, limit) = ([0], "1.5".parse::<Decimal>()?);
    compare(Operand::bigints(&[2, 1, 7]), Comparison::Greater, limit, 3, &mut bitmap)?;
    assert_eq!(bitmap, [0b101]);
    Ok(())
}

#[test]
fn uses_from_float() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};

    // The double nearest to 2.675 lies just below it.
    let value = Decimal::from_float(2.675, DecimalType::new(4, 2)?, Rounding::default())?;
    assert_eq!(value.to_string(), "2.67");
    Ok(())
}

#[test]
fn uses_to_floats() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Operand, to_floats};

    let mut floats = [0.0; 2];
    to_floats(Operand::column(&[1999_i64, -5], DecimalType::new(15, 2)?), &mut floats)?;
    assert_eq!(floats, [19.99, -0.05]);
    Ok(())
}

#[test]
fn uses_from_floats() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Output, from_floats};

    let mut cents = [0_i32; 2];
    from_floats(&[0.1, 2.675], &mut Output::new(&mut cents, DecimalType::new(9, 2)?)?)?;
    assert_eq!(cents, [10, 267]);
    Ok(())
}

#[test]
fn uses_kernels_module() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{self, Decimal, DecimalType, Operand, Output};

    let (ty, mut units) = (DecimalType::new(9, 2)?, [0_i32; 2]);
    let (left, right) = (Operand::column(&[7_50, -1_00], ty), Decimal::from(3));
    decimal::add(left, right, &mut Output::new(&mut units, ty)?)?;
    assert_eq!(units, [10_50, 2_00]);
    decimal::subtract(left, right, &mut Output::new(&mut units, ty)?)?;
    assert_eq!(units, [4_50, -4_00]);
    decimal::multiply(left, right, &mut Output::new(&mut units, ty)?)?;
    assert_eq!(units, [22_50, -3_00]);
    decimal::divide(left, right, &mut Output::new(&mut units, ty)?)?;
    assert_eq!(units, [2_50, -33]);
    decimal::remainder(left, right, &mut Output::new(&mut units, ty)?)?;
    assert_eq!(units, [1_50, -1_00]);
    Ok(())
}

#[test]
fn uses_negate() {
    use oplab_numeric::decimal::{Operand, Output, negate};

    let error =
        negate(Operand::bigints(&[1, i64::MIN]), &mut Output::bigints(&mut [0; 2])).unwrap_err();
    assert_eq!(error.to_string(), "overflow: -(-9223372036854775808) does not fit BIGINT in row 1");
}

#[test]
fn uses_abs() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Operand, Output, abs};

    let mut magnitudes = [0; 2];
    abs(Operand::bigints(&[-3, 4]), &mut Output::bigints(&mut magnitudes))?;
    assert_eq!(magnitudes, [3, 4]);
    Ok(())
}

#[test]
fn uses_rescale() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Operand, Output, rescale};

    let mut cents = [0_i128; 2];
    rescale(Operand::bigints(&[3, -4]), &mut Output::new(&mut cents, DecimalType::new(20, 2)?)?)?;
    assert_eq!(cents, [300, -400]);
    Ok(())
}

#[test]
fn uses_round() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Operand, Output, Rounding, round};

    let (ty, mut ceilings) = (DecimalType::new(2, 1)?, [0_i32; 2]);
    let mut output =
        Output::new(&mut ceilings, ty.of_rounded(0)?)?.with_rounding(Rounding::Ceiling);
    round(Operand::column(&[99, -15], ty), 0, &mut output)?;
    assert_eq!(ceilings, [10, -1]);
    Ok(())
}

#[test]
fn uses_decimal_module() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::Decimal;

    let [a, b, c] = ["0.1", "0.2", "0.3"].map(|text| text.parse::<Decimal>().unwrap());
    assert_eq!(a.checked_add(b)?.checked_sub(c)?, 0);
    assert_eq!(b.checked_div(c)?.to_string(), "0.666667");
    Ok(())
}

#[test]
fn uses_decimal_decimal_module() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{self, Decimal, DecimalType, Operand, Output};

    let money = DecimalType::new(9, 2)?;
    let net = Operand::column(&[19_99_i32, 5_00], money);
    let mut gross = [0_i64; 2];
    decimal::multiply(net, "1.19".parse::<Decimal>()?, &mut Output::new(&mut gross, money)?)?;
    assert_eq!(gross, [23_79, 5_95]);
    Ok(())
}

#[test]
fn uses_apply() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Operator, Rounding};

    let cents = DecimalType::new(9, 2)?;
    let share = Operator::Divide.apply(100.into(), 3.into(), cents, Rounding::Ceiling)?;
    assert_eq!(share.to_string(), "33.34");
    Ok(())
}

#[test]
fn uses_on_bigints() {
    use oplab_numeric::decimal::Operator;

    assert!(Operator::Divide.on_bigints(i64::MIN, -1).is_err());
    assert_eq!(Operator::Remainder.on_bigints(i64::MIN, -1), Ok(0));
}

#[test]
fn uses_output() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_columnar::ColumnBuf;
    use oplab_numeric::decimal::{self, Decimal, Operand, Output};

    let divisors: ColumnBuf<i64> = [Some(2), None, Some(-4)].into_iter().collect();
    let (mut quotients, mut validity) = ([0; 3], [0]);
    let mut output = Output::bigints(&mut quotients).with_validity(&mut validity)?;
    decimal::divide(Decimal::from(7), Operand::bigints(&divisors), &mut output)?;
    assert_eq!((quotients[0], quotients[2], validity), (3, -1, [0b101]));
    Ok(())
}

#[test]
fn uses_parse() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};

    let value = Decimal::parse(" -12.5e-2 ", DecimalType::new(5, 2)?, Rounding::HalfEven)?;
    assert_eq!(value.to_string(), "-0.12");
    Ok(())
}

#[test]
fn uses_decimal_sum() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalSum, DecimalType, Operand, Rounding};

    let ty = DecimalType::new(3, 2)?;
    let mut sum = DecimalSum::new(ty);
    sum.add_column(Operand::column(&[9_99, 1, 0], ty))?;
    assert_eq!(sum.total()?.unwrap().to_string(), "10.00");
    assert_eq!(sum.average(Rounding::default())?.unwrap().to_string(), "3.333333");
    Ok(())
}

#[test]
fn uses_decimal_type() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{DecimalType, Operator};

    let price = DecimalType::new(15, 2)?;
    assert_eq!(price.result_of(Operator::Multiply, price)?.to_string(), "NUMERIC(31,4)");
    assert_eq!(price.storage_bits(), 64);
    assert!(DecimalType::new(39, 0).is_err());
    Ok(())
}

#[test]
fn uses_decimal() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Decimal, Rounding};

    let price: Decimal = "19.99".parse()?;
    let total = price.checked_mul(3.into())?;
    assert_eq!(total.to_string(), "59.97");
    assert_eq!(total.round(0, Rounding::HalfEven)?, 60);
    assert_eq!(total.to_float::<f64>(), 59.97);
    Ok(())
}

#[test]
fn uses_variants() -> Result<(), oplab_numeric::decimal::Error> {
    use oplab_numeric::decimal::{Operand, Operator, Output, variants};

    for variant in variants() {
        let (operand, mut sums) = (Operand::bigints(&[1, 2]), [0; 2]);
        variant.apply(Operator::Add, operand, operand, &mut Output::bigints(&mut sums))?;
        assert_eq!(sums, [2, 4], "{}", variant.name());
    }
    Ok(())
}

#[test]
fn uses_exact() -> Result<(), oplab_numeric::float::DecodeError> {
    use oplab_numeric::float::{Accumulator, Exact};

    let mut sum = Exact::<f64>::default();
    sum += f64::MAX;
    sum += f64::MAX;
    let mut elsewhere = Exact::<f64>::from_bytes(&sum.to_bytes())?;
    elsewhere += -f64::MAX;
    assert_eq!(elsewhere.total(), f64::MAX);
    Ok(())
}

#[test]
fn uses_kahan() {
    use oplab_numeric::float::{Accumulator, Kahan};

    let mut sum = Kahan::default();
    (0..10).for_each(|_| sum.add(0.1));
    assert_eq!(sum.total(), 1.0); // a plain sum gives 0.9999999999999999
}

#[test]
fn uses_nearest() {
    assert_eq!(oplab_numeric::float::nearest::<f32>(true, (1 << 24) + 3, -1), -8388610.0);
}

#[test]
fn uses_accumulator() {
    use oplab_numeric::float::{Accumulator, Exact, Scan};

    let (mut left, mut right) = (Exact::default(), Exact::default());
    left.add_column((&[0.1, 0.2]).into(), Scan::default());
    right.add(0.3);
    left.merge(&right);
    assert_eq!(left.total(), 0.6); // (0.1 + 0.2) + 0.3 is 0.6000000000000001
}

#[test]
fn uses_scalar() {
    use oplab_numeric::float::{Accumulator, Plain, Scalar, Scan};

    let mut sequential = Scalar::<Plain<f64>>::default();
    sequential.add_column((&[0.1, 0.2, 0.3]).into(), Scan::default());
    assert_eq!(sequential.total(), (0.1 + 0.2) + 0.3);
}

#[test]
fn uses_neumaier() {
    use oplab_numeric::float::{Accumulator, Neumaier};

    let mut sum = Neumaier::default();
    [1.0, 1e100, 1.0, -1e100].into_iter().for_each(|value| sum.add(value));
    assert_eq!(sum.total(), 2.0); // Kahan's gives 0
}

#[test]
fn uses_pairwise() {
    use oplab_numeric::float::{Accumulator, Pairwise};

    let mut sum = Pairwise::default();
    (0..1 << 20).for_each(|_| sum.add(0.1_f32));
    assert_eq!(sum.total(), 104_857.6); // adding in sequence gives 105,891.84
}

#[test]
fn uses_plain() {
    use oplab_numeric::float::{Accumulator, Plain};

    let mut sum = Plain::default();
    [1e16, 1.0, -1e16].into_iter().for_each(|value| sum.add(value));
    assert_eq!(sum.total(), 0.0); // the 1 is lost
}

#[test]
fn uses_repro() {
    use oplab_numeric::float::{Accumulator, Repro};

    let mut forward = Repro::<f64, 2>::default();
    forward += 0.1;
    forward += [0.2, 0.3].into_iter().sum::<Repro<f64, 2>>();
    let backward: Repro<f64, 2> = [0.3, 0.2, 0.1].into_iter().sum();
    assert_eq!(forward.total(), backward.total());
    assert_eq!(forward.to_bytes(), backward.to_bytes());
}

#[test]
fn uses_scan() {
    use oplab_numeric::float::{Accumulator, Exact, Scan};

    let mut sum = Exact::default();
    sum.add_column((&[1.0, f64::NAN]).into(), Scan::default().with_nan_as_null(true));
    assert_eq!(sum.total(), 1.0);
}

#[test]
fn uses_front_page() {
    use oplab_numeric::float::Exact;

    let sum: Exact<f64> = [1e100, 0.1, -1e100].into_iter().sum();
    assert_eq!(f64::from(sum), 0.1);
}
