//! Dates as people and spreadsheets write them: "Sat Oct 24 16:40 2026", "10/24/26 4:40 PM".

use chrono::{Datelike, Month, NaiveDate, NaiveTime, Weekday};

use super::{
    clock::{Clock, ClockText},
    stamp::{EXPECTED, Reading, Stamp},
};

pub(super) fn read(text: &str) -> Result<Reading, &'static str> {
    let mut text = text.to_ascii_lowercase();
    if !text.is_ascii() {
        text = text.replace(['\u{a0}', '\u{202f}'], " ");
    }
    let Some(found) = ClockText::find(&text) else {
        return read_date(&text, None);
    };
    let clock = found.read().ok_or(EXPECTED)?;
    text.replace_range(found.span, " ");
    read_date(&text, Some(clock))
}

#[derive(Clone, Copy)]
struct Number {
    value: u32,
    digits: usize,
}

/// The parts of a date, before it is known which number is which.
#[derive(Default)]
struct Parts {
    numbers: Vec<Number>,
    named_month: Option<u32>,
    weekday: Option<Weekday>,
    clock: Option<Clock>,
}

impl Parts {
    fn add(&mut self, word: &str) -> Result<(), &'static str> {
        if let Some(number) = as_number(word) {
            self.numbers.push(number);
        } else if self.named_month.is_none()
            && let Some(month) = as_month(word)
        {
            self.named_month = Some(month.number_from_month());
        } else if self.weekday.is_none()
            && let Ok(weekday) = word.parse()
        {
            self.weekday = Some(weekday);
        } else if word.chars().all(char::is_alphabetic) {
            return Err(
                "only English month names and numeric offsets can be read, since a zone's abbreviation can mean several; list again with exact times (-p)",
            );
        } else {
            return Err(EXPECTED);
        }
        Ok(())
    }

    /// `None` if there is no such day, or it is not the weekday that was named.
    fn stamp(&self, year: Number, month: u32, day: Number) -> Option<Stamp> {
        let century = match year.digits {
            4 => 0,
            2 if year.value < 70 => 2000,
            2 => 1900,
            _ => return None,
        };
        let date = NaiveDate::from_ymd_opt((century + year.value) as i32, month, day.value)?;
        if self
            .weekday
            .is_some_and(|weekday| weekday != date.weekday())
        {
            return None;
        }
        match self.clock {
            Some(clock) => clock.on(date),
            None => Some(Stamp::DateOnly(date.and_time(NaiveTime::MIN))),
        }
    }
}

/// Also takes "24th".
fn as_number(word: &str) -> Option<Number> {
    let endings = ["st", "nd", "rd", "th"];
    let ordinal = endings.iter().find_map(|ending| word.strip_suffix(ending));
    let plain = ordinal.unwrap_or(word);
    let number = Number {
        value: plain.parse().ok()?,
        digits: plain.len(),
    };
    matches!(number.digits, 1 | 2 | 4).then_some(number)
}

fn as_month(word: &str) -> Option<Month> {
    match word {
        "sept" => Some(Month::September),
        _ => word.parse().ok(),
    }
}

fn is_separator(c: char) -> bool {
    matches!(c, ' ' | '-' | '/' | '.' | ',')
}

/// Takes the text without its time of day.
fn read_date(text: &str, clock: Option<Clock>) -> Result<Reading, &'static str> {
    let mut parts = Parts {
        clock,
        ..Parts::default()
    };
    for word in text.split(is_separator) {
        if !word.is_empty() && word != "at" {
            parts.add(word)?;
        }
    }
    let stamp = match (&parts.numbers[..], parts.named_month) {
        (&[year, day], Some(month)) if year.digits == 4 => parts.stamp(year, month, day),
        // Excel writes 24-Oct-26. With blanks, two digits are more likely a year cut short.
        (&[day, year], Some(month)) if year.digits == 4 || text.contains('-') => {
            parts.stamp(year, month, day)
        }
        (&[year, month, day], None) if year.digits == 4 => parts.stamp(year, month.value, day),
        (&[first, second, last], None) => {
            let dmy = parts.stamp(last, second.value, first);
            let mut mdy = parts.stamp(last, first.value, second);
            let ymd = parts.stamp(first, second.value, last);
            // Nobody writes the month first with dots.
            if dmy.is_some() && text.contains('.') {
                mdy = None;
            }
            return match [dmy, mdy, ymd] {
                [None, None, None] => Err(EXPECTED),
                stamps => Ok(Reading::ByOrder(stamps)),
            };
        }
        _ => None,
    };
    stamp.map(Reading::Certain).ok_or(EXPECTED)
}
