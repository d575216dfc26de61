//! `oplab-search`, as its released documentation shows it.

#[test]
fn uses_scalar() {
    use oplab_search::Scalar;

    let words = ["ant", "bee", "bee", "cat"];
    assert_eq!(Scalar::Ternary.equal_range(&words, &"bee"), 1..3);
    assert_eq!(Scalar::default().find(&words, &"cow"), None);
}

#[test]
fn uses_check_sorted() {
    assert_eq!(oplab_search::check_sorted(&[1, 3, 2]), Err(oplab_search::Error::Unsorted(2)));
}

#[test]
fn uses_front_page() {
    use oplab_search::{equal_range, find, lower_bounds};

    let keys = [10_u32, 20, 20, 30];
    assert_eq!(lower_bounds(&keys, &[20, 5, 99]), [1, 0, 4]);
    assert_eq!((equal_range(&keys, 20), find(&keys, 25)), (1..3, None));
}

#[test]
fn uses_lower_bound() {
    assert_eq!(oplab_search::lower_bound(&[-0.0, 1.5, f64::NAN], f64::NAN), 2);
}

#[test]
fn uses_upper_bound() {
    assert_eq!(oplab_search::upper_bound(&[-0.0, 0.0, 1.5], -0.0), 2);
}

#[test]
fn uses_upper_bounds() {
    assert_eq!(oplab_search::upper_bounds(&[1, 1, i64::MAX], &[1, i64::MAX]), [2, 3]);
}

#[test]
fn uses_variants() -> Result<(), oplab_search::Error> {
    use oplab_search::{Options, Searcher, variants};

    for variant in variants() {
        let searcher = Searcher::new(&[2_u64, 3, 5, 7], variant, &Options::default())?;
        assert_eq!(searcher.lower_bound(4), 2, "{}", variant.name());
    }
    Ok(())
}

#[test]
fn uses_searcher() -> Result<(), oplab_search::Error> {
    use oplab_search::{Options, Searcher, Variant};

    let keys: Vec<i64> = (0..100_000).map(|key| key / 2 * 10).collect();
    let options = Options::default().with_workers(oplab_columnar::Workers::all()?);
    let searcher = Searcher::new(&keys, Variant::b_plus_tree(), &options)?;
    let mut ranges = [0..0, 0..0];
    searcher.equal_ranges(&[30, 35], &mut ranges)?;
    assert_eq!(ranges, [6..8, 8..8]);
    Ok(())
}
