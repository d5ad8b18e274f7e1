//! Which datasets are on the other side of a dataset's replications.

use std::time::Duration;

use super::{
    context::Pass,
    job::{Job, Replica},
};
use crate::{
    state::{DiskId, KnownCopy, ReplicaKey, checksum},
    zfs::{Dataset, ZfsCommand},
};

/// A dataset, and how to reach it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Location {
    /// `None` on this host.
    pub(super) zfs: Option<ZfsCommand>,
    pub(super) dataset: Dataset,
}

impl Location {
    /// What the host's memory knows it by.
    pub(super) fn checksum(&self) -> u32 {
        let zfs = self
            .zfs
            .as_ref()
            .map(ZfsCommand::to_string)
            .unwrap_or_default();
        checksum(format!("{zfs}\n{}", self.dataset).as_bytes())
    }
}

/// A dataset on the other side of a replication.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Peer {
    pub(super) location: Location,
    pub(super) role: Role,
    /// How long it may be out of reach.
    pub(super) offline: Duration,
    /// The top of the tree that it is part of.
    pub(super) root: Location,
}

impl Peer {
    pub(super) fn key(&self, pass: &Pass) -> ReplicaKey {
        ReplicaKey {
            root: self.root.checksum(),
            host: pass.zfs_checksum,
        }
    }

    /// Whether a remembered copy is this peer's, on any disk.
    pub(super) fn has(&self, copy: &KnownCopy) -> bool {
        copy.root == Some(self.root.checksum()) || copy.location == self.location.checksum()
    }

    /// Its latest copy on a disk; or else one whose disk is not known, or that was found there under
    /// another name.
    pub(super) fn find_copy<'c>(
        &self,
        copies: &'c [KnownCopy],
        disk: DiskId,
    ) -> Option<&'c KnownCopy> {
        let on = |disk| {
            copies
                .iter()
                .rfind(|copy| copy.disk == disk && self.has(copy))
        };
        let renamed = || copies.iter().rfind(|it| disk.is_some() && it.disk == disk);
        on(disk).or_else(|| on(None)).or_else(renamed)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// A job names it as a replica.
    Replica,
    /// The dataset is a replica on this host, and this is what it copies.
    Source,
    /// Like `Source`, but the job that names the replica leaves it out. If it is gone, or shares
    /// nothing with the dataset, that is no fault.
    ExcludedSource,
}

/// The replicas named by any job that covers a dataset, even a broader one than its own; and where
/// the dataset is itself some job's replica, that job's source.
pub(super) fn peers(jobs: &[&Job], dataset: &Dataset) -> Vec<Peer> {
    let mut peers = Vec::new();
    for job in jobs {
        for replica in &job.replicas {
            if job.covers(dataset) {
                peers.extend(replica_of(dataset, replica));
            }
            peers.extend(source_of(dataset, replica, job));
        }
    }
    // The strictest sorts first, and is the one that stays.
    peers.sort();
    peers.dedup_by(|later, earlier| later.location == earlier.location);
    peers
}

pub(super) fn root_of(replica: &Replica) -> Location {
    Location {
        zfs: replica.zfs.clone(),
        dataset: replica.dataset.clone(),
    }
}

fn replica_of(dataset: &Dataset, replica: &Replica) -> Option<Peer> {
    // A replica can lie inside the tree that it copies, and has no replica of its own there.
    if replica.zfs.is_none() && dataset.is_within(&replica.dataset) {
        return None;
    }
    let location = Location {
        zfs: replica.zfs.clone(),
        dataset: dataset.moved(&replica.of, &replica.dataset)?,
    };
    Some(Peer {
        location,
        role: Role::Replica,
        offline: replica.offline,
        root: root_of(replica),
    })
}

fn source_of(dataset: &Dataset, replica: &Replica, job: &Job) -> Option<Peer> {
    if replica.zfs.is_some() {
        return None;
    }
    let source = dataset.moved(&replica.dataset, &replica.of)?;
    let role = if job.covers(&source) {
        Role::Source
    } else {
        Role::ExcludedSource
    };
    let location = Location {
        zfs: None,
        dataset: source,
    };
    let root = Location {
        zfs: None,
        dataset: replica.of.clone(),
    };
    Some(Peer {
        location,
        role,
        // A source that is gone is not away: this may be the last copy.
        offline: Duration::ZERO,
        root,
    })
}
