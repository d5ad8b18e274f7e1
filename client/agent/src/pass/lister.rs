//! The first stage of a pass: each dataset's versions, as the pool has them now.

use std::collections::BTreeMap;

use super::{
    assignment::Assignment,
    context::Pass,
    pace::Pace,
    peers::Location,
    replication::{Doubt, mark_for_peers},
    sighting::{Sighting, list_peers},
};
use crate::{
    failure::Failure,
    zfs::{Dataset, Listing, ZfsError},
};

/// A dataset's versions, marked with what its pin and its peers ask for.
pub(super) struct Listed<'a> {
    pub(super) assignment: &'a Assignment<'a>,
    pub(super) listing: Listing,
    /// Set if what some peer needs is not known. Nothing of the dataset may go then.
    pub(super) doubt: Option<Doubt>,
}

/// Lists the datasets of one pool.
pub(super) struct Lister<'a> {
    pass: &'a Pass<'a>,
    pace: Pace,
}

impl<'a> Lister<'a> {
    pub(super) fn new(pass: &'a Pass<'a>) -> Self {
        let pace = Pace::default();
        Self { pass, pace }
    }

    /// From the cache. A peer can change at any time, so a dataset that has one is always listed.
    pub(super) fn recall(&self, assignment: &'a Assignment) -> Option<Listed<'a>> {
        if !assignment.peers.is_empty() {
            return None;
        }
        let now = self.pass.clock.now();
        let text = self
            .pass
            .cache
            .get(&assignment.dataset, &assignment.state, now)?;
        let listing = Listing::parse(text).ok()?;
        Some(self.mark(assignment, listing, &BTreeMap::new()))
    }

    /// Takes one or more datasets off the front of `pending`, and lists them. It reports and leaves
    /// out those that cannot be listed, and fails if it is no use to go on with the pool.
    #[tracing::instrument(name = "list", skip_all, fields(datasets = pending.len()))]
    pub(super) async fn list_some(
        &mut self,
        pending: &mut Vec<&'a Assignment<'a>>,
    ) -> Result<Vec<Listed<'a>>, ZfsError> {
        let pass = self.pass;
        let datasets: Vec<&Dataset> = pending.iter().map(|each| &each.dataset).collect();
        let attempts = self.pace.list_some(pass.zfs, &datasets).await?;
        // A dataset that does not exist was destroyed only if its pool is still there.
        if attempts.iter().any(|attempt| matches!(attempt, Ok(None))) {
            pass.zfs.confirm_pool(datasets[0].pool()).await?;
        }
        let mut listings = Vec::new();
        for (assignment, attempt) in pending.drain(..attempts.len()).zip(attempts) {
            match attempt {
                Ok(Some(listing)) => listings.push((assignment, listing)),
                // It was destroyed after the survey.
                Ok(None) => {}
                Err(error) => {
                    pass.reporter
                        .problem(Some(assignment.place()), Failure::failed(error));
                    pass.roll.borrow_mut().enter(&assignment.dataset);
                }
            }
        }

        // Peers come after this side, so that whatever one has received is in both listings.
        let peers = listings.iter().flat_map(|(each, _)| &each.peers);
        let sightings = list_peers(pass.zfs, peers.map(|peer| &peer.location).collect()).await;
        let mut listed = Vec::with_capacity(listings.len());
        for (assignment, listing) in listings {
            if assignment.peers.is_empty() {
                let Assignment { dataset, state, .. } = assignment;
                pass.cache.put(dataset, state, pass.started, listing.text());
            }
            listed.push(self.mark(assignment, listing, &sightings));
        }
        Ok(listed)
    }

    fn mark(
        &self,
        assignment: &'a Assignment,
        mut listing: Listing,
        sightings: &BTreeMap<Location, Sighting>,
    ) -> Listed<'a> {
        if assignment.state.pinned {
            listing.pin_all();
        }
        let doubt = mark_for_peers(self.pass, assignment, &mut listing, sightings);
        Listed {
            assignment,
            listing,
            doubt,
        }
    }
}
