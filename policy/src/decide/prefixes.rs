//! Says what there is, when the scope has none of it.

use std::{cmp::Reverse, collections::BTreeMap};

use coppice_text::{counted, quoted};

use super::stop::Stop;
use crate::{Inventory, Policy, Warning};

const MOST_SHOWN: usize = 5;
const MOST_COUNTED: usize = 1000;
const MOST_BYTES: usize = 40;

pub(super) fn nothing_in_scope(policy: &Policy, inventory: &Inventory, stop: &Stop) -> Warning {
    let mut message = "no version is in scope, so nothing is pruned. \
                       Check the prefix, pattern and filters"
        .to_owned();
    let names = (0..inventory.len()).map(|index| inventory.short_name(index));
    // If some name fits, it was another condition that left it out.
    let scope = &policy.scope;
    let fits = |name: &str| {
        let mut patterns = scope.patterns.iter();
        name.starts_with(&scope.prefix) && patterns.all(|pattern| stop.matches(pattern, name))
    };
    if !names.clone().any(fits) {
        message += &format!(". The names here start with {}", describe(names));
    }
    Warning::new("nothing-in-scope", message)
}

/// The commonest prefixes, such as "`auto_` (12 versions), `manual` (1 version)".
fn describe<'n>(names: impl Iterator<Item = &'n str>) -> String {
    let mut counts: BTreeMap<&str, u64> = BTreeMap::new();
    let mut total = 0;
    for name in names {
        total += 1;
        *counts.entry(prefix(name)).or_default() += 1;
        // Dropping the last in the alphabet leaves the same ones, whatever the order of the names.
        if counts.len() > MOST_COUNTED {
            counts.pop_last();
        }
    }
    let mut commonest: Vec<(&str, u64)> = counts.into_iter().collect();
    commonest.sort_by_key(|&(_, count)| Reverse(count));
    let mut parts = Vec::new();
    for (prefix, count) in commonest.into_iter().take(MOST_SHOWN) {
        parts.push(format!(
            "{} ({})",
            quoted(prefix),
            counted(count, "version")
        ));
        total -= count;
    }
    if total > 0 {
        parts.push(format!("and others ({})", counted(total, "version")));
    }
    parts.join(", ")
}

/// What stands before the first digit, or else the start of the number that a name starts with.
fn prefix(name: &str) -> &str {
    let end = match name.find(|c: char| c.is_ascii_digit()) {
        Some(0) => 2,
        Some(digit) => digit,
        None => name.len(),
    };
    &name[..name.floor_char_boundary(end.min(MOST_BYTES))]
}
