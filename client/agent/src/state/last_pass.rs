//! The last pass of each command, for `coppice status`. These types are part of the stored format.

use std::{collections::BTreeMap, time::Duration};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::time::Time;
use crate::failure::Exit;

/// Only a rhythm of at least this is taken for a schedule, and not for a person who tries things.
const SHORTEST_RHYTHM: u64 = 60;
/// A schedule that was only observed may pause overnight.
const LEAST_PATIENCE: Duration = Duration::from_secs(26 * 3600);

/// What a pass did.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct LastPass {
    /// When it ended.
    pub ended: Time,
    /// How long it took, in seconds.
    pub seconds: u64,
    /// Its exit status.
    pub exit: Exit,
    /// When one last ended with no failure or refusal.
    pub last_success: Option<Time>,
    /// How many datasets it decided.
    pub datasets: u64,
    /// How many versions stayed.
    pub kept: u64,
    /// How many it destroyed.
    pub destroyed: u64,
    /// How many wait for a change of policy.
    pub waiting: u64,
    /// Whether every job was a dry run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    /// What is known of each job, by its name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub jobs: BTreeMap<String, JobFigures>,
    /// What it had to say.
    pub notices: Vec<Notice>,
    /// How many more notices it had than were stored.
    pub more_notices: u64,
    /// The seconds between passes that the agent's configuration states.
    pub(crate) interval: Option<u64>,
    /// The seconds between this pass and the one before.
    pub(crate) last_gap: Option<u64>,
    /// The seconds between passes, once two gaps in a row have been alike, as cron's are.
    pub(crate) rhythm: Option<u64>,
}

/// What a pass found in one job. Where it could not look, the figures are those of the pass before.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct JobFigures {
    pub(crate) datasets: u64,
    pub(crate) kept: u64,
    pub(crate) would_destroy: u64,
    pub(crate) given_up: u64,
    pub(crate) waiting: u64,
    pub(crate) waiting_until: Option<Time>,
    /// The newest snapshot of the dataset that has gone longest without one.
    pub(crate) stalest: Option<Time>,
}

/// Something that waits or is wrong.
#[derive(Clone, Serialize, Deserialize)]
pub struct Notice {
    /// How serious it is.
    pub level: Level,
    /// The check, the outcome or the warning's code.
    pub code: String,
    /// What it is and what to do, for a person.
    pub message: String,
}

/// How serious a notice is, the most serious first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Level {
    /// A safety check refused.
    Refused,
    /// Something failed.
    Failed,
    /// A person should look.
    Warning,
    /// An ordinary state that is worth knowing.
    Note,
}

impl Notice {
    /// That of a failure.
    pub(crate) fn failure(code: &str, message: String) -> Self {
        Self {
            level: Level::Failed,
            code: code.into(),
            message,
        }
    }
}

impl LastPass {
    /// A pass that failed before it had done anything.
    pub(crate) fn failed(now: DateTime<Utc>, exit: Exit, notice: Notice) -> Self {
        Self {
            ended: now.into(),
            exit,
            notices: vec![notice],
            ..Self::default()
        }
    }

    /// Whether it left its work to the next pass, and so shows neither success nor failure.
    pub(crate) fn was_postponed(&self) -> bool {
        self.exit == Exit::Done && self.last_success != Some(self.ended)
    }

    /// Carries over what only a series of passes shows, and what this one did not find out.
    pub(crate) fn follow(&mut self, before: &Self) {
        if self.was_postponed() && before.exit != Exit::Done {
            self.exit = before.exit;
            self.notices.clone_from(&before.notices);
        }
        if self.jobs.is_empty() {
            self.jobs.clone_from(&before.jobs);
            self.waiting = before.waiting;
        }
        self.last_success = self.last_success.or(before.last_success);
        // `--once` beside the running agent does not end its schedule.
        self.interval = self.interval.or(before.interval);
        let gap = before.ended.age(self.ended.to_utc()).as_secs();
        let is_alike = before
            .last_gap
            .is_some_and(|last| last.abs_diff(gap) <= gap / 5);
        self.last_gap = Some(gap);
        self.rhythm = if is_alike && gap >= SHORTEST_RHYTHM {
            Some(gap)
        } else {
            before.rhythm
        };
    }

    /// How long after this pass the next is overdue; `None` if it is not known to have a schedule.
    pub fn patience(&self) -> Option<Duration> {
        if let Some(interval) = self.interval {
            let period = interval
                .max(self.rhythm.unwrap_or(0))
                .saturating_add(self.seconds);
            return Some(Duration::from_secs(period.max(1).saturating_mul(3)));
        }
        let rhythm = Duration::from_secs(self.rhythm?.saturating_mul(2));
        Some(rhythm.max(LEAST_PATIENCE))
    }

    /// Whether it is the only run of a command, and never reached a dataset.
    pub(crate) fn may_be_mistyped(&self) -> bool {
        let ran_once = self.last_gap.is_none() && self.interval.is_none();
        let is_about_data = |it: &Notice| it.level == Level::Refused && it.code != "lock";
        let has_reached_one = self.datasets > 0 || self.notices.iter().any(is_about_data);
        ran_once && self.last_success.is_none() && !has_reached_one
    }

    /// Whether the command has not run for so long that it has been given up on purpose.
    pub(crate) fn is_abandoned(&self, now: DateTime<Utc>) -> bool {
        const FIVE_WEEKS: Duration = Duration::from_secs(35 * 86_400);
        let patience = self.patience().unwrap_or_default();
        self.ended.age(now) > patience.saturating_add(FIVE_WEEKS)
    }
}
