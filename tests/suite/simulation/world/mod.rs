//! What happens to a host between its passes, and the person who looks after it.

mod changes;
mod data;
mod life;
mod replication;
mod troubles;

use fastrand::Rng;

use self::{
    data::Data,
    troubles::{Trouble, Troubles, pick_mishap},
};
use super::{
    mishap::{Lie, Mishap},
    observed::{Circumstances, Report},
    setup::{Link, Replication, Setup, TANK},
    storage::{PoolState, Storage},
    tally::Tally,
    terms::{DAY, HOUR},
};

/// In 2011. A floor goes by the earlier of this clock and the real one, so this must lie in the past.
const FIRST_NOON: i64 = 15_000 * DAY + 12 * HOUR;
/// No trouble begins sooner, so that the host has a history to lose.
const QUIET_DAYS: u32 = 15;

pub struct World<'a> {
    setup: &'a Setup,
    pub storage: Storage,
    rng: Rng,
    troubles: Troubles<'a>,
    data: Data,
    /// For so many more days, every send fails.
    days_without_sends: u32,
    /// Whether a day has passed with the power off, and no pass since.
    was_off: bool,
    /// What the last pass asked a person for.
    wants_consent: bool,
    wants_acceptance: bool,
}

impl<'a> World<'a> {
    pub fn new(setup: &'a Setup, storage: Storage) -> Self {
        Self {
            setup,
            storage,
            rng: Rng::with_seed(!setup.seed),
            troubles: Troubles::new(setup),
            data: Data::default(),
            days_without_sends: 0,
            was_off: false,
            wants_consent: false,
            wants_acceptance: false,
        }
    }

    /// Gives the passes that run at the end of it.
    pub fn live_a_day(&mut self, day: u32, tally: &mut Tally) -> Vec<Circumstances> {
        // Passes come a little more or less than a day apart, on either side of a wait's end.
        let true_time = FIRST_NOON + i64::from(day) * DAY + self.rng.i64(0..HOUR / 2);
        let may_go_wrong = !self.setup.is_calm && day >= QUIET_DAYS;
        if may_go_wrong {
            self.troubles
                .come_and_go(&mut self.storage, true_time, &mut self.rng);
        }
        let now = true_time + self.troubles.clock_error;
        self.storage.pool_of_mut(TANK).state = self.troubles.state_of_tank();
        if self.troubles.has(Trouble::PowerOff) {
            self.was_off = true;
            return Vec::new();
        }
        if self.storage.is_reachable(TANK) {
            let days_between_renames = if self.troubles.has(Trouble::Slip) {
                5
            } else {
                60
            };
            if self.rng.u8(..days_between_renames) == 0 {
                changes::rename_mail(self.setup, &mut self.storage);
                tally.count("renamed");
            }
            self.use_the_datasets(now);
            self.replicate(day, now, tally);
        }
        if !day.is_multiple_of(self.setup.days_between_passes) {
            return Vec::new();
        }
        let mut mishap = None;
        if may_go_wrong && !self.troubles.has(Trouble::DestroysDenied) {
            mishap = pick_mishap(self.setup, &mut self.rng);
        }
        self.plan_passes(now, mishap)
    }

    pub fn read_report(&mut self, report: &Report) {
        self.wants_consent = report.has_refused("brake");
        self.wants_acceptance = report.has_warned("policy-change-waiting");
        if report.has_warned("history-given-up") || report.has_refused("space") {
            self.data.note_shortage();
        }
    }

    fn use_the_datasets(&mut self, now: i64) {
        let setup = self.setup;
        let storage = &mut self.storage;
        let rng = &mut self.rng;
        for dataset in setup.pruned() {
            life::let_go(storage, dataset, rng);
        }
        if let Some(limit) = setup.limit {
            let has_ransomware = self.troubles.has(Trouble::Ransomware);
            self.data.change(setup, limit, storage, has_ransomware, rng);
        }
        for &dataset in &setup.sources {
            if !self.troubles.has(Trouble::TimerStops) {
                life::run_timer(setup, storage, dataset, now, rng);
            }
            life::meddle(setup, storage, dataset, now, rng);
        }
    }

