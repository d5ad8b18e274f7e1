//! Tells what a step has freed, whatever others wrote to the pool meanwhile.
//!
//! A write, a receive or a new volume turns room into use, and a destroy turns use into room. Their
//! sum stays the same, unless the destroyed blocks were not freed after all.

use std::collections::BTreeSet;

use super::{
    capacity::{Capacity, is_root},
    need::Need,
    plan::{NEXT_TO_NOTHING, Piece},
    users::{self, UNUSED_RESERVATION},
};
use crate::zfs::Dataset;

/// A step that frees less than this part of what was promised has shown no gain.
const LEAST_PART: i128 = 4;

pub(super) struct Gain {
    pub(super) promised: u64,
    pub(super) freed: u64,
    /// Whether that is near enough to what was promised.
    pub(super) is_shown: bool,
    /// Whether the figures may not yet have caught up with the step.
    pub(super) may_lag: bool,
    /// Whether nothing but the step has changed the pool, so that there is no other explanation.
    pub(super) was_undisturbed: bool,
}

/// `None` if there is nothing to measure. `is_whole` says that all the step's snapshots went.
pub(super) fn of(
    step: &[Piece],
    is_whole: bool,
    need: &Need,
    before: &Capacity,
    after: &Capacity,
) -> Option<Gain> {
    let limit = need.limit;
    let rise = |from: u64, to: u64| i128::from(to) - i128::from(from);
    let mut destroyed: i128 = step.iter().map(|piece| i128::from(piece.bytes)).sum();
    let mut promised: i128 = step.iter().map(|piece| i128::from(piece.helpful)).sum();
    if !is_whole {
        // The estimate was of all of them, so what the snapshots now use must stand in for it.
        let went = rise(by_snapshots(step, after), by_snapshots(step, before));
        promised -= destroyed - went;
        destroyed = went;
        if promised < NEXT_TO_NOTHING.into() {
            return None;
        }
    }

    let by_others = taken(step, need, after) - taken(step, need, before) + destroyed;
    // What waits in `freeing` may yet turn out to be shared, so only the rest is evidence.
    let pending = rise(before.freeing(limit), after.freeing(limit));
    let due = promised - pending;
    let mut freed = rise(before.room(limit)?, after.room(limit)?) + by_others - pending;

    // A limit can be overdrawn, and its room does not go below 0 to show that.
    let was_full = before.room(limit) == Some(0);
    if was_full && is_root(limit) {
        freed = freed.max(rise(after.space.allocated, before.space.allocated));
    } else if was_full {
        let used = |capacity: &Capacity| Some(capacity.space.datasets.get(limit)?.used);
        freed = freed.max(rise(used(after)?, used(before)?));
    }
    Some(Gain {
        promised: promised.try_into().unwrap_or(0),
        freed: freed.try_into().unwrap_or(0),
        is_shown: due > 0 && freed * LEAST_PART >= due,
        may_lag: pending * 2 > promised || was_full && freed * LEAST_PART < due,
        was_undisturbed: by_others.abs() < NEXT_TO_NOTHING.into() && pending == 0,
    })
}

fn by_snapshots(step: &[Piece], capacity: &Capacity) -> u64 {
    let givers: BTreeSet<&Dataset> = step.iter().map(Piece::dataset).collect();
    let usages = givers
        .iter()
        .filter_map(|&name| capacity.space.datasets.get(name));
    let bytes = usages.map(|usage| usage.by_snapshots);
    bytes.fold(0, u64::saturating_add)
}

/// What is in use under the limit. If a giver's reservation swallows what it freed, that is no use.
fn taken(step: &[Piece], need: &Need, capacity: &Capacity) -> i128 {
    let mut users = users::under(&capacity.space, need.limit);
    for piece in step {
        for (reserved, _) in need.obstacles(capacity, piece.dataset()) {
            users.retain(|user| user.what != UNUSED_RESERVATION || user.dataset != reserved);
        }
    }
    users.iter().map(|user| i128::from(user.bytes)).sum()
}
