//! Marks the versions that a dataset's peers need, or says why that cannot be done.

use std::collections::BTreeMap;

use super::{
    assignment::Assignment,
    context::Pass,
    offline::{self, Absent},
    peers::{Location, Peer, Role},
    sighting::Sighting,
};
use crate::{
    state::{Common, DiskId, KnownCopy},
    zfs::{Listing, Row},
};

/// Why it is not known what some peer needs, for a person.
pub(super) struct Doubt(pub(super) String);

/// One dataset, and what is known of its copies.
struct Marking<'a> {
    pass: &'a Pass<'a>,
    assignment: &'a Assignment<'a>,
    listing: &'a mut Listing,
    copies: Vec<KnownCopy>,
}

/// Sets `replication_base` and `replicated` on each row, and remembers what each replica had. A peer
/// that is in doubt counts as having nothing.
pub(super) fn mark_for_peers<'a>(
    pass: &'a Pass<'a>,
    assignment: &'a Assignment<'a>,
    listing: &'a mut Listing,
    sightings: &BTreeMap<Location, Sighting>,
) -> Option<Doubt> {
    // A dataset with no versions has nothing to lose, and has often not been replicated either.
    if listing.rows.is_empty() || assignment.peers.is_empty() {
        return None;
    }
    let name = assignment.dataset.as_str();
    let guid = assignment.state.guid;
    let copies = pass.memory.borrow().copies_of(name, guid);
    let mut marking = Marking {
        pass,
        assignment,
        listing,
        copies,
    };
    let mut first_doubt = None;
    for peer in &assignment.peers {
        if let Err(doubt) = marking.mark_for(peer, sightings.get(&peer.location)) {
            mark(&mut marking.listing.rows, &Common::default());
            first_doubt.get_or_insert(doubt);
        }
    }
    if !assignment.job.dry_run && !marking.copies.is_empty() {
        let mut memory = pass.memory.borrow_mut();
        memory.set_copies(name, guid, marking.copies);
    }
    first_doubt
}

impl Marking<'_> {
    fn mark_for(&mut self, peer: &Peer, sighting: Option<&Sighting>) -> Result<(), Doubt> {
        let may_be_gone = peer.role == Role::ExcludedSource;
        match sighting {
            Some(Sighting::Found(theirs, disk)) => {
                let common = theirs.in_common_with(&self.listing.rows);
                self.remember(peer, *disk, &common);
                match (common.bases.is_empty(), may_be_gone) {
                    (true, true) => return Ok(()),
                    (true, false) => return Err(nothing_in_common(peer)),
                    (false, _) => mark(&mut self.listing.rows, &common),
                }
                self.mark_for_absent_disks(peer, Some(*disk));
                Ok(())
            }
            Some(Sighting::Missing(_) | Sighting::Exported) if may_be_gone => Ok(()),
            Some(Sighting::Missing(disk)) => {
                // A full send may follow, and the old base would then protect nothing.
                self.remember(peer, *disk, &Common::default());
                Err(missing(peer))
            }
            Some(Sighting::Exported) => self.mark_from_memory(peer, missing(peer)),
            Some(Sighting::OutOfReach(why)) => self.mark_from_memory(peer, unlistable(peer, why)),
            Some(Sighting::Unlistable(why)) => Err(unlistable(peer, why)),
            None => Err(unlistable(peer, "it was not asked")),
        }
    }

    fn remember(&mut self, peer: &Peer, disk: DiskId, common: &Common) {
        if peer.role != Role::Replica || self.assignment.job.dry_run {
            return;
        }
        let now = self.pass.clock.now().into();
        let key = peer.key(self.pass);
        // A stranger in the replica's place is no disk to wait for.
        if !common.bases.is_empty() {
            self.pass.memory.borrow_mut().note_disk(key, disk, now);
        }
        // The old base may go in this pass, so a crash must not leave it as the last known one.
        let known = peer.find_copy(&self.copies, disk);
        if known.is_some_and(|known| known.common != *common) {
            self.pass.must_save_memory.set(true);
        }
        self.copies
            .retain(|copy| !peer.has(copy) || copy.disk.is_some() && copy.disk != disk);
        self.copies.push(KnownCopy {
            location: peer.location.checksum(),
            root: Some(key.root),
            disk,
            seen: now,
            common: common.clone(),
            series: offline::series_of_base(self.listing, common),
        });
    }

    /// No disk of the replica is there. `doubt` is what that means unless it may be away.
    fn mark_from_memory(&mut self, peer: &Peer, doubt: Doubt) -> Result<(), Doubt> {
        offline::check_may_be_away(self.pass, peer, doubt)?;
        self.mark_for_absent_disks(peer, None);
        Ok(())
    }

    fn mark_for_absent_disks(&mut self, peer: &Peer, attached: Option<DiskId>) {
        if peer.role != Role::Replica {
            return;
        }
        let key = peer.key(self.pass);
        let disks = self.pass.memory.borrow().disks_of(key, attached.flatten());
        let takes_turns = disks.len() > 1;
        for (disk, seen) in disks {
            // A disk with no known GUID is taken for the one that is there.
            if attached.is_some_and(|attached| disk.is_none() || disk == attached) {
                continue;
            }
            let absent = Absent {
                peer,
                seen,
                copy: peer.find_copy(&self.copies, disk),
                takes_turns,
            };
            absent.mark(self.pass, &self.assignment.dataset, self.listing);
        }
    }
}

/// The replica that was meant may be another, and its base among those that would go.
fn nothing_in_common(peer: &Peer) -> Doubt {
    Doubt(format!(
        "it has no version in common with its replica {}; name the right one, or start it again \
         with a full send",
        peer.location.dataset
    ))
}

fn missing(peer: &Peer) -> Doubt {
    let name = &peer.location.dataset;
    if peer.role == Role::Replica {
        // A backup server names its sources as replicas.
        return Doubt(format!(
            "its replica {name} cannot be listed: it does not exist, so this may be the last copy. \
             Bring that back, or send this dataset there; to leave it unpruned, exclude it from the job"
        ));
    }
    Doubt(format!(
        "its source {name} does not exist, so this may be the last copy. To prune it all the same, \
         exclude {name} from the job that names the replica"
    ))
}

fn unlistable(peer: &Peer, why: &str) -> Doubt {
    Doubt(format!(
        "its replica {} cannot be listed: {why}",
        peer.location.dataset
    ))
}

/// Adds one peer's needs to those that are marked already.
pub(super) fn mark(rows: &mut [Row], common: &Common) {
    for row in rows {
        row.replication_base |= common.bases.contains(&row.guid);
        if row.is_snapshot() {
            let has_it = common
                .reached
                .is_some_and(|reached| row.createtxg <= reached);
            row.replicated = Some(has_it && row.replicated != Some(false));
        }
    }
}
