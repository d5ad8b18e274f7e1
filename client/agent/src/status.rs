//! Whether pruning works on this host. It is green only on evidence: a real pass that ended well
//! not long ago, and no command that fails.

use std::{collections::BTreeMap, time::Duration};

use chrono::{DateTime, Utc};
use coppice_policy::describe_duration;
use serde::Serialize;

use crate::{
    failure::Exit,
    state::{LastPass, MemoryFile, Notice, StateDir, Time, add_from_files},
};

/// Where no schedule is known, the host's latest pass is overdue after this. It outlasts a weekly job.
const PATIENCE: Duration = Duration::from_secs(8 * 24 * 3600);
/// A clock that is being set may go back by so much.
const MOST_CLOCK_STEP: Duration = Duration::from_secs(5 * 60);

/// All that `coppice status` says.
#[derive(Serialize)]
pub struct Status {
    result: &'static str,
    /// What is wrong beside the passes.
    pub notices: Vec<Notice>,
    /// The last pass of each command.
    pub passes: Vec<PassStatus>,
    /// The exit status of `coppice status`.
    #[serde(skip)]
    pub exit: Exit,
}

/// The last pass of one command. The fields are those of [`LastPass`], as they are shown.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
#[allow(missing_docs)]
pub struct PassStatus {
    pub command: String,
    pub ended: String,
    pub age_seconds: u64,
    pub result: &'static str,
    pub overdue: bool,
    pub dry_run: bool,
    pub last_success: Option<String>,
    pub datasets: u64,
    pub kept: u64,
    pub destroyed: u64,
    pub would_destroy: u64,
    pub waiting: u64,
    pub notices: Vec<Notice>,
    pub more_notices: u64,
    /// The exit status that it calls for.
    #[serde(skip)]
    pub exit: Exit,
}

impl Status {
    /// `overdue_after` replaces the patience of every command that has any.
    pub fn read(directory: &StateDir, now: DateTime<Utc>, overdue_after: Option<Duration>) -> Self {
        let mut passes = match MemoryFile::new(directory).load() {
            Ok(memory) => memory.passes,
            Err(damage) => {
                let message = format!("{damage}. If it is damaged, the next pass begins it anew");
                return Status::unknown("memory-damaged", message);
            }
        };
        if let Err(damage) = add_from_files(directory, &mut passes) {
            return Status::unknown("memory-damaged", format!("{damage}. Remove it"));
        }
        if passes.is_empty() {
            let message = format!(
                "no pass is recorded in {}. A dry run by hand records none; if passes do run, name their --state-dir",
                directory.path().display()
            );
            return Status::unknown("no-pass", message);
        }
        Self::of(passes, now, overdue_after)
    }

    /// Whether nothing is wrong, but that every pass is a dry run.
    pub fn is_only_trying(&self) -> bool {
        let is_a_good_dry_run = |pass: &PassStatus| pass.dry_run && pass.exit == Exit::Done;
        !self.passes.is_empty() && self.passes.iter().all(is_a_good_dry_run)
    }

    fn unknown(code: &str, message: String) -> Self {
        Self {
            result: Exit::Failed.result(),
            notices: vec![Notice::failure(code, message)],
            passes: Vec::new(),
            exit: Exit::Failed,
        }
    }

    fn of(
        mut all: BTreeMap<String, LastPass>,
        now: DateTime<Utc>,
        overdue_after: Option<Duration>,
    ) -> Self {
        // A typo does not linger. If the same command fails again, it was none.
        let real = all.values().filter(|pass| !pass.dry_run);
        let latest = real.map(|pass| pass.ended).max();
        all.retain(|_, pass| !pass.may_be_mistyped() || Some(pass.ended) >= latest);

        let mut passes = Vec::new();
        for (command, pass) in all {
            // A command with no schedule may have been run once by hand, and need never run again.
            let mut patience = pass.patience();
            if Some(pass.ended) == latest {
                patience = patience.or(Some(PATIENCE));
            }
            if patience.is_some() {
                patience = overdue_after.or(patience);
            }
            passes.push(PassStatus::of(command, pass, now, patience));
        }
        // A dry run prunes nothing, so it can neither show that pruning works nor that it does not.
        let real = passes.iter().filter(|pass| !pass.dry_run);
        let exit = real.map(|pass| pass.exit).max().unwrap_or(Exit::Failed);
        Self {
            result: exit.result(),
            notices: Vec::new(),
            passes,
            exit,
        }
    }
}

impl PassStatus {
    fn of(command: String, pass: LastPass, now: DateTime<Utc>, patience: Option<Duration>) -> Self {
        let overdue = why_overdue(&pass, now, patience);
        // Status 2 is for the usage of this command.
        let mut exit = match pass.exit {
            Exit::BadInput => Exit::Failed,
            other => other,
        };
        let mut notices = pass.notices;
        if let Some(message) = &overdue {
            notices.insert(0, Notice::failure("overdue", message.clone()));
            exit = exit.max(Exit::Failed);
        }
        Self {
            command,
            ended: pass.ended.to_string(),
            age_seconds: pass.ended.age(now).as_secs(),
            result: pass.exit.result(),
            overdue: overdue.is_some(),
            dry_run: pass.dry_run,
            last_success: pass.last_success.map(|time| time.to_string()),
            datasets: pass.datasets,
            kept: pass.kept,
            destroyed: pass.destroyed,
            would_destroy: pass.jobs.values().map(|job| job.would_destroy).sum(),
            waiting: pass.waiting,
            notices,
            more_notices: pass.more_notices,
            exit,
        }
    }
}

fn why_overdue(pass: &LastPass, now: DateTime<Utc>, patience: Option<Duration>) -> Option<String> {
    let patience = patience?;
    if Time::from(now).plus(MOST_CLOCK_STEP) < pass.ended {
        let message = "the last pass lies in the future, so it does not show that passes still run. \
                       Check the clock, and run one";
        return Some(message.into());
    }
    let limit = describe_duration(patience);
    if pass.ended.age(now) > patience {
        return Some(format!(
            "the next pass is overdue, since none has ended for over {limit}. Check the agent, timer \
             or cron job that runs it"
        ));
    }
    let is_stuck = pass.last_success.is_none_or(|it| it.age(now) > patience);
    (pass.was_postponed() && is_stuck).then(|| {
        format!("passes leave their work to the next one, and none has done it within {limit}")
    })
}
