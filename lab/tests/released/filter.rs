//! `oplab-filter`, as its released documentation shows it.

#[test]
fn uses_engines_module() -> Result<(), oplab_filter::Error> {
    use oplab_filter::{Filter, Options, Table, column, engines};

    let table = Table::new(3).with("a", &[9, 2, 7])?;
    for &variant in engines::variants() {
        let mut filter = Filter::new(
            &column("a").between(5, 8),
            &table,
            &Options::default().with_variant(variant),
        )?;
        assert_eq!(filter.selection(&table)?, [2], "{}", variant.name());
    }
    Ok(())
}

#[test]
fn uses_evaluate() -> Result<(), oplab_filter::Error> {
    use oplab_columnar::ColumnBuf;
    use oplab_filter::{Comparison, Folding, Options, Table, column, evaluate};

    let x: ColumnBuf<i64> = [Some(1), None].into_iter().collect();
    let (table, never) =
        (Table::new(2).with("x", x.column())?, column("x").compare(Comparison::Equal, 1.5));
    let safe = evaluate(&never, &table, &Options::default())?;
    let bold = evaluate(&never, &table, &Options::default().with_folding(Folding::Bold))?;
    assert!(
        safe.column().iter().eq([Some(false), None]) && bold.column().iter().eq([Some(false); 2])
    );
    Ok(())
}

#[test]
fn uses_filter() -> Result<(), oplab_filter::Error> {
    use oplab_filter::{Comparison, Filter, Options, Table, column};
    use oplab_numeric::float::{Accumulator, Exact};

    let table = Table::new(3).with("a", &[9, 2, 7])?;
    let mut filter =
        Filter::new(&column("a").compare(Comparison::Greater, 5), &table, &Options::default())?;
    assert_eq!(filter.count(&table)?, 2);
    assert_eq!(filter.bitmap(&table)?.as_bytes(), [0b101]);
    assert_eq!(filter.sum::<f64, Exact<f64>>(&table, (&[0.5, 9.0, 0.25]).into())?.total(), 0.75);
    Ok(())
}

#[test]
fn uses_front_page() -> Result<(), oplab_filter::Error> {
    use oplab_filter::{Comparison, Table, column, filter};

    let table = Table::new(4).with("a", &[9, 2, 7, 8])?.with("b", &[0.5, 0.5, f64::NAN, -0.0])?;
    let predicate = column("a").compare(Comparison::Greater, 5).and(column("b").between(0.0, 1.0));
    assert_eq!(filter(&predicate, &table)?, [0, 3]);
    Ok(())
}

#[test]
fn uses_fold() -> Result<(), oplab_filter::Error> {
    use oplab_filter::{Error, Options, Table, column, fold};

    let values: Vec<i64> = (0..100_000).collect();
    let (table, workers) =
        (Table::new(values.len()).with("a", &values[..])?, oplab_columnar::Workers::all()?);
    let sums = fold(
        &column("a").between(1, 4),
        &table,
        &Options::default(),
        &workers,
        || Ok(0),
        |sum, rows, kept| {
            *sum += kept.iter().map(|&offset| values[rows.start + offset as usize]).sum::<i64>();
            Ok::<(), Error>(())
        },
    )?;
    assert_eq!(sums.iter().sum::<i64>(), 10);
    Ok(())
}

#[test]
fn uses_table() -> Result<(), oplab_filter::Error> {
    use oplab_columnar::Texts;
    use oplab_filter::{Table, column, filter};

    let modes = Texts::new(&[0, 3, 7], "AIRSHIP")?;
    let table = Table::new(3).with_dictionary("mode", &[1, 0, 1], modes)?;
    assert_eq!(filter(&column("mode").is_in(["SHIP", "RAIL"]), &table)?, [0, 2]);
    Ok(())
}
