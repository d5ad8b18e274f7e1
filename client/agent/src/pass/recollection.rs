//! Reads the host's memory at the start of a pass, and writes it at the end.

use std::path::{self, PathBuf};

use super::{
    context::Pass,
    forget::{forget_old, forget_unused},
};
use crate::{
    failure::{Exit, Failure},
    state::{LastPass, MemoryFile, Time},
};

#[derive(PartialEq, Eq)]
pub(super) enum Loaded {
    Whole,
    Damaged,
}

/// A memory that is damaged is begun anew, with a mark that makes every dataset wait.
pub(super) fn load(pass: &Pass, file: &MemoryFile) -> Loaded {
    match file.load() {
        Ok(memory) => {
            pass.memory.replace(memory);
            Loaded::Whole
        }
        Err(damage) => {
            pass.memory.borrow_mut().damaged_at = Some(pass.clock.now().into());
            let message = format!(
                "{damage}. It is begun anew, and since the last accepted policies are lost, destroying waits as \
                 after a change of policy. To go ahead now, run once with --accept-policy"
            );
            pass.reporter.warn(None, "memory-damaged", message);
            Loaded::Damaged
        }
    }
}

/// Adds what this pass did, and forgets what is no longer needed.
pub(super) fn save_at_end(pass: &Pass, file: &MemoryFile) -> Result<(), Failure> {
    let command = &pass.settings.command;
    let mut memory = pass.memory.borrow_mut();
    let mut this_pass = sum_up(pass);
    if let Some(before) = memory.passes.get(command) {
        this_pass.follow(before);
    }
    pass.reporter.totals.borrow_mut().last_success = this_pass.last_success;
    forget_old(&mut memory, pass.clock.now());
    forget_unused(&mut memory, pass.clock.now());
    memory.passes.insert(command.clone(), this_pass);
    if let Some(log) = named_audit_log(pass) {
        memory.audit_logs.insert(log, pass.clock.now().into());
    }
    file.save(&memory).map_err(Failure::failed)
}

fn named_audit_log(pass: &Pass) -> Option<PathBuf> {
    let log = path::absolute(pass.settings.audit_log.as_ref()?).ok()?;
    // A path that is not UTF-8 has no place in JSON.
    log.to_str().is_some().then_some(log)
}

fn sum_up(pass: &Pass) -> LastPass {
    let now = pass.clock.now();
    let totals = pass.reporter.totals();
    let mut notices = pass.reporter.notices.take();
    notices.stored.sort_by_key(|notice| notice.level);
    let succeeded = totals.exit == Exit::Done && !totals.postponed;
    LastPass {
        ended: now.into(),
        seconds: Time::from(pass.started).age(now).as_secs(),
        exit: totals.exit,
        last_success: succeeded.then_some(now.into()),
        datasets: totals.datasets,
        kept: totals.kept,
        destroyed: totals.destroyed,
        waiting: totals.waiting,
        notices: notices.stored,
        more_notices: notices.left_out,
        interval: pass.settings.interval.map(|interval| interval.as_secs()),
        ..LastPass::default()
    }
}
