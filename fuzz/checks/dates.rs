//! A date, an instant or a duration that is read, is read as the same again once it has been printed.

use std::sync::Arc;

use arrow_array::{ArrayRef, Date32Array, DurationNanosecondArray, TimestampNanosecondArray};
use oplab_files::texts;
use oplab_query::internal::{parse_date, parse_duration, parse_timestamp};

const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;

pub fn check(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Some(days) = parse_date(text) {
        assert_eq!(parse_timestamp(text), Some(i128::from(days) * NANOSECONDS_A_DAY));
        assert_eq!(parse_date(&printed(Arc::new(Date32Array::from(vec![days])))), Some(days));
    }
    if let Some(Ok(instant)) = parse_timestamp(text).map(i64::try_from) {
        let printed = printed(Arc::new(TimestampNanosecondArray::from(vec![instant])));
        assert_eq!(parse_timestamp(&printed), Some(instant.into()), "{printed}");
    }
    if let Some(Ok(span)) = parse_duration(text).map(i64::try_from) {
        let printed = printed(Arc::new(DurationNanosecondArray::from(vec![span])));
        assert_eq!(parse_duration(&printed), Some(span.into()), "{printed}");
    }
}

fn printed(one_row: ArrayRef) -> String {
    texts(&one_row).unwrap().value(0).to_owned()
}
