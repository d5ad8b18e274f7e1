//! The last part of a pass: where free space is below a job's target, it gives up history that the
//! policy keeps and the minimum does not.
//!
//! `capacity` reads the pool's figures, and `need` says who is short. `sources` asks what each dataset
//! may give, and `plan` picks the least that is enough. `relief` takes that in steps, `gain` judges
//! each, and `doubt` decides what follows from one that did not help.

mod capacity;
mod donor;
mod doubt;
mod expendable;
mod gain;
mod need;
mod plan;
mod relief;
mod sources;
mod step;
mod tally;

use std::collections::BTreeMap;

pub(super) use self::donor::{Donor, Pruning, enlist};
use self::{
    capacity::Capacity,
    doubt::{Doubts, Halt, failed},
    relief::Relief,
};
use super::{asker::Asker, context::Pass, problem::Problem, reaper::Reaper};
use crate::zfs::{Dataset, Target, Zfs, ZfsError};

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
        let doubts = Doubts::new(pass, root_guid, limit, donors[0].is_dry_run());
        let mut relief = Relief {
            pass,
            asker,
            reaper,
            limit,
            donors,
            capacity,
            doubts,
        };
        let result = relief.relieve().await;
        relief.doubts.report(result)?;
        // What keeps it from listing the snapshots that wait has been reported already.
        if let Err(Halt::Problem(failure @ Problem::Failed(_))) = relief.announce().await {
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
