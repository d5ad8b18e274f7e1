//! Typed reasons as sentences.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, Offset, Timelike, Utc};
use coppice_policy::{Kind, Marker};
use coppice_proto::v1::{AppliedRule, Period, Reason, ReasonKind, Unit, Verdict, VersionKind};
use coppice_text::compact;
use coppice_wire::time_of;

/// Room for most sentences, so that the text seldom has to grow.
const USUAL_SENTENCE_BYTES: usize = 128;

/// Why a version stays or goes, for a person.
pub fn sentences(verdict: &Verdict, rules: &[AppliedRule]) -> String {
    let mut text = String::with_capacity(USUAL_SENTENCE_BYTES);
    for reason in &verdict.reasons {
        if !text.is_empty() {
            text += "; ";
        }
        if let Some(rule) = rule_label(reason, rules) {
            text += &rule;
            text += ": ";
        }
        text += &describe_reason(reason, verdict);
    }
    text
}

/// The rule, or for a grid, a cascade or Benji's tiers the part of it that applies.
pub fn rule_label(reason: &Reason, rules: &[AppliedRule]) -> Option<String> {
    let rule = rules.get(reason.rule? as usize)?;
    let label = match rule.summary.strip_prefix("in turn: ") {
        Some(steps) => applied_step(steps, reason).to_owned(),
        None => applied_part(&rule.summary, reason.period.as_ref()),
    };
    if rule.floor {
        return Some(format!("the server's floor, {label}"));
    }
    Some(label)
}

/// The one of a cascade's steps, such as "daily 7", that a reason comes from.
fn applied_step<'a>(steps: &'a str, reason: &Reason) -> &'a str {
    let word = match reason.period.as_ref().map(Period::unit) {
        Some(Unit::Second) => "secondly ",
        Some(Unit::Minute) => "minutely ",
        Some(Unit::Hour) => "hourly ",
        Some(Unit::Day) => "daily ",
        Some(Unit::Week) => "weekly ",
        Some(Unit::Month) => "monthly ",
        Some(Unit::Quarter) => "quarterly ",
        Some(Unit::ThirteenWeeks) => "13-weekly ",
        Some(Unit::Year) => "yearly ",
        Some(Unit::Unspecified) => return steps,
        None if reason.kind() == ReasonKind::Within => "within ",
        None => "last ",
    };
    let step = steps.split(", ").find(|step| step.starts_with(word));
    step.unwrap_or(steps)
}

fn applied_part(summary: &str, period: Option<&Period>) -> String {
    let is_grid = summary.starts_with("grid ");
    match period {
        None if is_grid => "grid anchor".to_owned(),
        None => summary.to_owned(),
        Some(period) if is_grid => {
            let length = time_of(period.end) - time_of(period.start);
            format!("grid {}", compact(length.num_seconds()))
        }
        Some(period) => {
            let plural = format!("{}s", unit_name(period.unit()));
            let tier = summary.split(',').find(|tier| tier.starts_with(&plural));
            tier.unwrap_or(summary).to_owned()
        }
    }
}

fn describe_reason(reason: &Reason, verdict: &Verdict) -> String {
    let rank = reason.rank;
    let period = reason
        .period
        .as_ref()
        .map_or_else(String::new, describe_period);
    match reason.kind() {
        ReasonKind::Last if rank == 1 => "the newest".into(),
        ReasonKind::Last => format!("number {rank} from the newest"),
        ReasonKind::Within if reason.cutoff.is_some() => {
            let cutoff = time_of(reason.cutoff).fixed_offset();
            format!("made after {}", clock(cutoff, false))
        }
        ReasonKind::Within => "young enough".into(),
        ReasonKind::Period | ReasonKind::Bucket => format!("kept for {period}"),
        ReasonKind::Oldest => "the oldest, while there is room".into(),
        ReasonKind::Anchor => "where the buckets start".into(),
        ReasonKind::Name => "kept for its name".into(),
        ReasonKind::Tag => "kept for its tags".into(),
        ReasonKind::NotReplicated => "a replica may still need it".into(),
        ReasonKind::Bookmark if rank == 0 => "all bookmarks stay".into(),
        ReasonKind::Bookmark => format!("bookmark number {rank} from the newest"),
        ReasonKind::OutOfScope => "out of scope".into(),
        ReasonKind::Protected => "protected".into(),
        ReasonKind::Incomplete => "still being written".into(),
        ReasonKind::Marker => describe_marker(verdict),
        ReasonKind::Held => "held".into(),
        ReasonKind::Cloned => "the origin of a clone".into(),
        ReasonKind::ReplicationBase => "replication continues from it".into(),
        ReasonKind::Newest => "the newest always stays".into(),
        ReasonKind::Future => "dated in the future".into(),
        ReasonKind::Unmatched => "no rule's pattern matches its name".into(),
        ReasonKind::Superseded => format!("{} won {period}", describe_winner(&reason.winner)),
        ReasonKind::TooOld => "older than every rule reaches".into(),
        ReasonKind::NotSelected => "no rule selects it".into(),
        ReasonKind::SurplusBookmark => {
            format!("bookmark number {rank} from the newest, beyond keep_bookmarks")
        }
        ReasonKind::FreeSpace => "given up for space".into(),
        ReasonKind::Abandoned => "never finished, and there is a newer one".into(),
        ReasonKind::Unspecified => format!(
            "reason {}, which only a newer coppice can explain",
            reason.kind
        ),
    }
}