    fn replicate(&mut self, day: u32, now: i64, tally: &mut Tally) {
        let setup = self.setup;
        self.days_without_sends = self.days_without_sends.saturating_sub(1);
        // A backlog that arrives all at once may rightly set off the brake of a backup.
        let may_lag = !setup.is_calm || setup.replication != Replication::PrunedBackup;
        if may_lag && day >= QUIET_DAYS && self.rng.u8(..45) == 0 {
            self.days_without_sends = self.rng.u32(2..25);
        }
        let has_swapped = self.swap_disks(day);
        for &link in &setup.links {
            if setup.replication == Replication::Syncoid {
                replication::take_syncoid_snapshot(&mut self.storage, link, now - HOUR);
            }
            if !self.storage.is_reachable(link.replica)
                || self.troubles.has(Trouble::StrangerAsReplica)
            {
                continue;
            }
            if self.days_without_sends > 0 {
                self.fail_to_send(link);
                continue;
            }
            let has_a_base = replication::base(&self.storage, link).is_some();
            tally.count_if(has_swapped && has_a_base, "send: to a disk that was away");
            replication::send(setup, &mut self.storage, link, tally);
            if setup.replication == Replication::Syncoid {
                replication::clear_syncoid_snapshots(&mut self.storage, link);
            }
        }
    }

    /// Says whether it did. Disks with names of their own are both there for the first days, so that a
    /// pass sees each.
    fn swap_disks(&mut self, day: u32) -> bool {
        if self.setup.replication != Replication::Rotated
            || day % 7 != 3
            || self.troubles.has(Trouble::ReplicaAway)
        {
            return false;
        }
        let [_, even, odd] = &mut self.storage.pools[..] else {
            panic!("a host with rotated disks has three pools");
        };
        if even.state == PoolState::Imported {
            even.state = PoolState::Exported;
            odd.state = PoolState::Imported;
        } else {
            even.state = PoolState::Imported;
            odd.state = PoolState::Exported;
        }
        true
    }

    /// Meanwhile, someone may destroy the base's snapshot, trusting in its bookmark.
    fn fail_to_send(&mut self, link: Link) {
        if self.setup.replication != Replication::Syncoid && self.rng.u8(..8) == 0 {
            replication::interrupt(&mut self.storage, link);
        }
        if self.rng.u8(..8) == 0
            && let Some(base) = replication::base(&self.storage, link)
            && base.is_snapshot
            && !base.is_in_use()
        {
            let mut versions = self.storage.datasets[link.source].versions.iter();
            if versions.any(|own| own.guid == base.guid && !own.is_snapshot) {
                self.storage.remove(link.source, |own| own.is(&base));
            }
        }
    }

    fn plan_passes(&mut self, now: i64, mishap: Option<Mishap>) -> Vec<Circumstances> {
        let was_off = std::mem::take(&mut self.was_off);
        let troubles = &self.troubles;
        let has_backlog =
            self.days_without_sends > 0 && self.setup.replication == Replication::PrunedBackup;
        let first = Circumstances {
            now,
            is_clock_wrong: troubles.clock_error != 0,
            configuration: troubles.configuration(&mut self.rng),
            allows_mass_destroy: self.wants_consent && self.rng.u8(..3) == 0,
            accepts_policy: self.wants_acceptance && self.rng.u8(..10) == 0,
            is_disk_full: troubles.has(Trouble::DiskFull),
            denies_destroys: troubles.has(Trouble::DestroysDenied),
            runs_mistyped_command: troubles.has(Trouble::MistypedCommand),
            damages_memory: troubles.has(Trouble::DamagedMemory),
            is_troubled: troubles.has_any() || mishap.is_some() || has_backlog || was_off,
            mishap,
        };
        let mut passes = vec![first.clone()];
        if mishap == Some(Mishap::Lie(Lie::Nibbles)) || first.denies_destroys {
            for minutes in [10, 20, 30] {
                passes.push(Circumstances {
                    now: now + minutes * 60,
                    allows_mass_destroy: false,
                    damages_memory: false,
                    ..first.clone()
                });
            }
        }
        passes
    }
}
