//! What a disk that is away needs of a dataset. It counts as having received nothing since it was
//! last listed.

use std::time::Duration;

use coppice_policy::{Inventory, describe_duration};

use super::{
    context::Pass,
    peers::Peer,
    replication::{Doubt, mark},
};
use crate::{
    state::{Common, KnownCopy, Time, checksum},
    zfs::{Dataset, Listing, Row},
};

/// While other disks of its name come and go, one that stays away has probably been replaced. Its
/// bases stay for so long after its `offline` has run out, in case it has not.
const GRACE: Duration = Duration::from_secs(35 * 24 * 3600);

/// Gives `doubt` back, with the reason, unless some disk of the replica was seen recently enough.
pub(super) fn check_may_be_away(pass: &Pass, peer: &Peer, doubt: Doubt) -> Result<(), Doubt> {
    if peer.offline.is_zero() {
        return Err(doubt);
    }
    let Doubt(cause) = doubt;
    let disks = pass.memory.borrow().disks_of(peer.key(pass), None);
    let Some(seen) = disks.into_values().max() else {
        return Err(Doubt(format!(
            "{cause}. It may be offline only once a pass has seen it"
        )));
    };
    if seen.age(pass.clock.now()) > peer.offline {
        let limit = describe_duration(peer.offline);
        return Err(Doubt(format!(
            "{cause}. It was last seen at {seen}, and may be offline for {limit}"
        )));
    }
    Ok(())
}

/// One disk of a replica that is away.
pub(super) struct Absent<'a> {
    pub(super) peer: &'a Peer,
    pub(super) seen: Time,
    /// What it had of the dataset, if that is known.
    pub(super) copy: Option<&'a KnownCopy>,
    /// Whether the replica has other disks of the same name.
    pub(super) takes_turns: bool,
}

impl Absent<'_> {
    pub(super) fn mark(&self, pass: &Pass, dataset: &Dataset, listing: &mut Listing) {
        let Self { peer, seen, .. } = *self;
        let replica = &peer.root.dataset;
        let now = pass.clock.now();
        let needs = self.copy.and_then(|copy| needs_of(copy, listing));
        let away = seen.age(now);
        if away > peer.offline {
            let limit = peer.offline.saturating_add(GRACE);
            if let Some(needs) = needs.filter(|_| away <= limit) {
                keep(listing, |row| needs.bases.contains(&row.guid));
                let message = format!(
                    "another disk that has the replica {replica} was last seen at {seen}, and its base stays \
                     until {}. If the disks take turns, bring it back, and let `offline` allow for that",
                    seen.plus(limit)
                );
                pass.reporter.warn(Some(dataset), "disk-overdue", message);
            }
            return;
        }

        let which = if self.takes_turns { "a disk of " } else { "" };
        pass.reporter.note_once(
            "replica-offline",
            format!(
                "{which}the replica {replica} was last seen at {seen}, and its last known bases stay. \
                 Bring it back before {}",
                seen.plus(peer.offline)
            ),
        );
        // The disk can have been here while this dataset could not be listed.
        let is_recent = |copy: &KnownCopy| copy.seen.age(now) <= peer.offline;
        if let Some(needs) = needs
            && self.copy.is_some_and(is_recent)
        {
            return mark(&mut listing.rows, &needs);
        }
        listing.is_base_unknown = true;
        keep(listing, |_| true);
        mark(&mut listing.rows, &Common::default());
        let message = format!(
            "{which}its replica {} is away, and no base in common with it is known, so every version \
             stays until it is back",
            peer.location.dataset
        );
        pass.reporter.warn(Some(dataset), "base-unknown", message);
    }
}

fn keep(listing: &mut Listing, may_be_a_base: impl Fn(&Row) -> bool) {
    for row in &mut listing.rows {
        row.replication_base |= may_be_a_base(row);
    }
}

/// What must stay for a copy; `None` if any version may be its base.
fn needs_of(copy: &KnownCopy, listing: &Listing) -> Option<Common> {
    let Common { bases, reached } = &copy.common;
    let is_here = |guid: &u64| listing.rows.iter().any(|row| row.guid == *guid);
    if !bases.is_empty() && bases.iter().all(is_here) {
        return Some(copy.common.clone());
    }
    // syncoid removes its marker once it has sent the next, which then is the base.
    let series = copy.series?;
    let reached = (*reached)?;
    let (later, earlier): (Vec<&Row>, Vec<&Row>) =
        listing.rows.iter().partition(|row| row.createtxg > reached);
    let mut markers = later;
    markers.retain(|row| series_of(listing, row) == Some(series));
    if markers.is_empty() {
        return None;
    }
    // That marker may have gone to another target. The send then starts from an earlier snapshot.
    let snapshots = earlier.into_iter().filter(|row| row.is_snapshot());
    let fallback = snapshots.max_by_key(|row| row.createtxg);
    let mut common = copy.common.clone();
    let more = markers.into_iter().chain(fallback);
    common.bases.extend(more.map(|row| row.guid));
    Some(common)
}

/// The series of the newest base, if that is a marker.
pub(super) fn series_of_base(listing: &Listing, common: &Common) -> Option<u32> {
    let is_base = |row: &&Row| row.is_snapshot() && Some(row.createtxg) == common.reached;
    series_of(listing, listing.rows.iter().rfind(is_base)?)
}

/// A checksum of a marker's name without its last part, which is a time.
fn series_of(listing: &Listing, row: &Row) -> Option<u32> {
    let name = listing.short_name(row);
    if !Inventory::is_marker_like(row.kind, name) {
        return None;
    }
    let (series, _) = name.trim_end_matches('_').rsplit_once('_')?;
    Some(checksum(series.as_bytes()))
}
