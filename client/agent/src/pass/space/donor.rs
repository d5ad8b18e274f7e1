//! A dataset that has a free-space target, and whose ordinary pruning was not refused.

use std::cell::RefCell;

use super::limit::Room;
use crate::{
    failure::Failure,
    free_space::{FreeSpace, SpaceTarget},
    pass::{
        asker::Asker,
        assignment::Assignment,
        context::Pass,
        long_wait::{self, Subject},
        policy_change::{self, Standing},
    },
    state::{Acceptance, PolicyId, Record},
    zfs::Target,
};

pub(in crate::pass) struct Donor<'a> {
    pub(super) assignment: &'a Assignment<'a>,
    pub(super) target: &'a SpaceTarget,
    /// The job's policy, as this pass has reviewed it.
    pub(super) policy: PolicyId,
    /// The last accepted policy, while a change of that waits.
    pub(super) old_policy: Option<PolicyId>,
    /// The minimum, as this pass has reviewed it.
    pub(super) minimum: PolicyId,
    /// How the minimum and the target stand to the last accepted ones.
    pub(super) standing: Standing,
    /// The snapshots that this pass has tried to destroy, or in a dry run pretends to have.
    pub(super) tried: RefCell<Vec<Target>>,
}

/// What the ordinary pruning of a dataset came to.
pub(in crate::pass) struct Pruned {
    pub(in crate::pass) policy: PolicyId,
    pub(in crate::pass) old_policy: Option<PolicyId>,
    /// Only the snapshots, since a bookmark shares its snapshot's GUID.
    pub(in crate::pass) condemned: Vec<Target>,
}

impl<'a> Donor<'a> {
    /// Reviews the minimum and the target in every pass, so that a change waits from when it is
    /// made, and not from when space runs short.
    pub(in crate::pass) async fn review(
        pass: &Pass<'_>,
        asker: &Asker<'_>,
        assignment: &'a Assignment<'a>,
        pruned: Pruned,
        record: &mut Record,
    ) -> Result<Option<Self>, Failure> {
        let Some(target) = &assignment.job.space else {
            return Ok(None);
        };
        let minimum = asker.look_up_once(&target.minimum).await?;
        let terms = pass
            .memory
            .borrow_mut()
            .add_target(&minimum, &target.free.to_string());
        let acceptance = record.space.get_or_insert_with(Acceptance::of_no_target);
        let standing = policy_change::review(pass, assignment.job, acceptance, &terms);
        if let Standing::Due { .. } = standing {
            policy_change::accept(acceptance, &terms);
        }
        long_wait::forget_if_accepted(pass, assignment, Subject::Target, &standing);
        Ok(Some(Self {
            assignment,
            target,
            policy: pruned.policy,
            old_policy: pruned.old_policy,
            minimum,
            standing,
            tried: RefCell::new(pruned.condemned),
        }))
    }

    /// The bytes that it wants free at a limit.
    pub(super) fn wants(&self, room: Room) -> u64 {
        self.target.free.bytes_of(room.size)
    }

    /// While a change waits, that is the less of the old target and the new.
    pub(super) fn may_want(&self, pass: &Pass, room: Room) -> u64 {
        let Standing::Waiting { old, .. } = &self.standing else {
            return self.wants(room);
        };
        let memory = pass.memory.borrow();
        match memory
            .policies
            .get(old)
            .map(|stored| stored.free_space.parse::<FreeSpace>())
        {
            Some(Ok(old_target)) => self.wants(room).min(old_target.bytes_of(room.size)),
            _ => 0,
        }
    }

    pub(super) fn is_dry_run(&self) -> bool {
        self.assignment.job.dry_run
    }

    pub(super) fn has_tried(&self, guid: u64) -> bool {
        self.tried
            .borrow()
            .iter()
            .any(|target| target.guid() == guid)
    }

    pub(super) fn pretends_gone(&self, guid: u64) -> bool {
        self.is_dry_run() && self.has_tried(guid)
    }

    /// What still exists only because this is a dry run.
    pub(super) fn pretended(&self) -> Vec<Target> {
        if self.is_dry_run() {
            self.tried.borrow().clone()
        } else {
            Vec::new()
        }
    }
}
