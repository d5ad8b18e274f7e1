//! Probable mistakes in a policy. The codes are stable.

use coppice_text::{compact, quoted};

use super::{describe::in_words, redundancy};
use crate::{
    Inventory, Policy, Warning,
    decide::Stop,
    model::{Grid, Origin, Pattern, Rule, Selector},
    time::{MINUTE, Unit},
};

const MANY_BOOKMARKS: usize = 1000;

/// `interval` is the time between snapshots in seconds, if known.
pub(super) fn warnings(
    policy: &Policy,
    interval: Option<i128>,
    listing: &Inventory,
    stop: &Stop,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for rule in &policy.rules {
        if let Selector::Grid(grid) = &rule.selector {
            warnings.extend(grid_without_keep_all(grid));
            if grid.starves() {
                warnings.push(Warning::newest_survivor());
            }
            warnings.extend(minutes_not_months(grid));
        }
        if let Some(interval) = interval {
            warnings.extend(finer_than_interval(rule, interval));
        }
    }
    warnings.extend(policy.unseen_scope());
    warnings.extend(many_bookmarks(policy));
    warnings.extend(redundancy::useless_rules(policy, interval));
    warnings.extend(doubtful_patterns(policy, listing, stop));
    warnings.extend(empties_if_backups_stop(policy));
    warnings
}

pub(super) fn suggestions(policy: &Policy) -> Vec<Warning> {
    let slides = |rule: &Rule| matches!(&rule.selector, Selector::Grid(grid) if grid.slides());
    if !policy.rules.iter().any(slides) {
        return Vec::new();
    }
    let message = "this grid slides, so which snapshots survive depends on when pruning runs: gaps \
                   can reach twice a bucket's length, and two hosts can end up with none in \
                   common. Add `align: epoch` to the grid in the native form to fix its buckets \
                   in time";
    vec![Warning::new("sliding-grid", message)]
}

fn grid_without_keep_all(grid: &Grid) -> Option<Warning> {
    let first = grid.buckets.first()?;
    if !first.thins() {
        return None;
    }
    let message = format!(
        "the grid does not start with keep=all, so a snapshot can go as soon as the next is \
         taken, before it is replicated. Start it with 1x{}(keep=all)",
        compact(first.length)
    );
    Some(Warning::new("grid-without-keep-all", message))
}

fn minutes_not_months(grid: &Grid) -> Option<Warning> {
    for (at, run) in grid.buckets.iter().enumerate() {
        let follows_longer = at > 0 && grid.buckets[at - 1].length > run.length;
        let ends_with_one_minute = at + 1 == grid.buckets.len() && run.length == MINUTE;
        if run.could_mean_months() && (follows_longer || ends_with_one_minute) {
            let count = run.count;
            let months = run.length / MINUTE;
            let message = format!(
                "in a grid, m is minutes. If {count}x{months}m means months, write {count}x{}d",
                months * 30
            );
            return Some(Warning::new("minutes-not-months", message));
        }
    }
    None
}

fn finer_than_interval(rule: &Rule, interval: i128) -> Option<Warning> {
    let finest = i128::from(finest_period(&rule.selector)?);
    if finest >= interval {
        return None;
    }
    let message = format!(
        "\"{rule}\" has buckets of {}, but a snapshot comes only every {}, so they thin nothing \
         and most stay empty. Lengthen them, or take snapshots more often",
        in_words(finest),
        in_words(interval),
    );
    Some(Warning::new("finer-than-interval", message))
}

