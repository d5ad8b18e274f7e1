//! Finds the snapshots of a dataset that its policy keeps and its minimum does not.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, Utc};

use super::donor::{Donor, Terms};
use crate::{
    pass::{
        asker::Asker,
        context::Pass,
        judged::{self, Judged, Keeping},
        policy_change::{self, Standing},
        problem::Problem,
        veto,
    },
    zfs::{Listing, Order},
};

/// A snapshot that may be given up.
pub(super) struct Expendable {
    pub(super) order: Order,
    pub(super) creation: DateTime<Utc>,
    pub(super) createtxg: u64,
}

impl Expendable {
    /// Sorts the oldest first, across the datasets of a pool.
    pub(super) fn age_rank(&self) -> (DateTime<Utc>, u64) {
        (self.creation, self.createtxg)
    }
}

/// What one dataset has to give.
#[derive(Default)]
pub(super) struct Offer {
    /// Oldest first.
    pub(super) expendable: Vec<Expendable>,
    /// The days on which a snapshot stays even if all of those go.
    pub(super) safe_days: BTreeSet<NaiveDate>,
    /// The digest of the minimum policy.
    pub(super) digest: String,
}

/// Takes a fresh listing whose peers are all known. The minimum's answer passes the same veto as any.
/// Gives `None` if the server's policies are no longer those that this pass has reviewed.
pub(super) async fn find(
    pass: &Pass<'_>,
    asker: &Asker<'_>,
    donor: &Donor<'_>,
    mut listing: Listing,
    terms: Terms,
) -> Result<Option<Offer>, Problem> {
    if !narrow_to_what_the_policy_keeps(pass, asker, donor, &mut listing).await? {
        return Ok(None);
    }
    let minimum = &donor.target.minimum;
    let response = asker
        .decide_one(minimum.request(listing.versions(), pass.clock.now()))
        .await??;
    // A named minimum may have changed since this pass reviewed it, and must wait its turn.
    if asker.identify(minimum, &response).await != donor.minimum {
        return Ok(None);
    }
    let mut versions = judged::pair_up(&listing, minimum, &response)?;
    if let (Standing::Waiting { old, .. }, Terms::Accepted) = (&donor.standing, terms) {
        let Some(by_old) = asker.opinion_of(old, &listing).await? else {
            return Ok(None);
        };
        policy_change::keep_while_waiting(&mut versions, Some(&by_old));
    }

    let now = pass.clock.now();
    let job = donor.assignment.job;
    let retention = donor.assignment.retention();
    for index in listing.find_markers(|candidates| retention.markers_that_must_stay(candidates)) {
        versions[index].condemned_by = None;
    }
    for version in &mut versions {
        let is_young = veto::age(version, now) < job.min_age;
        if !version.row.is_snapshot() || is_young {
            version.condemned_by = None;
        }
    }
    veto::check(&versions, minimum, job.min_age, now)?;
    offer(&versions, &response.rest.policy_digest, now).map(Some)
}

/// Leaves only the versions that the job's policy answers for and keeps. Others must neither be given
/// up nor fill a slot of the minimum. Says whether that could be found out.
async fn narrow_to_what_the_policy_keeps(
    pass: &Pass<'_>,
    asker: &Asker<'_>,
    donor: &Donor<'_>,
    listing: &mut Listing,
) -> Result<bool, Problem> {
    listing
        .rows
        .retain(|row| !row.is_snapshot() || !donor.pretends_gone(row.guid));
    let retention = donor.assignment.retention();
    let response = asker
        .decide_one(retention.request(listing.versions(), pass.clock.now()))
        .await??;
    if asker.identify(retention, &response).await != donor.policy {
        return Ok(false);
    }
    let by_policy = judged::keepings(listing, &response)?;
    let mut by_old = by_policy.clone();
    if let Some(old) = &donor.old_policy {
        match asker.opinion_of(old, listing).await? {
            Some(opinion) => by_old = opinion,
            None => return Ok(false),
        }
    }

    let mut kept = Vec::new();
    for (index, row) in listing.rows.iter().enumerate() {
        // What waits for a change of policy is the oldest history, and must be offered first.
        let is_kept = keeps(by_policy[index]) || keeps(by_old[index]);
        let is_in_scope =
            retention.covers(listing.short_name(row)) && by_old[index] != Keeping::NotItsBusiness;
        // Bookmarks stay in the listing, since zrepl's cursor is one.
        if !row.is_snapshot() || is_kept && is_in_scope {
            kept.push(*row);
        }
    }
    listing.rows = kept;
    Ok(true)
}

fn keeps(keeping: Keeping) -> bool {
    matches!(keeping, Keeping::Keeps | Keeping::UntilReplicated)
}

fn offer(versions: &[Judged], digest: &str, now: DateTime<Utc>) -> Result<Offer, Problem> {
    let mut offer = Offer {
        digest: digest.to_owned(),
        ..Offer::default()
    };
    let going = versions.iter().filter(|version| version.goes());
    for (version, (order, _)) in going.zip(judged::orders(versions, now)?) {
        let creation = version.row.creation;
        offer.expendable.push(Expendable {
            order,
            creation,
            createtxg: version.row.createtxg,
        });
    }
    offer.expendable.sort_by_key(Expendable::age_rank);
    for version in versions
        .iter()
        .filter(|each| each.row.is_snapshot() && !each.goes())
    {
        offer.safe_days.insert(version.row.creation.date_naive());
    }
    Ok(offer)
}
