//! What a pass tells whoever runs it, and the totals that decide its exit status.

use chrono::{DateTime, Utc};
use coppice_proto::v1::{Verdict, Warning};
use coppice_wire::LeanResponse;
use serde::Serialize;

use super::{
    assignment::{Assignment, Place},
    job::Job,
    problem::Problem,
};
use crate::{
    failure::Exit,
    state::Time,
    zfs::{Dataset, Order, Outcome},
};

/// A version that has passed every check and is to go.
pub struct Condemned<'a> {
    /// The job of its dataset.
    pub job: &'a Job,
    pub(super) assignment: &'a Assignment<'a>,
    /// What to destroy.
    pub order: Order,
    /// Why, for a program.
    pub verdict: Verdict,
    /// Why, for a person.
    pub sentence: String,
    /// The policy that condemned it.
    pub policy_digest: String,
    /// Set if its policy keeps it, and it is given up for space.
    pub shortage: Option<Shortage>,
}

/// Why a snapshot is given up for space.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Shortage {
    /// The pool's root, or the dataset with the quota.
    pub limit: String,
    /// How far that was below its target.
    pub shortfall_bytes: u64,
    /// What this snapshot should free, together with the others of its dataset in the same step.
    pub expected_bytes: u64,
}

/// Something that happened in a pass.
pub enum Event<'e> {
    /// So many datasets will be looked at.
    Found(usize),
    /// A dataset's versions are known.
    Listed {
        /// The dataset.
        place: Place<'e>,
        /// The time of its newest snapshot in scope.
        newest: Option<DateTime<Utc>>,
    },
    /// The answer for a dataset has passed every check.
    Decided {
        /// The dataset.
        place: Place<'e>,
        /// The answer.
        response: &'e LeanResponse,
    },
    /// Some versions would go, but for a change of policy that waits.
    Waiting {
        /// Their dataset.
        place: Place<'e>,
        /// Their names.
        names: &'e [&'e str],
        /// When the wait ends.
        until: Time,
    },
    /// An ordinary state that is worth knowing.
    Note(&'e Warning),
    /// A person should look at something, and the pass goes on.
    Warning {
        /// The dataset, unless it is about the whole pass.
        dataset: Option<&'e Dataset>,
        /// What was seen.
        warning: &'e Warning,
        /// How many warnings with its code it stands for.
        count: u32,
    },
    /// Something is not pruned.
    Problem {
        /// The dataset, unless it is about the whole pass.
        place: Option<Place<'e>>,
        /// Why not.
        problem: &'e Problem,
    },
    /// A condemned version has been dealt with.
    Settled {
        /// The version.
        condemned: &'e Condemned<'e>,
        /// What became of it; `None` in a dry run.
        outcome: Option<&'e Outcome>,
    },
    /// A dry run would free so many more bytes.
    Estimated(u64),
}

/// The sums of a pass.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// Datasets that were decided.
    pub datasets: u64,
    /// Versions that stay.
    pub kept: u64,
    /// Versions that were destroyed.
    pub destroyed: u64,
    /// Those of them that were given up for space.
    pub given_up: u64,
    /// Versions that a dry run would have destroyed.
    pub would_destroy: u64,
    /// Those of them that it would have given up for space.
    pub would_give_up: u64,
    /// Versions that would go, but for a change of policy that waits.
    pub waiting: u64,
    /// Versions that had changed or gone since the listing.
    pub spared: u64,
    /// Destroys, datasets and steps of the pass that failed.
    pub failed: u64,
    /// Datasets and passes that were refused.
    pub refused: u64,
    /// Whether the pass left its work to the next one.
    pub postponed: bool,
    /// The highest exit status that any of them calls for.
    pub exit: Exit,
}

impl Totals {
    /// The result of the pass in a word, for logs and metrics.
    pub fn result(&self) -> &'static str {
        if self.postponed && self.exit == Exit::Done {
            return "postponed";
        }
        self.exit.result()
    }

    pub(crate) fn count(&mut self, event: &Event) {
        match event {
            Event::Decided { response, .. } => {
                self.datasets += 1;
                self.kept += response.kept as u64;
            }
            Event::Waiting { names, .. } => self.waiting += names.len() as u64,
            Event::Problem { problem, .. } => match problem {
                Problem::Refused(_) => {
                    self.refused += 1;
                    self.exit = Exit::Refused;
                }
                Problem::Failed(failure) => self.count_failure(failure.exit()),
            },
            Event::Settled { condemned, outcome } => self.count_settled(condemned, *outcome),
            _ => {}
        }
    }

    fn count_settled(&mut self, condemned: &Condemned, outcome: Option<&Outcome>) {
        match outcome {
            None => self.would_destroy += 1,
            Some(Outcome::Destroyed) => self.destroyed += 1,
            Some(Outcome::Gone | Outcome::Spared(_)) => self.spared += 1,
            Some(Outcome::Failed(_) | Outcome::Unknown(_)) => self.count_failure(Exit::Failed),
        }
        if condemned.shortage.is_some() {
            // It was counted as kept when its dataset was decided.
            self.kept = self.kept.saturating_sub(1);
            self.would_give_up += u64::from(outcome.is_none());
            self.given_up += u64::from(outcome == Some(&Outcome::Destroyed));
        }
    }

    fn count_failure(&mut self, exit: Exit) {
        self.failed += 1;
        self.exit = self.exit.max(exit);
    }
}
