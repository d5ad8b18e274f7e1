//! What `coppice prune --json` prints.

use std::{collections::HashSet, io};

use coppice_agent::{
    pass::{Condemned, Event, Place, Problem},
    zfs::Outcome,
};
use coppice_proto::v1::{AppliedRule, Verdict, Warning};
use serde::{Deserialize, Serialize};

use crate::{
    output::{self, Streamed},
    spool::Spool,
};

/// The lists fill side by side and are printed one after another, so they are spooled until the
/// pass has ended.
#[derive(Default)]
pub(super) struct Document {
    keep: Spool<Verdict>,
    /// What really went, or in a dry run, what would.
    destroy: Spool<Verdict>,
    /// What would go, but for a change of policy that waits.
    waiting: Spool<Waiting>,
    spared: Spool<Exception>,
    failed: Spool<Exception>,
    refused: Spool<Exception>,
    warnings: Vec<Warning>,
    rules: Vec<AppliedRule>,
    /// The names that came first as kept by the policy, and were then given up for space.
    given_up: HashSet<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Printed<'a> {
    dry_run: bool,
    keep: Streamed<'a, Verdict>,
    destroy: Streamed<'a, Verdict>,
    waiting: Streamed<'a, Waiting>,
    spared: Streamed<'a, Exception>,
    failed: Streamed<'a, Exception>,
    refused: Streamed<'a, Exception>,
    warnings: &'a [Warning],
    rules: &'a [AppliedRule],
    #[serde(skip_serializing_if = "Option::is_none")]
    estimated_bytes: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Exception {
    /// A version or a dataset; empty for the whole pass.
    name: String,
    /// The outcome, or the check that refused.
    kind: String,
    why: String,
}

#[derive(Serialize, Deserialize)]
struct Waiting {
    name: String,
    until: String,
}

impl Document {
    pub(super) fn record(&mut self, event: &Event) -> io::Result<()> {
        match *event {
            Event::Decided { response, .. } => {
                for verdict in response.keep() {
                    self.keep.push(&verdict)?;
                }
                self.rules.clone_from(&response.rest.rules);
            }
            Event::Warning {
                dataset, warning, ..
            } => {
                let mut warning = warning.clone();
                if let Some(dataset) = dataset {
                    warning.message = format!("{dataset}: {}", warning.message);
                }
                self.warnings.push(warning);
            }
            Event::Waiting { names, until, .. } => {
                for &name in names {
                    self.waiting.push(&Waiting {
                        name: name.into(),
                        until: until.to_string(),
                    })?;
                }
            }
            Event::Problem { place, problem } => self.record_problem(place, problem)?,
            Event::Settled { condemned, outcome } => self.record_settled(condemned, outcome)?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn print(&self, dry_run: bool, estimated_bytes: Option<u64>) -> io::Result<()> {
        // Each version is in one list only.
        let still_kept = self.keep.items().filter(|item| match item {
            Ok(verdict) => !self.given_up.contains(&verdict.name),
            Err(_) => true,
        });
        output::json(&Printed {
            dry_run,
            keep: Streamed::new(still_kept),
            destroy: Streamed::new(self.destroy.items()),
            waiting: Streamed::new(self.waiting.items()),
            spared: Streamed::new(self.spared.items()),
            failed: Streamed::new(self.failed.items()),
            refused: Streamed::new(self.refused.items()),
            warnings: &self.warnings,
            rules: &self.rules,
            estimated_bytes,
        })
    }

    fn record_problem(&mut self, place: Option<Place>, problem: &Problem) -> io::Result<()> {
        let name = place
            .map(|place| place.dataset.to_string())
            .unwrap_or_default();
        match problem {
            Problem::Refused(refusal) => self.refused.push(&Exception {
                name,
                kind: refusal.check.name().into(),
                why: refusal.message.clone(),
            }),
            Problem::Failed(failure) => self.failed.push(&Exception {
                name,
                kind: "failed".into(),
                why: failure.to_string(),
            }),
        }
    }

    fn record_settled(
        &mut self,
        condemned: &Condemned,
        outcome: Option<&Outcome>,
    ) -> io::Result<()> {
        if condemned.shortage.is_some() {
            self.given_up.insert(condemned.verdict.name.clone());
        }
        let outcome = outcome.unwrap_or(&Outcome::Destroyed);
        let exception = || Exception {
            name: condemned.order.target.name().into(),
            kind: outcome.name().into(),
            why: outcome.detail().into(),
        };
        match outcome {
            Outcome::Destroyed => self.destroy.push(&condemned.verdict),
            Outcome::Gone | Outcome::Spared(_) => self.spared.push(&exception()),
            Outcome::Failed(_) | Outcome::Unknown(_) => self.failed.push(&exception()),
        }
    }
}
