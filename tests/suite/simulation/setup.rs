//! What a seed makes of a host: its datasets, its replicas and its configuration.
//!
//! The seed's remainders pick the main traits, so that a few seeds in a row have them all.

use fastrand::Rng;

use super::{
    storage::{DatasetId, MIB, PoolState, Storage},
    terms::{Configuration, Rule, Target, Unit},
};

/// The pool that is pruned, as the first dataset of every host.
pub const TANK: DatasetId = 0;
/// `tank/data`, the top of the tree that has the snapshots.
pub const DATA: DatasetId = 1;
/// `tank/data/mail`, which is the one to be renamed or made anew.
pub const MAIL: DatasetId = 2;
/// How long a rotated disk may be away.
pub const OFFLINE_DAYS: i64 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Replication {
    /// The job has every pool, as `<`.
    None,
    /// Behind `ssh`.
    Remote,
    /// Two disks that take turns by the week.
    Rotated,
    /// The job does not name the replica, so only the snapshots' names tell of the base.
    Syncoid,
    /// A pool of this host, which a second job prunes.
    PrunedBackup,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Privilege {
    Root,
    User,
    /// A user behind a wrapper, who finds out only by trying that channel programs are denied.
    WrappedUser,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    Timer,
    TimerAndSyncoid,
    All,
}

/// One dataset's replication to one replica.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub source: DatasetId,
    pub replica: DatasetId,
}

#[derive(Clone, Copy, Debug)]
pub struct SpaceLimit {
    /// The pool's root, or the dataset with the quota.
    pub dataset: DatasetId,
    /// Where data grows that has no snapshots. The job excludes it.
    pub scratch: DatasetId,
}

#[derive(Debug)]
pub struct Setup {
    pub seed: u64,
    /// A calm host has all of ordinary life, and never a fault.
    pub is_calm: bool,
    pub replication: Replication,
    /// Whether its rotated disks have one pool name, so that only one can be imported at a time.
    pub has_twins: bool,
    pub privilege: Privilege,
    pub scope: Scope,
    pub names_its_policies: bool,
    pub days_between_passes: u32,
    pub delay_days: i64,
    pub min_age_days: i64,
    pub keep_bookmarks: Option<usize>,
    pub batch_size: usize,
    /// The configuration as it is meant.
    pub intended: Configuration,
    /// The datasets of which the timer takes snapshots.
    pub sources: Vec<DatasetId>,
    pub links: Vec<Link>,
    pub limit: Option<SpaceLimit>,
}

impl Setup {
    pub fn of_seed(seed: u64) -> (Self, Storage) {
        let mut rng = Rng::with_seed(seed);
        let mut setup = Self::with_traits(seed, &mut rng);
        let mut storage = Storage::default();
        setup.create_sources(&mut storage, &mut rng);
        setup.create_replicas(&mut storage);
        if setup.is_calm && setup.replication == Replication::None {
            // Each such pass destroys most days, and yet it is a steady state.
            setup.days_between_passes = 7;
            setup.intended.policy = vec![Rule::Periods(Unit::Day, 3)];
            setup.intended.floor.clear();
            setup.min_age_days = 0;
        } else if has_target(seed) {
            setup.limit_space(&mut storage, &mut rng);
        }
        (setup, storage)
    }

    fn with_traits(seed: u64, rng: &mut Rng) -> Self {
        let replication = match seed % 5 {
            0 => Replication::None,
            1 => Replication::Remote,
            2 => Replication::Rotated,
            3 => Replication::Syncoid,
            _ => Replication::PrunedBackup,
        };
        let is_calm = seed % 4 == 3;
        let names_its_policies = rng.bool();
        let mut intended = Configuration {
            policy: pick_policy(rng),
            floor: Vec::new(),
            minimum: Vec::new(),
            target: None,
            moves: 0,
        };
        let names_a_replica = !matches!(replication, Replication::None | Replication::Syncoid);
        if names_a_replica && seed % 2 == 1 {
            intended.policy.push(Rule::NotReplicated);
        }
        if names_its_policies && rng.u8(..3) > 0 {
            intended.floor = vec![Rule::Last(2), Rule::Periods(Unit::Month, 3)];
        }
        let min_age_days = if seed % 7 == 1 { 2 } else { 0 };
        if min_age_days > 0 {
            intended.policy.push(Rule::WithinDays(3));
        }
        let may_bookmark = matches!(replication, Replication::Remote | Replication::PrunedBackup);
        let has_bookmarks = may_bookmark && (rng.u8(..3) > 0 || has_target(seed));
        Self {
            seed,
            is_calm,
            replication,
            has_twins: replication == Replication::Rotated && seed % 15 == 12,
            privilege: pick_privilege(rng),
            scope: pick_scope(replication, rng),
            names_its_policies,
            days_between_passes: 1,
            delay_days: rng.choice([0, 1, 1, 3]).unwrap(),
            min_age_days,
            keep_bookmarks: has_bookmarks.then_some(2),
            batch_size: rng.choice([3, 256, 256]).unwrap(),
            intended,
            sources: Vec::new(),
            links: Vec::new(),
            limit: None,
        }
    }

