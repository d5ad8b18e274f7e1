//! A dataset that has a free-space target, and whose ordinary pruning was not refused.

use std::{
    cell::RefCell,
    collections::{BTreeMap, HashSet},
};

use coppice_policy::Kind;

use crate::{
    free_space::{FreeSpace, SpaceTarget},
    pass::{
        asker::Asker,
        assignment::Assignment,
        context::Pass,
        lister::Listed,
        long_wait::{self, Subject},
        policy_change::{self, Standing},
        problem::Refusal,
        report::Condemned,
    },
    state::{Acceptance, PolicyId, Record},
    zfs::{Dataset, Listing, Target},
};

/// A dataset whose answer the host has checked.
pub(in crate::pass) struct Pruning<'p, 'a> {
    pub(in crate::pass) listed: &'p Listed<'a>,
    pub(in crate::pass) policy: PolicyId,
    pub(in crate::pass) standing: Standing,
    pub(in crate::pass) result: Result<&'p [Condemned<'a>], &'p Refusal>,
}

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
    /// The last accepted target, if there was one.
    accepted: Option<FreeSpace>,
    /// The GUIDs of the snapshots that its policy has condemned in this pass.
    condemned: HashSet<u64>,
    /// By GUID, the snapshots that a dry run pretends to have destroyed.
    pretended: RefCell<BTreeMap<u64, Target>>,
}

/// Whose word counts while a change of the minimum or the target waits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Terms {
    /// Only what both the old and the new allow.
    Accepted,
    /// The new, to say what will go when the wait ends.
    Proposed,
}

/// Gives the dataset as a donor, if it has a target and was not refused.
///
/// The minimum and the target are reviewed in every pass, so that a change waits from when it is
/// made, and not from when space runs short.
pub(in crate::pass) async fn enlist<'a>(
    pass: &Pass<'_>,
    asker: &Asker<'_>,
    pruning: Pruning<'_, 'a>,
    record: &mut Record,
) -> Option<Donor<'a>> {
    let assignment = pruning.listed.assignment;
    let condemned = pruning.result.ok()?;
    let Some(target) = &assignment.job.space else {
        record.space = None;
        return None;
    };
    let minimum = match asker.look_up_once(&target.minimum).await {
        Ok(minimum) => minimum,
        Err(failure) => {
            pass.reporter.problem(Some(assignment.place()), failure);
            return None;
        }
    };
    let free = target.free.to_string();
    let terms = pass.memory.borrow_mut().add_target(&minimum, &free);
    let acceptance = record.space.get_or_insert_with(Acceptance::of_no_target);
    let standing = policy_change::review(pass, assignment.job, acceptance, &terms);
    let mut accepted = Some(target.free);
    match &standing {
        Standing::Unchanged => {}
        Standing::Due { .. } => policy_change::accept(acceptance, &terms),
        Standing::Waiting { old, .. } => {
            let memory = pass.memory.borrow();
            let stored = memory.policies.get(old);
            accepted = stored.and_then(|stored| stored.free_space.parse().ok());
        }
    }
    long_wait::forget_if_accepted(pass, assignment, Subject::Target, &standing);
    pass.roll.borrow_mut().tick_off(&assignment.dataset);

    let mut donor = Donor {
        assignment,
        target,
        policy: pruning.policy,
        old_policy: match pruning.standing {
            Standing::Waiting { old, .. } => Some(old),
            _ => None,
        },
        minimum,
        standing,
        accepted,
        condemned: HashSet::new(),
        pretended: RefCell::default(),
    };
    for target in condemned.iter().map(|each| &each.order.target) {
        // A bookmark shares its snapshot's GUID.
        if target.kind() == Kind::Snapshot {
            donor.condemned.insert(target.guid());
            donor.note_going(target);
        }
    }
    Some(donor)
}

impl<'a> Donor<'a> {
    pub(super) fn dataset(&self) -> &'a Dataset {
        &self.assignment.dataset
    }

    /// The bytes that it wants free under a limit of some size.
    pub(super) fn wants(&self, size: u64, terms: Terms) -> u64 {
        let proposed = self.target.free.bytes_of(size);
        let accepted = self.accepted.map_or(0, |free| free.bytes_of(size));
        match terms {
            Terms::Accepted => proposed.min(accepted),
            Terms::Proposed => proposed,
        }
    }

    pub(super) fn is_dry_run(&self) -> bool {
        self.assignment.job.dry_run
    }

    /// Whether a snapshot that should have gone in this pass still holds its space.
    pub(super) fn has_left_behind(&self, listing: &Listing) -> bool {
        let mut snapshots = listing.rows.iter().filter(|row| row.is_snapshot());
        !self.is_dry_run() && snapshots.any(|row| self.condemned.contains(&row.guid))
    }

    pub(super) fn note_going(&self, target: &Target) {
        if self.is_dry_run() {
            let mut pretended = self.pretended.borrow_mut();
            pretended.insert(target.guid(), target.clone());
        }
    }

    pub(super) fn pretends_gone(&self, guid: u64) -> bool {
        self.pretended.borrow().contains_key(&guid)
    }

    /// What still exists only because this is a dry run.
    pub(super) fn pretended(&self) -> Vec<Target> {
        self.pretended.borrow().values().cloned().collect()
    }
}
