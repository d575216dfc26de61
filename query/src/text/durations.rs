//! Lengths of time as text.

use oplab_numeric::decimal::{Decimal, DecimalType, Rounding};

use super::calendar::{NANOSECONDS_A_DAY, NANOSECONDS_A_SECOND};

const MINUTE: i64 = 60 * NANOSECONDS_A_SECOND;
const HOUR: i64 = 60 * MINUTE;

/// Months and years are missing, since they have no one length.
const UNITS: [(&[&str], i64); 8] = [
    (&["w", "week", "weeks"], 7 * NANOSECONDS_A_DAY),
    (&["d", "day", "days"], NANOSECONDS_A_DAY),
    (&["h", "hour", "hours"], HOUR),
    (&["m", "min", "mins", "minute", "minutes"], MINUTE),
    (&["s", "sec", "secs", "second", "seconds"], NANOSECONDS_A_SECOND),
    (&["ms", "millisecond", "milliseconds"], 1_000_000),
    (&["us", "microsecond", "microseconds"], 1_000),
    (&["ns", "nanosecond", "nanoseconds"], 1),
];

/// The nanoseconds of `PT1H30M`, `1:30:00`, `90 minutes` or `1 day 2:30`.
pub fn parse_duration(text: &str) -> Option<i128> {
    let lowered = text.trim().to_lowercase();
    let unsigned = lowered.strip_prefix('-').unwrap_or(&lowered);
    let spelled_out = match unsigned.strip_prefix('p') {
        Some(iso) => {
            let (days, time) = iso.split_once('t').unwrap_or((iso, ""));
            (!days.contains('m')).then(|| format!("{days}{time}"))?
        }
        None => with_units(unsigned)?,
    };
    let is_in_number = |character: char| character.is_ascii_digit() || character == '.';
    let mut rest = Some(spelled_out.trim()).filter(|rest| !rest.is_empty())?;
    let mut total: i128 = 0;
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(|character| !is_in_number(character))?);
        let (name, after) = after.split_at(after.find(is_in_number).unwrap_or(after.len()));
        let (_, unit) = UNITS.iter().find(|(names, _)| names.contains(&name.trim()))?;
        let exact = number.parse::<Decimal>().ok()?.checked_mul((*unit).into()).ok()?;
        let whole = exact.rescale(DecimalType::new(38, 0).ok()?, Rounding::default()).ok()?;
        total = total.checked_add(whole.units())?;
        rest = after;
    }
    Some(if unsigned.len() < lowered.len() { -total } else { total })
}

/// The same text, with `1h30m0s` for a clock such as `1:30` at its end.
fn with_units(text: &str) -> Option<String> {
    match text.split(':').collect::<Vec<_>>()[..] {
        [_] => Some(text.into()),
        [hours, minutes] => Some(format!("{hours}h{minutes}m")),
        [hours, minutes, seconds] => Some(format!("{hours}h{minutes}m{seconds}s")),
        _ => None,
    }
}

/// Writes ISO 8601's `PT1.5S`.
pub(crate) fn write_duration(nanoseconds: i128, out: &mut Vec<u8>) {
    if nanoseconds < 0 {
        out.push(b'-');
    }
    write_interval(0, 0, nanoseconds.abs(), out);
}

/// Writes ISO 8601's `P1M2DT3S`, in which each part has its own sign.
pub(crate) fn write_interval(months: i32, days: i32, nanoseconds: i128, out: &mut Vec<u8>) {
    let mut text = String::from("P");
    if months != 0 {
        text += &format!("{months}M");
    }
    if days != 0 || (months == 0 && nanoseconds == 0) {
        text += &format!("{days}D");
    }
    if nanoseconds != 0 {
        let sign = if nanoseconds < 0 { "-" } else { "" };
        let second = i128::from(NANOSECONDS_A_SECOND);
        let seconds = format!("{}.{:09}", nanoseconds.abs() / second, nanoseconds.abs() % second);
        text += &format!("T{sign}{}S", seconds.trim_end_matches('0').trim_end_matches('.'));
    }
    out.extend_from_slice(text.as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_length_agree_and_what_is_written_reads_back() {
        for text in ["PT1H30M", "PT5400S", "1:30", "01:30:00", "90 minutes", "1.5h", "0 days 1:30"]
        {
            assert_eq!(parse_duration(text), Some((90 * MINUTE).into()), "{text}");
        }
        for text in ["", "P", "P1M", "1 month", "90", "1:2:3:4", "h"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
        for nanoseconds in [0, 1, -1_500_000_000, 10_000_000_000, i128::from(i64::MAX) * 1_000] {
            let mut out = Vec::new();
            write_duration(nanoseconds, &mut out);
            assert_eq!(parse_duration(str::from_utf8(&out).unwrap()), Some(nanoseconds));
        }
    }
}
