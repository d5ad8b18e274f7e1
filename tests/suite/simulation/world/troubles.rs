//! Faults that last for days, and the choice of those that strike one pass.

use std::collections::BTreeMap;

use coppice_proto::v1::ReasonKind;
use fastrand::Rng;

use super::{changes, replication};
use crate::simulation::{
    mishap::{Lie, Mishap, Race},
    setup::{DATA, Replication, Setup, TANK},
    storage::{PoolState, Storage},
    terms::{Configuration, DAY, HOUR, Rule, Target},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trouble {
    /// The configuration is wrong, and is reverted when this ends.
    Slip,
    /// One of two servers has an old file, and each pass meets one of them.
    ServersDisagree,
    /// The child `mail` is destroyed, and made anew.
    NewChild,
    DestroysDenied,
    /// A second command runs, and fails, before each pass.
    MistypedCommand,
    WrongClock,
    TimerStops,
    PowerOff,
    /// The disk of the state directory is full.
    DiskFull,
    DamagedMemory,
    DamagedSnapshot,
    PoolAway,
    /// The replica cannot be reached; or nobody swaps the rotated disks.
    ReplicaAway,
    StrangerAsReplica,
    /// `tank` is pinned, perhaps above a dataset that was received with another value.
    PoolPinned,
    Rollback,
    Checkpoint,
    Ransomware,
}

/// Some are listed more than once, to make them likelier.
const TROUBLES: [Trouble; 26] = [
    Trouble::ServersDisagree,
    Trouble::NewChild,
    Trouble::DestroysDenied,
    Trouble::MistypedCommand,
    Trouble::Slip,
    Trouble::Slip,
    Trouble::Slip,
    Trouble::Slip,
    Trouble::Slip,
    Trouble::WrongClock,
    Trouble::WrongClock,
    Trouble::TimerStops,
    Trouble::PowerOff,
    Trouble::DiskFull,
    Trouble::DamagedMemory,
    Trouble::DamagedSnapshot,
    Trouble::DamagedSnapshot,
    Trouble::PoolAway,
    Trouble::ReplicaAway,
    Trouble::StrangerAsReplica,
    Trouble::PoolPinned,
    Trouble::Rollback,
    Trouble::Rollback,
    Trouble::Checkpoint,
    Trouble::Checkpoint,
    Trouble::Ransomware,
];

/// What is wrong with a host at present.
pub struct Troubles<'a> {
    setup: &'a Setup,
    days_left: BTreeMap<Trouble, i64>,
    /// Without the moves, which are never undone.
    configuration: Configuration,
    /// That of the server with the old file.
    stale: Configuration,
    moves: u32,
    /// How far the host's clock is ahead.
    pub clock_error: i64,
}

impl<'a> Troubles<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        Self {
            setup,
            days_left: BTreeMap::new(),
            configuration: setup.intended.clone(),
            stale: setup.intended.clone(),
            moves: 0,
            clock_error: 0,
        }
    }

    /// What the next pass meets.
    pub fn configuration(&self, rng: &mut Rng) -> Configuration {
        let mut configuration = self.configuration.clone();
        if self.has(Trouble::ServersDisagree) && rng.bool() {
            configuration = self.stale.clone();
        }
        configuration.moves = self.moves;
        configuration
    }

    pub fn has(&self, trouble: Trouble) -> bool {
        self.days_left.contains_key(&trouble)
    }

    pub fn has_any(&self) -> bool {
        !self.days_left.is_empty()
    }

    /// Ends the troubles whose time is up, and may begin one.
    pub fn come_and_go(&mut self, storage: &mut Storage, now: i64, rng: &mut Rng) {
        for (trouble, days) in std::mem::take(&mut self.days_left) {
            if days > 1 {
                self.days_left.insert(trouble, days - 1);
            } else {
                self.end(trouble, storage);
            }
        }
        if rng.u8(..8) == 0 {
            let trouble = rng.choice(TROUBLES).unwrap();
            self.begin(trouble, storage, now, rng);
            self.days_left.insert(trouble, self.pick_days(trouble, rng));
        }
    }

    fn pick_days(&self, trouble: Trouble, rng: &mut Rng) -> i64 {
        match trouble {
            Trouble::DamagedMemory | Trouble::Rollback | Trouble::NewChild => 1,
            Trouble::ServersDisagree => rng.i64(5..12),
            Trouble::Slip => rng.i64(1..=2 * self.setup.delay_days + 3),
            Trouble::TimerStops | Trouble::PowerOff => rng.i64(2..16),
            Trouble::ReplicaAway if self.setup.replication == Replication::Rotated => 14,
            Trouble::Checkpoint | Trouble::Ransomware => rng.i64(4..12),
            _ => rng.i64(1..6),
        }
    }

    fn begin(&mut self, trouble: Trouble, storage: &mut Storage, now: i64, rng: &mut Rng) {
        let setup = self.setup;
        let source = *rng.choice(&setup.sources).unwrap();
        let link = rng.choice(&setup.links).copied();
        match (trouble, link) {
            (Trouble::Slip, _) => {
                self.configuration = slip(&setup.intended, rng);
                // Slips come with other work on the host.
                match rng.u8(..8) {
                    0 => self.moves += 1,
                    1 => drop(self.days_left.insert(Trouble::DestroysDenied, 4)),
                    _ => {}
                }
            }
            (Trouble::ServersDisagree, _) => self.stale = slip(&setup.intended, rng),
            (Trouble::NewChild, _) if setup.replication == Replication::Rotated => {
                changes::make_mail_anew(setup, storage);
            }
            (Trouble::WrongClock, _) => {
                let jump = rng.choice([5 * HOUR, 3 * DAY, 25 * DAY, 60 * DAY]).unwrap();
                self.clock_error = if rng.bool() { jump } else { -jump };
            }
            (Trouble::DamagedSnapshot, Some(link)) if rng.bool() => {
                storage.datasets[link.replica].is_damaged = true;
            }
            (Trouble::DamagedSnapshot, _) => storage.datasets[source].is_damaged = true,
            (Trouble::ReplicaAway, Some(link)) if setup.replication != Replication::Rotated => {
                storage.pool_of_mut(link.replica).state = PoolState::Exported;
            }
            (Trouble::StrangerAsReplica, Some(link)) if storage.is_reachable(link.replica) => {
                replication::replace_with_a_stranger(storage, link, now);
            }
            (Trouble::PoolPinned, _) => {
                storage.datasets[TANK].local_pin = Some("on");
                storage.datasets[DATA].received_pin =
                    rng.choice([None, Some("-"), Some("off")]).unwrap();
            }
            (Trouble::Rollback, _) => {
                let steps_back = rng.usize(..4);
                let first_lost = storage.datasets[source].snapshots().nth_back(steps_back);
                if let Some(txg) = first_lost.map(|snapshot| snapshot.txg) {
                    storage.roll_back(source, txg);
                }
            }
            (Trouble::Checkpoint, _) => {
                storage.pool_of_mut(TANK).checkpoint.get_or_insert(0);
            }
            _ => {}
        }
    }

    fn end(&mut self, trouble: Trouble, storage: &mut Storage) {
        match trouble {
            Trouble::Slip => self.configuration = self.setup.intended.clone(),
            Trouble::WrongClock => self.clock_error = 0,
            Trouble::DamagedSnapshot => {
                for dataset in &mut storage.datasets {
                    dataset.is_damaged = false;
                }
            }
            Trouble::ReplicaAway if self.setup.replication != Replication::Rotated => {
                for link in &self.setup.links {
                    storage.pool_of_mut(link.replica).state = PoolState::Imported;
                }
            }
            Trouble::PoolPinned => storage.datasets[TANK].local_pin = None,
            Trouble::Checkpoint => storage.pool_of_mut(TANK).checkpoint = None,
            _ => {}
        }
    }

    /// Under `<` a pool that is exported is nobody's business, so there it is only ever suspended.
    pub fn state_of_tank(&self) -> PoolState {
        if !self.has(Trouble::PoolAway) {
            PoolState::Imported
        } else if self.setup.replication == Replication::None {
            PoolState::Suspended
        } else {
            PoolState::Exported
        }
    }
}

