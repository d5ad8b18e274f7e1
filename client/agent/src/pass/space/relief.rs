//! Meets the needs under one limit, one after the other.

use std::{collections::BTreeSet, time::Duration};

use super::{
    capacity::{Capacity, is_root},
    donor::{Donor, Terms},
    doubt::{Halt, PATIENCE},
    need::{self, Need},
    plan, users,
};
use crate::{
    free_space::describe_bytes,
    pass::{asker::Asker, context::Pass, reaper::Reaper},
    zfs::Dataset,
};

/// An estimate can be a little off, and others go on writing, so a plan may need a second one.
const MOST_PLANS: u32 = 4;
/// ZFS frees in the background, and its figures follow a transaction group or two later.
pub(super) const SECONDS_TO_WAIT: u32 = 15;

pub(super) struct Relief<'r, 'a> {
    pub(super) pass: &'a Pass<'a>,
    pub(super) asker: &'r Asker<'a>,
    pub(super) reaper: &'r mut Reaper<'a>,
    pub(super) limit: &'r Dataset,
    /// Those under the limit.
    pub(super) donors: &'r [&'a Donor<'a>],
    pub(super) is_dry_run: bool,
    /// The latest measurement of the pool.
    pub(super) capacity: &'r mut Capacity,
    pub(super) root_guid: u64,
    /// That of the limit. It is taken once, so that a percentage stays one target.
    pub(super) size: u64,
}

impl<'r, 'a> Relief<'r, 'a> {
    /// On a halt, it gives the need that it was working on.
    pub(super) async fn relieve(&mut self) -> Result<(), (Need<'r>, Halt)> {
        self.warn_of_futile_targets();
        let mut tried = BTreeSet::new();
        let mut unmet: Option<Need> = None;
        loop {
            // As one need is met, another dataset may turn out to be the worst off.
            let mut needs = self.needs(self.donors, Terms::Accepted).into_iter();
            let is_new = |need: &Need| tried.insert((need.wanted, need.dataset.clone()));
            let Some(need) = needs.find(is_new) else {
                break;
            };
            let givers = self.givers(&need, unmet.as_ref());
            match self.meet(&need, &givers).await {
                Ok(true) => {}
                Ok(false) => unmet = unmet.or(Some(need)),
                Err(halt) => return Err((need, halt)),
            }
        }
        let Some(need) = unmet.filter(|need| need.shortfall(self.capacity).is_some()) else {
            self.forget_stall_if(|_| false);
            return Ok(());
        };
        let why = format!(
            "nothing more that would help may be given up. Most is used by {}. Free some of that, add \
             space, or lower the target or the minimum",
            users::describe_largest(&self.capacity.space, self.limit)
        );
        Err((need, Halt::Refusal(why)))
    }

