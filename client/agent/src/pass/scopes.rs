//! What the host reads from the texts of its remembered policies: which record a dataset goes on
//! from, and whether a named policy spares it.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, slice};

use coppice_policy::{Dialect, Policy};

use super::{
    assignment::Assignment, by_property::spared_by, context::Pass, job::Caller, lister::Listed,
    policy_change,
};
use crate::{
    retention::Base,
    state::{Owner, PolicyId, Record, checksum},
    zfs::ZfsError,
};

pub(super) struct Scopes<'a> {
    pass: &'a Pass<'a>,
    /// The remembered policies that have been read so far; `None` for one whose text is not known.
    known: RefCell<BTreeMap<PolicyId, Option<Rc<Known>>>>,
    /// As earlier passes left them, by the checksums of the command and the job.
    latest_of_each_job: BTreeMap<(u32, Option<u32>), Record>,
}

struct Known {
    policy: Policy,
    exact: bool,
}

impl<'a> Scopes<'a> {
    pub(super) fn new(pass: &'a Pass<'a>) -> Self {
        Self {
            pass,
            known: RefCell::default(),
            latest_of_each_job: pass.memory.borrow().latest_of_each_job(),
        }
    }

    /// What earlier passes have left about a dataset, for which the policy `current` is in force.
    pub(super) fn record_of(&self, listed: &Listed, current: &PolicyId) -> Record {
        let assignment = listed.assignment;
        let owner = self.owner(assignment, current);
        let now = self.pass.clock.now().into();
        let competes = |earlier: &PolicyId| self.compete(listed, earlier, current);
        let memory = self.pass.memory.borrow();
        let mut record = memory.record(assignment.dataset.as_str(), owner, now, competes);
        if record.policy.accepted.is_none() && !policy_change::was_damaged(self.pass) {
            self.join_its_job(assignment, &mut record);
        }
        record
    }

    /// A dataset that looks new can have old snapshots, as after `zfs promote` or a restore. So it
    /// waits with the others of its job, unless each may have a policy of its own.
    fn join_its_job(&self, assignment: &Assignment, record: &mut Record) {
        let job = assignment.job;
        let narrows = job.by_property.iter().any(|it| it.pattern.is_some());
        let key = (record.owner.command, record.owner.job);
        if let Some(other) = self.latest_of_each_job.get(&key)
            && !job.policy_property
            && !narrows
        {
            record.policy = other.policy.clone();
            record.space.clone_from(&other.space);
        }
    }

    /// Whether the named policy `current` leaves the whole dataset alone.
    pub(super) async fn is_spared(
        &self,
        assignment: &Assignment<'_>,
        current: &PolicyId,
    ) -> Result<bool, ZfsError> {
        let is_named = matches!(assignment.retention().base, Base::Named(_));
        let Some(known) = is_named.then(|| self.read(current)).flatten() else {
            return Ok(false);
        };
        let dataset = slice::from_ref(&assignment.dataset);
        let spared = spared_by(self.pass, &known.policy, dataset).await?;
        Ok(!spared.is_empty())
    }

    fn owner(&self, assignment: &Assignment, current: &PolicyId) -> Owner {
        let job = assignment.job;
        let mut policy_scope = job.retention.scope_in_policy();
        let is_named = matches!(job.retention.base, Base::Named(_));
        if is_named
            && job.retention.adjustments.all_snapshots
            && let Some(known) = self.read(current)
        {
            policy_scope = known.policy.describe_names();
        }
        let has_a_name = self.pass.settings.caller != Caller::Prune;
        Owner {
            guid: assignment.state.guid,
            zfs: self.pass.zfs_checksum,
            command: self.pass.command_checksum,
            job: has_a_name.then(|| checksum(job.name.as_bytes())),
            stated_scope: checksum(job.stated_scope().as_bytes()),
            policy_scope: checksum(policy_scope.as_bytes()),
        }
    }

    /// Whether some version is in the scope of both policies. One that is not known has them all.
    fn compete(&self, listed: &Listed, earlier: &PolicyId, current: &PolicyId) -> bool {
        let policies = [self.read(earlier), self.read(current)];
        let listing = &listed.listing;
        listing.rows.iter().any(|row| {
            let name = listing.short_name(row);
            let mut known = policies.iter().flatten();
            listed.assignment.retention().covers(name)
                && known.all(|it| it.policy.covers(name, it.exact))
        })
    }

    fn read(&self, id: &PolicyId) -> Option<Rc<Known>> {
        let parse = || {
            let memory = self.pass.memory.borrow();
            let stored = memory.policies.get(id)?;
            let policy = Policy::parse(&stored.native, Some(Dialect::Native)).ok()?;
            let exact = stored.exact;
            Some(Rc::new(Known { policy, exact }))
        };
        let mut known = self.known.borrow_mut();
        known.entry(id.clone()).or_insert_with(parse).clone()
    }
}
