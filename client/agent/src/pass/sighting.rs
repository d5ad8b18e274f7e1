//! What a peer has, and what must therefore stay here for replication to go on.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{pace::Pace, peers::Location};
use crate::{
    state::{Common, DiskId},
    zfs::{Dataset, Listing, Receiver, Row, Zfs, batches, guids_to_resume},
};

/// The GUIDs that a peer has.
#[derive(Default)]
pub(super) struct PeerVersions {
    snapshots: HashSet<u64>,
    bookmarks: HashSet<u64>,
    newest_snapshot: Option<u64>,
    /// What its interrupted receive needs.
    to_resume: Vec<u64>,
}

/// What asking a peer gave.
pub(super) enum Sighting {
    Found(PeerVersions, DiskId),
    /// Its pool is there, and it is not.
    Missing(DiskId),
    /// Its pool is not imported.
    Exported,
    /// It did not answer at all, for this reason.
    OutOfReach(String),
    /// It is there and may have received more, but this is wrong with its listing.
    Unlistable(String),
}

/// Asks each peer what it has, with few commands for each host.
pub(super) async fn list_peers(
    local: Zfs<'_>,
    locations: BTreeSet<&Location>,
) -> BTreeMap<Location, Sighting> {
    let locations: Vec<&Location> = locations.into_iter().collect();
    let mut sightings = BTreeMap::new();
    for of_host in locations.chunk_by(|a, b| a.zfs == b.zfs) {
        let zfs = match &of_host[0].zfs {
            Some(command) => local.through(command),
            None => local,
        };
        for batch in batches(of_host, usize::MAX, |each| each.dataset.as_str().len()) {
            list_batch(zfs, batch, &mut sightings).await;
        }
    }
    sightings
}

async fn list_batch(
    zfs: Zfs<'_>,
    locations: &[&Location],
    sightings: &mut BTreeMap<Location, Sighting>,
) {
    // Tokens come first, so that a receive which ends in between shows among the snapshots.
    let datasets: Vec<&Dataset> = locations.iter().map(|each| &each.dataset).collect();
    let mut present = Vec::new();
    for (&location, receiver) in locations.iter().zip(zfs.receivers(&datasets).await) {
        let sighting = match receiver {
            Err(error) => Sighting::OutOfReach(error.to_string()),
            Ok(Receiver::NoSuchPool) => Sighting::Exported,
            Ok(Receiver::NoSuchDataset { disk }) => Sighting::Missing(disk),
            Ok(Receiver::Found { disk, resume_token }) => {
                present.push((location, resume_token, disk));
                continue;
            }
        };
        sightings.insert(location.clone(), sighting);
    }

    let datasets: Vec<&Dataset> = present.iter().map(|(each, ..)| &each.dataset).collect();
    let mut pace = Pace::default();
    let mut done = 0;
    while done < datasets.len() {
        let attempts = match pace.list_some(zfs, &datasets[done..]).await {
            Ok(attempts) => attempts,
            Err(error) => (done..datasets.len()).map(|_| Err(error.clone())).collect(),
        };
        for attempt in attempts {
            let (location, token, disk) = &present[done];
            let sighting = match attempt {
                Ok(Some(listing)) => sight(&listing, token.as_deref(), *disk),
                Ok(None) => Sighting::Unlistable("it went away while it was listed".into()),
                Err(error) => Sighting::Unlistable(error.to_string()),
            };
            sightings.insert((*location).clone(), sighting);
            done += 1;
        }
    }
}

fn sight(listing: &Listing, resume_token: Option<&str>, disk: DiskId) -> Sighting {
    let mut theirs = PeerVersions::default();
    if let Some(token) = resume_token {
        let Some(guids) = guids_to_resume(token) else {
            return Sighting::Unlistable("its resume token cannot be read".into());
        };
        theirs.to_resume = guids;
    }
    theirs.newest_snapshot = newest(&listing.rows, Row::is_snapshot).map(|row| row.guid);
    for row in &listing.rows {
        if row.is_snapshot() {
            theirs.snapshots.insert(row.guid);
        } else {
            theirs.bookmarks.insert(row.guid);
        }
    }
    Sighting::Found(theirs, disk)
}

impl PeerVersions {
    /// Which way the replication runs is not known, so the base for each way stays.
    pub(super) fn in_common_with(&self, local: &[Row]) -> Common {
        // A receiver needs the base as a snapshot, while a bookmark will do for a sender.
        let to_send = newest(local, |row| self.snapshots.contains(&row.guid));
        let mut to_receive = newest(local, |row| row.is_snapshot() && self.has(row.guid));
        if let (Some(base), Some(older)) = (to_send, to_receive)
            && older.createtxg < base.createtxg
            && self.is_plainly_behind(base, local)
        {
            to_receive = None;
        }

        let in_common = || to_send.into_iter().chain(to_receive);
        let mut bases: Vec<u64> = in_common().map(|row| row.guid).collect();
        // The interrupted receive may be from some other dataset, and is then nothing in common.
        let is_local = |guid: &&u64| local.iter().any(|row| row.guid == **guid);
        bases.extend(self.to_resume.iter().filter(is_local));
        let reached = in_common().map(|row| row.createtxg).max();
        Common { bases, reached }
    }

    fn has(&self, guid: u64) -> bool {
        self.snapshots.contains(&guid) || self.bookmarks.contains(&guid)
    }

    /// Whether this side has gone on from the peer's newest snapshot, and so must be the sender.
    fn is_plainly_behind(&self, base: &Row, local: &[Row]) -> bool {
        let has_later = |row: &Row| row.is_snapshot() && row.createtxg > base.createtxg;
        self.newest_snapshot == Some(base.guid) && local.iter().any(has_later)
    }
}

fn newest(rows: &[Row], is_wanted: impl Fn(&Row) -> bool) -> Option<&Row> {
    rows.iter()
        .filter(|row| is_wanted(row))
        .max_by_key(|row| row.createtxg)
}