    pub(super) fn needs(&self, donors: &[&Donor], terms: Terms) -> Vec<Need<'r>> {
        let mut needs = need::find(self.capacity, self.limit, self.size, donors, terms);
        needs.retain(|need| !need.is_futile(self.capacity, self.size));
        needs
    }

    fn warn_of_futile_targets(&self) {
        let needs = need::find(
            self.capacity,
            self.limit,
            self.size,
            self.donors,
            Terms::Proposed,
        );
        if needs
            .iter()
            .any(|need| need.is_futile(self.capacity, self.size))
        {
            let what = if is_root(self.limit) { "pool" } else { "quota" };
            let message = format!(
                "its {what} is no larger than the free-space target, so it gives up nothing for that. \
                 State the target as a percentage"
            );
            let reporter = &self.pass.reporter;
            reporter.warn(Some(self.limit), "free-space-short", message);
        }
    }

    /// Those whose own target is no lower than the need's.
    fn givers(&self, need: &Need, unmet: Option<&Need>) -> Vec<&'a Donor<'a>> {
        let mut givers = self.donors.to_vec();
        givers.retain(|donor| donor.wants(self.size, Terms::Accepted) >= need.wanted);
        if unmet.is_some_and(|unmet| unmet.wanted == need.wanted) {
            // All have given what they could, but for what this dataset's reservations kept back.
            let reservations = self.capacity.reservations_over(&need.dataset, self.limit);
            let outermost = reservations.last().map(|(name, _)| name);
            givers.retain(|donor| outermost.is_some_and(|top| donor.dataset().is_within(top)));
        }
        givers
    }

    /// Gives up history for one need. Says `false` if `givers` have too little.
    async fn meet(&mut self, need: &Need<'_>, givers: &[&'a Donor<'a>]) -> Result<bool, Halt> {
        let pass = self.pass;
        for _ in 0..MOST_PLANS {
            let Some(shortfall) = self.still_to_free(need) else {
                break;
            };
            self.check_it_may_help(need)?;
            let mut sources = self.gather(need, givers, Terms::Accepted).await?;
            let steps = plan::plan(pass.zfs, self.capacity, need, shortfall, &mut sources).await?;
            if steps.is_empty() {
                return Ok(pass.stop.is_cancelled());
            }
            let helped = self.carry_out(steps, need, shortfall).await?;
            if need.shortfall(self.capacity).is_none() {
                self.forget_stall_if(|dataset| helped.contains(dataset));
            }
        }
        if self.still_to_free(need).is_some() {
            let why = "it fills as fast as history is given up; the next pass goes on";
            pass.reporter
                .warn(None, "free-space-short", need.explain(self.capacity, why));
        } else {
            self.check_freeing_drains(need).await?;
        }
        Ok(true)
    }

    /// `None` also if the pass has been told to stop.
    pub(super) fn still_to_free(&self, need: &Need) -> Option<u64> {
        let shortfall = need.shortfall(self.capacity);
        shortfall.filter(|_| !self.pass.stop.is_cancelled())
    }

    /// What is being freed may be waited for, if it shrinks fast enough to end the lack in good time.
    async fn check_freeing_drains(&mut self, need: &Need<'_>) -> Result<(), Halt> {
        let mut drained = 0_u64;
        for _ in 0..SECONDS_TO_WAIT {
            let lack = need.lack(self.capacity).unwrap_or(0);
            let in_good_time =
                drained.saturating_mul(PATIENCE.as_secs() / u64::from(SECONDS_TO_WAIT));
            if in_good_time >= lack || self.is_dry_run || self.pass.stop.is_cancelled() {
                return Ok(());
            }
            let freeing = self.capacity.freeing(self.limit);
            self.measure_in_a_second().await?;
            drained =
                drained.saturating_add(freeing.saturating_sub(self.capacity.freeing(self.limit)));
        }
        Err(Halt::Doubt(format!(
            "the {} that it is freeing do not shrink, or too slowly. No history goes in their place. Look \
             at `zpool get freeing,leaked` and `zpool status`",
            describe_bytes(self.capacity.freeing(self.limit))
        )))
    }

    pub(super) fn check_it_may_help(&self, need: &Need) -> Result<(), Halt> {
        if self.capacity.is_held_by_checkpoint(self.limit) {
            let why = "its pool has a checkpoint, under which destroying may free nothing. Discard \
                       that with `zpool checkpoint -d`";
            return Err(Halt::Refusal(why.into()));
        }
        self.check_stall(&need.measured_at(self.capacity))
    }

    /// What the memory knows a limit by. Pools of several hosts, or disks, may have one name.
    pub(super) fn key(&self, limit: &Dataset) -> String {
        limit
            .as_str()
            .replacen(limit.pool(), &self.root_guid.to_string(), 1)
    }

    pub(super) async fn measure(&mut self) -> Result<(), Halt> {
        *self.capacity = Capacity::new(self.pass.zfs.space(self.limit.pool()).await?);
        Ok(())
    }

    pub(super) async fn measure_in_a_second(&mut self) -> Result<(), Halt> {
        self.pass.clock.sleep(Duration::from_secs(1)).await;
        self.measure().await
    }
}