fn slip(intended: &Configuration, rng: &mut Rng) -> Configuration {
    let mut slipped = intended.clone();
    match rng.u8(..6) {
        0 | 1 if intended.target.is_some() => {
            slipped.minimum = vec![Rule::Last(1)];
            if rng.bool() {
                slipped.target = intended.target.map(quadrupled);
            }
        }
        2 if !intended.floor.is_empty() => slipped.floor.clear(),
        3 => slipped.policy = vec![Rule::Last(1)],
        4 => slipped.policy = vec![Rule::WithinDays(rng.i64(3..8))],
        _ => slipped.policy[0] = Rule::Last(rng.usize(5..11)),
    }
    slipped
}

fn quadrupled(target: Target) -> Target {
    match target {
        Target::Percent(percent) => Target::Percent(4 * percent),
        Target::Bytes(bytes) => Target::Bytes(4 * bytes),
    }
}

pub fn pick_mishap(setup: &Setup, rng: &mut Rng) -> Option<Mishap> {
    let step = rng.u32(..14);
    Some(match rng.u8(..110) {
        0..3 => Mishap::KillAtStep(step),
        3 => Mishap::KillAfterDestroy,
        // Under `<`, a pool that leaves before it has been found was never there.
        4 if setup.replication != Replication::None => Mishap::ExportAtStep(step),
        5 => Mishap::ExportBeforeDestroy,
        6 => Mishap::Timeout,
        7..11 => Mishap::Race(pick_race(setup, rng)),
        11..15 => Mishap::Lie(pick_lie(rng)),
        15 => Mishap::Lie(Lie::Nibbles),
        16 | 17 => Mishap::ReloadAfterDestroy,
        _ => return None,
    })
}

fn pick_race(setup: &Setup, rng: &mut Rng) -> Race {
    match rng.u8(..6) {
        0 => Race::Hold,
        1 => Race::Pin,
        2 => Race::Clone,
        3 => Race::Rollback,
        // A new snapshot would move what the minimum keeps, in the middle of the pass.
        4 if setup.limit.is_none() => Race::Reuse,
        _ => Race::Destroy,
    }
}

fn pick_lie(rng: &mut Rng) -> Lie {
    let lies = [
        Lie::CondemnsAll,
        Lie::CondemnsTheLast,
        Lie::Ignores(ReasonKind::Held),
        Lie::Ignores(ReasonKind::Cloned),
        Lie::Ignores(ReasonKind::Protected),
        Lie::Ignores(ReasonKind::ReplicationBase),
        Lie::Ignores(ReasonKind::Marker),
        Lie::Ignores(ReasonKind::OutOfScope),
        Lie::Ignores(ReasonKind::Future),
        Lie::LeavesOneOut,
        Lie::InventsOne,
        Lie::Fails,
    ];
    rng.choice(lies).unwrap()
}
