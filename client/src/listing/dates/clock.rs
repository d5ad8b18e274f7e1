//! The time of day within a written date: "16:40", "4:40 pm", "t16:40:00.25+02:00".

use std::{ops::Range, sync::LazyLock};

use chrono::{FixedOffset, NaiveDate, NaiveTime};
use coppice_text::split_while;
use regex::Regex;

use super::stamp::Stamp;

/// What can follow the digits: the half of the day, and the offset.
static SUFFIX: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let half_of_day = r"(?: ?(?<half>[ap])\.?m\.?)?";
    let utc = r"(?: *(?<utc>z|utc|gmt)(?-u:\b))?";
    let offset = r"(?: *(?<sign>[+-])(?<hours>[0-9]{1,2}):?(?<minutes>[0-9]{2})?(?-u:\b))?";
    Regex::new(&format!("^{half_of_day}{utc}{offset}(?: utc$)?")).ok()
});

/// The parts of a time of day as they are written. One that is absent is empty.
#[derive(Default)]
pub(super) struct ClockText<'a> {
    /// The bytes of the date that it takes up.
    pub(super) span: Range<usize>,
    hour: &'a str,
    minute: &'a str,
    second: &'a str,
    fraction: &'a str,
    /// `a` or `p`.
    half_of_day: &'a str,
    utc: &'a str,
    offset_sign: &'a str,
    offset_hours: &'a str,
    offset_minutes: &'a str,
}

impl<'a> ClockText<'a> {
    /// The first in a date, which must be in lower case.
    pub(super) fn find(date: &'a str) -> Option<Self> {
        date.match_indices(':')
            .find_map(|(colon, _)| Self::around(date, colon))
    }

    /// The one whose hour ends at the byte `colon`, if there is one.
    fn around(date: &'a str, colon: usize) -> Option<Self> {
        let before_hour = date[..colon].trim_end_matches(is_digit);
        let hour = &date[before_hour.len()..colon];
        if !matches!(hour.len(), 1 | 2) {
            return None;
        }
        let start = match before_hour.strip_suffix('t') {
            Some(before_t) => before_t.len(),
            None if before_hour.ends_with(is_part_of_word) => return None,
            None => before_hour.len(),
        };
        let (minute, after_minute) = colon_and_two_digits(&date[colon..])?;
        let mut clock = Self {
            hour,
            minute,
            ..Self::default()
        };
        let after_seconds = clock.take_seconds(after_minute);
        let rest = clock.take_suffix(after_seconds);
        clock.span = start..date.len() - rest.len();
        Some(clock)
    }

    /// Takes the seconds and their fraction, if `text` starts with them, and gives the rest.
    fn take_seconds(&mut self, text: &'a str) -> &'a str {
        let Some((second, after_second)) = colon_and_two_digits(text) else {
            return text;
        };
        self.second = second;
        let Some(after_point) = after_second.strip_prefix(['.', ',']) else {
            return after_second;
        };
        let (fraction, rest) = split_while(after_point, is_digit);
        if fraction.is_empty() {
            return after_second;
        }
        self.fraction = fraction;
        rest
    }

    /// Takes what `text` has of a [`SUFFIX`], and gives the rest.
    fn take_suffix(&mut self, text: &'a str) -> &'a str {
        // Most dates have at most a year here, and the pattern is slow.
        if text.chars().all(|c| c == ' ' || is_digit(c)) {
            return text;
        }
        let Some(found) = SUFFIX.as_ref().and_then(|suffix| suffix.captures(text)) else {
            return text;
        };
        let part = |name| found.name(name).map_or("", |part| part.as_str());
        self.half_of_day = part("half");
        self.utc = part("utc");
        self.offset_sign = part("sign");
        self.offset_hours = part("hours");
        self.offset_minutes = part("minutes");
        &text[found.get_match().end()..]
    }

    /// `None` if there is no such time of day.
    pub(super) fn read(&self) -> Option<Clock> {
        let hour = match (number(self.hour), self.half_of_day) {
            (hour, "") => hour,
            (hour @ 1..=12, "a") => hour % 12,
            (hour @ 1..=12, _) => hour % 12 + 12,
            _ => return None,
        };
        let time = NaiveTime::from_hms_nano_opt(
            hour,
            number(self.minute),
            number(self.second),
            nanoseconds(self.fraction)?,
        )?;
        let minutes = number(self.offset_hours) * 60 + number(self.offset_minutes);
        let seconds = minutes as i32 * 60;
        let offset = match self.offset_sign {
            "" if self.utc.is_empty() => None,
            "-" => Some(-seconds),
            _ => Some(seconds),
        };
        Some(Clock { time, offset })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Clock {
    time: NaiveTime,
    /// Seconds east of UTC, if the text says.
    offset: Option<i32>,
}

impl Clock {
    pub(super) fn on(self, date: NaiveDate) -> Option<Stamp> {
        let wall = date.and_time(self.time);
        let Some(seconds) = self.offset else {
            return Some(Stamp::Wall(wall));
        };
        let zoned = wall.and_local_timezone(FixedOffset::east_opt(seconds)?);
        zoned.single().map(Stamp::Zoned)
    }
}

/// Takes the digits after the decimal point.
pub(super) fn nanoseconds(fraction: &str) -> Option<u32> {
    if fraction.is_empty() {
        return Some(0);
    }
    format!("{fraction:0<9}").get(..9)?.parse().ok()
}

/// The digits, and the rest.
fn colon_and_two_digits(text: &str) -> Option<(&str, &str)> {
    let (digits, rest) = text.strip_prefix(':')?.split_at_checked(2)?;
    digits.chars().all(is_digit).then_some((digits, rest))
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

fn is_part_of_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// 0 for a part that is absent.
fn number(digits: &str) -> u32 {
    digits.parse().unwrap_or(0)
}
