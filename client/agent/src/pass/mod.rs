//! One pass over a host, for `prune` and for the agent.
//!
//! The survey finds the datasets. Three stages then work on them: list, judge and destroy.
//! Last, where a job has a free-space target, `space` gives up history to reach it.

mod advice;
mod asker;
mod assignment;
mod audit;
mod brake;
mod by_property;
mod cache;
mod choice;
mod context;
mod figures;
mod flips;
mod forget;
mod job;
mod job_index;
mod judge;
mod judged;
mod lasting;
mod lister;
mod long_wait;
mod notices;
mod offline;
mod pace;
mod pattern;
mod peers;
mod policy_change;
mod problem;
mod reaper;
mod recollection;
mod replication;
mod report;
mod reporter;
mod roll;
mod scopes;
mod sighting;
mod space;
mod stages;
mod survey;
mod veto;
mod warnings;

use std::{cell::RefCell, future, pin::pin};

use self::{
    asker::Asker,
    audit::AuditLog,
    context::Pass,
    reaper::{Reaper, Records},
    recollection::Loaded,
};
pub use self::{
    assignment::Place,
    brake::Brake,
    cache::ListingCache,
    choice::PropertyChoice,
    context::Surroundings,
    job::{Caller, Job, Replica, Settings},
    pattern::{DatasetPattern, Specificity},
    problem::{Check, Problem, Refusal},
    report::{Condemned, Event, Shortage, Totals},
};
use crate::{
    failure::Failure,
    service::Service,
    state::{
        AuditFile, LastPass, Lock, LockError, MemoryFile, PassFile, StateDir, remove_abandoned,
    },
};

/// Runs a pass to its end, and tells `listener` all that happens.
pub async fn run(
    settings: &Settings,
    surroundings: Surroundings<'_>,
    listener: &mut dyn FnMut(&Event),
) -> Totals {
    let (totals, _) = run_until(settings, surroundings, future::pending::<()>(), listener).await;
    totals
}

/// As [`run`], but once `interrupt` is ready, the pass ends after the batch in hand. It also gives
/// what `coppice status` will know.
#[tracing::instrument(name = "pass", skip_all)]
pub async fn run_until(
    settings: &Settings,
    surroundings: Surroundings<'_>,
    interrupt: impl Future,
    listener: &mut dyn FnMut(&Event),
) -> (Totals, LastPass) {
    // The stages take turns on one thread, so they never call the listener at the same time.
    let listener = RefCell::new(listener);
    let shared_listener = |event: &Event| listener.borrow_mut()(event);
    let stop = &surroundings.stop.child_token();
    let surroundings = Surroundings {
        stop,
        ..surroundings
    };
    let pass = Pass::new(settings, surroundings, &shared_listener);

    let mut work = pin!(prune_and_record(&pass));
    let last_pass = tokio::select! {
        biased;
        _ = interrupt => {
            stop.cancel();
            work.await
        }
        last_pass = &mut work => last_pass,
    };
    pass.cache.tidy(pass.clock.now());
    (pass.reporter.totals(), last_pass)
}

async fn prune_and_record(pass: &Pass<'_>) -> LastPass {
    let state_dir = pass.settings.state_dir.as_deref();
    let directory = StateDir::find(pass.disk, state_dir);
    if pass.settings.is_dry_run() {
        recollection::load(pass, &MemoryFile::new(&directory));
        prune(pass, None).await;
        return record_without_lock(pass, &directory);
    }
    match Lock::take(pass.disk, state_dir, pass.clock).await {
        Ok(lock) => return prune_under_lock(pass, &lock.directory).await,
        Err(LockError::Failed(failure)) => pass.reporter.problem(None, failure),
        Err(LockError::Held(path)) => {
            let message = format!(
                "another pass is running, and holds the lock {}",
                path.display()
            );
            leave_to_the_next_pass(pass, "lock-held", Refusal::new(Check::Lock, message).into());
        }
    }
    pass.memory
        .replace(MemoryFile::new(&directory).load().unwrap_or_default());
    record_without_lock(pass, &directory)
}

