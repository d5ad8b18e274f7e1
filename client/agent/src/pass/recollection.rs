//! Reads the host's memory at the start of a pass, and writes it at the end.

use std::path::{self, PathBuf};

use super::{
    context::Pass,
    forget::{forget_old, forget_unused},
    job::Caller,
};
use crate::{
    failure::{Exit, Failure},
    state::{LastPass, MemoryFile, Notice, Time},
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
pub(super) fn save_at_end(
    pass: &Pass,
    file: &MemoryFile,
    this_pass: LastPass,
) -> Result<(), Failure> {
    let mut memory = pass.memory.borrow_mut();
    forget_old(&mut memory, pass.clock.now());
    forget_unused(&mut memory, pass.clock.now());
    memory
        .passes
        .insert(pass.settings.command.clone(), this_pass);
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

/// What this pass has done so far. `before` is the last pass of the same command.
pub(super) fn sum_up(pass: &Pass, before: Option<&LastPass>) -> LastPass {
    let now = pass.clock.now();
    let totals = pass.reporter.totals();
    let notices = pass.reporter.notices.borrow();
    let succeeded = totals.exit == Exit::Done && !totals.postponed;
    let is_evidence = succeeded && pass.settings.caller != Caller::AgentTrial;
    let mut this_pass = LastPass {
        ended: now.into(),
        seconds: Time::from(pass.started).age(now).as_secs(),
        exit: totals.exit,
        last_success: is_evidence.then_some(now.into()),
        datasets: totals.datasets,
        kept: totals.kept,
        destroyed: totals.destroyed,
        dry_run: pass.settings.is_dry_run(),
        notices: notices.stored.clone(),
        more_notices: notices.left_out,
        interval: interval(pass),
        ..LastPass::default()
    };
    this_pass.notices.sort_by_key(|notice| notice.level);
    let figures = pass.reporter.figures.borrow();
    for job in &pass.settings.jobs {
        let earlier = before.and_then(|before| before.jobs.get(&job.name));
        let of_job = figures.of_job(job, earlier, totals.postponed, now.into());
        this_pass.waiting = this_pass.waiting.saturating_add(of_job.waiting);
        this_pass.jobs.insert(job.name.clone(), of_job);
    }
    if let Some(before) = before {
        this_pass.follow(before);
    }
    this_pass
}

/// What is to be said of this pass if it never ends.
pub(super) fn if_killed(pass: &Pass, before: Option<&LastPass>) -> LastPass {
    let message = "the pass that began then did not end: it was killed, or the host went down. If that \
                   repeats, look for a time limit, or a lack of memory";
    let notice = Notice::failure("unfinished", message.into());
    let mut this_pass = LastPass::failed(pass.started, Exit::Failed, notice);
    this_pass.interval = interval(pass);
    if let Some(before) = before {
        this_pass.follow(before);
    }
    this_pass
}

fn interval(pass: &Pass) -> Option<u64> {
    pass.settings.interval.map(|interval| interval.as_secs())
}
