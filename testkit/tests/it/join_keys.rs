//! Joins on keys of any types, whole and in batches, against the nested loop.

use std::ops::ControlFlow;

use arrow_array::{ArrayRef, StringArray};
use oplab_columnar::internal::BuildKeys;
use oplab_columnar::{
    AnyColumn, Collation, SimdLevel, TimeUnit, Type, Value, Workers, gather, hash,
};
use oplab_filter::{Comparison, Term, column};
use oplab_join::algorithms::variants;
use oplab_join::{Error, Kind, NO_ROW, Options, Pairs, StreamingJoin, encode, fold, join};
use oplab_testkit::filter::expected;
use oplab_testkit::join::nested_loops;

use crate::decimal_kernels::each_seed;
use crate::layouts;

type Rows = Vec<(u32, u32)>;

fn collect(rows: &mut Rows, pairs: Pairs<'_>) -> ControlFlow<()> {
    rows.extend(pairs.left.iter().copied().zip(pairs.right.iter().copied()));
    ControlFlow::Continue(())
}

fn sorted(threads: Result<Vec<Rows>, Error>) -> Rows {
    let mut rows = threads.unwrap().concat();
    rows.sort_unstable();
    rows
}

fn views(arrays: &[ArrayRef]) -> Vec<AnyColumn<'_>> {
    arrays.iter().map(|array| AnyColumn::from_arrow(array).unwrap()).collect()
}

