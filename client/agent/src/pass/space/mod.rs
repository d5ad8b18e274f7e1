//! The last part of a pass: where free space is below a job's target, it gives up history that the
//! policy keeps and the minimum does not.

mod donor;
mod enlist;
mod expendable;
mod limit;
mod plan;
mod relief;
mod step;
mod tally;

use std::collections::{BTreeMap, BTreeSet};

use self::relief::{Relief, failed};
pub(super) use self::{
    donor::Donor,
    enlist::{Pruning, enlist},
};
use super::{
    asker::Asker, context::Pass, policy_change::Standing, problem::Problem, reaper::Reaper,
};

/// A limit that is refused does not keep the others from being relieved.
pub(super) async fn run<'a>(
    pass: &'a Pass<'a>,
    donors: &'a [Donor<'a>],
    asker: &Asker<'a>,
    reaper: &mut Reaper<'a>,
) {
    // Real jobs cannot count on what a dry run only pretends, so the two are planned apart.
    let mut groups: BTreeMap<(&str, bool), Vec<&Donor>> = BTreeMap::new();
    for donor in donors {
        let key = (donor.assignment.dataset.pool(), donor.is_dry_run());
        groups.entry(key).or_default().push(donor);
    }
    for ((pool, _), donors) in groups {
        if pass.stop.is_cancelled() || reaper.has_given_up(pool) {
            continue;
        }
        if let Err(problem) = relieve_pool(pass, pool, &donors, asker, reaper).await {
            pass.reporter.problem(None, problem);
        }
    }
    tally::tell(pass);
}

async fn relieve_pool<'a>(
    pass: &'a Pass<'a>,
    pool: &str,
    donors: &[&'a Donor<'a>],
    asker: &Asker<'a>,
    reaper: &mut Reaper<'a>,
) -> Result<(), Problem> {
    let space = &mut pass.zfs.space(pool).await.map_err(failed)?;
    for limit in &limit::limits(space, donors.iter().map(|donor| &donor.assignment.dataset)) {
        let mut under_it = donors.to_vec();
        under_it.retain(|donor| donor.assignment.dataset.is_within(limit));
        if under_it
            .iter()
            .any(|donor| donor.assignment.job.accept_policy && !donor.is_dry_run())
        {
            pass.memory.borrow_mut().space.stalls.remove(limit.as_str());
        }
        let mut relief = Relief {
            pass,
            asker,
            reaper,
            limit,
            space,
        };
        match relieve_limit(&mut relief, &under_it).await {
            Err(Problem::Refused(refusal)) => pass.reporter.problem(None, refusal),
            other => other?,
        }
    }
    Ok(())
}

/// Jobs may have different targets. All give until the lowest is reached, and so on upwards.
async fn relieve_limit<'a>(
    relief: &mut Relief<'_, 'a>,
    donors: &[&'a Donor<'a>],
) -> Result<(), Problem> {
    let pass = relief.pass;
    let room = relief.room(donors).await?;
    let targets: BTreeSet<u64> = donors
        .iter()
        .map(|donor| donor.may_want(pass, room))
        .collect();
    for target in targets.into_iter().filter(|&target| target > room.free) {
        let is_quota = relief.limit.as_str() != relief.limit.pool();
        if is_quota && target >= room.size {
            let message = "its quota is no larger than the free-space target, so it gives up nothing for that. \
                           State the target as a percentage";
            pass.reporter
                .warn(Some(relief.limit), "free-space-short", message.to_owned());
            break;
        }
        let mut givers = donors.to_vec();
        givers.retain(|donor| donor.may_want(pass, room) >= target);
        relief.reach(target, &givers, donors).await?;
    }

    let mut waiting = donors.to_vec();
    waiting.retain(|donor| matches!(donor.standing, Standing::Waiting { .. }));
    if let Some(proposed) = waiting.iter().map(|donor| donor.wants(room)).max() {
        let free = relief.room(donors).await?.free;
        if free < proposed {
            relief.announce(proposed - free, &waiting).await?;
        }
    }
    Ok(())
}
