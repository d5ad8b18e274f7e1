//! Sums up a pass by job. What it could not find out stays as the pass before left it.

use std::collections::BTreeMap;

use super::{
    job::Job,
    report::{Event, Totals},
};
use crate::state::{JobFigures, Time};

#[derive(Default)]
pub(super) struct Figures {
    jobs: BTreeMap<String, Tally>,
    /// Whether there was a problem that may have kept any job from some of its datasets.
    has_general_problem: bool,
    /// The first version that a dry run would have destroyed.
    pub(super) example: Option<String>,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    totals: Totals,
    stalest: Option<Time>,
    waiting_until: Option<Time>,
    has_problem: bool,
}

impl Figures {
    pub(super) fn observe(&mut self, event: &Event) {
        match *event {
            Event::Listed { place, newest } => {
                let tally = self.tally(place.job);
                tally.stalest = earlier(tally.stalest, newest.map(Time::from));
            }
            Event::Waiting { place, until, .. } => {
                let tally = self.tally(place.job);
                tally.totals.count(event);
                tally.waiting_until = earlier(tally.waiting_until, Some(until));
            }
            Event::Decided { place, .. } => self.tally(place.job).totals.count(event),
            Event::Settled { condemned, outcome } => {
                self.tally(condemned.job).totals.count(event);
                if outcome.is_none() && self.example.is_none() {
                    self.example = Some(condemned.order.target.name().to_owned());
                }
            }
            Event::Problem { place, .. } => match place {
                Some(place) => self.tally(place.job).has_problem = true,
                None => self.has_general_problem = true,
            },
            _ => {}
        }
    }

    /// `was_postponed` says that the pass left some of its work to the next one.
    pub(super) fn of_job(
        &self,
        job: &Job,
        before: Option<&JobFigures>,
        was_postponed: bool,
        now: Time,
    ) -> JobFigures {
        let tally = self.jobs.get(&job.name).copied().unwrap_or_default();
        let mut figures = JobFigures {
            datasets: tally.totals.datasets,
            kept: tally.totals.kept,
            would_destroy: tally.totals.would_destroy,
            given_up: tally.totals.given_up,
            waiting: tally.totals.waiting,
            waiting_until: tally.waiting_until,
            stalest: tally.stalest,
        };
        let is_partial = tally.has_problem || self.has_general_problem || was_postponed;
        let Some(before) = before.filter(|_| is_partial) else {
            return figures;
        };
        let has_decided_none = figures.datasets == 0;
        if has_decided_none {
            figures.datasets = before.datasets;
            figures.kept = before.kept;
            figures.would_destroy = if job.dry_run { before.would_destroy } else { 0 };
        }
        figures.stalest = figures.stalest.or(before.stalest);
        // The wait may be that of a dataset which was left out.
        if has_decided_none || before.waiting_until > Some(now) {
            figures.waiting = figures.waiting.max(before.waiting);
            figures.waiting_until = earlier(figures.waiting_until, before.waiting_until);
        }
        figures
    }

    fn tally(&mut self, job: &Job) -> &mut Tally {
        self.jobs.entry(job.name.clone()).or_default()
    }
}

fn earlier(first: Option<Time>, second: Option<Time>) -> Option<Time> {
    first.into_iter().chain(second).min()
}
