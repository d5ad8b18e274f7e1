//! The agent's log of one pass.

use std::{collections::BTreeMap, time::Duration};

use coppice_proto::v1::Warning;
use coppice_text::printable;

use crate::{
    pass::{Condemned, Event, Place, Problem, Totals},
    zfs::{Dataset, Outcome},
};

#[derive(Default)]
pub(super) struct PassLog {
    /// How often each code has come up.
    pub(super) warnings: BTreeMap<String, u32>,
}

impl PassLog {
    pub(super) fn observe(&mut self, event: &Event) {
        match *event {
            Event::Warning {
                dataset,
                warning,
                count,
            } => self.warning(dataset, warning, count),
            Event::Note(note) => {
                tracing::info!(code = note.code, note = %printable(&note.message), "note")
            }
            Event::Problem { place, problem } => log_problem(place, problem),
            Event::Settled { condemned, outcome } => log_settled(condemned, outcome),
            _ => {}
        }
    }

    fn warning(&mut self, dataset: Option<&Dataset>, warning: &Warning, count: u32) {
        *self.warnings.entry(warning.code.clone()).or_default() += count;
        let dataset = dataset.map(Dataset::as_str);
        let code = printable(&warning.code);
        let warning = printable(&warning.message);
        tracing::warn!(dataset, %code, %warning, "warning");
    }

    pub(super) fn end_pass(&self, totals: Totals, took: Duration) {
        tracing::info!(
            result = totals.result(),
            datasets = totals.datasets,
            kept = totals.kept,
            destroyed = totals.destroyed,
            would_destroy = totals.would_destroy - totals.would_give_up,
            would_give_up = totals.would_give_up,
            given_up = totals.given_up,
            waiting = totals.waiting,
            spared = totals.spared,
            failed = totals.failed,
            refused = totals.refused,
            warnings = self.warnings.values().sum::<u32>(),
            seconds = took.as_millis() as f64 / 1000.0,
            "pass ended"
        );
    }
}

fn log_problem(place: Option<Place>, problem: &Problem) {
    let job = place.map(|place| place.job.name.as_str());
    let dataset = place.map(|place| place.dataset.as_str());
    match problem {
        Problem::Refused(refusal) => {
            let check = refusal.check.name();
            let error = printable(&refusal.message);
            tracing::error!(job, dataset, check, %error, "refused");
        }
        Problem::Failed(failure) => {
            let error = failure.to_string();
            tracing::error!(job, dataset, error = %printable(&error), "failed");
        }
    }
}

fn log_settled(condemned: &Condemned, outcome: Option<&Outcome>) {
    let job = condemned.job.name.as_str();
    let name = condemned.order.target.name();
    let why = &*printable(&condemned.sentence);
    match outcome {
        None => tracing::info!(job, name, why, "would destroy"),
        // The audit log has it already.
        Some(Outcome::Destroyed) => tracing::debug!(job, name, why, "destroyed"),
        Some(outcome @ (Outcome::Gone | Outcome::Spared(_))) => {
            tracing::info!(job, name, why = outcome.detail(), "left alone");
        }
        Some(outcome) => {
            tracing::error!(job, name, error = %printable(outcome.detail()), "cannot destroy");
        }
    }
}
