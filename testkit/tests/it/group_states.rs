//! Stored GROUP BY states, and what misuse of a state reports.

use oplab_aggregate::{
    Aggregator, AnyColumn, Batch, Error, Function, GroupBy, Texts, Type, Validity, Value,
};
use oplab_columnar::TimeUnit;
use oplab_numeric::float::DecodeError;

const VERSION_1: &str = include_str!("../fixtures/groups-v1.tsv");
const VERSION_3: &str = include_str!("../fixtures/groups-v3.tsv");
const VERSION_2: &str = include_str!("../fixtures/groups-v2.tsv");

/// The functions of version 1 come first.
const FUNCTIONS_OF_VERSION_1: usize = 13;

/// Those functions, every type and every kind of value.
fn group_by() -> GroupBy {
    let text = AnyColumn::from(Texts::new(&[0, 1, 2, 4, 5, 5], "aAäb").unwrap());
    let x = AnyColumn::from(&[0.1, 1e300, -5e-324, f64::INFINITY, -0.0]);
    let cents = AnyColumn::from(&[199, -1, 0, 5, 7])
        .with_type(Type::Numeric { precision: 9, scale: 2 })
        .unwrap();
    let days = AnyColumn::from(&[9; 5])
        .with_type(Type::Date)
        .unwrap()
        .with_validity(Validity::new(&[0b10111], 0, 5).unwrap())
        .unwrap();
    let keys =
        Batch::new(5).key(text).key(days).key(&[true; 5]).key(&[f32::NAN; 5]).key(&[-3_i64; 5]);
    let all = Function::ALL[..FUNCTIONS_OF_VERSION_1].iter().fold(keys, |batch, &function| {
        batch.aggregate(function, [x, cents].into_iter().take(function.arity()))
    });
    let batch = all
        .aggregate(Function::Avg, [cents])
        .aggregate(Function::Max, [text])
        .collate("de_DE_ci_ai".parse().unwrap());
    let mut state = GroupBy::new(&batch).unwrap();
    state.update(&batch).unwrap();
    state
}

fn aggregator() -> Aggregator {
    let mut state = Aggregator::new(Function::VarPop, &[Type::Double]).unwrap();
    state.grow(2).unwrap();
    state.update(&[0, 0], &[(&[1e9 + 1.0, 1e9 + 2.0]).into()]).unwrap();
    state
}

