//! What the second release added to `oplab-filter`, as its documentation shows it.

#[test]
fn uses_like() -> Result<(), oplab_filter::Error> {
    use oplab_filter::{Table, column, filter};

    let table =
        Table::new(3).with("note", oplab_columnar::Texts::new(&[0, 4, 7, 10], "5½%50%500")?)?;
    assert_eq!(filter(&column("note").like(r"5_\%"), &table)?, [0, 1]);
    Ok(())
}
