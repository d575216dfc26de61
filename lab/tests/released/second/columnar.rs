//! What the second release added to `oplab-columnar`, as its documentation shows it.

#[test]
fn uses_into_arrow() -> Result<(), oplab_columnar::Error> {
    use arrow_array::{Array, Float64Array};
    use oplab_columnar::{AnyColumnBuf, Type, Value};

    let column = AnyColumnBuf::from_rows(Type::Double, [Some(Value::Float(0.5)), None])?;
    assert_eq!(column.into_arrow().to_data(), Float64Array::from(vec![Some(0.5), None]).to_data());
    Ok(())
}

#[test]
fn uses_ignored_parts() {
    {
        let reordered: oplab_columnar::Collation = "de-u-kr-grek-ks-level1".parse().unwrap();
        assert_eq!(reordered.ignored_parts(), ["kr-grek"]);
    }
}

#[test]
fn uses_dictionary() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{AnyColumn, Texts, Value};

    let modes = AnyColumn::dictionary(&[1_u8, 0, 1], Texts::new(&[0, 3, 7], "AIRSHIP")?)?;
    assert_eq!(modes.get(2), Some(Value::Text("SHIP")));
    Ok(())
}

#[test]
fn uses_gather() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{Texts, Value, Workers, gather};

    let modes = Texts::new(&[0, 3, 7], "AIRSHIP")?;
    let fetched = gather(modes.into(), &[1, u32::MAX], &Workers::all()?)?;
    assert!(fetched.column().iter().eq([Some(Value::Text("SHIP")), None]));
    Ok(())
}

#[test]
fn uses_views() -> Result<(), oplab_columnar::Error> {
    let views = [u128::from_le_bytes(*b"\x02\0\0\0hi\0\0\0\0\0\0\0\0\0\0")];
    assert_eq!(oplab_columnar::Texts::views(&views, &[])?.get(0), Some("hi"));
    Ok(())
}

#[test]
fn uses_on_pool() -> Result<(), rayon_core::ThreadPoolBuildError> {
    let pool = std::sync::Arc::new(rayon_core::ThreadPoolBuilder::new().num_threads(2).build()?);
    let workers = oplab_columnar::Workers::on_pool(pool.clone());
    assert_eq!(pool.install(|| workers.run(|worker| worker)), [0, 1]);
    Ok(())
}
