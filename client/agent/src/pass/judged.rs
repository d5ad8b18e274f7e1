//! A dataset's versions, each beside what the service said of it.

use std::rc::Rc;

use chrono::{DateTime, Utc};
use coppice_proto::v1::{Reason, ReasonKind, Verdict};
use coppice_wire::{LeanResponse, identity};

use super::problem::{Check, Refusal};
use crate::{
    answer::{Position, positions},
    retention::Retention,
    zfs::{Listing, Order, Row, Target},
};

/// One version, and its verdict. All but the verdict is what the host has seen for itself.
pub(super) struct Judged<'a> {
    pub(super) name: &'a str,
    pub(super) row: &'a Row,
    pub(super) in_scope: bool,
    pub(super) is_marker: bool,
    /// Whether it stays only until a replica has it, and the host can see that one lacks it.
    pub(super) awaits_replication: bool,
    /// The verdict, if that is to destroy it.
    pub(super) condemned_by: Option<&'a Verdict>,
}

impl Judged<'_> {
    pub(super) fn goes(&self) -> bool {
        self.condemned_by.is_some()
    }

    /// Whether it is a snapshot that the policy's rules have ranked.
    pub(super) fn takes_a_slot(&self, now: DateTime<Utc>) -> bool {
        self.row.is_snapshot()
            && self.in_scope
            && !self.row.pinned
            && !self.is_marker
            && self.row.creation <= now
    }

    pub(super) fn rank_by_time(&self) -> (DateTime<Utc>, u64, &str) {
        (self.row.creation, self.row.createtxg, self.name)
    }

    pub(super) fn rank_by_createtxg(&self) -> (u64, DateTime<Utc>, &str) {
        (self.row.createtxg, self.row.creation, self.name)
    }

    fn target(&self) -> Option<Target> {
        Target::new(self.name, self.row.guid)
    }
}

/// Pairs each version with its verdict. The answer must name every version that was sent, each
/// once, and no other.
pub(super) fn pair_up<'a>(
    listing: &'a Listing,
    retention: &Retention,
    response: &'a LeanResponse,
) -> Result<Vec<Judged<'a>>, Refusal> {
    let positions = find_positions(listing, response)?;
    // One of two lines for the same version could satisfy a check that the other fails.
    if !response.rest.destroy.is_empty()
        && let Some(name) = listing.repeated_name()
    {
        return Err(Refusal::new(
            Check::Answer,
            format!("zfs listed {name} twice"),
        ));
    }

    let mut versions = Vec::with_capacity(listing.rows.len());
    for (row, position) in listing.rows.iter().zip(positions) {
        versions.push(Judged {
            name: listing.name(row),
            row,
            in_scope: retention.covers(listing.short_name(row)),
            is_marker: false,
            awaits_replication: false,
            condemned_by: match position {
                Position::Keep(_) => None,
                Position::Destroy(index) => Some(&response.rest.destroy[index]),
            },
        });
    }
    for index in listing.find_markers(|candidates| retention.markers_that_must_stay(candidates)) {
        versions[index].is_marker = true;
    }
    let unreplicated = listing.unreplicated();
    if !unreplicated.is_empty() {
        let keepings = keepings(listing, response)?;
        for index in unreplicated {
            // A known base is history like any other.
            let is_base = listing.rows[index].replication_base && !listing.is_base_unknown;
            versions[index].awaits_replication =
                keepings[index] == Keeping::UntilReplicated && !is_base;
        }
    }
    Ok(versions)
}

fn find_positions(listing: &Listing, response: &LeanResponse) -> Result<Vec<Position>, Refusal> {
    let sent = listing
        .rows
        .iter()
        .map(|row| (listing.name(row), "", row.kind));
    let keep = response.kept_identities();
    let destroy = response.rest.destroy.iter().map(identity);
    positions(sent, keep, destroy).map_err(|message| Refusal::new(Check::Answer, message))
}

/// What a policy does with a version. The later ones keep it more firmly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Keeping {
    Destroys,
    /// It stays only for a replica: by `not_replicated`, or since it may be a base.
    UntilReplicated,
    Keeps,
    /// It is outside the policy's scope, or no rule's pattern matches it.
    NotItsBusiness,
}

/// What an answer does with each version of a listing.
pub(super) fn keepings(
    listing: &Listing,
    response: &LeanResponse,
) -> Result<Vec<Keeping>, Refusal> {
    let kept: Vec<Keeping> = response
        .keep()
        .map(|verdict| keeping_of(&verdict))
        .collect();
    if kept.len() != response.kept {
        return Err(Refusal::new(
            Check::Answer,
            "the answer has a verdict that cannot be read",
        ));
    }
    let keeping_at = |position| match position {
        Position::Keep(index) => kept[index],
        Position::Destroy(_) => Keeping::Destroys,
    };
    Ok(find_positions(listing, response)?
        .into_iter()
        .map(keeping_at)
        .collect())
}

fn keeping_of(verdict: &Verdict) -> Keeping {
    let kinds = || verdict.reasons.iter().map(Reason::kind);
    if kinds().any(|kind| matches!(kind, ReasonKind::OutOfScope | ReasonKind::Unmatched)) {
        return Keeping::NotItsBusiness;
    }
    let is_for_a_replica = |kind| {
        matches!(
            kind,
            ReasonKind::NotReplicated | ReasonKind::ReplicationBase
        )
    };
    if kinds().all(is_for_a_replica) {
        return Keeping::UntilReplicated;
    }
    Keeping::Keeps
}

/// An order for each version that goes, with its verdict.
///
/// Orders carry the names and GUIDs that the host listed, and never any from the answer.
pub(super) fn orders<'a>(
    versions: &[Judged<'a>],
    now: DateTime<Utc>,
) -> Result<Vec<(Order, &'a Verdict)>, Refusal> {
    let witness = versions
        .iter()
        .filter(|version| version.takes_a_slot(now) && !version.goes())
        .max_by_key(|version| version.rank_by_createtxg())
        .and_then(Judged::target)
        .map(Rc::new);

    let snapshots_in_dataset = versions
        .iter()
        .filter(|each| each.row.is_snapshot())
        .count();

    let mut orders = Vec::new();
    for version in versions {
        let Some(verdict) = version.condemned_by else {
            continue;
        };
        let Some(target) = version.target() else {
            let message = format!(
                "the answer condemns {}, which is not one snapshot or bookmark",
                version.name
            );
            return Err(Refusal::new(Check::Answer, message));
        };
        let order = Order {
            target,
            witness: witness.clone(),
            snapshots_in_dataset,
            may_hide_a_pin: version.row.unpinned_expressly,
        };
        orders.push((order, verdict));
    }
    Ok(orders)
}
