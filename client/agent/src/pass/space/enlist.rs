//! Where a dataset's ordinary pruning hands over to its free-space target.

use coppice_policy::Kind;

use super::donor::{Donor, Pruned};
use crate::{
    pass::{
        asker::Asker, context::Pass, lister::Listed, policy_change::Standing, problem::Refusal,
        report::Condemned,
    },
    state::{PolicyId, Record},
};

/// A dataset whose answer the host has checked.
pub(in crate::pass) struct Pruning<'p, 'a> {
    pub(in crate::pass) listed: &'p Listed<'a>,
    pub(in crate::pass) policy: PolicyId,
    pub(in crate::pass) standing: Standing,
    pub(in crate::pass) result: Result<&'p [Condemned<'a>], &'p Refusal>,
}

/// Gives the dataset as a donor, if it has a target and was not refused.
pub(in crate::pass) async fn enlist<'a>(
    pass: &Pass<'_>,
    asker: &Asker<'_>,
    pruning: Pruning<'_, 'a>,
    record: &mut Record,
) -> Option<Donor<'a>> {
    let assignment = pruning.listed.assignment;
    let Ok(condemned) = pruning.result else {
        pass.roll.borrow_mut().tick_off(&assignment.dataset);
        return None;
    };
    if assignment.job.space.is_none() {
        record.space = None;
        return None;
    }
    let pruned = Pruned {
        policy: pruning.policy,
        old_policy: match pruning.standing {
            Standing::Waiting { old, .. } => Some(old),
            _ => None,
        },
        condemned: condemned
            .iter()
            .map(|each| each.order.target.clone())
            .filter(|target| target.kind() == Kind::Snapshot)
            .collect(),
    };
    match Donor::review(pass, asker, assignment, pruned, record).await {
        Ok(donor) => {
            pass.roll.borrow_mut().tick_off(&assignment.dataset);
            donor
        }
        Err(failure) => {
            pass.reporter.problem(Some(assignment.place()), failure);
            None
        }
    }
}
