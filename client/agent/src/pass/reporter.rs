//! Counts the events of a pass, hands them on, and keeps what `coppice status` will want to show.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
};

use coppice_proto::v1::Warning;
use coppice_text::counted;

use super::{
    assignment::{Assignment, Place},
    figures::Figures,
    notices::Notices,
    problem::Problem,
    report::{Event, Totals},
    warnings::Warnings,
};
use crate::{state::Time, zfs::Dataset};

pub(super) struct Reporter<'a> {
    listener: &'a dyn Fn(&Event),
    pub(super) totals: RefCell<Totals>,
    pub(super) notices: RefCell<Notices>,
    pub(super) figures: RefCell<Figures>,
    warnings: RefCell<Warnings>,
    /// By the name of the job.
    waits: RefCell<BTreeMap<String, Wait>>,
    /// The codes and messages of the notes that many datasets may share.
    notes: RefCell<BTreeSet<(&'static str, String)>>,
}

/// What waits in one job.
struct Wait {
    versions: u64,
    datasets: u64,
    example: String,
    until: Time,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(listener: &'a dyn Fn(&Event)) -> Self {
        Self {
            listener,
            totals: RefCell::default(),
            notices: RefCell::default(),
            figures: RefCell::default(),
            warnings: RefCell::default(),
            waits: RefCell::default(),
            notes: RefCell::default(),
        }
    }

    pub(super) fn tell(&self, event: Event) {
        self.totals.borrow_mut().count(&event);
        self.notices.borrow_mut().observe(&event);
        self.figures.borrow_mut().observe(&event);
        (self.listener)(&event);
    }

    pub(super) fn totals(&self) -> Totals {
        *self.totals.borrow()
    }

    pub(super) fn problem(&self, place: Option<Place>, problem: impl Into<Problem>) {
        let problem = &problem.into();
        self.tell(Event::Problem { place, problem });
    }

    /// A warning about a dataset waits for the end of the pass, to be given with its like.
    pub(super) fn warn(&self, dataset: Option<&Dataset>, code: &str, message: String) {
        let code = code.to_owned();
        let warning = &Warning { code, message };
        match dataset {
            Some(dataset) => self.warnings.borrow_mut().add(dataset, warning),
            None => self.tell(Event::Warning {
                dataset,
                warning,
                count: 1,
            }),
        }
    }

    pub(super) fn note(&self, code: &str, message: String) {
        let code = code.to_owned();
        self.tell(Event::Note(&Warning { code, message }));
    }

    /// The pass is no failure, and no success either.
    pub(super) fn postpone(&self, code: &str, message: String) {
        self.totals.borrow_mut().postponed = true;
        self.warn(None, code, message);
    }

    /// These versions of a dataset would go, but for a change of policy that waits.
    pub(super) fn waiting(&self, assignment: &Assignment, names: &[&str], until: Time) {
        let Some(&example) = names.first() else {
            return;
        };
        let place = assignment.place();
        self.tell(Event::Waiting {
            place,
            names,
            until,
        });
        let mut waits = self.waits.borrow_mut();
        let wait = waits.entry(assignment.job.name.clone()).or_insert(Wait {
            versions: 0,
            datasets: 0,
            example: example.to_owned(),
            until,
        });
        wait.versions += names.len() as u64;
        wait.datasets += 1;
        wait.until = wait.until.min(until);
    }

    /// It waits for the end of the pass, and is given once however often it came up.
    pub(super) fn note_once(&self, code: &'static str, message: String) {
        self.notes.borrow_mut().insert((code, message));
    }

    /// Tells what has been gathered over the pass.
    pub(super) fn sum_up(&self) {
        for gathered in self.warnings.take().into_gathered() {
            self.tell(Event::Warning {
                dataset: Some(&gathered.dataset),
                warning: &gathered.warning,
                count: gathered.count,
            });
        }
        for (job, wait) in self.waits.take() {
            let message = format!(
                "the policy of the job {job} is not the last accepted one: {} of {} will go from {} on, among them {}. \
                 If that is a slip, revert it. To go ahead now, run once with --accept-policy; add --dry-run to see \
                 them all first",
                counted(wait.versions, "version"),
                counted(wait.datasets, "dataset"),
                wait.until,
                wait.example
            );
            self.warn(None, "policy-change-waiting", message);
        }
        for (code, message) in self.notes.take() {
            self.note(code, message);
        }
    }
}
