//! What must stay whatever the rules or the server say.

use crate::simulation::{
    setup::Scope,
    storage::{DatasetId, Maker, Storage, Version},
};

/// The guards of one dataset at the start of a pass.
pub struct Guards<'a> {
    scope: Scope,
    now: i64,
    /// Why all its versions are pinned, if they are.
    dataset_pin: Option<&'static str>,
    /// Transaction groups.
    syncoid_bases: Vec<u64>,
    newest: Vec<u64>,
    /// The snapshots that take a slot, oldest first.
    pub ranked: Vec<&'a Version>,
}

impl<'a> Guards<'a> {
    pub fn new(storage: &'a Storage, id: DatasetId, scope: Scope, now: i64) -> Self {
        let dataset = &storage.datasets[id];
        let syncoids = dataset.snapshots().filter(|it| it.maker == Maker::Syncoid);
        let syncoids: Vec<&Version> = syncoids.collect();
        let mut guards = Self {
            scope,
            now,
            dataset_pin: dataset_pin(storage, id),
            syncoid_bases: [oldest_of(&syncoids), newest_of(&syncoids)].concat(),
            newest: Vec::new(),
            ranked: Vec::new(),
        };
        let snapshots = dataset.snapshots();
        guards.ranked = snapshots
            .filter(|it| guards.no_slot(it).is_none())
            .collect();
        guards.ranked.sort_by_key(|it| (it.creation, it.txg));
        guards.newest = newest_of(&guards.ranked);
        guards
    }

    pub fn is_in_scope(&self, version: &Version) -> bool {
        match self.scope {
            Scope::Timer => version.maker == Maker::Timer,
            Scope::TimerAndSyncoid => matches!(version.maker, Maker::Timer | Maker::Syncoid),
            Scope::All => true,
        }
    }

    /// Why a version stays without being shown to the rules.
    pub fn no_slot(&self, version: &Version) -> Option<&'static str> {
        if version.is_deferred {
            Some("deferred")
        } else if !self.is_in_scope(version) {
            Some("out of scope")
        } else if self.dataset_pin.is_some() {
            self.dataset_pin
        } else if version.pin == Some("on") {
            Some("pinned")
        } else if version.maker == Maker::OtherTool {
            Some("a marker")
        } else if version.maker == Maker::Syncoid && self.syncoid_bases.contains(&version.txg) {
            Some("one of syncoid's bases")
        } else if version.creation > self.now {
            Some("dated in the future")
        } else {
            None
        }
    }

    /// Why a version stays, replicas apart.
    pub fn protection(&self, version: &Version) -> Option<&'static str> {
        if let Some(why) = self.no_slot(version) {
            Some(why)
        } else if version.is_held {
            Some("held")
        } else if version.is_cloned {
            Some("cloned")
        } else if version.is_snapshot && self.newest.contains(&version.txg) {
            Some("the newest")
        } else {
            None
        }
    }
}

/// No received value lifts a pin that was set on this host.
fn dataset_pin(storage: &Storage, id: DatasetId) -> Option<&'static str> {
    if storage.shown_pin(id) == Some("on") {
        return Some("pinned with its dataset");
    }
    let mut lineage = storage.lineage(id);
    let nearest_local = lineage.find_map(|above| storage.datasets[above].local_pin);
    (nearest_local == Some("on")).then_some("pinned above a received value")
}

/// By time and by the order of making, which differ once the clock has gone back.
fn newest_of(snapshots: &[&Version]) -> Vec<u64> {
    let by_time = snapshots.iter().max_by_key(|it| (it.creation, it.txg));
    let by_txg = snapshots.iter().max_by_key(|it| it.txg);
    by_time.iter().chain(&by_txg).map(|it| it.txg).collect()
}

fn oldest_of(snapshots: &[&Version]) -> Vec<u64> {
    let by_time = snapshots.iter().min_by_key(|it| (it.creation, it.txg));
    let by_txg = snapshots.iter().min_by_key(|it| it.txg);
    by_time.iter().chain(&by_txg).map(|it| it.txg).collect()
}
