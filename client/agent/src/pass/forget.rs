//! Keeps the host's memory small.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use chrono::{DateTime, Utc};

use super::context::Pass;
use crate::{
    state::{Acceptance, Memory, Record},
    zfs::{Dataset, DatasetState, Selection},
};

/// What no pass has touched for so long is forgotten. It outlasts a yearly job.
const LONGEST: Duration = Duration::from_secs(400 * 24 * 3600);
/// It outlasts a monthly job.
const A_MONTH: Duration = Duration::from_secs(35 * 24 * 3600);
/// Disks that take turns can have datasets of the same name.
const MOST_DATASETS_OF_A_NAME: usize = 8;

/// Forgets the datasets that a whole survey would have found, and that are nowhere in their pool.
///
/// Those of a pool that is away are not gone. One that was renamed may now be another command's.
pub(super) async fn forget_gone(pass: &Pass<'_>, found: &BTreeMap<Dataset, DatasetState>) {
    let missed = find_missed(pass, found);
    let pools: BTreeSet<&str> = missed.iter().map(Dataset::pool).collect();
    let roots: Vec<Dataset> = pools.iter().filter_map(|pool| pool.parse().ok()).collect();
    if roots.is_empty() {
        return;
    }
    let Ok(listed) = pass.zfs.datasets(Selection::Trees(&roots)).await else {
        return;
    };
    if !listed.errors.is_empty() || !listed.missing.is_empty() {
        return;
    }
    pass.follow_renames(&listed.states);
    let mut memory = pass.memory.borrow_mut();
    for name in missed {
        if !listed.states.contains_key(&name)
            && let Some(records) = memory.datasets.get_mut(name.as_str())
        {
            records.retain(|record| record.owner.zfs != pass.zfs_checksum);
        }
    }
}

/// The remembered datasets of this host that the survey looked for in an imported pool, in vain.
fn find_missed(pass: &Pass, found: &BTreeMap<Dataset, DatasetState>) -> Vec<Dataset> {
    let pools: BTreeSet<&str> = found.keys().map(Dataset::pool).collect();
    let is_of_this_host = |record: &Record| record.owner.zfs == pass.zfs_checksum;
    let mut missed = Vec::new();
    for (name, records) in &pass.memory.borrow().datasets {
        if found.contains_key(name.as_str()) || !records.iter().any(is_of_this_host) {
            continue;
        }
        let Ok(dataset) = name.parse::<Dataset>() else {
            continue;
        };
        let mut jobs = pass.jobs.near(&dataset).into_iter();
        if pools.contains(dataset.pool()) && jobs.any(|job| job.fit(&dataset).is_some()) {
            missed.push(dataset);
        }
    }
    missed
}

/// Forgets what no pass has touched for long. Ages are taken at the last success before this pass,
/// so that one pass with a clock far ahead erases nothing.
pub(super) fn forget_old(memory: &mut Memory, now: DateTime<Utc>) {
    let successes = memory.passes.values().filter_map(|pass| pass.last_success);
    let Some(last_success) = successes.max() else {
        return;
    };
    let then = last_success.to_utc().min(now);
    for records in memory.datasets.values_mut() {
        records.retain(|record| record.seen.age(then) < LONGEST);
    }
    memory.forget_old_replicas(|time| time.age(then) < LONGEST);
    memory.audit_logs.retain(|_, used| used.age(then) < LONGEST);
    memory.space.forget_old(|time| time.age(then) < LONGEST);
}

/// Forgets the commands that no longer run, and the policies that no dataset has any more.
pub(super) fn forget_unused(memory: &mut Memory, now: DateTime<Utc>) {
    for records in memory.datasets.values_mut() {
        forget_namesakes(records);
    }
    memory.datasets.retain(|_, records| !records.is_empty());
    memory.passes.retain(|_, pass| !pass.is_abandoned(now));
    for waits in memory.waits.values_mut() {
        waits.retain(|_, wait| wait.seen.age(now) < A_MONTH);
    }
    let datasets = &memory.datasets;
    memory
        .waits
        .retain(|name, waits| datasets.contains_key(name) && !waits.is_empty());

    memory
        .turns
        .retain(|_, turns| turns.iter().any(|turn| turn.seen.age(now) < A_MONTH));
    forget_copies_of_the_gone(memory, now);

    let mut in_use = BTreeSet::new();
    for record in memory.datasets.values().flatten() {
        in_use.extend(record.policy.policies());
        in_use.extend(record.space.iter().flat_map(Acceptance::policies));
    }
    memory.policies.retain(|id, _| in_use.contains(id));
}

/// A dataset has no record until a server has answered for it, so that is given time.
fn forget_copies_of_the_gone(memory: &mut Memory, now: DateTime<Utc>) {
    let records = memory.datasets.values().flatten();
    let known: BTreeSet<u64> = records.map(|record| record.owner.guid).collect();
    memory.copies.retain(|guid, copies| {
        known.contains(guid) || copies.iter().any(|copy| copy.seen.age(now) < A_MONTH)
    });
}

/// A dataset that is made anew every night must not leave a record each time.
fn forget_namesakes(records: &mut Vec<Record>) {
    if records.len() <= MOST_DATASETS_OF_A_NAME {
        return;
    }
    records.sort_by_key(|record| Reverse(record.seen));
    let mut kept: Vec<(u32, u64)> = Vec::new();
    records.retain(|record| {
        let dataset = (record.owner.zfs, record.owner.guid);
        let of_its_host = kept
            .iter()
            .filter(|(zfs, _)| *zfs == record.owner.zfs)
            .count();
        if !kept.contains(&dataset) && of_its_host < MOST_DATASETS_OF_A_NAME {
            kept.push(dataset);
        }
        kept.contains(&dataset)
    });
}
