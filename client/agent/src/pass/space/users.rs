//! What takes the space under a limit.

use std::{cmp::Reverse, collections::BTreeMap};

use super::capacity::{is_root, unused_reservation};
use crate::{
    free_space::describe_bytes,
    zfs::{Dataset, PoolSpace, Usage},
};

/// Something that takes space.
struct User<'c> {
    dataset: &'c Dataset,
    what: &'static str,
    bytes: u64,
}

const RECEIVE: &str = "an unfinished receive into";

/// All that takes space under a limit.
fn under<'c>(space: &'c PoolSpace, limit: &Dataset) -> Vec<User<'c>> {
    let mut under_it: Vec<(&Dataset, &Usage)> = space.datasets.iter().collect();
    under_it.retain(|(name, _)| name.is_within(limit));
    let mut by_listed_children: BTreeMap<&str, u64> = BTreeMap::new();
    for (name, usage) in &under_it {
        if let Some(parent) = name.lineage().nth(1) {
            let sum = by_listed_children.entry(parent).or_default();
            *sum = sum.saturating_add(usage.used.max(usage.reservation));
        }
    }

    let mut users = Vec::new();
    for (dataset, usage) in under_it {
        let mut add = |what, bytes| {
            users.push(User {
                dataset,
                what,
                bytes,
            })
        };
        let listed = by_listed_children.get(dataset.as_str()).unwrap_or(&0);
        let unlisted = usage.by_children.saturating_sub(*listed);
        // A first receive writes to the dataset itself, and a later one to an unlisted child.
        if usage.has_resume_token && unlisted == 0 {
            add(RECEIVE, usage.by_live_data);
        } else {
            add("the live data of", usage.by_live_data);
        }
        if is_root(dataset) && !usage.has_resume_token {
            add("the metadata and pending frees of", unlisted);
        } else {
            add(RECEIVE, unlisted);
        }
        add("the snapshots of", usage.by_snapshots);
        add("the refreservation of", usage.by_refreservation);
        if dataset != limit {
            add("the reservation of", unused_reservation(usage));
        }
    }
    users.retain(|user| user.bytes > 0);
    users
}

pub(super) fn total(space: &PoolSpace, limit: &Dataset) -> u64 {
    let bytes = under(space, limit).into_iter().map(|user| user.bytes);
    bytes.fold(0, u64::saturating_add)
}

/// The largest users under a limit, for a person.
pub(super) fn describe_largest(space: &PoolSpace, limit: &Dataset) -> String {
    const SHOWN: usize = 4;
    let mut users = under(space, limit);
    users.sort_by_key(|user| Reverse(user.bytes));
    let describe = |user: &User| {
        let bytes = describe_bytes(user.bytes);
        format!("{} {} ({bytes})", user.what, user.dataset)
    };
    let described: Vec<String> = users.iter().take(SHOWN).map(describe).collect();
    described.join(", ")
}
