//! The exact sum, GROUP BY and windows over every kind of frame, against the oracle.
//!
//! Six bytes choose the query. Each further nine are a row: its group, and the bits of its value. The rows
//! are repeated, so that a short input reaches the vector kernels.

use std::num::NonZeroUsize;

use oplab_aggregate::sum::Scan;
use oplab_aggregate::{
    AnyColumn, AnyColumnBuf, Batch, Closed, Column, Frame, Function, Options, SimdLevel, Type,
    Value, group_by, over, sum_with,
};
use oplab_testkit::statistics::{Overflow, expected_by_moments, identical};
use oplab_testkit::sum::Oracle;

use super::pick;

const MOST_ROWS: usize = 5000;

/// The oracle is too slow for every window.
const CHECKED_WINDOWS: usize = 6;

/// A row with this group has a NULL.
const NULL_GROUP: u8 = u8::MAX;

pub fn check(input: &[u8]) {
    let [function, ty, simd, repeats, width, morsel, ref rest @ ..] = *input else { return };
    let (records, _) = rest.as_chunks::<9>();
    let rows = (records.len() * pick(&[1, 1, 3, 20, 70, 400], repeats)).min(MOST_ROWS);
    let records = Vec::from_iter(records.iter().cycle().take(rows));
    let function = pick(Function::ALL, function);
    // A dot product of any 64 bits overflows, which the other tests check.
    let integers = if function == Function::Dot { Type::Double } else { Type::Integer };
    let ty = pick(&[Type::Double, Type::Double, Type::Real, integers], ty);
    let keys = Vec::from_iter(records.iter().map(|&&[group, ..]| i64::from(group % 16)));
    let x = AnyColumnBuf::from_rows(ty, records.iter().map(|record| value(record, ty))).unwrap();
    let y =
        AnyColumnBuf::from_rows(ty, records.iter().rev().map(|record| value(record, ty))).unwrap();

    let arguments = &[x.column(), y.column()][..function.arity()];
    let scan = Scan::default().with_simd(pick(&SimdLevel::available(), simd));
    let morsel_rows = NonZeroUsize::new(pick(&[1 << 16, 7, 300], morsel)).unwrap();
    let options = Options::default().with_scan(scan).with_morsel_rows(morsel_rows);
    let doubles = Vec::from_iter(records.iter().map(|&&[_, bits @ ..]| f64::from_le_bytes(bits)));
    check_sum(&doubles, &options);
    check_groups(function, &keys, arguments, &options);
    // The byte that chose among three sizes of morsel has room for the frame and the partitions too.
    let partitions = (morsel & 0x80 != 0).then_some(&keys[..]);
    check_windows(function, arguments, rows, partitions, any_extent(morsel / 3, width), &options);
}

fn value(&[group, bits @ ..]: &[u8; 9], ty: Type) -> Option<Value<'static>> {
    let bits = u64::from_le_bytes(bits);
    (group != NULL_GROUP).then(|| match ty {
        Type::Double => Value::Float(f64::from_bits(bits)),
        Type::Real => Value::Float(f32::from_bits((bits >> 32) as u32).into()),
        _ => Value::Integer(bits.cast_signed().into()),
    })
}

fn check_sum(doubles: &[f64], options: &Options) {
    let found = sum_with(Column::new(doubles), options);
    let right = Oracle::new(doubles.iter().copied()).expected();
    assert_eq!(found.map(f64::to_bits), right.map(f64::to_bits), "{found:?} for {right:?}");
}

fn check_groups(function: Function, keys: &[i64], arguments: &[AnyColumn<'_>], options: &Options) {
    let batch = Batch::new(keys.len()).key(keys).aggregate(function, arguments.to_vec());
    let result = group_by(&batch, options).unwrap();
    let mut distinct = keys.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    assert!(
        result.keys[0]
            .column()
            .iter()
            .eq(distinct.iter().map(|&key| Some(Value::Integer(key.into()))))
    );
    for (&key, found) in distinct.iter().zip(result.aggregates[0].column().iter()) {
        let rows = (0..keys.len()).filter(|&row| keys[row] == key);
        assert_right(found, expected_by_moments(function, arguments, rows));
    }
}

/// A frame, and the distances from a row that it holds, back and forward. Those of a range are in time.
struct Extent {
    frame: Frame,
    back: usize,
    forward: usize,
    is_range: bool,
}

fn any_extent(kind: u8, width: u8) -> Extent {
    let width = usize::from(width);
    let rows = |back, forward| Extent {
        frame: Frame::between(back, forward),
        back,
        forward,
        is_range: false,
    };
    match kind % 6 {
        0 => rows(width, 0),
        1 => rows(5 * width, 0),
        2 => rows(width, width / 2),
        3 => rows(usize::MAX, 0),
        4 => rows(usize::MAX, usize::MAX),
        _ => Extent {
            frame: Frame::range((width as u64).into(), Closed::Both),
            back: width,
            forward: 0,
            is_range: true,
        },
    }
}

fn check_windows(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: usize,
    keys: Option<&[i64]>,
    extent: Extent,
    options: &Options,
) {
    let times = Vec::from_iter((0..rows as i64).map(|row| row / 3 * 2));
    let batch = Batch::new(rows).on(&times[..]).aggregate(function, arguments.to_vec());
    let batch = keys.into_iter().fold(batch, Batch::key);
    let result = over(&batch, extent.frame, options).unwrap().remove(0);
    assert_eq!(result.column().len(), rows);
    for row in (0..rows).rev().step_by(rows / CHECKED_WINDOWS + 1) {
        let partition = Vec::from_iter(
            (0..rows).filter(|&other| keys.is_none_or(|keys| keys[other] == keys[row])),
        );
        let place = |row: usize| {
            if extent.is_range {
                times[row] as usize
            } else {
                partition.partition_point(|&other| other < row)
            }
        };
        let held =
            place(row).saturating_sub(extent.back)..=place(row).saturating_add(extent.forward);
        let frame = partition.iter().copied().filter(|&other| held.contains(&place(other)));
        assert_right(result.column().get(row), expected_by_moments(function, arguments, frame));
    }
}

#[track_caller]
fn assert_right(found: Option<Value<'_>>, right: Result<Option<Value<'_>>, Overflow>) {
    assert!(identical(found, right.unwrap()), "{found:?} for {right:?}");
}