/// The seconds of the shortest bucket or period that a rule thins.
fn finest_period(selector: &Selector) -> Option<i64> {
    match selector {
        Selector::Grid(grid) => {
            let thinning = grid.buckets.iter().filter(|run| run.thins());
            thinning.map(|run| run.length).min()
        }
        Selector::Blocks(blocks) => Some(blocks.length),
        Selector::Cascade(cascade) => {
            // A count of seconds is a way to say "the last N", and is not meant to thin.
            let thinning = cascade
                .steps
                .iter()
                .filter(|step| step.unit != Unit::Second);
            thinning.map(|step| step.unit.typical_seconds()).min()
        }
        Selector::Periods(periods) => Some(periods.unit.typical_seconds()),
        Selector::Calendar(calendar) => {
            let (unit, _) = calendar.tiers().next()?;
            Some(unit.typical_seconds())
        }
        _ => None,
    }
}

fn many_bookmarks(policy: &Policy) -> Option<Warning> {
    let count = policy.keep_bookmarks?;
    if count.most() <= MANY_BOOKMARKS {
        return None;
    }
    let message = format!(
        "keep_bookmarks is {count}, and listing many bookmarks costs kernel memory. Keep enough \
         to outlast a replication outage, such as {MANY_BOOKMARKS} or fewer"
    );
    Some(Warning::new("many-bookmarks", message))
}

fn doubtful_patterns(policy: &Policy, listing: &Inventory, stop: &Stop) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for pattern in distinct_patterns(policy) {
        if stop.has_stopped() {
            break;
        }
        if pattern.matches_every_name() {
            let message = format!(
                "{pattern} matches every name, hand-made snapshots too. \
                 Anchor it to a prefix, as in `^auto_`"
            );
            warnings.push(Warning::new("pattern-matches-all", message));
        } else if misses_every_name(listing, |name| stop.matches(pattern, name)) {
            warnings.push(pattern_matches_none(&pattern.to_string()));
        }
    }
    let prefix = &policy.scope.prefix;
    if misses_every_name(listing, |name| name.starts_with(prefix.as_bytes())) {
        warnings.push(pattern_matches_none(&format!(
            "the prefix {}",
            quoted(prefix)
        )));
    }
    warnings
}

fn distinct_patterns(policy: &Policy) -> Vec<&Pattern> {
    let mut patterns: Vec<&Pattern> = policy.scope.patterns.iter().collect();
    for rule in &policy.rules {
        patterns.extend(&rule.matching);
        if let Selector::Name { pattern, .. } = &rule.selector {
            patterns.push(pattern);
        }
    }
    patterns.sort_by_key(|pattern| pattern.source());
    patterns.dedup();
    patterns
}

fn misses_every_name(listing: &Inventory, matches: impl Fn(&[u8]) -> bool) -> bool {
    !listing.is_empty() && !listing.short_names().any(matches)
}

fn pattern_matches_none(what: &str) -> Warning {
    let message = format!(
        "{what} matches no name in the listing. It sees only the part after the @; \
         check its spelling"
    );
    Warning::new("pattern-matches-none", message)
}

fn empties_if_backups_stop(policy: &Policy) -> Option<Warning> {
    let mut by_clock = policy.rules.iter().filter(|rule| goes_by_clock(rule));
    let rule = by_clock.find(|rule| !has_safety_net(policy, rule))?;
    let message = format!(
        "\"{rule}\" goes by the clock, so if backups stop, it ends by destroying them all; only \
         the guard for the newest saves one, and not when exact. Add a count, such as latest3"
    );
    Some(Warning::new("empties-if-backups-stop", message))
}

fn goes_by_clock(rule: &Rule) -> bool {
    match &rule.selector {
        Selector::Calendar(_) | Selector::Blocks(_) => true,
        Selector::Cascade(cascade) => !cascade.has_counts(),
        Selector::Within { origin, .. } => *origin == Origin::Now,
        _ => false,
    }
}

/// Whether another rule keeps the newest of the snapshots that `rule` sees, however old they are.
fn has_safety_net(policy: &Policy, rule: &Rule) -> bool {
    let is_net =
        |other: &Rule| other.goes_by_age() && !goes_by_clock(other) && other.sees_all_of(rule);
    policy.rules.iter().any(is_net)
}
