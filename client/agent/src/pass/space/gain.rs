//! Tells what a step has freed, whatever others wrote to the pool meanwhile.
//!
//! A write, a receive or a new volume turns room into use, and a destroy turns use into room. Their
//! sum stays the same, unless the destroyed blocks were not freed after all.

use std::collections::BTreeSet;

use super::{
    capacity::{Capacity, is_root, unused_reservation},
    need::Need,
    plan::{NEXT_TO_NOTHING, Piece},
    users,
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
    let limit = &need.measured_at(before);
    let rise = |figure: &dyn Fn(&Capacity) -> Option<u64>| {
        Some(i128::from(figure(after)?) - i128::from(figure(before)?))
    };
    let givers: BTreeSet<&Dataset> = step.iter().map(Piece::dataset).collect();
    let mut destroyed: i128 = step.iter().map(|piece| i128::from(piece.bytes)).sum();
    let mut promised: i128 = step.iter().map(|piece| i128::from(piece.helpful)).sum();
    if !is_whole {
        // The estimate was of all of them, so what the snapshots now use must stand in for it.
        let went = -rise(&|at| by_snapshots(at, &givers))?;
        promised -= destroyed - went;
        destroyed = went;
        if promised < NEXT_TO_NOTHING.into() {
            return None;
        }
    }

    // Each row of a listing is of another moment. Their sum tells whether anything else has changed,
    // and only the limit's own row tells by how much.
    let elsewhere = rise(&|at| Some(users::total(&at.space, limit)))? + destroyed;
    let is_still = elsewhere.abs() < NEXT_TO_NOTHING.into();
    let could_hide_the_step = elsewhere.abs() * 2 * LEAST_PART >= promised;
    let used = rise(&|at| Some(at.space.datasets.get(limit)?.used))?;
    let mut by_others = 0;
    if !is_still || could_hide_the_step {
        by_others = used + destroyed - rise(&|at| swallowed(at, need, &givers))?;
    }
    // What waits in `freeing` may yet turn out to be shared, so only the rest is evidence.
    let pending = rise(&|at| Some(at.freeing(limit)))?;
    let due = promised - pending;
    let more_room = rise(&|at| at.room(limit))?;
    let mut freed = more_room + by_others - pending;
    // What others remove can be shared, or wait in `freeing`, and so upset the sum.
    let is_as_promised = (more_room - promised).abs() * LEAST_PART < promised;

    // A limit can be overdrawn, and its room does not go below 0 to show that.
    let was_full = before.room(limit) == Some(0);
    if was_full && is_root(limit) {
        freed = freed.max(-rise(&|at| Some(at.space.allocated))?);
    } else if was_full {
        freed = freed.max(-used);
    }
    Some(Gain {
        promised: promised.try_into().unwrap_or(0),
        freed: freed.try_into().unwrap_or(0),
        is_shown: is_as_promised || due > 0 && freed * LEAST_PART >= due,
        may_lag: !is_as_promised
            && (pending * 2 > promised || was_full && freed * LEAST_PART < due),
        was_undisturbed: is_still && pending == 0,
    })
}

fn by_snapshots(capacity: &Capacity, givers: &BTreeSet<&Dataset>) -> Option<u64> {
    let mut sum = 0_u64;
    for &giver in givers {
        sum = sum.saturating_add(capacity.space.datasets.get(giver)?.by_snapshots);
    }
    Some(sum)
}

/// What the givers' reservations keep for themselves. It counts as used, and is nobody's writing.
fn swallowed(capacity: &Capacity, need: &Need, givers: &BTreeSet<&Dataset>) -> Option<u64> {
    let obstacles = givers
        .iter()
        .flat_map(|giver| need.obstacles(capacity, giver));
    let mut sum = 0_u64;
    for (reserved, _) in obstacles.collect::<BTreeSet<_>>() {
        sum = sum.saturating_add(unused_reservation(capacity.space.datasets.get(reserved)?));
    }
    Some(sum)
}
