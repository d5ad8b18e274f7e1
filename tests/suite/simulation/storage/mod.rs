//! The truth about a host's pools, and about those of its replicas.

mod space;

use std::rc::Rc;

pub use self::space::{Block, MIB};

/// The index of a dataset in [`Storage::datasets`]. Datasets are never removed.
pub type DatasetId = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Maker {
    /// The timer whose snapshots are there to be pruned.
    Timer,
    Person,
    Syncoid,
    /// Other software, which needs it for as long as it exists.
    OtherTool,
}

/// A snapshot or a bookmark.
#[derive(Clone, Debug)]
pub struct Version {
    /// From the `@` or `#` on.
    pub name: Rc<str>,
    pub is_snapshot: bool,
    pub maker: Maker,
    pub guid: u64,
    /// No two snapshots share one.
    pub txg: u64,
    pub creation: i64,
    pub is_held: bool,
    pub is_cloned: bool,
    /// Destroyed with `-d`, and kept only by its hold.
    pub is_deferred: bool,
    pub is_being_sent: bool,
    /// Its own value of `coppice:protect`. Any but `on` came from a sender.
    pub pin: Option<&'static str>,
}

impl Version {
    pub fn is(&self, other: &Self) -> bool {
        self.txg == other.txg && self.is_snapshot == other.is_snapshot
    }

    pub fn is_in_use(&self) -> bool {
        self.is_held || self.is_cloned || self.is_being_sent
    }
}

/// A receive that broke off.
#[derive(Clone, Debug)]
pub struct Interrupted {
    pub from_guid: u64,
    pub to_guid: u64,
    pub token: Rc<str>,
}

#[derive(Clone, Default)]
pub struct Dataset {
    pub name: Rc<str>,
    /// How often it has been destroyed and made anew, which gives it another GUID.
    pub generation: usize,
    pub pool: usize,
    pub parent: Option<DatasetId>,
    /// In the order of their making.
    pub versions: Vec<Version>,
    pub blocks: Vec<Block>,
    pub quota: Option<u64>,
    pub local_pin: Option<&'static str>,
    pub received_pin: Option<&'static str>,
    pub interrupted: Option<Interrupted>,
    /// Listing its versions breaks off half way, with the status 0.
    pub is_damaged: bool,
}

impl Dataset {
    pub fn snapshots(&self) -> impl DoubleEndedIterator<Item = &Version> {
        self.versions.iter().filter(|version| version.is_snapshot)
    }

    pub fn find(&self, name: &str) -> Option<&Version> {
        self.versions.iter().find(|version| *version.name == *name)
    }

    pub fn has(&self, version: &Version) -> bool {
        self.versions.iter().any(|own| own.is(version))
    }

    pub fn has_snapshot(&self, guid: u64) -> bool {
        self.snapshots().any(|own| own.guid == guid)
    }

    pub fn has_snapshot_or_bookmark(&self, guid: u64) -> bool {
        self.versions.iter().any(|own| own.guid == guid)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PoolState {
    #[default]
    Imported,
    /// For a remote pool: its host does not answer.
    Exported,
    Suspended,
}

#[derive(Clone, Default)]
pub struct Pool {
    pub name: &'static str,
    pub root: DatasetId,
    pub is_remote: bool,
    pub state: PoolState,
    pub size: u64,
    /// Whether destroyed bytes stay in `freeing` until the next day.
    pub frees_slowly: bool,
    pub freeing: u64,
    /// The bytes that a checkpoint keeps, if there is one.
    pub checkpoint: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Storage {
    pub pools: Vec<Pool>,
    pub datasets: Vec<Dataset>,
    pub txg: u64,
}

impl Storage {
    /// Gives the pool's root dataset.
    pub fn create_pool(&mut self, name: &'static str) -> DatasetId {
        let root = self.datasets.len();
        self.datasets.push(Dataset {
            name: name.into(),
            pool: self.pools.len(),
            ..Dataset::default()
        });
        self.pools.push(Pool {
            name,
            root,
            size: 1 << 40,
            ..Pool::default()
        });
        root
    }

    pub fn create_dataset(&mut self, parent: DatasetId, name: &str) -> DatasetId {
        self.datasets.push(Dataset {
            name: format!("{}/{name}", self.datasets[parent].name).into(),
            pool: self.datasets[parent].pool,
            parent: Some(parent),
            ..Dataset::default()
        });
        self.datasets.len() - 1
    }

    /// Of two pools with one name, it looks in the one that is imported.
    pub fn find(&self, name: &str) -> Option<DatasetId> {
        let named = (0..self.datasets.len()).filter(|&id| *self.datasets[id].name == *name);
        named.min_by_key(|&id| !self.is_reachable(id))
    }

    pub fn pool_of(&self, dataset: DatasetId) -> &Pool {
        &self.pools[self.datasets[dataset].pool]
    }

    pub fn pool_of_mut(&mut self, dataset: DatasetId) -> &mut Pool {
        &mut self.pools[self.datasets[dataset].pool]
    }

    pub fn is_reachable(&self, dataset: DatasetId) -> bool {
        self.pool_of(dataset).state == PoolState::Imported
    }

    /// The dataset, its parent, and so on up to the pool.
    pub fn lineage(&self, dataset: DatasetId) -> impl Iterator<Item = DatasetId> {
        std::iter::successors(Some(dataset), |&child| self.datasets[child].parent)
    }

    /// The value of `coppice:protect` that `zfs` shows for a dataset.
    pub fn shown_pin(&self, dataset: DatasetId) -> Option<&'static str> {
        let mut lineage = self.lineage(dataset).map(|id| &self.datasets[id]);
        lineage.find_map(|each| each.local_pin.or(each.received_pin))
    }

    pub fn next_txg(&mut self) -> u64 {
        self.txg += 1;
        self.txg
    }

    pub fn snapshot(
        &mut self,
        dataset: DatasetId,
        name: &str,
        maker: Maker,
        creation: i64,
    ) -> &mut Version {
        let txg = self.next_txg();
        let versions = &mut self.datasets[dataset].versions;
        versions.push(Version {
            name: name.into(),
            is_snapshot: true,
            maker,
            // An odd factor keeps GUIDs apart, and makes half of them negative in Lua.
            guid: txg.wrapping_mul(0x9e37_79b9_7f4a_7c15),
            txg,
            creation,
            is_held: false,
            is_cloned: false,
            is_deferred: false,
            is_being_sent: false,
            pin: None,
        });
        versions.last_mut().unwrap()
    }

    /// Removes versions, and frees the blocks that only they had.
    pub fn remove(&mut self, dataset: DatasetId, goes: impl Fn(&Version) -> bool) {
        let versions = &mut self.datasets[dataset].versions;
        let count = versions.len();
        versions.retain(|each| !goes(each));
        if versions.len() < count {
            self.free_unused_blocks(dataset);
        }
    }

    /// Removes all that was made from `txg` on, unless some of it is in use. Says whether it did.
    pub fn roll_back(&mut self, dataset: DatasetId, txg: u64) -> bool {
        let mut versions = self.datasets[dataset].versions.iter();
        if versions.any(|each| each.txg >= txg && each.is_in_use()) {
            return false;
        }
        self.remove(dataset, |version| version.txg >= txg);
        true
    }
}
