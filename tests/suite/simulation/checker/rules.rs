//! What each keep rule means, written from the manual. All times are UTC.

use chrono::{DateTime, Datelike};

use crate::simulation::{
    storage::Version,
    terms::{DAY, Rule, Unit},
};

/// What the rules go by, besides the snapshots.
#[derive(Clone, Copy)]
pub struct Moment {
    pub now: i64,
    /// The transaction group up to which every replica is up to date.
    pub replicated_up_to: u64,
}

/// The snapshots that no rule selects. `ranked` has those that take a slot, oldest first.
pub fn unselected<'v>(rules: &[Rule], ranked: &[&'v Version], moment: Moment) -> Vec<&'v Version> {
    let mut is_selected = vec![false; ranked.len()];
    for &rule in rules {
        for index in select(rule, ranked, moment) {
            is_selected[index] = true;
        }
    }
    let mut left = Vec::new();
    for (index, &version) in ranked.iter().enumerate() {
        if !is_selected[index] {
            left.push(version);
        }
    }
    left
}

fn select(rule: Rule, ranked: &[&Version], moment: Moment) -> Vec<usize> {
    let all = 0..ranked.len();
    match rule {
        Rule::Last(count) => all.rev().take(count).collect(),
        Rule::WithinDays(days) => all
            .filter(|&index| ranked[index].creation > moment.now - days * DAY)
            .collect(),
        Rule::NotReplicated => all
            .filter(|&index| ranked[index].txg > moment.replicated_up_to)
            .collect(),
        Rule::Periods(unit, count) => newest_of_each_period(unit, count, ranked),
        Rule::Calendar {
            days,
            weeks,
            months,
        } => {
            let reaches = [
                (Unit::Day, days),
                (Unit::Week, weeks),
                (Unit::Month, months),
            ];
            oldest_of_each_recent_period(&reaches, ranked, moment.now)
        }
    }
}

fn newest_of_each_period(unit: Unit, count: usize, ranked: &[&Version]) -> Vec<usize> {
    let mut selected = Vec::new();
    let mut last_period = None;
    for (index, version) in ranked.iter().enumerate().rev() {
        if selected.len() == count {
            break;
        }
        let period = Some(period(unit, version.creation));
        if period != last_period {
            selected.push(index);
            last_period = period;
        }
    }
    selected
}

/// A snapshot competes only in the finest unit that reaches it. A reach of 0 is not used.
fn oldest_of_each_recent_period(
    reaches: &[(Unit, i64)],
    ranked: &[&Version],
    now: i64,
) -> Vec<usize> {
    let mut selected = Vec::new();
    let mut last_slot = None;
    for (index, version) in ranked.iter().enumerate() {
        for &(unit, reach) in reaches {
            let own = period(unit, version.creation);
            if reach == 0 || period(unit, now) - own > reach {
                continue;
            }
            if last_slot != Some((unit, own)) {
                selected.push(index);
                last_slot = Some((unit, own));
            }
            break;
        }
    }
    selected
}

fn period(unit: Unit, time: i64) -> i64 {
    // 1970 began on a Thursday, and a week begins on a Monday.
    const MONDAY_TO_THURSDAY: i64 = 3;
    match unit {
        Unit::Day => time / DAY,
        Unit::Week => (time / DAY + MONDAY_TO_THURSDAY) / 7,
        Unit::Month => {
            let date = DateTime::from_timestamp(time, 0).unwrap();
            i64::from(date.year()) * 12 + i64::from(date.month())
        }
    }
}
