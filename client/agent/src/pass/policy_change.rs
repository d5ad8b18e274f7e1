//! A change of policy waits, so that one slip on a server cannot erase the history of a fleet.
//!
//! Until the delay has passed or someone accepts the change, a version goes only if the last
//! accepted policy would destroy it too.

use std::time::Duration;

use super::{
    context::Pass,
    job::Job,
    judged::{Judged, Keeping},
};
use crate::state::{Acceptance, Change, PolicyId, Time};

/// The brake counts the losses of a day, so after damage to the memory it is blind for that long.
const WAIT_AFTER_DAMAGE: Duration = Duration::from_secs(24 * 3600);
/// Within so long of the damage, a dataset with no record may have had one. It outlasts a monthly job.
const DAMAGE_MATTERS_FOR: Duration = Duration::from_secs(35 * 24 * 3600);

/// How the policy in force stands to the last accepted one.
pub(super) enum Standing {
    /// It is the accepted one, or the first that the dataset has had.
    Unchanged,
    /// It differs, and must wait.
    Waiting { old: PolicyId, until: Time },
    /// It differs, and may act.
    Due { old: PolicyId },
}

/// Notes the policy in force: a change starts the wait, a second one starts it again, and a revert
/// ends it.
pub(super) fn review(
    pass: &Pass,
    job: &Job,
    acceptance: &mut Acceptance,
    current: &PolicyId,
) -> Standing {
    let now = pass.clock.now();
    let memory = pass.memory.borrow();
    let old = match acceptance.accepted.clone() {
        Some(old) if !memory.is_same_policy(&old, current) => old,
        None if was_damaged(pass) => PolicyId::lost(),
        _ => {
            accept(acceptance, current);
            return Standing::Unchanged;
        }
    };

    let known = acceptance.change.take();
    let mut change = match known.filter(|change| memory.is_same_policy(&change.policy, current)) {
        Some(change) => change,
        None => Change {
            policy: current.clone(),
            since: now.into(),
            is_due: false,
        },
    };
    let mut delay = job.policy_change_delay;
    if old == PolicyId::lost() {
        delay = delay.max(WAIT_AFTER_DAMAGE);
    }
    change.is_due |= job.accept_policy || change.since.age(now) >= delay;

    let standing = if change.is_due {
        Standing::Due { old: old.clone() }
    } else {
        Standing::Waiting {
            old: old.clone(),
            until: change.since.plus(delay),
        }
    };
    *acceptance = Acceptance {
        accepted: Some(old),
        change: Some(change),
    };
    standing
}

/// Whether a dataset with no record may have had one.
pub(super) fn was_damaged(pass: &Pass) -> bool {
    let damaged_at = pass.memory.borrow().damaged_at;
    damaged_at.is_some_and(|time| time.age(pass.clock.now()) < DAMAGE_MATTERS_FOR)
}

pub(super) fn accept(acceptance: &mut Acceptance, policy: &PolicyId) {
    *acceptance = Acceptance {
        accepted: Some(policy.clone()),
        change: None,
    };
}

/// Keeps what the old policy would, or everything if that is not known. Gives the names that were
/// condemned and now stay.
pub(super) fn keep_while_waiting<'a>(
    versions: &mut [Judged<'a>],
    by_old: Option<&[Keeping]>,
) -> Vec<&'a str> {
    let mut waiting = Vec::new();
    for (index, version) in versions.iter_mut().enumerate() {
        let old_destroys = by_old.is_some_and(|opinion| opinion[index] == Keeping::Destroys);
        if version.goes() && !old_destroys {
            version.condemned_by = None;
            waiting.push(version.name);
        }
    }
    waiting
}
