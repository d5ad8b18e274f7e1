//! A wait for a change of policy is green. One that does not end would fill the pool, and turns red.

use super::{assignment::Assignment, context::Pass, lasting::PATIENCE};
use crate::{
    failure::Failure,
    state::{LongWait, Time},
};

/// A policy may be edited several times in a row, and each edit starts its wait again.
const MOST_DELAYS: u32 = 5;

/// Tells of the versions of a dataset that wait for a change of policy, and fails the pass if that
/// has gone on for several times the delay.
pub(super) fn note_waiting(pass: &Pass, assignment: &Assignment, waiting: &[&str], until: Time) {
    pass.reporter.waiting(assignment, waiting, until);
    if waiting.is_empty() || assignment.job.dry_run {
        return;
    }
    if count_delays(pass, assignment) >= MOST_DELAYS {
        let message = "its versions wait for a change of policy, and the wait does not end. Look for \
                       two commands or servers with different policies, or a clock that was wrong. \
                       To go ahead, run once with --accept-policy";
        pass.reporter
            .problem(Some(assignment.place()), Failure::failed(message));
    }
}

/// One pass adds at most one, so that a jump of the clock raises no alarm.
fn count_delays(pass: &Pass, assignment: &Assignment) -> u32 {
    let now = pass.clock.now();
    let fresh = LongWait {
        delays: 0,
        counted_at: now.into(),
        seen: now.into(),
    };
    let waits = &mut pass.memory.borrow_mut().waits;
    let wait = waits.entry(assignment.dataset.to_string()).or_insert(fresh);
    if wait.is_over(now) {
        *wait = fresh;
    }
    if wait.counted_at.lasted(now) >= assignment.job.policy_change_delay.max(PATIENCE) {
        wait.delays = wait.delays.saturating_add(1);
        wait.counted_at = now.into();
    }
    wait.seen = now.into();
    wait.delays
}

/// A change of the dataset's policy has been accepted.
pub(super) fn forget_wait(pass: &Pass, assignment: &Assignment) {
    if !assignment.job.dry_run {
        let waits = &mut pass.memory.borrow_mut().waits;
        waits.remove(assignment.dataset.as_str());
    }
}
