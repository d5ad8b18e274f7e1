//! Notices backups of different things that compete as if they were one series.

use std::collections::BTreeMap;

use coppice_text::quoted;

use super::{groups::Group, ledger::Ledger, stop::Stop};
use crate::{Inventory, Warning, model::GroupBy};

/// What a version is a backup of, as far as the listing shows.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Source<'a> {
    Place {
        host: &'a str,
        paths: &'a [String],
    },
    /// What its name has besides the date.
    Name(&'a str),
}

#[derive(Default)]
struct Fate {
    kept: usize,
    lost: usize,
}

/// Warns of the first group that has several sources and loses anything.
pub(super) fn warning(
    by: GroupBy,
    inventory: &Inventory,
    groups: &[Group],
    ledger: &Ledger,
    stop: &Stop,
) -> Option<Warning> {
    for group in groups {
        let first = group.entries.first()?.index();
        let series = inventory.series_of(first);
        let has_place = !series.host.is_empty() || !series.paths.is_empty();
        // A ZFS dataset is one source, and a policy that groups has said which places compete.
        let is_of_zfs = inventory.name(first) != inventory.short_name(first);
        if is_of_zfs || has_place && by != GroupBy::default() || stop.before(group.entries.len()) {
            continue;
        }
        let mut fates: BTreeMap<Source, Fate> = BTreeMap::new();
        for index in group.entries.iter().map(|entry| entry.index()) {
            let Some(source) = source(inventory, index) else {
                continue;
            };
            let fate = fates.entry(source).or_default();
            if ledger.is_kept(index) {
                fate.kept += 1;
            } else {
                fate.lost += 1;
            }
        }
        let losers = fates.iter().filter(|(_, fate)| fate.lost > 0);
        if let Some((worst, fate)) = losers.min_by_key(|(_, fate)| fate.kept)
            && fates.len() > 1
        {
            return Some(describe(fates.len(), worst, fate));
        }
    }
    None
}

fn source(inventory: &Inventory, index: usize) -> Option<Source<'_>> {
    let series = inventory.series_of(index);
    if series.host.is_empty() && series.paths.is_empty() {
        return beside_date(inventory.short_name(index)).map(Source::Name);
    }
    let (host, paths) = (series.host.as_str(), &series.paths[..]);
    Some(Source::Place { host, paths })
}

/// What stands before the date in a name, or after it if the name starts with it. A date is a word
/// that starts with four digits.
fn beside_date(name: &str) -> Option<&str> {
    let bytes = name.as_bytes();
    let starts_date = |&at: &usize| {
        let starts_word = at == 0 || !bytes[at - 1].is_ascii_alphanumeric();
        starts_word && bytes[at..at + 4].iter().all(u8::is_ascii_digit)
    };
    let start = (0..bytes.len().saturating_sub(3)).find(starts_date)?;
    if start > 0 {
        return Some(&name[..start]);
    }
    // An ID in hexadecimal can start with four digits too.
    let after = name.trim_start_matches(|c: char| c.is_ascii_digit() || "-_:.+TZ ".contains(c));
    name[..name.len() - after.len()]
        .ends_with(['-', '_'])
        .then_some(after)
}

fn describe(sources: usize, worst: &Source, fate: &Fate) -> Warning {
    let (which, remedy) = match worst {
        Source::Name(name) => (
            format!("the series {}", quoted(name)),
            "prune each by itself, with --prefix or Borg's -a",
        ),
        Source::Place { host, paths: [] } => (
            format!("the host {}", quoted(host)),
            "add `group_by: [host]` to the policy's native form",
        ),
        Source::Place { host, paths } => (
            format!("{} of the host {}", quoted(&paths[0]), quoted(host)),
            "add `group_by: [host, paths]` to the policy's native form",
        ),
    };
    let message = format!(
        "the backups of {sources} different things compete with each other, and {which} keeps {} \
         of {}. To part them, {remedy}",
        fate.kept,
        fate.kept + fate.lost
    );
    Warning::new("mixed-series", message)
}