/// Every type of time, in every unit.
fn group_by_times() -> GroupBy {
    let units =
        [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
    let mut batch = Batch::new(3);
    for unit in units {
        let timestamp = |zoned| Type::Timestamp { unit, zoned };
        for ty in [timestamp(false), timestamp(true), Type::Duration(unit)] {
            let times = |ticks: &'static [i64]| AnyColumn::from(ticks).with_type(ty).unwrap();
            batch =
                batch.key(times(&[9, -1, 9])).aggregate(Function::Max, [times(&[5, i64::MIN, 6])]);
        }
    }
    let mut state = GroupBy::new(&batch).unwrap();
    state.update(&batch).unwrap();
    state
}

/// What version 3 brought: more functions, a `q`, and sums of times.
fn group_by_of_version_3() -> GroupBy {
    let x = AnyColumn::from(&[0.1, 1e6, -0.75, 7.0, -0.0, 2.5]);
    let cents = AnyColumn::from(&[199, -1, 0, 5, 7, 7])
        .with_type(Type::Numeric { precision: 9, scale: 2 })
        .unwrap();
    let seconds = AnyColumn::from(&[1_i64, 2, 3, 4, 6, 9])
        .with_type(Type::Duration(TimeUnit::Second))
        .unwrap();
    let mut batch = Batch::new(6).key(&[1, 1, 1, 1, 1, 2]);
    for &function in &Function::ALL[FUNCTIONS_OF_VERSION_1..30] {
        batch = batch.aggregate(function, [cents, x].into_iter().take(function.arity()));
    }
    let batch = batch
        .at_quantile(0.1)
        .aggregate(Function::Kurtosis, [x])
        .aggregate(Function::Avg, [seconds]);
    let mut state = GroupBy::new(&batch).unwrap();
    state.update(&batch).unwrap();
    state
}

fn stored(fixture: &str, name: &str) -> Vec<u8> {
    let hex = fixture.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('\t')).unwrap();
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

#[test]
fn states_of_version_1_open_whole() {
    let opened = GroupBy::from_bytes(&stored(VERSION_1, "GroupBy")).unwrap();
    assert_eq!(format!("{:?}", opened.finish()), format!("{:?}", group_by().finish()));
    assert_eq!(opened.to_bytes(), group_by().to_bytes());
    let opened = Aggregator::from_bytes(&stored(VERSION_1, "Aggregator")).unwrap();
    assert_eq!([0, 1].map(|group| opened.value(group).unwrap()), [Some(Value::Float(0.25)), None]);
}

#[test]
fn states_of_version_1_merge_with_new_ones() {
    let mut expected = group_by();
    expected.merge(&group_by()).unwrap();
    let released = GroupBy::from_bytes(&stored(VERSION_1, "GroupBy")).unwrap();
    for (mut ours, theirs) in [(released.clone(), group_by()), (group_by(), released)] {
        ours.merge(&theirs).unwrap();
        assert_eq!(ours.to_bytes(), expected.to_bytes());
        assert_eq!(ours.finish().unwrap().aggregates[0].column().get(0), Some(Value::Integer(2)));
    }
}

#[test]
fn states_of_version_2_open_whole() {
    let bytes = stored(VERSION_2, "GroupBy");
    assert!(bytes.starts_with(b"OPLG\x02") && group_by().to_bytes().starts_with(b"OPLG\x01"));
    assert_eq!(group_by_times().to_bytes(), bytes);
    let opened = GroupBy::from_bytes(&bytes).unwrap().finish().unwrap();
    assert_eq!(format!("{opened:?}"), format!("{:?}", group_by_times().finish().unwrap()));
    let latest = opened.aggregates[11].column();
    assert_eq!(latest.ty(), Type::Duration(TimeUnit::Nanosecond));
    assert!(latest.iter().eq([i64::MIN.into(), 6].map(|ticks| Some(Value::Integer(ticks)))));
}

#[test]
fn states_of_version_3_open_whole() {
    let bytes = stored(VERSION_3, "GroupBy");
    assert!(bytes.starts_with(b"OPLG\x03"));
    assert_eq!(group_by_of_version_3().to_bytes(), bytes);
    let opened = GroupBy::from_bytes(&bytes).unwrap().finish().unwrap();
    assert_eq!(format!("{opened:?}"), format!("{:?}", group_by_of_version_3().finish().unwrap()));
    assert_eq!(opened.aggregates[16].column().get(0), Some(Value::Float(-0.006)));
}

#[test]
fn damaged_bytes_are_an_error_and_resealed_ones_never_panic() {
    check_damage(&group_by().to_bytes());
    check_damage(&group_by_of_version_3().to_bytes());
    assert!(matches!(
        GroupBy::from_bytes(&aggregator().to_bytes()),
        Err(Error::Decode(DecodeError::WrongType { .. }))
    ));
}

fn check_damage(bytes: &[u8]) {
    for at in 0..bytes.len() {
        assert!(GroupBy::from_bytes(&bytes[..at]).is_err());
        for flip in [1, 0x40, 0x80] {
            let mut changed = bytes.to_vec();
            changed[at] ^= flip;
            assert!(matches!(GroupBy::from_bytes(&changed), Err(Error::Decode(_))));
            changed.truncate(bytes.len() - 4);
            changed.extend(crc32fast::hash(&changed).to_le_bytes());
            if let Ok(state) = GroupBy::from_bytes(&changed) {
                assert!(state.finish().is_err() || GroupBy::from_bytes(&state.to_bytes()).is_ok());
            }
        }
    }
}

#[test]
fn misuse_is_named_and_changes_nothing() {
    let mut state = aggregator();
    let doubles = AnyColumn::from(&[1.0]);
    let message = |outcome: Result<(), Error>| outcome.unwrap_err().to_string();
    assert_eq!(
        message(state.update(&[2], &[doubles])),
        "there are 2 groups, so none has the number 2"
    );
    assert_eq!(message(state.update(&[0, 0], &[doubles])), "expected 2 rows, found 1");
    assert_eq!(
        message(state.update(&[0], &[(&[1]).into()])),
        "expected a column of DOUBLE, found one of BIGINT"
    );
    assert!(
        message(state.merge(&Aggregator::new(Function::Sum, &[Type::Double]).unwrap(), &[]))
            .contains("var_pop(DOUBLE)")
    );
    assert!(message(state.grow(usize::MAX)).contains("distinct keys"));
    assert_eq!(state.to_bytes(), aggregator().to_bytes());
    assert_eq!(
        message(Aggregator::new(Function::Avg, &[Type::Text]).map(drop)),
        "type: there is no avg(TEXT)"
    );
    assert!(matches!(group_by().update(&Batch::new(0)), Err(Error::Mismatch { .. })));
    let doubled = (0..70).try_for_each(|_| state.merge(&state.clone(), &[0, 1]));
    assert!(
        matches!(doubled, Err(Error::Overflow(_)))
            && state.value(0) == Ok(Some(Value::Float(0.25)))
    );
}

#[test]
fn single_groups_of_version_1_open_whole() {
    let mut state = aggregator();
    state.merge_groups(&[1], &[&stored(VERSION_1, "group")]).unwrap();
    assert_eq!(state.value(1), Ok(Some(Value::Float(0.25))));
    let mut written = Vec::new();
    state.write_group(0, &mut written).unwrap();
    assert_eq!(written, stored(VERSION_1, "group"));
}

#[test]
fn a_damaged_group_adds_nothing_and_never_panics() {
    let mut state = aggregator();
    let whole = stored(VERSION_1, "group");
    for at in 0..whole.len() {
        assert!(state.merge_groups(&[0, 1], &[&whole, &whole[..at]]).is_err());
        for byte in 0..=u8::MAX {
            let mut changed = whole.clone();
            let mut copy = aggregator();
            changed[at] = byte;
            match copy.merge_groups(&[1], &[&changed]) {
                Ok(()) => assert!(copy.value(1).is_ok()),
                Err(_) => assert_eq!(copy.to_bytes(), state.to_bytes()),
            }
        }
    }
    assert_eq!(state.merge_groups(&[0], &[&[2]]), Err(DecodeError::Version(2).into()));
    assert!(
        state.merge_groups(&[2], &[&whole]).is_err() && state.write_group(2, &mut vec![]).is_err()
    );
    let fullest = [&[1][..], &[0xff; 8], &[0x7f, 0, 0]].concat();
    assert!(matches!(state.merge_groups(&[1, 1], &[&whole, &fullest]), Err(Error::Overflow(_))));
    assert_eq!(state.to_bytes(), aggregator().to_bytes());
}

#[test]
fn a_chosen_result_type_is_rounded_to_once_and_checked() {
    let numeric = |precision, scale| Type::Numeric { precision, scale };
    let cents = AnyColumn::from(&[999, 999, 2]).with_type(numeric(3, 2)).unwrap();
    let of = |function, result| {
        let mut state = Aggregator::new(function, &[cents.ty()])?.returning(result)?;
        state.grow(1)?;
        state.update(&[0; 3], &[cents])?;
        let value = state.value(0)?.unwrap();
        Ok(value.as_integer().map_or_else(|| value.as_float().unwrap(), |units| units as f64))
    };
    assert_eq!(of(Function::Avg, numeric(4, 3)), Ok(6667.0));
    assert_eq!(of(Function::Avg, Type::Double), Ok(20.0 / 3.0));
    assert_eq!(of(Function::Sum, Type::Double), Ok(20.0));
    assert_eq!(of(Function::Sum, numeric(4, 2)), Ok(2000.0));
    assert!(matches!(of(Function::Sum, numeric(3, 2)), Err(Error::Overflow(_))));
    for (function, result) in [
        (Function::Sum, numeric(9, 1)),
        (Function::Sum, numeric(39, 2)),
        (Function::Sum, Type::Integer),
        (Function::Max, Type::Double),
    ] {
        assert!(matches!(of(function, result), Err(Error::Column(_))));
    }
}
