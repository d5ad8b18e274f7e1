//! Tells that history is being given up, in the pass that does it and for a week afterwards.

use std::time::Duration;

use coppice_text::counted;

use crate::{
    pass::context::Pass,
    state::{Time, space::GivenUp},
    zfs::Dataset,
};

const WORTH_TELLING_FOR: Duration = Duration::from_secs(7 * 24 * 3600);

pub(super) fn add(pass: &Pass, key: &str, limit: &Dataset, snapshots: u64) {
    if snapshots == 0 {
        return;
    }
    let now = Time::from(pass.clock.now());
    let mut memory = pass.memory.borrow_mut();
    let first = GivenUp {
        limit: Some(limit.to_string()),
        since: now,
        last: now,
        snapshots: 0,
    };
    let tally = memory.space.given_up.entry(key.to_owned()).or_insert(first);
    tally.last = now;
    tally.snapshots += snapshots;
}

pub(super) fn tell(pass: &Pass) {
    let now = pass.clock.now();
    let given_up = &mut pass.memory.borrow_mut().space.given_up;
    given_up.retain(|_, tally| tally.last.age(now) < WORTH_TELLING_FOR);
    for (key, tally) in given_up {
        let limit = tally.limit.as_ref().unwrap_or(key);
        let message = format!(
            "{limit} has been short of space: since {}, {} that the policy keeps had to be given up, \
             the last at {}. Add space, or find what has grown",
            tally.since,
            counted(tally.snapshots, "snapshot"),
            tally.last
        );
        if tally.last >= pass.started.into() {
            pass.reporter.warn(None, "history-given-up", message);
        } else {
            pass.reporter.note("history-given-up", message);
        }
    }
}
