//! The second stage of a pass: asks the service, and checks what it says.

use std::cell::RefCell;

use coppice_engine::sentences;
use coppice_wire::LeanResponse;

use super::{
    asker::{Answers, Asker},
    assignment::Assignment,
    brake,
    context::Pass,
    flips,
    judged::{self, Judged, Keeping},
    lasting,
    lister::Listed,
    long_wait::{self, Subject},
    policy_change::{self, Standing},
    problem::{Check, Problem, Refusal},
    report::{Condemned, Event},
    scopes::Scopes,
    space::{self, Donor, Pruning},
    veto,
};
use crate::{
    failure::Failure,
    state::{Acceptance, PolicyId, Record},
};

pub(super) struct Judge<'a> {
    pass: &'a Pass<'a>,
    asker: &'a Asker<'a>,
    scopes: Scopes<'a>,
    /// The datasets so far that have a free-space target, and were not refused.
    pub(super) donors: RefCell<Vec<Donor<'a>>>,
}

/// All that the service has said of one dataset.
struct Opinions<'r> {
    /// By the policy in force.
    response: &'r LeanResponse,
    policy: PolicyId,
    standing: Standing,
    /// By the last accepted policy, if that is another one and could be asked.
    by_old: Option<Vec<Keeping>>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(pass: &'a Pass<'a>, asker: &'a Asker<'a>) -> Self {
        Self {
            pass,
            asker,
            scopes: Scopes::new(pass),
            donors: RefCell::default(),
        }
    }

    /// Adds to `condemned` what may be destroyed. A dataset that fails or is refused is reported,
    /// and does not stop the others.
    pub(super) async fn condemn(
        &self,
        group: &[Listed<'a>],
        condemned: &mut Vec<Condemned<'a>>,
    ) -> Result<(), Problem> {
        for listed in group {
            self.report_listed(listed);
        }
        let answers = self.ask(group).await?;
        for (listed, answer) in group.iter().zip(answers.each) {
            match answer {
                Ok(response) => condemned.extend(self.judge(listed, &response).await?),
                Err(failure) => self
                    .pass
                    .reporter
                    .problem(Some(listed.assignment.place()), failure),
            }
        }
        fail_if(answers.cut_short)
    }

    /// Of datasets listed from the cache, gives those that need a fresh look. Nothing is condemned
    /// here.
    pub(super) async fn triage(
        &self,
        cached: &[Listed<'a>],
    ) -> Result<Vec<&'a Assignment<'a>>, Problem> {
        let mut due = Vec::new();
        let answers = self.ask(cached).await?;
        for (listed, answer) in cached.iter().zip(answers.each) {
            match answer {
                Ok(response) if response.rest.destroy.is_empty() => {
                    self.report_listed(listed);
                    // Nothing goes, but a change of policy must start or end its wait all the same.
                    self.judge(listed, &response).await?;
                }
                _ => due.push(listed.assignment),
            }
        }
        fail_if(answers.cut_short)?;
        Ok(due)
    }

    async fn ask(&self, group: &[Listed<'a>]) -> Result<Answers, Refusal> {
        let now = self.pass.clock.now();
        let requests = group.iter().map(|listed| {
            let retention = listed.assignment.retention();
            retention.request(listed.listing.versions(), now)
        });
        self.asker.decide(requests).await
    }

    /// Gives what may go of one dataset, which is nothing if it is refused. An error ends the pass.
    async fn judge(
        &self,
        listed: &Listed<'a>,
        response: &LeanResponse,
    ) -> Result<Vec<Condemned<'a>>, Problem> {
        let assignment = listed.assignment;
        let policy = self.asker.identify(assignment.retention(), response).await;
        match self.scopes.is_spared(assignment, &policy).await {
            Ok(false) => {}
            Ok(true) => return Ok(Vec::new()),
            Err(error) => {
                let failure =
                    Failure::failed(format!("cannot tell whether it was received: {error}"));
                self.pass
                    .reporter
                    .problem(Some(assignment.place()), failure);
                return Ok(Vec::new());
            }
        }
        let mut record = self.scopes.record_of(listed, &policy);
        let had_no_policy = record.policy.accepted.is_none();
        if had_no_policy {
            // It accepts the first target that it meets, as it does the first policy.
            record.space = Some(Acceptance::default());
        }
        flips::watch(self.pass, assignment, &policy);
        let standing =
            policy_change::review(self.pass, assignment.job, &mut record.policy, &policy);
        let is_first_policy = had_no_policy && matches!(standing, Standing::Unchanged);
        let mut by_old = None;
        if let Standing::Waiting { old, .. } | Standing::Due { old } = &standing
            && !response.rest.destroy.is_empty()
        {
            by_old = self.asker.opinion_of(old, &listed.listing).await?;
        }

        let opinions = Opinions {
            response,
            policy,
            standing,
            by_old,
        };
        let checked = self.check(listed, &opinions, &mut record);
        let pruning = Pruning {
            listed,
            policy: opinions.policy,
            standing: opinions.standing,
            result: checked.as_deref(),
        };
        let donor = space::enlist(self.pass, self.asker, pruning, &mut record).await;
        self.donors.borrow_mut().extend(donor);
        let is_braked = matches!(&checked, Err(refusal) if refusal.check == Check::Brake);
        if is_first_policy && is_braked {
            // It may well be a slip, which must not become the measure of later changes.
            record.policy = Acceptance::default();
        }
        self.pass.remember(assignment, record);
        match checked {
            Ok(condemned) => Ok(condemned),
            Err(refusal) => {
                self.pass
                    .reporter
                    .problem(Some(assignment.place()), refusal);
                Ok(Vec::new())
            }
        }
    }

    /// All that stands between an answer and an order to destroy.
    fn check(
        &self,
        listed: &Listed<'a>,
        opinions: &Opinions,
        record: &mut Record,
    ) -> Result<Vec<Condemned<'a>>, Refusal> {
        let Opinions {
            response, standing, ..
        } = opinions;
        let by_old = opinions.by_old.as_deref();
        let assignment = listed.assignment;
        let retention = assignment.retention();
        let now = self.pass.clock.now();

        let mut versions = judged::pair_up(&listed.listing, retention, response)?;
        let mut waiting = Vec::new();
        if let Standing::Waiting { .. } = standing {
            waiting = policy_change::keep_while_waiting(&mut versions, by_old);
        }
        lasting::forget_busy(&versions, record);
        lasting::check_doubt(self.pass, listed, &versions, record)?;
        veto::check(&versions, retention, assignment.job.min_age, now)?;
        let orders = judged::orders(&versions, now)?;
        self.apply_brake(assignment, &versions, opinions, record)?;

        match *standing {
            Standing::Waiting { until, .. } => {
                long_wait::note_waiting(self.pass, assignment, Subject::Policy, &waiting, until);
            }
            Standing::Due { .. } => {
                policy_change::accept(&mut record.policy, &opinions.policy);
            }
            Standing::Unchanged => {}
        }
        long_wait::forget_if_accepted(self.pass, assignment, Subject::Policy, standing);
        self.report_decided(assignment, response);
        let condemned = orders.into_iter().map(|(order, verdict)| Condemned {
            job: assignment.job,
            assignment,
            order,
            verdict: verdict.clone(),
            sentence: sentences(verdict, &response.rest.rules),
            policy_digest: response.rest.policy_digest.clone(),
            shortage: None,
        });
        Ok(condemned.collect())
    }

    fn apply_brake(
        &self,
        assignment: &Assignment,
        versions: &[Judged],
        opinions: &Opinions,
        record: &mut Record,
    ) -> Result<(), Refusal> {
        let usual = match (&opinions.standing, &opinions.by_old) {
            (Standing::Unchanged | Standing::Waiting { .. }, _) => brake::Usual::AsLastPass,
            (Standing::Due { .. }, Some(by_old)) => brake::Usual::AsOldPolicy(by_old),
            (Standing::Due { .. }, None) => brake::Usual::Unknown,
        };
        let now = self.pass.clock.now();
        let lost = brake::apply(assignment.job.brake, versions, usual, record, now)?;
        if lost > 0 {
            self.pass.must_save_memory.set(true);
        }
        Ok(())
    }

    fn report_listed(&self, listed: &Listed) {
        let Listed {
            assignment,
            listing,
            ..
        } = listed;
        let is_in_scope = |row: &&_| assignment.retention().covers(listing.short_name(row));
        let newest = listing
            .rows
            .iter()
            .filter(|row| row.is_snapshot())
            .rfind(is_in_scope);
        self.pass.reporter.tell(Event::Listed {
            place: assignment.place(),
            newest: newest.map(|row| row.creation),
        });
        if let Some(row) = listing.deferred.iter().find(is_in_scope) {
            let message = format!(
                "{} was destroyed with -d, and goes with its last hold or clone, so it takes no slot",
                listing.name(row)
            );
            self.pass
                .reporter
                .warn(Some(&assignment.dataset), "deferred-destroy", message);
        }
    }

    fn report_decided(&self, assignment: &Assignment, response: &LeanResponse) {
        let reporter = &self.pass.reporter;
        for warning in &response.rest.warnings {
            let dataset = Some(&assignment.dataset);
            reporter.warn(dataset, &warning.code, warning.message.clone());
        }
        let place = assignment.place();
        reporter.tell(Event::Decided { place, response });
    }
}

fn fail_if(failure: Option<Failure>) -> Result<(), Problem> {
    match failure {
        Some(failure) => Err(failure.into()),
        None => Ok(()),
    }
}
