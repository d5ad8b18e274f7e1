//! Frees space under one limit, step by step, measuring after each.

use std::{collections::BTreeSet, time::Duration};

use super::{
    capacity::{Capacity, is_root},
    donor::{Donor, Terms},
    doubt::{Doubts, Halt},
    gain::{self, Gain},
    need::{self, Need},
    plan::{self, Piece, Step},
    sources, step, tally,
};
use crate::{
    free_space::describe_bytes,
    pass::{
        asker::Asker,
        context::Pass,
        long_wait::{self, Subject},
        policy_change::Standing,
        reaper::Reaper,
    },
    zfs::Dataset,
};

/// An estimate can be a little off, and others go on writing, so a plan may need a second one.
const MOST_PLANS: u32 = 4;
/// ZFS frees in the background, and its figures follow a transaction group or two later.
const SECONDS_TO_WAIT: u32 = 15;

pub(super) struct Relief<'r, 'a> {
    pub(super) pass: &'a Pass<'a>,
    pub(super) asker: &'r Asker<'a>,
    pub(super) reaper: &'r mut Reaper<'a>,
    pub(super) limit: &'r Dataset,
    /// Those under the limit. Either all are dry runs, or none is.
    pub(super) donors: &'r [&'a Donor<'a>],
    /// The latest measurement of the pool.
    pub(super) capacity: &'r mut Capacity,
    pub(super) doubts: Doubts<'a>,
}

impl<'r, 'a> Relief<'r, 'a> {
    pub(super) async fn relieve(&mut self) -> Result<(), Halt> {
        if self.donors.iter().any(|donor| donor.target.retry) {
            self.doubts.forget_stall();
        }
        self.warn_of_futile_targets();
        let mut tried = BTreeSet::new();
        let mut unmet: Option<Need> = None;
        // As one need is met, another dataset may turn out to be the worst off.
        while let Some(need) = self
            .needs(self.donors, Terms::Accepted)
            .into_iter()
            .find(|need| tried.insert((need.wanted, need.dataset.clone())))
        {
            let mut givers = self.donors.to_vec();
            givers.retain(|donor| donor.wants(need.size, Terms::Accepted) >= need.wanted);
            if unmet
                .as_ref()
                .is_some_and(|unmet| unmet.wanted == need.wanted)
            {
                // All have given what they could. Only what a shared reservation kept back is left.
                let shared = self
                    .capacity
                    .reservations_over(&need.dataset, self.limit)
                    .last();
                givers
                    .retain(|donor| shared.is_some_and(|(top, _)| donor.dataset().is_within(top)));
            }
            if !self.meet(&need, &givers).await? {
                unmet.get_or_insert(need);
            }
        }
        if tried.is_empty() {
            self.doubts.forget_old_stall();
        }
        match unmet.filter(|need| need.shortfall(self.capacity).is_some()) {
            Some(need) => Err(Halt::refusal(format!(
                "{}, and nothing more that would help may be given up. Most is used by {}. Free some \
                 of that, add space, or lower the target or the minimum",
                need.describe(self.capacity),
                self.capacity.describe_users(self.limit)
            ))),
            None => Ok(()),
        }
    }

