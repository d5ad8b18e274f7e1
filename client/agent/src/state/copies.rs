//! What the host remembers of its replicas. These types are part of the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{memory::Memory, time::Time};

/// Made from a pool's GUIDs, so it tells apart the pools of one name. `None` if they could not be
/// read, or 0.2 saw the pool.
pub(crate) type DiskId = Option<u64>;

/// Checksums that name a replica. One state directory can serve several hosts, each with a pool of
/// the same name.
#[derive(Clone, Copy)]
pub(crate) struct ReplicaKey {
    /// Where its top is.
    pub(crate) root: u32,
    /// The `zfs` command of the host that it is a replica of.
    pub(crate) host: u32,
}

impl ReplicaKey {
    fn combined(self) -> u32 {
        self.root ^ self.host
    }
}

/// What one disk had of a dataset when it was last listed.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KnownCopy {
    /// A checksum of where it is.
    pub(crate) location: u32,
    /// A checksum of where the top of its replica is, which stays when the dataset is renamed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) root: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) disk: DiskId,
    pub(crate) seen: Time,
    #[serde(flatten)]
    pub(crate) common: Common,
    /// If the base is a replication tool's marker, a checksum of its name without its time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) series: Option<u32>,
}

/// What a dataset shares with one peer.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Common {
    /// The GUIDs that must stay. There are none if the two share nothing.
    pub(crate) bases: Vec<u64>,
    /// The `createtxg`, on this side, up to which the peer is up to date.
    pub(crate) reached: Option<u64>,
}

impl Memory {
    /// The copies of a dataset. They are facts about it, whichever command or job has seen them.
    pub(crate) fn copies_of(&self, dataset: &str, guid: u64) -> Vec<KnownCopy> {
        if let Some(copies) = self.copies.get(&guid) {
            return copies.clone();
        }
        let own = self.records_of(dataset, guid);
        let mut copies: Vec<KnownCopy> = own.flat_map(|record| record.peers.clone()).collect();
        copies.sort_by_key(|copy| copy.seen);
        copies
    }

    pub(crate) fn set_copies(&mut self, dataset: &str, guid: u64, copies: Vec<KnownCopy>) {
        for record in self.datasets.get_mut(dataset).into_iter().flatten() {
            if record.owner.guid == guid {
                record.peers.clear();
            }
        }
        self.copies.insert(guid, copies);
    }

    /// The disks on which a replica has been found, each with when it last was. A replica that is
    /// named in new words takes over the disks that took turns with the one that is `attached`.
    pub(crate) fn disks_of(&self, replica: ReplicaKey, attached: DiskId) -> BTreeMap<DiskId, Time> {
        let has_it =
            |disks: &&BTreeMap<u64, Time>| attached.is_some_and(|it| disks.contains_key(&it));
        let by_disk = || {
            self.disks
                .values()
                .filter(has_it)
                .max_by_key(|disks| disks.len())
        };
        if let Some(disks) = self.disks.get(&replica.combined()).or_else(by_disk) {
            let each = disks.iter();
            return each.map(|(&disk, &seen)| (Some(disk), seen)).collect();
        }
        let seen = self.replicas_seen.get(&replica.root);
        seen.map(|&seen| (None, seen)).into_iter().collect()
    }

    pub(crate) fn note_disk(&mut self, replica: ReplicaKey, disk: DiskId, now: Time) {
        let mut disks = self.disks_of(replica, disk);
        disks.insert(disk, now);
        let each = disks.into_iter();
        let identified: BTreeMap<u64, Time> =
            each.filter_map(|(it, seen)| Some((it?, seen))).collect();
        if !identified.is_empty() {
            self.disks.insert(replica.combined(), identified);
        }
        self.replicas_seen.insert(replica.root, now);
    }

    /// Forgets what was last seen at a time that `is_recent` rejects.
    pub(crate) fn forget_old_replicas(&mut self, is_recent: impl Fn(Time) -> bool) {
        self.replicas_seen.retain(|_, seen| is_recent(*seen));
        self.disks.retain(|_, disks| {
            disks.retain(|_, seen| is_recent(*seen));
            !disks.is_empty()
        });
        self.copies.retain(|_, copies| {
            copies.retain(|copy| is_recent(copy.seen));
            !copies.is_empty()
        });
    }
}
