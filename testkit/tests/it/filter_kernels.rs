//! The kernels for text, long lists and mixed types, on every layout, against the oracle.

use arrow_array::ArrayRef;
use fastrand::Rng;
use oplab_columnar::{AnyColumn, Collation, SimdLevel, Texts, Workers};
use oplab_filter::engines::variants;
use oplab_filter::{
    Comparison, Error, Filter, Options, Predicate, Table, Term, column, evaluate, filter, fold,
};
use oplab_numeric::float::{Accumulator, Plain};
use oplab_testkit::filter::expected;

use crate::decimal_kernels::each_seed;
use crate::layouts;

/// Holds the default engine and one other to the oracle, on the columns `a` and `b`.
fn check(rng: &mut Rng, predicate: &Predicate, arrays: &[ArrayRef; 2], collation: &Collation) {
    let [a, b] = arrays.each_ref().map(|array| AnyColumn::from_arrow(array).unwrap());
    let table = Table::new(a.len()).with("a", a).unwrap().with("b", b).unwrap();
    let right = expected(predicate, a.len(), &[("a", a), ("b", b)], collation);
    for variant in [variants()[0], *rng.choice(variants()).unwrap()] {
        let options = Options::default()
            .with_variant(variant)
            .with_collation(collation.clone())
            .with_simd(rng.choice(SimdLevel::available()).unwrap());
        let found = evaluate(predicate, &table, &options).unwrap();
        let wrong = found.column().iter().zip(&right).position(|(found, right)| found != *right);
        let types = arrays.each_ref().map(|array| array.data_type());
        let values = wrong.map(|row| (a.get(row), b.get(row)));
        assert_eq!(wrong, None, "{} on {types:?}: {predicate:?} of {values:?}", variant.name());
    }
}

fn comparison(rng: &mut Rng) -> Comparison {
    Comparison::ALL[rng.usize(..Comparison::ALL.len())]
}

fn rows(rng: &mut Rng) -> usize {
    rng.choice([70, 200, 200, 1200]).unwrap()
}

#[test]
fn text_is_compared_in_any_layout_and_collation() {
    each_seed(500, |rng| {
        let rows = rows(rng);
        let arrays = [(); 2].map(|()| layouts::texts(rng, rows, layouts::text));
        let items = rng.choice([1, 3, 40]).unwrap();
        let between = |rng: &mut Rng| column("a").between(layouts::text(rng), layouts::text(rng));
        let predicate = match rng.u8(..5) {
            0 => column("a").compare(comparison(rng), layouts::text(rng)),
            1 => column("a").is_in((0..items).map(|_| layouts::text(rng))),
            2 => Predicate::Or((0..items).map(|_| between(rng)).collect()),
            3 => column("a")
                .is_in((0..2 * items).map(|_| layouts::text(rng)))
                .or(column("a").compare(Comparison::Less, "a")),
            _ => column("a").compare(comparison(rng), column("b")),
        };
        let collation = rng.choice(["C", "C", "C", "de_ci_ai"]).unwrap().parse().unwrap();
        check(rng, &predicate, &arrays, &collation);
    });
}

#[test]
fn like_matches_characters_in_any_layout() {
    each_seed(900, |rng| {
        let rows = rows(rng);
        let arrays = [(); 2].map(|()| layouts::texts(rng, rows, layouts::text));
        let pieces = [
            "%",
            "%",
            "%",
            "_",
            "_",
            "a",
            "b",
            "ab",
            "ä",
            "€",
            "😀",
            r"\%",
            r"\_",
            r"\\",
            r"\a",
            "the/same/",
        ];
        let pattern: String = (0..rng.usize(..6)).map(|_| rng.choice(pieces).unwrap()).collect();
        let collation = rng.choice(["C", "de"]).unwrap().parse().unwrap();
        check(rng, &column("a").like(pattern), &arrays, &collation);
    });
}