fn in_batches(
    left: &[AnyColumn<'_>],
    right: &[AnyColumn<'_>],
    kind: Kind,
    options: &Options,
    batch_rows: usize,
) -> Rows {
    let types = Vec::from_iter(left.iter().map(AnyColumn::ty));
    let table = StreamingJoin::new(&types, right, kind, options).unwrap();
    let mut all = Vec::new();
    for start in (0..left[0].len()).step_by(batch_rows) {
        let rows = start..left[0].len().min(start + batch_rows);
        let batch = Vec::from_iter(left.iter().map(|column| column.slice(rows.clone()).unwrap()));
        let pairs = table.probe(&batch, collect).unwrap().concat();
        all.push(pairs.iter().map(|&(left, right)| (start as u32 + left, right)).collect());
    }
    all.extend(table.finish(collect).unwrap());
    sorted(Ok(all))
}

/// Holds the whole join, the join in batches and `encode` to the nested loop over `equal`.
fn check(
    left: &[AnyColumn<'_>],
    right: &[AnyColumn<'_>],
    kind: Kind,
    options: &Options,
    equal: impl Fn(usize, usize) -> Option<bool>,
) {
    let mut wanted = nested_loops(left[0].len(), right[0].len(), kind, equal);
    wanted.sort_unstable();
    let case = format!("{kind:?} by {} of {left:?} and {right:?}", options.variant.name());
    assert!(sorted(join(left, right, kind, options, collect)) == wanted, "{case}");
    assert!(
        in_batches(left, right, kind, options, 1 + left[0].len() / 3) == wanted,
        "in batches, {case}"
    );
    let [left, right] = encode(left, right, kind, &options.collation).unwrap();
    assert!(sorted(fold(&left, &right, kind, options, collect)) == wanted, "encoded, {case}");
}

/// For each left row and right row, SQL's `=` of their keys, as the filters' oracle has it.
fn equalities(
    left: &[AnyColumn<'_>],
    right: &[AnyColumn<'_>],
    collation: &Collation,
) -> Vec<Vec<Option<bool>>> {
    let names = ["l0", "l1", "l2", "r0", "r1", "r2"];
    let equal = |key: usize| {
        column(names[key]).compare(Comparison::Equal, Term::Column(names[3 + key].into()))
    };
    let predicate = oplab_filter::Predicate::And((0..left.len()).map(equal).collect());
    let of_pair = |a: usize, b: usize| {
        let lefts =
            names.into_iter().zip(left.iter().map(|column| column.slice(a..a + 1).unwrap()));
        let rights = names[3..]
            .iter()
            .copied()
            .zip(right.iter().map(|column| column.slice(b..b + 1).unwrap()));
        expected(&predicate, 1, &Vec::from_iter(lefts.chain(rights)), collation)[0]
    };
    (0..left[0].len()).map(|a| (0..right[0].len()).map(|b| of_pair(a, b)).collect()).collect()
}

#[test]
fn keys_of_any_types_and_layouts_match_by_value() {
    let pools = [1, 3].map(|threads| Workers::new(threads).unwrap());
    each_seed(700, |rng| {
        let lengths = [rng.usize(..50), rng.usize(..25)];
        let are_text = Vec::from_iter((0..rng.usize(1..=3)).map(|_| rng.u8(..3) == 0));
        let arrays = lengths.map(|len| {
            let array = |&is_text: &bool| {
                if is_text {
                    layouts::texts(rng, len, layouts::text)
                } else {
                    layouts::numbers(rng, len, 2)
                }
            };
            Vec::from_iter(are_text.iter().map(array))
        });
        let [left, right] = arrays.each_ref().map(|arrays| views(arrays));
        let variant = if rng.bool() { variants()[0] } else { *rng.choice(variants()).unwrap() };
        let options = Options::default()
            .with_variant(variant)
            .with_workers(rng.choice(&pools).unwrap().clone())
            .with_simd(rng.choice(SimdLevel::available()).unwrap())
            .with_collation(rng.choice(["C", "C", "C", "de_ci_ai"]).unwrap().parse().unwrap());
        let equal = equalities(&left, &right, &options.collation);
        for kind in [Kind::NotIn, *rng.choice(Kind::ALL).unwrap()] {
            check(&left, &right, kind, &options, |a, b| equal[a][b]);
        }
    });
}

/// Long enough for many batches, partitions and hot keys, and for a layout that its sample gets wrong.
#[test]
fn long_sides_of_text_give_what_their_integers_do() {
    each_seed(40, |rng| {
        let distinct = rng.choice([3000, 60_000]).unwrap();
        let hot_share = rng.choice([0.0, 0.3]).unwrap();
        let left = Vec::from_iter((0..9000).map(|_| rng.i64(0..distinct)));
        let right = Vec::from_iter(
            (0..5000).map(|_| if rng.f32() < hot_share { left[0] } else { rng.i64(0..distinct) }),
        );
        let width = rng.choice([0, 9, 60]).unwrap();
        let text = |key: &i64| {
            format!("{key:>width$}{}", if key % 1500 == 0 { "-".repeat(70) } else { String::new() })
        };
        let texts =
            [&left, &right].map(|keys| StringArray::from_iter_values(keys.iter().map(text)));
        let number = |key: &i64| if key % 1700 == 0 { key << 40 } else { key % 7 };
        let numbers = [&left, &right].map(|keys| Vec::from_iter(keys.iter().map(number)));
        let columns = rng.usize(1..=2);
        let sides = [0, 1]
            .map(|side| [AnyColumn::from_arrow(&texts[side]).unwrap(), numbers[side][..].into()]);
        let options = Options::default()
            .with_variant(*rng.choice(variants()).unwrap())
            .with_workers(Workers::new(3).unwrap())
            .with_cache_bytes(1 << 12);
        let kind = *rng.choice(Kind::ALL).unwrap();
        let wanted = sorted(fold(&left, &right, kind, &Options::default(), collect));
        let [left, right] = sides.each_ref().map(|side| &side[..columns]);
        assert!(sorted(join(left, right, kind, &options, collect)) == wanted, "{kind:?}");
        assert!(in_batches(left, right, kind, &options, 2500) == wanted, "{kind:?}");
    });
}

/// Two texts of two words with the same hash: the second word of the other makes up for its first.
fn colliding_texts() -> [String; 2] {
    let mixed = |word: &[u8]| hash(u64::from_be_bytes(word.try_into().unwrap())).rotate_left(32);
    let wanted = mixed(b"fifteen ") ^ u64::from_be_bytes(*b"letters\x0f");
    let other = (0..).find_map(|trial: u32| {
        let first = format!("{trial:08}");
        let [second @ .., len] = (wanted ^ mixed(first.as_bytes())).to_be_bytes();
        (len == 15 && second.is_ascii()).then(|| first + str::from_utf8(&second).unwrap())
    });
    ["fifteen letters".into(), other.unwrap()]
}

#[test]
fn keys_that_only_hash_alike_do_not_match() {
    let [a, b] = colliding_texts();
    let both = StringArray::from_iter_values([&a, &b]);
    let columns = [AnyColumn::from_arrow(&both).unwrap()];
    let (_, digests) =
        BuildKeys::new(&columns, 2, &Collation::default(), SimdLevel::best(), &Workers::default())
            .unwrap();
    assert_eq!(digests[0], digests[1], "the test needs a collision");

    let left = [&a, &b, &b, &a, &b];
    for right in [&[&a][..], &[&a, &b], &[&b, &a, &b]] {
        let arrays = [&left[..], right].map(StringArray::from_iter_values);
        let [left_keys, right_keys] =
            arrays.each_ref().map(|array| [AnyColumn::from_arrow(array).unwrap()]);
        for &kind in Kind::ALL {
            for &variant in variants() {
                let options = Options::default().with_variant(variant);
                check(&left_keys, &right_keys, kind, &options, |a, b| Some(left[a] == right[b]));
            }
        }
    }
}

#[test]
fn times_match_across_units_and_with_dates() {
    let instants = |ticks: &'static [i64], unit, zoned| {
        AnyColumn::from(ticks).with_type(Type::Timestamp { unit, zoned }).unwrap()
    };
    let days = AnyColumn::from(&[0, -1, i32::MAX]).with_type(Type::Date).unwrap();
    let seconds = instants(&[-86_400, 1, i64::MAX], TimeUnit::Second, false);
    let nanoseconds =
        instants(&[1_000_000_000, 1_000_000_001, 0, i64::MAX], TimeUnit::Nanosecond, true);
    let inner =
        |left, right| sorted(join(&[left], &[right], Kind::Inner, &Options::default(), collect));
    for (a, b, (in_a, in_b)) in
        [(days, seconds, (1, 0)), (days, nanoseconds, (0, 2)), (seconds, nanoseconds, (1, 0))]
    {
        assert_eq!(inner(a, b), [(in_a, in_b)]);
        assert_eq!(inner(b, a), [(in_b, in_a)]);
        assert_eq!(in_batches(&[b], &[a], Kind::Inner, &Options::default(), 2), [(in_b, in_a)]);
    }
    let duration = AnyColumn::from(&[1_i64]).with_type(Type::Duration(TimeUnit::Second)).unwrap();
    let mismatch = join(&[duration], &[seconds], Kind::Inner, &Options::default(), collect);
    assert_eq!(mismatch.unwrap_err().to_string(), "cannot join DURATION(s) with TIMESTAMP(s)");
}

#[test]
fn a_streaming_join_checks_its_batches_and_knows_its_size() {
    const ROWS: usize = 50_000;
    let keys = Vec::from_iter((0..ROWS as u64).map(|row| hash(row).cast_signed()));
    for &variant in variants() {
        let options = Options::default().with_variant(variant);
        let table =
            StreamingJoin::new(&[Type::Integer], &[keys[..].into()], Kind::Full, &options).unwrap();
        assert!(table.heap_bytes() >= 12 * ROWS, "{} holds each key and row", variant.name());
        assert!(variant.name() != "auto" || table.heap_bytes() <= 48 * ROWS);
        assert!(matches!(table.probe(&[(&[0.5]).into()], collect), Err(Error::Column(_))));
        assert_eq!(table.probe(&[], collect), Err(Error::NoKeys));
    }
}

#[test]
fn a_gather_gives_each_row_and_null_for_no_row() {
    let workers = Workers::new(3).unwrap();
    each_seed(150, |rng| {
        let len = rng.usize(..100);
        let array = if rng.bool() {
            layouts::texts(rng, len, layouts::text)
        } else {
            layouts::numbers(rng, len, 50)
        };
        let column = AnyColumn::from_arrow(&array).unwrap();
        let count = rng.choice([0, 70, 70, 20_000]).unwrap();
        let rows = Vec::from_iter(
            (0..count).map(|_| if rng.u8(..9) == 0 { NO_ROW } else { rng.u32(..=len as u32) }),
        );
        let fetched = gather(column, &rows, &workers).unwrap();
        let shown = |value: Option<Value<'_>>| format!("{value:?}");
        assert_eq!(fetched.column().ty(), column.ty());
        assert!(
            fetched
                .column()
                .iter()
                .map(shown)
                .eq(rows.iter().map(|&row| shown(column.get(row as usize))))
        );
    });
}
