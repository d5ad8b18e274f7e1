//! Frees space at one limit, step by step, measuring after each.

use std::time::Duration;

use super::{
    donor::Donor,
    expendable::{self, Terms},
    limit::{self, Room},
    plan::{self, Share, Source, Step},
    step, tally,
};
use crate::{
    failure::Failure,
    free_space::describe_bytes,
    pass::{
        asker::Asker,
        context::Pass,
        job::{Job, best_jobs},
        lister::Lister,
        long_wait::{self, Subject},
        policy_change::Standing,
        problem::{Check, Problem, Refusal},
        reaper::Reaper,
    },
    state::space::Stall,
    zfs::{Dataset, PoolSpace, Target, ZfsError},
};

/// An estimate can be a little off, and others go on writing, so a plan may need a second one.
const MOST_PLANS: u32 = 4;
/// A step that frees less than this part of what was promised has failed.
const LEAST_PART_FREED: u64 = 4;
/// ZFS frees in the background, and its figures follow a transaction group or two later.
const SECONDS_TO_WAIT_FOR_FREEING: u32 = 12;

pub(super) struct Relief<'r, 'a> {
    pub(super) pass: &'a Pass<'a>,
    pub(super) asker: &'r Asker<'a>,
    pub(super) reaper: &'r mut Reaper<'a>,
    pub(super) limit: &'r Dataset,
    /// The latest measurement of the limit's pool.
    pub(super) space: &'r mut PoolSpace,
}

pub(super) fn failed(error: ZfsError) -> Problem {
    Failure::failed(format!("cannot prune to the free-space target: {error}")).into()
}