    /// Leaves out the targets that not even an empty limit would meet.
    fn needs(&self, donors: &[&Donor], terms: Terms) -> Vec<Need<'r>> {
        let mut needs = need::find(self.capacity, self.limit, donors, terms);
        needs.retain(|need| need.wanted < need.size);
        needs
    }

    fn warn_of_futile_targets(&self) {
        let needs = need::find(self.capacity, self.limit, self.donors, Terms::Proposed);
        if needs.iter().any(|need| need.wanted >= need.size) {
            let what = if is_root(self.limit) { "pool" } else { "quota" };
            let message = format!(
                "its {what} is no larger than the free-space target, so it gives up nothing for that. \
                 State the target as a percentage"
            );
            self.pass
                .reporter
                .warn(Some(self.limit), "free-space-short", message);
        }
    }

    /// Gives up history of `givers` for one need. Says `false` if they have too little.
    async fn meet(&mut self, need: &Need<'_>, givers: &[&'a Donor<'a>]) -> Result<bool, Halt> {
        let pass = self.pass;
        self.check_freeing_drains(need).await?;
        for plans in 0..=MOST_PLANS {
            if pass.stop.is_cancelled() {
                return Ok(true);
            }
            let Some(shortfall) = need.shortfall(self.capacity) else {
                if plans > 0 {
                    self.doubts.forget_stall();
                }
                return Ok(true);
            };
            if plans == MOST_PLANS {
                break;
            }
            self.check_checkpoint(need)?;
            self.doubts.check_stall(&need.describe(self.capacity))?;
            let mut sources = sources::gather(
                pass,
                self.asker,
                self.capacity,
                need,
                givers,
                Terms::Accepted,
            )
            .await?;
            let steps = plan::plan(pass.zfs, self.capacity, need, shortfall, &mut sources).await?;
            if steps.is_empty() {
                return Ok(pass.stop.is_cancelled());
            }
            self.carry_out(steps, need, shortfall).await?;
        }
        let message = format!(
            "{}: it fills as fast as history is given up; the next pass goes on",
            need.describe(self.capacity)
        );
        pass.reporter.warn(None, "free-space-short", message);
        Ok(true)
    }

    /// What is being freed counts as free only while it can be seen to shrink.
    async fn check_freeing_drains(&mut self, need: &Need<'_>) -> Result<(), Halt> {
        let available = self.capacity.available(&need.dataset, self.limit);
        if self.is_dry_run() || available.is_none_or(|available| available >= need.wanted) {
            return Ok(());
        }
        for _ in 0..SECONDS_TO_WAIT {
            let freeing = self.capacity.freeing(self.limit);
            if freeing == 0 || self.pass.stop.is_cancelled() {
                return Ok(());
            }
            self.measure_in_a_second().await?;
            if self.capacity.freeing(self.limit) < freeing {
                return Ok(());
            }
        }
        Err(Halt::Doubt(format!(
            "{}, but the {} that it is freeing do not shrink, so giving up history would not help. \
             Look at `zpool get freeing,leaked` and `zpool status`",
            need.describe(self.capacity),
            describe_bytes(self.capacity.freeing(self.limit))
        )))
    }

    fn check_checkpoint(&self, need: &Need) -> Result<(), Halt> {
        if !self.capacity.is_held_by_checkpoint(self.limit) {
            return Ok(());
        }
        Err(Halt::refusal(format!(
            "{}, but its pool has a checkpoint, under which destroying frees nothing. Discard that \
             with `zpool checkpoint -d`",
            need.describe(self.capacity)
        )))
    }

    async fn carry_out(
        &mut self,
        steps: Vec<Step<'_, 'a>>,
        need: &Need<'_>,
        shortfall: u64,
    ) -> Result<(), Halt> {
        // A snapshot that stayed may hold the blocks of the newer ones, so those stay too.
        let mut held_up = BTreeSet::new();
        for mut step in steps {
            if need.shortfall(self.capacity).is_none() || self.pass.stop.is_cancelled() {
                return Ok(());
            }
            self.check_checkpoint(need)?;
            step.retain(|piece| !held_up.contains(piece.source.donor.dataset()));
            if !step.is_empty() && !self.take(&step, need, shortfall).await? {
                sources::check_none_dropped_out(self.pass, self.capacity, need, false)?;
                held_up.extend(step.iter().map(|piece| piece.source.donor.dataset()));
            }
        }
        if held_up.is_empty()
            || need.shortfall(self.capacity).is_none()
            || self.pass.stop.is_cancelled()
        {
            return Ok(());
        }
        Err(Halt::Doubt(format!(
            "{}, but a snapshot whose turn it is could not go, and newer ones do not go in its place. \
             Look for a zfs send that is still running",
            need.describe(self.capacity)
        )))
    }

    /// Takes one step, and fails if it shows no gain. Says whether all its snapshots went.
    async fn take(
        &mut self,
        step: &[Piece<'_, 'a>],
        need: &Need<'_>,
        shortfall: u64,
    ) -> Result<bool, Halt> {
        let pass = self.pass;
        let mut condemned = Vec::new();
        let mut promised = 0_u64;
        for piece in step {
            condemned.extend(step::condemn(piece, self.limit, shortfall));
            step::note_given_up(pass, piece);
            promised = promised.saturating_add(piece.helpful);
        }
        let planned = condemned.len() as u64;
        let destroyed_before = pass.reporter.totals().destroyed;
        self.doubts.begin_step(promised);
        let reaped = self.reaper.reap(condemned).await;
        let destroyed = pass.reporter.totals().destroyed - destroyed_before;
        tally::add(pass, self.limit, destroyed);
        if destroyed < planned {
            self.doubts.clear_step();
        }
        reaped.map_err(|failure| Halt::Problem(failure.into()))?;
        if self.is_dry_run() {
            for piece in step {
                self.capacity
                    .pretend_freed(piece.source.donor.dataset(), piece.bytes);
            }
            return Ok(true);
        }

        let before = self.capacity.clone();
        self.measure().await?;
        if destroyed < planned {
            return Ok(false);
        }
        match self.await_gain(step, need, &before).await? {
            Some(gain) if !gain.is_shown && !self.capacity.is_held_by_checkpoint(self.limit) => {
                Err(self
                    .doubts
                    .fail_step(&need.describe(self.capacity), promised, &gain))
            }
            _ => {
                self.doubts.clear_step();
                Ok(true)
            }
        }
    }

    async fn await_gain(
        &mut self,
        step: &[Piece<'_, 'a>],
        need: &Need<'_>,
        before: &Capacity,
    ) -> Result<Option<Gain>, Halt> {
        for second in 0..SECONDS_TO_WAIT {
            // A listing is not of one moment, so a miss gets a second look.
            let is_open = |gain: &Gain| gain.may_lag || !gain.is_shown && second == 0;
            let gain = gain::of(step, need, before, self.capacity);
            if !gain.as_ref().is_some_and(is_open) || self.pass.stop.is_cancelled() {
                break;
            }
            self.measure_in_a_second().await?;
        }
        Ok(gain::of(step, need, before, self.capacity))
    }

    /// Says that space is short while a new minimum or target waits, and what will go after that.
    pub(super) async fn announce(&self) -> Result<(), Halt> {
        let pass = self.pass;
        let end_of_wait = |donor: &Donor| match donor.standing {
            Standing::Waiting { until, .. } => Some(until),
            _ => None,
        };
        let mut waiting = self.donors.to_vec();
        waiting.retain(|donor| end_of_wait(donor).is_some());
        let needs = self.needs(&waiting, Terms::Proposed).into_iter();
        let unmet = needs.filter_map(|need| Some((need.shortfall(self.capacity)?, need)));
        let worst = unmet.max_by_key(|&(shortfall, _)| shortfall);
        let until = waiting.iter().filter_map(|donor| end_of_wait(donor)).min();
        let (Some((shortfall, need)), Some(until)) = (worst, until) else {
            return Ok(());
        };
        let message = format!(
            "{}, but its free-space target or minimum is new or changed, and waits until {until}. If \
             space will not last so long, run once with --accept-policy",
            need.describe(self.capacity)
        );
        pass.reporter.warn(None, "free-space-short", message);

        let mut sources = sources::gather(
            pass,
            self.asker,
            self.capacity,
            &need,
            &waiting,
            Terms::Proposed,
        )
        .await?;
        let steps = plan::plan(pass.zfs, self.capacity, &need, shortfall, &mut sources).await?;
        let mut pieces: Vec<Piece> = steps.into_iter().flatten().collect();
        pieces.sort_by_key(|piece| piece.source.donor.dataset());
        for of_dataset in
            pieces.chunk_by(|a, b| a.source.donor.dataset() == b.source.donor.dataset())
        {
            let donor = of_dataset[0].source.donor;
            let going = of_dataset.iter().flat_map(Piece::snapshots);
            let names: Vec<&str> = going.map(|each| each.order.target.name()).collect();
            let until = end_of_wait(donor).unwrap_or(until);
            long_wait::note_waiting(pass, donor.assignment, Subject::Target, &names, until);
        }
        Ok(())
    }

    fn is_dry_run(&self) -> bool {
        self.donors.iter().any(|donor| donor.is_dry_run())
    }

    async fn measure(&mut self) -> Result<(), Halt> {
        *self.capacity = Capacity::new(self.pass.zfs.space(self.limit.pool()).await?);
        Ok(())
    }

    async fn measure_in_a_second(&mut self) -> Result<(), Halt> {
        self.pass.clock.sleep(Duration::from_secs(1)).await;
        self.measure().await
    }
}