    fn create_sources(&mut self, storage: &mut Storage, rng: &mut Rng) {
        storage.create_pool("tank");
        self.sources.push(storage.create_dataset(TANK, "data"));
        self.sources.push(storage.create_dataset(DATA, "mail"));
        if self.replication == Replication::None {
            self.sources.push(storage.create_pool("boot"));
        } else if rng.u8(..3) == 0 {
            self.sources.push(storage.create_dataset(DATA, "TV Shows"));
        }
    }

    fn create_replicas(&mut self, storage: &mut Storage) {
        let pools: &[&str] = match self.replication {
            Replication::None => &[],
            Replication::Remote | Replication::Syncoid => &["vault"],
            Replication::Rotated if self.has_twins => &["disk", "disk"],
            Replication::Rotated => &["even", "odd"],
            Replication::PrunedBackup => &["backup"],
        };
        for &pool in pools {
            let mut parent = storage.create_pool(pool);
            storage.pool_of_mut(parent).is_remote = pool == "vault";
            for &source in &self.sources {
                let name = storage.datasets[source].name.clone();
                let replica = storage.create_dataset(parent, name.rsplit('/').next().unwrap());
                self.links.push(Link { source, replica });
                if source == DATA {
                    parent = replica;
                }
            }
        }
        if self.has_twins {
            storage.pools[2].state = PoolState::Exported;
        }
    }

    fn limit_space(&mut self, storage: &mut Storage, rng: &mut Rng) {
        const SIZE: u64 = 3000 * MIB;
        let scratch = storage.create_dataset(DATA, "scratch");
        let mut dataset = TANK;
        self.intended.target = Some(Target::Percent(15));
        match self.seed / 3 % 3 {
            0 => storage.pool_of_mut(TANK).size = SIZE,
            1 => {
                storage.pool_of_mut(TANK).size = SIZE;
                storage.pool_of_mut(TANK).frees_slowly = true;
                // A share would move during the pass, since what is being freed is no part of the size.
                self.intended.target = Some(Target::Bytes(400 * MIB));
            }
            _ => {
                dataset = DATA;
                storage.datasets[DATA].quota = Some(SIZE);
            }
        }
        self.limit = Some(SpaceLimit { dataset, scratch });
        self.intended.minimum = if rng.bool() {
            vec![Rule::Last(4)]
        } else {
            vec![Rule::Periods(Unit::Day, 3), Rule::Periods(Unit::Week, 2)]
        };
    }

    /// The datasets with snapshots that some job prunes.
    pub fn pruned(&self) -> Vec<DatasetId> {
        let mut pruned = self.sources.clone();
        if self.replication == Replication::PrunedBackup {
            pruned.extend(self.links.iter().map(|link| link.replica));
        }
        pruned
    }
}

fn has_target(seed: u64) -> bool {
    seed.is_multiple_of(3)
}

fn pick_policy(rng: &mut Rng) -> Vec<Rule> {
    match rng.u8(..4) {
        0 => vec![Rule::Last(rng.usize(12..22))],
        1 => vec![
            Rule::Periods(Unit::Day, rng.usize(8..14)),
            Rule::Periods(Unit::Week, 4),
            Rule::Periods(Unit::Month, rng.usize(2..6)),
        ],
        2 => vec![Rule::WithinDays(rng.i64(9..14))],
        _ => vec![Rule::Calendar {
            days: rng.i64(7..12),
            weeks: 3,
            months: rng.i64(0..4),
        }],
    }
}

fn pick_privilege(rng: &mut Rng) -> Privilege {
    match rng.u8(..5) {
        0 | 1 => Privilege::Root,
        2 | 3 => Privilege::User,
        _ => Privilege::WrappedUser,
    }
}

fn pick_scope(replication: Replication, rng: &mut Rng) -> Scope {
    if replication == Replication::Syncoid {
        Scope::TimerAndSyncoid
    } else if rng.bool() {
        Scope::Timer
    } else {
        Scope::All
    }
}