#[test]
fn like_refuses_what_it_cannot_mean() {
    let table = Table::new(1)
        .with("t", Texts::new(&[0, 1], "a").unwrap())
        .unwrap()
        .with("n", &[1])
        .unwrap();
    assert_eq!(filter(&column("t").like(r"a\"), &table), Err(Error::Pattern(r"a\".into())));
    assert!(matches!(filter(&column("n").like("1"), &table), Err(Error::Mismatch(..))));
    assert_eq!(filter(&Term::from("äb").like("__"), &table), Ok(vec![0]));
    for name in ["de_ci", "de_ai"] {
        let options = Options::default().with_collation(name.parse().unwrap());
        assert_eq!(
            Filter::new(&column("t").like("a"), &table, &options).err(),
            Some(Error::LikeCollation(name.into()))
        );
    }
}

#[test]
fn numbers_of_any_two_types_meet_each_other_and_long_lists() {
    each_seed(900, |rng| {
        let rows = rows(rng);
        let most = rng.choice([3, 300]).unwrap();
        let arrays = [(); 2].map(|()| layouts::numbers(rng, rows, most));
        let range = |rng: &mut Rng, step: i64| {
            column("a").between(9 * step, 9 * step + rng.i64(..8).rem_euclid(8))
        };
        let predicate = match rng.u8(..6) {
            0 => column("a")
                .compare(comparison(rng), rng.choice([0, 2, 200, i64::MIN, i64::MAX]).unwrap()),
            1 => column("a").is_in((0..60).map(|_| rng.i64(-1..300))),
            2 => column("a").is_in((0..30).map(|item| 2 * item).chain([i64::MIN, i64::MAX])),
            3 => Predicate::Or((0..25).map(|step| range(rng, step)).collect()),
            _ => column("a").compare(comparison(rng), column("b")),
        };
        check(rng, &predicate, &arrays, &Collation::default());
    });
}

#[test]
fn the_compiled_engines_add_in_the_order_of_the_rows() {
    // In this order, and in no vector's, each 1 is lost.
    let values: Vec<f32> =
        (0..256).map(|row| if row == 0 { 2_f32.powi(24) } else { 1.0 }).collect();
    let doubles: Vec<f64> = (0..256).map(f64::from).collect();
    let table = Table::new(256).with("d", &doubles[..]).unwrap();
    let is_compiled = |name: &str| name.starts_with("compiled") || name.starts_with("jit");
    for &variant in variants().iter().filter(|variant| is_compiled(variant.name())) {
        let options = Options::default().with_variant(variant);
        let mut filter = Filter::new(&column("d").between(0, 99), &table, &options).unwrap();
        let of_reals: Plain<f32> = filter.sum(&table, values[..].into()).unwrap();
        let of_doubles: Plain<f64> = filter.sum(&table, doubles[..].into()).unwrap();
        assert_eq!(
            (of_reals.total(), of_doubles.total()),
            (values[0], 4950.0),
            "{}",
            variant.name()
        );
        assert_eq!(filter.count(&table), Ok(100));
    }
}

#[test]
fn threads_share_a_column_of_text() {
    let rng = &mut Rng::with_seed(1);
    let array = layouts::texts(rng, 150_000, layouts::text);
    let table = Table::new(150_000).with("a", AnyColumn::from_arrow(&array).unwrap()).unwrap();
    let predicate = column("a").like("%b_");
    let collect = |all: &mut Vec<u32>, rows: std::ops::Range<usize>, kept: &[u32]| {
        all.extend(kept.iter().map(|offset| rows.start as u32 + offset));
        Ok::<(), Error>(())
    };
    let workers = Workers::new(3).unwrap();
    let mut rows =
        fold(&predicate, &table, &Options::default(), &workers, || Ok(Vec::new()), collect)
            .unwrap()
            .concat();
    rows.sort_unstable();
    assert!(!rows.is_empty());
    assert_eq!(rows, filter(&predicate, &table).unwrap());
}

#[test]
fn text_that_ends_alike_is_equal_only_if_all_of_it_is() {
    let address = |row: usize| format!("{}-and-then-{}@example.org", row % 5, row % 7);
    let addresses = Vec::from_iter((0..3000).map(address));
    let bytes = addresses.concat();
    let offsets = Vec::from_iter((0..=addresses.len()).map(|row| (row * address(0).len()) as i32));
    let texts = oplab_columnar::Texts::new(&offsets, &bytes).unwrap();
    let table = oplab_filter::Table::new(addresses.len()).with("k", texts).unwrap();
    let equal = oplab_filter::Comparison::Equal;
    let predicate = oplab_filter::column("k").compare(equal, address(3).as_str());
    let expected = Vec::from_iter((3..3000).step_by(35));
    assert_eq!(oplab_filter::filter(&predicate, &table).unwrap(), expected);
}
