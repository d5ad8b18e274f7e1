//! Carries out a plan, and measures after each step.

use std::collections::BTreeSet;

use super::{
    capacity::Capacity,
    doubt::Halt,
    gain::{self, Gain},
    need::Need,
    orders,
    plan::{NEXT_TO_NOTHING, Piece, Step},
    relief::{Relief, SECONDS_TO_WAIT},
    tally,
};

impl<'a> Relief<'_, 'a> {
    /// Gives the datasets whose history has shown a gain.
    pub(super) async fn carry_out(
        &mut self,
        steps: Vec<Step<'_, 'a>>,
        need: &Need<'_>,
        shortfall: u64,
    ) -> Result<BTreeSet<&'a str>, Halt> {
        let mut helped = BTreeSet::new();
        // A snapshot that stayed may hold the blocks of the newer ones, so those stay too.
        let mut held_up = BTreeSet::new();
        for mut step in steps {
            step.retain(|piece| !held_up.contains(piece.dataset()));
            if step.is_empty() || self.still_to_free(need).is_none() {
                continue;
            }
            self.check_it_may_help(need)?;
            if self.take(&step, need, shortfall).await? {
                helped.extend(step.iter().map(|piece| piece.dataset().as_str()));
            } else {
                self.check_none_dropped_out(need)?;
                held_up.extend(step.iter().map(Piece::dataset));
            }
        }
        if held_up.is_empty() || self.still_to_free(need).is_none() {
            return Ok(helped);
        }
        let why = "a snapshot whose turn it is could not go, and newer ones do not go in its place. \
                   Look for a zfs send that is still running";
        Err(Halt::Doubt(why.into()))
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
            condemned.extend(orders::condemn(piece, self.limit, shortfall));
            orders::note_given_up(pass, piece);
            promised = promised.saturating_add(piece.helpful);
        }
        let planned = condemned.len() as u64;
        let destroyed_before = pass.reporter.totals().destroyed;
        let measured_at = &need.measured_at(self.capacity);
        let earlier_stall = self.stall(measured_at);
        let largest = step.iter().max_by_key(|piece| piece.helpful);
        let stall = self.begin_step(
            measured_at,
            largest.map_or(self.limit, Piece::dataset),
            promised,
        );
        let reaped = self.reaper.reap(condemned).await;
        let destroyed = pass.reporter.totals().destroyed - destroyed_before;
        tally::add(pass, &self.key(self.limit), self.limit, destroyed);
        if destroyed == 0 {
            self.store_stall(measured_at, earlier_stall.clone());
        }
        reaped.map_err(Halt::Failure)?;
        if self.is_dry_run {
            for piece in step {
                self.capacity.pretend_freed(piece.dataset(), piece.bytes);
            }
            return Ok(true);
        }

        let before = self.capacity.clone();
        self.measure().await?;
        let is_whole = destroyed == planned;
        let gain = self
            .await_gain(|after| gain::of(step, is_whole, need, &before, after))
            .await?;
        // A checkpoint that was made meanwhile explains it, and has a refusal of its own.
        let is_explained = self.capacity.is_held_by_checkpoint(self.limit);
        // The pool's own metadata can hide the small last step of a plan.
        let has_ended_it = promised < NEXT_TO_NOTHING && need.shortfall(self.capacity).is_none();
        if let Some(gain) = gain.filter(|gain| !gain.is_shown && !is_explained && !has_ended_it) {
            return Err(self.fail_step(measured_at, stall, &gain));
        }
        self.store_stall(measured_at, earlier_stall);
        Ok(is_whole)
    }

    async fn await_gain(
        &mut self,
        gain_by: impl Fn(&Capacity) -> Option<Gain>,
    ) -> Result<Option<Gain>, Halt> {
        for second in 0..SECONDS_TO_WAIT {
            // A listing is not of one moment, so a miss gets a second look.
            let is_open = |gain: Gain| gain.may_lag || !gain.is_shown && second == 0;
            if !gain_by(self.capacity).is_some_and(is_open) || self.pass.stop.is_cancelled() {
                break;
            }
            self.measure_in_a_second().await?;
        }
        Ok(gain_by(self.capacity))
    }
}
