//! One dataset in one pass: what may go of it, what must go, and what went.
//!
//! Where the host can be in more than one state, "may" is what any of them allows, and "must" is
//! what all of them ask for.

use super::{
    audit::Records,
    guards::Guards,
    peers::PeerView,
    rules::{Moment, unselected},
    wait::{Progress, Restraint},
};
use crate::simulation::{
    mishap::Race,
    observed::{Complaint, Observed},
    setup::{Setup, TANK},
    storage::{Dataset, DatasetId, Version},
    terms::{DAY, Terms},
};

pub struct View<'a> {
    pub setup: &'a Setup,
    pub pass: &'a Observed,
    pub records: &'a Records,
    pub id: DatasetId,
    pub guards: Guards<'a>,
    pub peers: Vec<PeerView>,
    pub terms: Terms,
    pub restraints: Vec<Restraint>,
    /// Those on the minimum and the target.
    pub space_restraints: Vec<Restraint>,
}

pub fn has(versions: &[&Version], version: &Version) -> bool {
    versions.iter().any(|each| each.is(version))
}

impl<'a> View<'a> {
    pub fn before(&self) -> &'a Dataset {
        &self.pass.before.datasets[self.id]
    }

    pub fn after(&self) -> &'a Dataset {
        &self.pass.after.datasets[self.id]
    }

    pub fn name(&self) -> &'a str {
        &self.before().name
    }

    pub fn name_of(&self, version: &Version) -> String {
        format!("{}{}", self.name(), version.name)
    }

    pub fn now(&self) -> i64 {
        self.pass.circumstances.now
    }

    pub fn is_backup(&self) -> bool {
        !self.setup.sources.contains(&self.id)
    }

    /// Whether it lies under the limit of a free-space target.
    pub fn has_target(&self) -> bool {
        self.setup.limit.is_some() && self.pass.before.pool_of(self.id).root == TANK
    }

    pub fn is_too_young(&self, version: &Version) -> bool {
        !self.is_backup() && self.now() - version.creation < self.setup.min_age_days * DAY
    }

    pub fn progress(&self) -> Progress {
        let report = &self.pass.report;
        if report.was_killed {
            Progress::Unknown
        } else if report.decided.iter().any(|name| name == self.name()) {
            Progress::Decided
        } else {
            Progress::NotDecided
        }
    }

    pub fn complaints(&self) -> impl Iterator<Item = &'a Complaint> {
        let name = Some(self.name());
        let complaints = self.pass.report.complaints.iter();
        complaints.filter(move |complaint| complaint.dataset.as_deref() == name)
    }

    pub fn race(&self) -> Option<Race> {
        let (race, dataset) = self.pass.journal.race?;
        (dataset == self.id).then_some(race)
    }

    /// All that the pass destroyed, as it was at that moment.
    pub fn destroyed(&self) -> impl Iterator<Item = &'a Version> {
        let all = self.pass.journal.destroyed.iter();
        let own = all.filter(|destroyed| destroyed.dataset == self.id);
        own.map(|destroyed| &destroyed.version)
    }

    /// What it destroyed in the name of the policy.
    pub fn pruned(&self) -> Vec<&'a Version> {
        let is_pruned = |it: &&Version| !self.records.is_for_space(self.name(), it);
        self.destroyed().filter(is_pruned).collect()
    }

    /// What it destroyed in the name of the free-space target.
    pub fn given_up(&self) -> Vec<&'a Version> {
        let is_given_up = |it: &&Version| self.records.is_for_space(self.name(), it);
        self.destroyed().filter(is_given_up).collect()
    }

    pub fn may_be_in_doubt(&self) -> bool {
        let mut possible = self.peers.iter().flat_map(|peer| &peer.possible);
        possible.any(Option::is_none)
    }

    pub fn is_in_doubt(&self) -> bool {
        let is_in_doubt = |peer: &PeerView| peer.possible.iter().all(Option::is_none);
        self.peers.iter().any(is_in_doubt)
    }

    /// With the replicas as far on as the host can believe them to be.
    pub fn hopeful_moment(&self) -> Moment {
        let reached = self.peers.iter().filter_map(|peer| reached(peer).max());
        self.moment(reached.min())
    }

    /// With the replicas as far behind as the host can believe them to be.
    pub fn cautious_moment(&self) -> Moment {
        self.moment(self.peers.iter().flat_map(reached).min())
    }

    fn moment(&self, reached: Option<u64>) -> Moment {
        Moment {
            now: self.now(),
            replicated_up_to: reached.unwrap_or(u64::MAX),
        }
    }

    /// Whether the host has any reason of its own to keep a version.
    pub fn may_be_guarded(&self, version: &Version) -> bool {
        let mut needs = self.peers.iter().flat_map(|it| &it.possible).flatten();
        self.guards.protection(version).is_some()
            || self.peers.iter().any(PeerView::may_lack_a_base)
            || needs.any(|it| it.includes(version.guid) || it.reverse_base == Some(version.guid))
    }

    /// The versions that neither the rules nor the floor of some terms select.
    pub fn unwanted(&self, terms: &Terms, moment: Moment) -> Vec<&'a Version> {
        let mut unwanted = unselected(&terms.all_rules(), &self.guards.ranked, moment);
        if let Some(count) = self.setup.keep_bookmarks {
            let counts = |it: &&Version| !it.is_snapshot && self.guards.no_slot(it).is_none();
            let newest_first = self.before().versions.iter().rev();
            unwanted.extend(newest_first.filter(counts).skip(count));
        }
        unwanted
    }

    /// What the policy in force condemns, if no change of it waits.
    pub fn condemned(&self) -> Vec<&'a Version> {
        let mut condemned = self.unwanted(&self.terms, self.cautious_moment());
        condemned.retain(|version| !self.may_be_guarded(version));
        condemned
    }

    /// Those of `condemned` that must go in this pass.
    pub fn due(&self, condemned: &[&'a Version]) -> Vec<&'a Version> {
        let mut due = condemned.to_vec();
        for restraint in &self.restraints {
            match restraint {
                Restraint::None => {}
                Restraint::Total => due.clear(),
                Restraint::Accepted(old) => {
                    let by_old = self.unwanted(old, self.cautious_moment());
                    // A floor that is asked by itself keeps every bookmark.
                    due.retain(|it| has(&by_old, it) && (it.is_snapshot || old.floor.is_empty()));
                }
            }
        }
        due
    }

    /// Whether a change that waits keeps a version, whichever state the host is in.
    pub fn is_held_back(&self, version: &Version) -> bool {
        self.restraints.iter().all(|restraint| match restraint {
            Restraint::None => false,
            Restraint::Total => true,
            Restraint::Accepted(old) => !has(&self.unwanted(old, self.hopeful_moment()), version),
        })
    }
}

/// A peer that is in doubt counts as having nothing.
fn reached(peer: &PeerView) -> impl Iterator<Item = u64> {
    let possible = peer.possible.iter();
    possible.map(|needs| needs.as_ref().map_or(0, |needs| needs.reached))
}