impl<'a> Relief<'_, 'a> {
    /// The room at the limit, counting what a dry run pretends to have destroyed.
    pub(super) async fn room(&self, donors: &[&Donor<'a>]) -> Result<Room, Problem> {
        let Some(mut room) = limit::room_at(self.space, self.limit) else {
            return Err(self.refuse(
                "has gone, or a refquota on the pool's root hides how much is free".into(),
            ));
        };
        for donor in donors {
            let pretended = donor.pretended();
            let targets: Vec<&Target> = pretended.iter().collect();
            let bytes = self.pass.zfs.estimate(&targets).await.map_err(failed)?;
            room.free = room.free.saturating_add(bytes);
        }
        Ok(room)
    }

    /// Gives up history of `givers` until `target` bytes are free. `all` has every donor under the limit.
    pub(super) async fn reach(
        &mut self,
        target: u64,
        givers: &[&'a Donor<'a>],
        all: &[&Donor<'a>],
    ) -> Result<(), Problem> {
        let at_first = self.space.clone();
        let mut promised = 0_u64;
        for _ in 0..MOST_PLANS {
            let room = self.room(all).await?;
            if room.free >= target || self.pass.stop.is_cancelled() {
                return Ok(());
            }
            let figures = format!(
                "has {} free, and should have {}",
                describe_bytes(room.free),
                describe_bytes(target)
            );
            self.check_it_can_help(&figures)?;
            let mut sources = self.sources(givers, Terms::Accepted).await?;
            let steps = plan::plan(self.pass.zfs, &mut sources, target - room.free)
                .await
                .map_err(failed)?;
            if steps.is_empty() {
                return Err(self.refuse(format!(
                    "{figures}, and nothing more that would help may be given up. Most is used by \
                     {}. Free some of that, add space, or lower the target or the minimum",
                    limit::describe_users(self.space, self.limit)
                )));
            }
            let more = self.carry_out(&sources, &steps, target, room.free).await?;
            promised = promised.saturating_add(more);
        }
        if self.room(all).await?.free < target {
            // Steps that are each too small to judge must not add up to a loss in every pass.
            self.check_freed(&at_first, promised).await?;
            let message =
                "it fills as fast as history is given up; the next pass goes on".to_owned();
            self.pass
                .reporter
                .warn(Some(self.limit), "free-space-short", message);
        }
        Ok(())
    }

    /// Says what will go when the wait for a new minimum or target ends.
    pub(super) async fn announce(
        &self,
        shortfall: u64,
        givers: &[&'a Donor<'a>],
    ) -> Result<(), Problem> {
        let mut sources = self.sources(givers, Terms::Proposed).await?;
        let steps = plan::plan(self.pass.zfs, &mut sources, shortfall)
            .await
            .map_err(failed)?;
        for (source, share) in sources.iter().zip(steps.last().into_iter().flatten()) {
            if let Standing::Waiting { until, .. } = source.donor.standing {
                let going = source.offer.expendable[..share.count].iter();
                let names: Vec<&str> = going.map(|each| each.order.target.name()).collect();
                let assignment = source.donor.assignment;
                long_wait::note_waiting(self.pass, assignment, Subject::Target, &names, until);
            }
        }
        Ok(())
    }

    fn check_it_can_help(&self, figures: &str) -> Result<(), Problem> {
        if self.space.has_checkpoint {
            return Err(self.refuse(format!(
                "{figures}, but its pool has a checkpoint, under which destroying frees nothing. \
                 Discard that with `zpool checkpoint -d`"
            )));
        }
        match self
            .pass
            .memory
            .borrow()
            .space
            .stalls
            .get(self.limit.as_str())
        {
            Some(stall) => Err(self.refuse(format!("{figures}, but {}", describe_stall(stall)))),
            None => Ok(()),
        }
    }

    /// Lists each dataset afresh. One whose replica is in doubt gives nothing. If one cannot be listed
    /// or decided, the limit is refused, since the others would give newer history in its place.
    async fn sources(
        &self,
        givers: &[&'a Donor<'a>],
        terms: Terms,
    ) -> Result<Vec<Source<'a>>, Problem> {
        let mut lister = Lister::new(self.pass);
        let mut sources = Vec::new();
        for &donor in givers {
            let listed = lister
                .list_some(&mut vec![donor.assignment])
                .await
                .map_err(failed)?;
            // While it is not known what a replica needs, nothing may go.
            let Some(listed) = listed.into_iter().find(|listed| listed.doubt.is_none()) else {
                continue;
            };
            match expendable::find(self.pass, self.asker, donor, listed.listing, terms).await {
                Ok(offer) => sources.push(Source::new(donor, offer)),
                Err(problem) => {
                    self.pass
                        .reporter
                        .problem(Some(donor.assignment.place()), problem);
                    return Err(self.refuse_until_mended());
                }
            }
        }
        if self.lacks_a_giver(givers) {
            return Err(self.refuse_until_mended());
        }
        Ok(sources)
    }

    /// Whether a dataset that would give beside `givers` has dropped out of the pass.
    fn lacks_a_giver(&self, givers: &[&Donor]) -> bool {
        let is_dry_run = givers.iter().any(|donor| donor.is_dry_run());
        let would_give = |job: &&Job| job.space.is_some() && job.dry_run == is_dry_run;
        let roll = self.pass.roll.borrow();
        self.space
            .datasets
            .keys()
            .filter(|dataset| dataset.is_within(self.limit) && roll.has_dropped_out(dataset))
            .any(|dataset| {
                best_jobs(&self.pass.settings.jobs, dataset)
                    .iter()
                    .any(would_give)
            })
    }

    fn refuse_until_mended(&self) -> Problem {
        self.refuse("is short of space, and gives up nothing until that is mended".into())
    }

    /// Gives the bytes that the steps which were carried out whole should have freed.
    async fn carry_out(
        &mut self,
        sources: &[Source<'a>],
        steps: &[Step],
        target: u64,
        free: u64,
    ) -> Result<u64, Problem> {
        let is_dry_run = sources.iter().any(|source| source.donor.is_dry_run());
        let mut carried_out = 0_u64;
        let mut done = &vec![Share::default(); sources.len()];
        for step in steps {
            let mut condemned = Vec::new();
            for (index, source) in sources.iter().enumerate() {
                condemned.extend(step::condemn(
                    source,
                    done[index],
                    step[index],
                    self.limit,
                    target - free,
                ));
                step::note_given_up(self.pass, source, done[index], step[index]);
            }
            let promised = plan::total(step).saturating_sub(plan::total(done));
            done = step;
            let planned = condemned.len() as u64;
            let destroyed_before = self.pass.reporter.totals().destroyed;
            self.reaper.reap(condemned).await?;
            if is_dry_run {
                continue;
            }

            let destroyed = self.pass.reporter.totals().destroyed - destroyed_before;
            tally::add(self.pass, self.limit, destroyed);
            let before = self.space.clone();
            *self.space = self.measure().await?;
            // What stayed may hold the blocks of the rest, so the plan no longer holds.
            if destroyed < planned {
                break;
            }
            carried_out = carried_out.saturating_add(promised);
            if promised >= plan::MEASURABLE {
                self.check_freed(&before, promised).await?;
            }
            if self.space.has_checkpoint || self.room(&[]).await?.free >= target {
                break;
            }
        }
        Ok(carried_out)
    }

    /// If far less was freed than promised, that is remembered, so that the next pass does not lose
    /// more history in the same way.
    async fn check_freed(&mut self, before: &PoolSpace, promised: u64) -> Result<(), Problem> {
        let mut freed = 0;
        for _ in 0..SECONDS_TO_WAIT_FOR_FREEING {
            freed = limit::freed(before, self.space, self.limit, promised);
            if freed >= promised / LEAST_PART_FREED || self.space.has_checkpoint {
                return Ok(());
            }
            self.pass.clock.sleep(Duration::from_secs(1)).await;
            *self.space = self.measure().await?;
        }
        let stall = Stall {
            at: self.pass.clock.now().into(),
            promised,
            freed,
        };
        self.pass
            .memory
            .borrow_mut()
            .space
            .stalls
            .insert(self.limit.to_string(), stall);
        Err(self.refuse(format!("is short of space, but {}", describe_stall(&stall))))
    }

    async fn measure(&self) -> Result<PoolSpace, Problem> {
        self.pass.zfs.space(self.limit.pool()).await.map_err(failed)
    }

    fn refuse(&self, what: String) -> Problem {
        Refusal::new(Check::Space, format!("{} {what}", self.limit)).into()
    }
}

fn describe_stall(stall: &Stall) -> String {
    format!(
        "history that was given up at {} freed only {} of the {} that ZFS promised, so no more is. \
         Look for deduplication, cloned blocks or a reservation. To try again, run once with \
         --accept-policy",
        stall.at,
        describe_bytes(stall.freed),
        describe_bytes(stall.promised)
    )
}
