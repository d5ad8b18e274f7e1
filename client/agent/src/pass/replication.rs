//! Marks the versions that a dataset's peers need, or says why that cannot be done.

use std::collections::BTreeMap;

use coppice_policy::describe_duration;

use super::{
    assignment::Assignment,
    context::Pass,
    peers::{Location, Peer, Role},
    sighting::{PeerVersions, Sighting},
};
use crate::{
    state::{Common, KnownPeer, Time},
    zfs::Row,
};

/// Why it is not known what some peer needs, for a person.
pub(super) struct Doubt(pub(super) String);

/// Sets `replication_base` and `replicated` on each row, and remembers what each peer had. A peer
/// that is in doubt counts as having nothing.
pub(super) fn mark_for_peers(
    pass: &Pass,
    assignment: &Assignment,
    rows: &mut [Row],
    sightings: &BTreeMap<Location, Sighting>,
) -> Option<Doubt> {
    // A dataset with no versions has nothing to lose, and has often not been replicated either.
    if rows.is_empty() || assignment.peers.is_empty() {
        return None;
    }
    let mut record = pass.recall(assignment);
    let known_before = std::mem::take(&mut record.peers);
    let mut first_doubt = None;
    for peer in &assignment.peers {
        let location = peer.location.checksum();
        let mut known = known_before
            .iter()
            .find(|known| known.location == location)
            .cloned();
        let in_common = match sightings.get(&peer.location) {
            Some(Sighting::Found(theirs)) => from_listing(pass, rows, peer, theirs, &mut known),
            Some(Sighting::Missing) if peer.role == Role::ExcludedSource => Ok(None),
            Some(Sighting::Missing) => from_memory(pass, rows, peer, &mut known, missing(peer)),
            Some(Sighting::OutOfReach(why)) => {
                from_memory(pass, rows, peer, &mut known, unlistable(peer, why))
            }
            Some(Sighting::Unlistable(why)) => Err(unlistable(peer, why)),
            None => Err(unlistable(peer, "it was not asked")),
        };
        record.peers.extend(known);
        match in_common {
            Ok(Some(common)) => mark(rows, &common),
            Ok(None) => {}
            Err(doubt) => {
                mark(rows, &Common::default());
                first_doubt.get_or_insert(doubt);
            }
        }
    }
    pass.remember(assignment, record);
    first_doubt
}

/// `None` for a peer that need not be minded.
fn from_listing(
    pass: &Pass,
    rows: &[Row],
    peer: &Peer,
    theirs: &PeerVersions,
    known: &mut Option<KnownPeer>,
) -> Result<Option<Common>, Doubt> {
    let seen = Time::from(pass.clock.now());
    pass.memory
        .borrow_mut()
        .replicas_seen
        .insert(peer.root.checksum(), seen);
    let common = theirs.in_common_with(rows);
    // The old base may go in this pass, so a crash must not leave it as the last known one.
    if known.as_ref().is_some_and(|known| known.common != common) {
        pass.must_save_memory.set(true);
    }
    if !common.bases.is_empty() {
        let location = peer.location.checksum();
        *known = Some(KnownPeer {
            location,
            seen,
            common: common.clone(),
        });
        return Ok(Some(common));
    }
    *known = None;
    if peer.role == Role::ExcludedSource {
        return Ok(None);
    }
    // The replica that was meant may be another, and its base among those that would go.
    Err(Doubt(format!(
        "it has no version in common with its replica {}; name the right one, or start it again \
         with a full send",
        peer.location.dataset
    )))
}

/// A peer that may be away counts as having received nothing since it was last listed.
fn from_memory(
    pass: &Pass,
    rows: &[Row],
    peer: &Peer,
    known: &mut Option<KnownPeer>,
    doubt: Doubt,
) -> Result<Option<Common>, Doubt> {
    if peer.offline.is_zero() {
        return Err(doubt);
    }
    if known.is_none() {
        *known = made_since_last_seen(pass, rows, peer);
    }
    let Doubt(cause) = doubt;
    let Some(known) = known else {
        return Err(Doubt(format!(
            "{cause}. It may be offline only once a pass has seen it"
        )));
    };
    let away = known.seen.age(pass.clock.now());
    if away > peer.offline {
        let limit = describe_duration(peer.offline);
        return Err(Doubt(format!(
            "{cause}. It was last seen at {}, and may be offline for {limit}",
            known.seen
        )));
    }
    let is_here = |guid: &u64| rows.iter().any(|row| row.guid == *guid);
    if !known.common.bases.iter().all(is_here) {
        return Err(Doubt(format!(
            "{cause}. Its last known base no longer exists here"
        )));
    }
    pass.reporter.replica_offline(
        &peer.root.dataset,
        known.seen,
        known.seen.plus(peer.offline),
    );
    Ok(Some(known.common.clone()))
}

/// A replica has nothing of a dataset whose every version was made after it was last seen.
fn made_since_last_seen(pass: &Pass, rows: &[Row], peer: &Peer) -> Option<KnownPeer> {
    let seen = *pass
        .memory
        .borrow()
        .replicas_seen
        .get(&peer.root.checksum())?;
    let is_new =
        peer.role == Role::Replica && rows.iter().all(|row| Time::from(row.creation) > seen);
    is_new.then(|| KnownPeer {
        location: peer.location.checksum(),
        seen,
        common: Common::default(),
    })
}

fn missing(peer: &Peer) -> Doubt {
    let name = &peer.location.dataset;
    if peer.role == Role::Replica {
        return Doubt(format!(
            "its replica {name} cannot be listed: it does not exist. Replicate this dataset, or \
             exclude it from the job"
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
fn mark(rows: &mut [Row], common: &Common) {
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
