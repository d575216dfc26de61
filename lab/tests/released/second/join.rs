//! What the second release added to `oplab-join`, as its documentation shows it.

#[test]
fn uses_join() -> Result<(), oplab_join::Error> {
    use std::ops::ControlFlow;

    use oplab_columnar::{Texts, Value, Workers, gather};
    use oplab_join::{Kind, Options, join};

    let orders = [Texts::new(&[0, 3, 7], "AIRSHIP")?.into(), (&[2024, 2024]).into()];
    let rates = [Texts::new(&[0, 4, 8], "SHIPSHIP")?.into(), (&[2023, 2024]).into()];
    let partners =
        join(&orders, &rates, Kind::Inner, &Options::default(), |rows: &mut Vec<u32>, pairs| {
            rows.extend(pairs.right);
            ControlFlow::Continue(())
        })?;
    let prices = gather((&[1.5, 1.75]).into(), &partners.concat(), &Workers::default())?;
    assert!(prices.column().iter().eq([Some(Value::Float(1.75))]));
    Ok(())
}

#[test]
fn uses_streaming_join() -> Result<(), oplab_join::Error> {
    use std::ops::ControlFlow;

    use oplab_columnar::Type;
    use oplab_join::{Kind, Options, Pairs, StreamingJoin};

    let collect = |rows: &mut Vec<_>, pairs: Pairs<'_>| {
        rows.extend(pairs.iter());
        ControlFlow::Continue(())
    };
    let join = StreamingJoin::new(
        &[Type::Double],
        &[(&[3, 5, 8]).into()],
        Kind::Right,
        &Options::default(),
    )?;
    assert_eq!(join.probe(&[(&[5.0, 5.5]).into()], collect)?.concat(), [(Some(0), Some(1))]);
    assert_eq!(join.probe(&[(&[0.0, 3.0]).into()], collect)?.concat(), [(Some(1), Some(0))]);
    assert_eq!(join.finish(collect)?.concat(), [(None, Some(2))]);
    Ok(())
}
