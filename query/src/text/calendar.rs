//! The Gregorian calendar for any year, and ISO 8601.
//!
//! As in Howard Hinnant's "chrono-Compatible Low-Level Date Algorithms", a year starts in March here,
//! so that the leap day comes last.

pub(crate) const NANOSECONDS_A_SECOND: i64 = 1_000_000_000;
/// A day has 24 hours.
pub const NANOSECONDS_A_DAY: i64 = 24 * 60 * 60 * NANOSECONDS_A_SECOND;

/// The calendar repeats after 400 years, which have this many days.
const ERA_DAYS: i64 = 146_097;

/// The days from 0000-03-01 to 1970-01-01.
const EPOCH: i64 = 719_468;

/// The days since 1970-01-01 of a date, if there is such a date.
#[inline]
pub fn days_of(year: u16, month: u16, day: u16) -> Option<i32> {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let month_days = match month {
        2 => 28 + u16::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    if !(1..=month_days).contains(&day) {
        return None;
    }
    Some(days_since_1970(year.into(), month.into(), day.into()) as i32)
}

/// The same for a date that exists, in any year.
#[inline]
pub(crate) fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    let year = year - i64::from(month <= 2);
    let day_of_year = days_before_month((month + 9) % 12) + day - 1;
    let day_of_era = days_before_year(year.rem_euclid(400)) + day_of_year;
    year.div_euclid(400) * ERA_DAYS + day_of_era - EPOCH
}

fn days_before_year(year_of_era: i64) -> i64 {
    365 * year_of_era + year_of_era / 4 - year_of_era / 100
}

/// From March on, every five months have 153 days.
fn days_before_month(months_since_march: i64) -> i64 {
    (153 * months_since_march + 2) / 5
}

/// The year, the month and the day.
pub(crate) fn date_of(days: i64) -> (i64, i64, i64) {
    let era = (days + EPOCH).div_euclid(ERA_DAYS);
    let day_of_era = (days + EPOCH).rem_euclid(ERA_DAYS);
    let leap_days = day_of_era / 1460 - day_of_era / 36_524 + day_of_era / (ERA_DAYS - 1);
    let year_of_era = (day_of_era - leap_days) / 365;
    let day_of_year = day_of_era - days_before_year(year_of_era);
    let months_since_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - days_before_month(months_since_march) + 1;
    let month = (months_since_march + 2) % 12 + 1;
    (400 * era + year_of_era + i64::from(month <= 2), month, day)
}

/// Writes a number that is not negative, with zeros before it up to `width` digits.
fn write_padded(number: i64, width: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(number).as_bytes();
    out.extend(std::iter::repeat_n(b'0', width.saturating_sub(digits.len())));
    out.extend_from_slice(digits);
}

/// Writes a separator and a number below 100.
fn write_part(separator: u8, number: i64, out: &mut Vec<u8>) {
    out.extend_from_slice(&[separator, b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]);
}

/// A year of more than four digits has a sign.
pub(crate) fn write_date(days: i64, out: &mut Vec<u8>) {
    let (year, month, day) = date_of(days);
    match year {
        ..0 => out.push(b'-'),
        10_000.. => out.push(b'+'),
        _ => {}
    }
    write_padded(year.abs(), 4, out);
    write_part(b'-', month, out);
    write_part(b'-', day, out);
}

/// Writes a time of day, with three, six or nine decimals if it needs any.
pub(crate) fn write_clock(nanoseconds: i64, out: &mut Vec<u8>) {
    let seconds = nanoseconds / NANOSECONDS_A_SECOND;
    write_padded(seconds / 3600, 2, out);
    write_part(b':', seconds / 60 % 60, out);
    write_part(b':', seconds % 60, out);
    let mut fraction = nanoseconds % NANOSECONDS_A_SECOND;
    if fraction == 0 {
        return;
    }
    let mut decimals = 9;
    while fraction % 1000 == 0 {
        fraction /= 1000;
        decimals -= 3;
    }
    out.push(b'.');
    write_padded(fraction, decimals, out);
}

/// Writes the instant that lies `ticks` of this many nanoseconds after the start of 1970.
pub(crate) fn write_timestamp(ticks: i64, tick: i64, out: &mut Vec<u8>) {
    let ticks_a_day = NANOSECONDS_A_DAY / tick;
    write_date(ticks.div_euclid(ticks_a_day), out);
    out.push(b'T');
    write_clock(ticks.rem_euclid(ticks_a_day) * tick, out);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dates_of_every_year_follow_each_other() {
        let mut expected = -719_528;
        for year in 0..=9999 {
            for (month, day) in (1..=12).flat_map(|month| (1..=31).map(move |day| (month, day))) {
                let Some(days) = days_of(year, month, day) else { continue };
                assert_eq!(days, expected);
                assert_eq!(date_of(days.into()), (year.into(), month.into(), day.into()));
                expected += 1;
            }
        }
        assert_eq!(days_of(1970, 1, 1), Some(0));
        assert_eq!(expected, 2_932_897);
    }

    #[test]
    fn instants_print_to_the_ends_of_their_range() {
        for (ticks, tick, text) in [
            (-1, 1_000_000, "1969-12-31T23:59:59.999"),
            (1_000, 1, "1970-01-01T00:00:00.000001"),
            (i64::MIN, 1, "1677-09-21T00:12:43.145224192"),
            (i64::MAX, NANOSECONDS_A_SECOND, "+292277026596-12-04T15:30:07"),
            (i64::MIN, NANOSECONDS_A_SECOND, "-292277022657-01-27T08:29:52"),
        ] {
            let mut out = Vec::new();
            write_timestamp(ticks, tick, &mut out);
            assert_eq!(str::from_utf8(&out), Ok(text));
        }
    }
}
