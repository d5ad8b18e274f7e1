//! The last part of a pass: where free space is below a job's target, it gives up history that the
//! policy keeps and the minimum does not.
//!
//! `capacity` reads the pool's figures, and `need` says who is short. For each need, `relief` has
//! `sources` ask what the datasets may give, `plan` pick the least that is enough, and `steps` carry that
//! out. `gain` judges each step, `stall` counts those that did not help, and `doubt` tells why the
//! work ended.

mod capacity;
mod donor;
mod doubt;
mod expendable;
mod gain;
mod need;
mod orders;
mod plan;
mod relief;
mod sources;
mod stall;
mod steps;
mod tally;
mod users;
mod waiting;

use std::collections::BTreeMap;

pub(super) use self::donor::{Donor, Pruning, enlist};
use self::{
    capacity::Capacity,
    doubt::{Halt, failed},
    relief::Relief,
};
use super::{asker::Asker, context::Pass, reaper::Reaper};
use crate::{
    failure::Failure,
    zfs::{Dataset, Target, Zfs, ZfsError},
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
        let key = (donor.dataset().pool(), donor.is_dry_run());
        groups.entry(key).or_default().push(donor);
    }
    for ((pool, _), donors) in groups {
        if pass.stop.is_cancelled() || reaper.has_given_up(pool) {
            continue;
        }
        if let Err(failure) = relieve_pool(pass, pool, &donors, asker, reaper).await {
            pass.reporter.problem(None, failure);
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
) -> Result<(), Failure> {
    let root_guid = pass.zfs.root_guid(pool).await.map_err(failed)?;
    let capacity = &mut measure(pass.zfs, pool, donors).await.map_err(failed)?;
    let mut limits: BTreeMap<Dataset, Vec<&Donor>> = BTreeMap::new();
    for &donor in donors {
        for limit in capacity.limits_over(donor.dataset()) {
            limits.entry(limit.clone()).or_default().push(donor);
        }
    }
    // The inner ones come first, since what must go for their sake helps the outer ones too.
    for (limit, donors) in limits.iter().rev() {
        if pass.stop.is_cancelled() || reaper.has_given_up(pool) {
            break;
        }
        // With no size, every dataset meets some other limit before this one.
        let Some(size) = capacity.size(limit) else {
            continue;
        };
        let is_dry_run = donors.iter().any(|donor| donor.is_dry_run());
        let mut relief = Relief {
            pass,
            asker,
            reaper,
            limit,
            donors,
            is_dry_run,
            capacity,
            root_guid,
            size,
        };
        let result = relief.relieve().await;
        relief.report(result)?;
        // Any other halt only keeps it from naming the snapshots that wait.
        if let Err(Halt::Failure(failure)) = relief.announce().await {
            return Err(failure);
        }
    }
    Ok(())
}

/// A dry run counts what its ordinary pruning would have freed.
async fn measure(zfs: Zfs<'_>, pool: &str, donors: &[&Donor<'_>]) -> Result<Capacity, ZfsError> {
    let mut capacity = Capacity::new(zfs.space(pool).await?);
    for donor in donors {
        let pretended = donor.pretended();
        let targets: Vec<&Target> = pretended.iter().collect();
        capacity.pretend_freed(donor.dataset(), zfs.estimate(&targets).await?);
    }
    Ok(capacity)
}
