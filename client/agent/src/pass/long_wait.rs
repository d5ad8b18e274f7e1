//! A wait for a change of policy is green. One that does not end would fill the pool, and turns red.

use super::{assignment::Assignment, context::Pass, lasting::PATIENCE, policy_change::Standing};
use crate::{
    failure::Failure,
    state::{LongWait, Time, checksum},
};

/// A policy may be edited several times in a row, and each edit starts its wait again.
const MOST_DELAYS: u32 = 5;

/// What has changed. A job can wait for both, and accept one without the other.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Policy,
    /// The free-space target, or its minimum.
    Target,
}

/// Tells of the versions of a dataset that wait for a change of policy, and fails the pass if that
/// has gone on for several times the delay.
pub(super) fn note_waiting(
    pass: &Pass,
    assignment: &Assignment,
    subject: Subject,
    waiting: &[&str],
    until: Time,
) {
    pass.reporter.waiting(assignment, waiting, until);
    if waiting.is_empty() || assignment.job.dry_run {
        return;
    }
    if count_delays(pass, assignment, subject) >= MOST_DELAYS {
        let message = "its versions wait for a change of policy, and the wait does not end. Look for \
                       two commands or servers with different policies, or a clock that was wrong. \
                       To go ahead, run once with --accept-policy";
        pass.reporter
            .problem(Some(assignment.place()), Failure::failed(message));
    }
}

/// One pass adds at most one, so that a jump of the clock raises no alarm.
fn count_delays(pass: &Pass, assignment: &Assignment, subject: Subject) -> u32 {
    let now = pass.clock.now();
    let fresh = LongWait {
        delays: 0,
        counted_at: now.into(),
        seen: now.into(),
    };
    let mut memory = pass.memory.borrow_mut();
    // The time since the last pass does not show that nothing waited: a job may run only monthly.
    let last_pass = memory.passes.get(&pass.settings.command);
    let last_looked = last_pass.map_or(now, |last| last.ended.to_utc());
    let of_dataset = memory
        .waits
        .entry(assignment.dataset.to_string())
        .or_default();
    let wait = of_dataset
        .entry(key(pass, assignment, subject))
        .or_insert(fresh);
    if wait.is_over(last_looked) {
        *wait = fresh;
    }
    if wait.counted_at.lasted(now) >= assignment.job.policy_change_delay.max(PATIENCE) {
        wait.delays = wait.delays.saturating_add(1);
        wait.counted_at = now.into();
    }
    wait.seen = now.into();
    wait.delays
}

/// Ends the count if a change has been accepted, or if the user has said to go ahead.
pub(super) fn forget_if_accepted(
    pass: &Pass,
    assignment: &Assignment,
    subject: Subject,
    standing: &Standing,
) {
    let is_accepted = matches!(standing, Standing::Due { .. }) || assignment.job.accept_policy;
    if !is_accepted || assignment.job.dry_run {
        return;
    }
    let waits = &mut pass.memory.borrow_mut().waits;
    if let Some(of_dataset) = waits.get_mut(assignment.dataset.as_str()) {
        of_dataset.remove(&key(pass, assignment, subject));
    }
}

/// Tells apart the waits of one dataset's name: another host's or scope's is another matter.
fn key(pass: &Pass, assignment: &Assignment, subject: Subject) -> u32 {
    let subject = match subject {
        Subject::Policy => "policy",
        Subject::Target => "target",
    };
    let scope = assignment.job.stated_scope();
    checksum(format!("{}\n{scope}\n{subject}", pass.zfs_checksum).as_bytes())
}