fn describe_winner(name: &str) -> &str {
    // A snapshot that a forecast took has no name.
    if name.is_empty() {
        return "a new snapshot";
    }
    if let Some(at) = name.find(['@', '#']) {
        return &name[at..];
    }
    // restic itself shows an ID by its first 8 digits.
    let is_restic_id = name.len() == 64 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_restic_id { &name[..8] } else { name }
}

fn describe_marker(verdict: &Verdict) -> String {
    let kind = match verdict.kind() {
        VersionKind::Bookmark => Kind::Bookmark,
        _ => Kind::Snapshot,
    };
    match Marker::named(&verdict.name, &verdict.dataset, kind) {
        Some(marker) => format!("{}'s marker: {}", marker.owner, marker.purpose),
        // A newer server knows more owners, and a forecast's own snapshots have no names.
        None => "another tool's marker".into(),
    }
}

fn unit_name(unit: Unit) -> String {
    let name = unit.as_str_name().trim_start_matches("UNIT_");
    name.to_ascii_lowercase()
}

fn describe_period(period: &Period) -> String {
    let offset = FixedOffset::east_opt(period.utc_offset_seconds).unwrap_or(Utc.fix());
    let start = time_of(period.start).with_timezone(&offset);
    let format = match period.unit() {
        Unit::Unspecified => {
            let from = clock(start, false);
            let to = clock(time_of(period.end).with_timezone(&offset), false);
            return format!("the bucket {} to {to}", from.trim_end_matches('Z'));
        }
        Unit::Hour => return format!("the hour from {}", clock(start, false)),
        Unit::Second => return format!("the second {}", clock(start, true)),
        Unit::Minute => return format!("the minute {}", clock(start, false)),
        Unit::Quarter => &format!("the quarter %Y-Q{}", start.quarter()),
        Unit::ThirteenWeeks => "the 13 weeks from %Y-%m-%d (W%V)",
        Unit::Day => "the day %Y-%m-%d",
        Unit::Week => "the week from %Y-%m-%d (W%V)",
        Unit::Month => "the month %Y-%m",
        Unit::Year => "the year %Y",
    };
    let mut text = start.format(format).to_string();
    if period.utc_offset_seconds != 0 {
        text += &format!(" at {offset}");
    }
    text
}

/// A time with its offset; and with seconds if it has any, or if it must line up with others.
pub fn clock(time: DateTime<FixedOffset>, lines_up: bool) -> String {
    let wall = time.naive_local();
    let mut text = String::with_capacity("2026-10-24 16:40:00+02:00".len());
    push_date(&mut text, wall.date());
    text.push(' ');
    text += two_digits(wall.hour());
    text.push(':');
    text += two_digits(wall.minute());
    if lines_up || wall.second() > 0 {
        text.push(':');
        text += two_digits(wall.second());
    }
    if time.offset().local_minus_utc() == 0 {
        text.push('Z');
    } else {
        text += &time.offset().to_string();
    }
    text
}

fn push_date(text: &mut String, date: NaiveDate) {
    let Ok(year @ 0..=9999) = u32::try_from(date.year()) else {
        *text += &date.to_string();
        return;
    };
    *text += two_digits(year / 100);
    *text += two_digits(year % 100);
    text.push('-');
    *text += two_digits(date.month());
    text.push('-');
    *text += two_digits(date.day());
}

/// The last two digits. A table has millions, and `format!` takes several times as long.
#[inline]
fn two_digits(number: u32) -> &'static str {
    const PAIRS: &str = "00010203040506070809101112131415161718192021222324\
                         25262728293031323334353637383940414243444546474849\
                         50515253545556575859606162636465666768697071727374\
                         75767778798081828384858687888990919293949596979899";
    let start = 2 * (number % 100) as usize;
    &PAIRS[start..start + 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_of_digits_is_right() {
        for number in 0..100 {
            assert_eq!(two_digits(number), format!("{number:02}"));
        }
    }

    #[test]
    fn a_clock_shows_any_year_and_offset() {
        for (time, offset_seconds, expected) in [
            ("2026-03-04T05:06:00Z", 0, "2026-03-04 05:06Z"),
            ("2026-12-31T23:59:07Z", 0, "2026-12-31 23:59:07Z"),
            ("2026-12-31T23:00:00Z", 19_800, "2027-01-01 04:30+05:30"),
            ("1880-01-01T00:00:00Z", 3208, "1880-01-01 00:53:28+00:53:28"),
            ("0001-01-01T00:00:00Z", -3600, "0000-12-31 23:00-01:00"),
            ("9999-12-31T23:00:00Z", 3600, "+10000-01-01 00:00+01:00"),
        ] {
            let time: DateTime<Utc> = time.parse().unwrap();
            let offset = FixedOffset::east_opt(offset_seconds).unwrap();
            assert_eq!(clock(time.with_timezone(&offset), false), expected);
        }
    }
}