fn record_without_lock(pass: &Pass, directory: &StateDir) -> LastPass {
    let settings = pass.settings;
    let file = PassFile::new(directory, &settings.command);
    let memory = pass.memory.borrow();
    let in_memory = memory.passes.get(&settings.command);
    let before = file.before(in_memory, true, settings.is_dry_run());
    let this_pass = recollection::sum_up(pass, before.as_ref());
    let is_by_hand = matches!(settings.caller, Caller::Prune | Caller::AgentTrial);
    if !(settings.is_dry_run() && is_by_hand) {
        file.write(Some(this_pass.clone()), None);
    }
    this_pass
}

async fn prune_under_lock(pass: &Pass<'_>, directory: &StateDir<'_>) -> LastPass {
    let command = &pass.settings.command;
    let memory = MemoryFile::new(directory);
    let audit = AuditFile::new(directory, pass.settings.audit_log.as_deref());
    if recollection::load(pass, &memory) == Loaded::Damaged {
        memory.copy_aside();
    }
    let own_file = PassFile::new(directory, command);
    let before = own_file.before(pass.memory.borrow().passes.get(command), false, false);
    let if_killed = recollection::if_killed(pass, before.as_ref());
    own_file.write(before.clone(), Some(if_killed));

    let records = Records {
        audit: AuditLog::new(&audit, pass.clock),
        memory: &memory,
    };
    prune(pass, Some(records)).await;
    if let Err(failure) = lasting::catch_up_audit_log(pass, &audit).await {
        pass.reporter.problem(None, failure);
    }

    let mut this_pass = recollection::sum_up(pass, before.as_ref());
    if let Err(failure) = recollection::save_at_end(pass, &memory, this_pass.clone()) {
        pass.reporter.problem(None, failure);
        this_pass = recollection::sum_up(pass, before.as_ref());
        own_file.write(Some(this_pass.clone()), None);
    } else {
        own_file.remove();
        remove_abandoned(directory, pass.clock.now());
    }
    this_pass
}

/// With nowhere to keep records, it is a dry run.
async fn prune<'a>(pass: &'a Pass<'a>, records: Option<Records<'a>>) {
    // Boxed, since its future is nested too deeply for the compiler to lay out inside its callers.
    if let Err(problem) = Box::pin(survey_and_prune(pass, records)).await {
        pass.reporter.problem(None, problem);
    }
    if pass.stop.is_cancelled() {
        let stopped = Failure::failed("stopped by a signal; the next pass does what is left");
        leave_to_the_next_pass(pass, "stopped", stopped.into());
    }
    pass.reporter.sum_up();
    advice::give(pass);
}

async fn survey_and_prune<'a>(
    pass: &'a Pass<'a>,
    records: Option<Records<'a>>,
) -> Result<(), Problem> {
    let service = Service::with_engine(&pass.settings.server, pass.engine)?;
    let Some(surveyed) = pass.stop.run_until_cancelled(survey::survey(pass)).await else {
        return Ok(());
    };
    let assignments = surveyed?;
    pass.reporter.tell(Event::Found(assignments.len()));
    let asker = Asker::new(pass, service);
    let mut reaper = Reaper::new(pass, records);
    let donors = stages::run(pass, &assignments, &asker, &mut reaper).await;
    space::run(pass, &donors, &asker, &mut reaper).await;
    Ok(())
}

/// The running agent tries again by itself, so for it this is only a warning. Whoever asked for a
/// single pass must learn from its status that the work was not done.
fn leave_to_the_next_pass(pass: &Pass, code: &str, problem: Problem) {
    if pass.settings.caller == Caller::Daemon {
        pass.reporter.postpone(code, problem.to_string());
    } else {
        pass.reporter.problem(None, problem);
    }
}
