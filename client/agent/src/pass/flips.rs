//! Reports policies that take turns, as when one of two servers has an old file.
//!
//! Each of them prunes in its turn, so the one that keeps more never holds. No wait shows that,
//! since the accepted policy's return looks like a revert.

use std::collections::BTreeSet;

use super::{assignment::Assignment, context::Pass, lasting::PATIENCE};
use crate::{
    retention::Base,
    state::{LONGEST_TURN, PolicyId, Turn, checksum},
};

/// Enough for three policies to come back.
const MOST_TURNS: usize = 7;

/// Notes the policy that a dataset has met, and warns if that of its job goes back and forth.
pub(super) fn watch(pass: &Pass, assignment: &Assignment, current: &PolicyId) {
    if assignment.job.dry_run {
        return;
    }
    let now = pass.clock.now();
    let key = key(pass, assignment);
    let mut memory = pass.memory.borrow_mut();
    let mut turns = memory.turns.remove(&key).unwrap_or_default();
    turns.retain(|turn| turn.seen.age(now) <= LONGEST_TURN && !assignment.job.accept_policy);
    let going_on = turns.pop_if(|last| memory.is_same_policy(&last.policy, current));
    let mut since = going_on.map_or(now.into(), |turn| turn.since);
    let is_recent = since.lasted(now) < PATIENCE;
    turns.push(Turn {
        policy: current.clone(),
        since,
        seen: now.into(),
    });
    turns.drain(..turns.len().saturating_sub(MOST_TURNS));
    // One policy that comes back is a slip that was reverted.
    let flips = is_recent && count_returned(&turns) >= 2;
    memory.turns.insert(key, turns);

    if flips {
        let message = "its policy keeps changing back and forth, and each prunes in its turn, so the \
                       one that keeps more does not hold. Look for servers with different files, or \
                       two commands with one scope";
        let dataset = Some(&assignment.dataset);
        pass.reporter.warn(dataset, "policy-flips", message.into());
    }
}

/// The same for all datasets that should have one policy. Within a job, properties can pick others.
fn key(pass: &Pass, assignment: &Assignment) -> u32 {
    let picked = match assignment.picked.as_deref() {
        None => String::new(),
        Some(retention) => match &retention.base {
            Base::Named(name) => name.clone(),
            Base::Inline(_) => retention.scope_in_policy(),
        },
    };
    let job = &assignment.job.name;
    checksum(format!("{}\n{job}\n{picked}", pass.command_checksum).as_bytes())
}

/// How many policies have come back after another had taken their place.
fn count_returned(turns: &[Turn]) -> usize {
    let mut met = BTreeSet::new();
    let mut returned = BTreeSet::new();
    for turn in turns {
        if !met.insert(&turn.policy) {
            returned.insert(&turn.policy);
        }
    }
    returned.len()
}
