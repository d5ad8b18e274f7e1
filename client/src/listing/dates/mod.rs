//! Every date in every listing is read here. What could be read in two ways is never guessed.

mod clock;
mod stamp;
mod written;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Timelike, Utc};

use self::{clock::nanoseconds, stamp::EXPECTED};
use super::numbers;

pub(crate) use self::stamp::DateOrder;
pub(super) use self::stamp::{ORDERS, Reading, Stamp};

pub(super) fn read(text: &str) -> Result<Reading, &'static str> {
    if text.contains(':') {
        return match DateTime::parse_from_rfc3339(text) {
            Ok(time) => Ok(Reading::Certain(Stamp::Zoned(time))),
            Err(_) => written::read(text),
        };
    }
    let stamp = if let Some(digits) = numbers::digits(text) {
        Stamp::Epoch(epoch(&digits)?)
    } else if numbers::is_decimal(text) {
        Stamp::Epoch(epoch_with_fraction(text)?)
    } else if let Ok(time) = NaiveDateTime::parse_from_str(text, "%Y%m%dT%H%M%SZ") {
        Stamp::Zoned(time.and_utc().fixed_offset())
    } else {
        return written::read(text);
    };
    Ok(Reading::Certain(stamp))
}

/// The number of digits tells seconds from their thousandths, millionths and billionths.
fn epoch(digits: &str) -> Result<DateTime<Utc>, &'static str> {
    let number: i64 = digits.parse().map_err(|_| EXPECTED)?;
    let time = match digits.len() {
        5 if (30_000..60_000).contains(&number) => {
            return Err(
                "this looks like a spreadsheet's count of days; format the column as a date and time",
            );
        }
        8 if NaiveDate::parse_from_str(digits, "%Y%m%d")
            .is_ok_and(|date| (1990..2100).contains(&date.year())) =>
        {
            return Err(
                "this could be a date or seconds since 1970; write it as 2026-10-24T08:20:00Z",
            );
        }
        ..=10 => DateTime::from_timestamp(number, 0),
        13 => DateTime::from_timestamp_millis(number),
        16 => DateTime::from_timestamp_micros(number),
        19 => Some(DateTime::from_timestamp_nanos(number)),
        _ => None,
    };
    time.ok_or(EXPECTED)
}

fn epoch_with_fraction(text: &str) -> Result<DateTime<Utc>, &'static str> {
    match text.split_once(['.', ',']) {
        Some((seconds, fraction)) if seconds.len() == 10 && !text.contains(['e', 'E']) => {
            let time = epoch(seconds)?;
            let nanoseconds = nanoseconds(fraction).ok_or(EXPECTED)?;
            time.with_nanosecond(nanoseconds).ok_or(EXPECTED)
        }
        _ => Err(
            "a spreadsheet has rounded this time or turned it into a count of days; format the column as a date and time, or as text",
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        let show = |stamp| match stamp {
            Stamp::Epoch(time) => time.to_rfc3339(),
            Stamp::Zoned(time) => time.to_rfc3339(),
            Stamp::Wall(time) | Stamp::DateOnly(time) => time.to_string(),
        };
        match read(text) {
            Ok(Reading::Certain(stamp)) => show(stamp),
            Ok(Reading::ByOrder(readings)) => readings
                .into_iter()
                .flatten()
                .map(show)
                .collect::<Vec<_>>()
                .join(" or "),
            Err(error) => format!("error: {error}"),
        }
    }

    #[test]
    fn each_spelling_gives_the_right_time() {
        for text in [
            "Sat Oct 24 16:40 2026",
            "2026-10-24 16:40",
            "2026/10/24T16:40:00",
            "24.10.2026 16:40",
            "10/24/2026 4:40 PM",
            "October 24th, 2026 at 4:40 p.m.",
            "24-Oct-26 16:40",
            "10/24/26 16:40",
        ] {
            assert_eq!(shown(text), "2026-10-24 16:40:00", "{text}");
        }
        for text in [
            "1792860000",
            "1792860000000",
            "1,792,860,000",
            "1792860000.0",
            "2026-10-24 16:40:00 UTC",
            "Sat, 24 Oct 2026 16:40:00 GMT",
            "20261024T164000Z",
            "2026-10-24T16:40Z",
        ] {
            assert_eq!(shown(text), "2026-10-24T16:40:00+00:00", "{text}");
        }
        assert_eq!(
            shown("2026-10-24 16:40:00.25 -0330"),
            "2026-10-24T16:40:00.250-03:30"
        );
        assert_eq!(shown("2026-10-24 16:40:00+02"), "2026-10-24T16:40:00+02:00");
        assert_eq!(shown("10/24/2026 12:05 AM"), "2026-10-24 00:05:00");
    }

    #[test]
    fn an_ambiguous_date_has_each_reading() {
        assert_eq!(
            shown("03/04/2026"),
            "2026-04-03 00:00:00 or 2026-03-04 00:00:00"
        );
    }

    #[test]
    fn what_has_lost_its_meaning_is_refused() {
        for text in [
            "1.79E+09",
            "46319",
            "46319.694",
            "20261024",
            "20261024164000",
            "Sat Oct 24 16:40 20",
            "Mon Oct 24 16:40 2026",
            "2026-10-24 16:40 CST",
            "2026-02-30",
            "2026-10-24T16:4",
            "2026-10-24 116:40",
            "2026-10-24 x16:40",
            "2026-10-24 16:40:7",
            "16:40",
            "Sa Okt 24 16:40 2026",
        ] {
            assert!(shown(text).starts_with("error"), "{text}: {}", shown(text));
        }
    }
}
