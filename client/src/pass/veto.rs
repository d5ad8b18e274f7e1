//! The host's own check of an answer. It trusts nothing in it, and knows no retention rule.

use std::{num::NonZeroU64, sync::Arc, time::Duration};

use chrono::{DateTime, Utc};
use coppice_policy::{Count, Inventory, Kind, Version, describe_duration, text::counted};
use coppice_proto::v1::DecideResponse;

use super::{
    Job,
    report::{Check, Refusal},
};
use crate::{
    answer::{Ruling, rulings},
    retention::Retention,
    zfs::{Order, Target, short_name},
};

pub(super) struct Case<'a> {
    pub(super) job: &'a Job,
    pub(super) retention: &'a Retention,
    pub(super) inventory: &'a Inventory,
    pub(super) now: DateTime<Utc>,
}

impl Case<'_> {
    /// The orders that follow from an answer, each with its ruling. They carry the names and GUIDs that the host
    /// listed, never any from the answer.
    pub(super) fn orders<'r>(&self, response: &'r DecideResponse) -> Result<Vec<(Order, Ruling<'r>)>, Refusal> {
        let rulings = rulings(self.inventory, response).map_err(|message| Refusal::new(Check::Answer, message))?;
        if response.destroy.is_empty() {
            return Ok(Vec::new());
        }
        let versions: Vec<Version> = self.inventory.iter().collect();
        let markers = self.inventory.markers();
        let in_scope: Vec<bool> =
            versions.iter().map(|version| self.retention.covers(short_name(version.name))).collect();
        let snapshots =
            || (0..versions.len()).filter(|&index| in_scope[index] && versions[index].kind == Some(Kind::Snapshot));
        let ranked = || {
            snapshots().filter(|index| {
                !versions[*index].protected
                    && versions[*index].time <= self.now
                    && markers.binary_search(index).is_err()
            })
        };
        let by_time = |&index: &usize| (versions[index].time, versions[index].createtxg, versions[index].name);
        let by_createtxg = |&index: &usize| (versions[index].createtxg, versions[index].time, versions[index].name);
        let newest = [ranked().max_by_key(by_time), ranked().max_by_key(by_createtxg)];
        let witness = ranked().filter(|&index| !rulings[index].destroy).max_by_key(by_createtxg);
        let witness = witness.and_then(|index| Target::new(versions[index].name, versions[index].guid)).map(Arc::new);

        let stays = |index: &usize| {
            in_scope[*index] && versions[*index].kind == Some(Kind::Bookmark) && !rulings[*index].destroy
        };
        let kept_bookmarks = NonZeroU64::new((0..versions.len()).filter(stays).count() as u64).map(Count::Number);
        let lacks_bookmarks = kept_bookmarks.is_none() || kept_bookmarks < self.retention.least_bookmarks();

        let mut orders = Vec::with_capacity(response.destroy.len());
        for (index, (version, ruling)) in
            versions.iter().zip(&rulings).enumerate().filter(|(_, (_, ruling))| ruling.destroy)
        {
            let refuse = |check, what: &str| {
                Refusal::new(check, format!("the answer condemns {}, which is {what}", version.name))
            };
            let objections = [
                (!in_scope[index], "out of scope"),
                (version.protected, "pinned"),
                (version.held, "held"),
                (version.cloned, "the origin of a clone"),
                (version.replication_base, "the base of a replica"),
                (markers.binary_search(&index).is_ok(), "a replication tool's marker"),
                (
                    version.kind == Some(Kind::Bookmark) && lacks_bookmarks,
                    "a bookmark, and too few of those would stay",
                ),
                (!self.retention.adjustments.exact && newest.contains(&Some(index)), "the newest snapshot"),
                (!self.retention.adjustments.exact && version.time > self.now, "dated in the future"),
            ];
            if let Some((_, what)) = objections.iter().find(|(applies, _)| *applies) {
                return Err(refuse(Check::Answer, what));
            }
            if (self.now - version.time).to_std().unwrap_or(Duration::ZERO) < self.job.min_age {
                let what = format!(
                    "younger than the min_age of {}; make the policy keep at least that much",
                    describe_duration(self.job.min_age)
                );
                return Err(refuse(Check::MinAge, &what));
            }
            let target = Target::new(version.name, version.guid)
                .ok_or_else(|| refuse(Check::Answer, "not one snapshot or bookmark"))?;
            orders.push((Order { target, witness: witness.clone() }, *ruling));
        }
        let fates = snapshots().map(|index| (versions[index].time, rulings[index].destroy));
        self.job
            .brake
            .map_or(Ok(()), |brake| brake.check(fates))
            .map_err(|loss| Refusal::new(Check::Brake, consent(&loss, &orders)))?;
        Ok(orders)
    }
}

fn consent(loss: &str, orders: &[(Order, Ruling)]) -> String {
    let names: Vec<_> = orders.iter().map(|(order, _)| order.target.name()).collect();
    let shown = match names[..] {
        [first, second, _, .., last] if names.len() > 10 => format!("{first}, {second}, … {last}"),
        _ => names.join(", "),
    };
    format!(
        "the brake holds: {loss}. {} would have gone: {shown}. If that is meant, run once with --allow-mass-destroy; \
         add --dry-run to see them all first",
        counted(names.len() as u64, "version")
    )
}
