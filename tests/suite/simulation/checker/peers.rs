//! What the other side of a replication needs of a dataset.

use crate::simulation::{
    observed::Observed,
    setup::{Link, OFFLINE_DAYS, Replication, Setup},
    storage::{DatasetId, Storage},
    terms::DAY,
};

/// What a peer needed when it was listed.
#[derive(Clone, Default)]
pub struct Needs {
    seen: i64,
    /// The GUID from which the next incremental send starts.
    pub base: Option<u64>,
    /// Both ends of an interrupted receive.
    pub to_resume: Vec<u64>,
    /// The base of a send the other way, which may stay too.
    pub reverse_base: Option<u64>,
    /// The transaction group of the base on this side.
    pub reached: u64,
}

impl Needs {
    pub fn includes(&self, guid: u64) -> bool {
        self.base == Some(guid) || self.to_resume.contains(&guid)
    }
}

/// A peer in one pass.
pub struct PeerView {
    pub is_away: bool,
    /// Whether it has been away for longer than it may.
    pub is_overdue: bool,
    /// One of these is what the host knows of it. `None` is doubt, in which nothing may go.
    pub possible: Vec<Option<Needs>>,
}

impl PeerView {
    /// Whether it is away with no known base, so that any version may be one.
    pub fn may_lack_a_base(&self) -> bool {
        self.is_away && self.possible.iter().any(Option::is_none)
    }
}

/// A peer of one dataset, over the years.
pub struct Peer {
    dataset: DatasetId,
    link: Link,
    replication: Replication,
    is_twin: bool,
    /// What the host may have in its memory. A killed pass leaves more than one possibility.
    remembered: Vec<Option<Needs>>,
}

impl Peer {
    pub fn all_of(setup: &Setup, dataset: DatasetId) -> Vec<Self> {
        let mut peers = Vec::new();
        for &link in &setup.links {
            if link.source == dataset || link.replica == dataset {
                peers.push(Self {
                    dataset,
                    link,
                    replication: setup.replication,
                    is_twin: setup.has_twins,
                    remembered: vec![None],
                });
            }
        }
        peers
    }

    pub fn lose_memory(&mut self) {
        self.remembered = vec![None];
    }

    pub fn view(&self, pass: &Observed) -> PeerView {
        let storage = &pass.before;
        let now = pass.circumstances.now;
        let mut view = PeerView {
            is_away: false,
            is_overdue: false,
            possible: Vec::new(),
        };
        if self.replication == Replication::Syncoid {
            // The host does not know of this replica, and must keep its base all the same.
            let needs = self.needs(storage, now).unwrap_or_default();
            view.possible.push(Some(needs));
        } else if self.can_be_listed(storage) {
            view.possible.push(self.needs(storage, now));
        } else if self.is_twin && !storage.is_reachable(self.other()) {
            view.is_away = true;
            for needs in &self.remembered {
                view.possible
                    .extend(self.needs_of_twin(storage, needs, now));
            }
        } else if self.replication == Replication::Rotated && !storage.is_reachable(self.other()) {
            view.is_away = true;
            for needs in &self.remembered {
                let is_overdue = |needs: &Needs| now - needs.seen > OFFLINE_DAYS * DAY;
                view.is_overdue |= needs.as_ref().is_some_and(is_overdue);
                let holds = |needs: &Needs| !is_overdue(needs) && self.still_has(storage, needs);
                view.possible.push(needs.clone().filter(holds));
            }
        } else {
            view.possible.push(None);
        }
        view
    }

    /// `is_certain` says that the pass listed the dataset, and lived to save its memory.
    pub fn advance(&mut self, pass: &Observed, is_certain: bool) {
        if self.replication != Replication::Rotated || !self.can_be_listed(&pass.before) {
            return;
        }
        if is_certain {
            self.remembered.clear();
        }
        let needs = self.needs(&pass.before, pass.circumstances.now);
        self.remembered.push(needs);
    }

    /// The host knows of a twin only from its memory, and takes one that stays away for replaced.
    fn needs_of_twin(
        &self,
        storage: &Storage,
        needs: &Option<Needs>,
        now: i64,
    ) -> Vec<Option<Needs>> {
        const GRACE_DAYS: i64 = 35;
        let nothing = Needs {
            reached: u64::MAX,
            ..Needs::default()
        };
        let Some(needs) = needs.clone().filter(|it| self.still_has(storage, it)) else {
            return vec![None, Some(nothing)];
        };
        let away = now - needs.seen;
        if away <= OFFLINE_DAYS * DAY {
            return vec![Some(needs)];
        }
        // The disk may have been here while this dataset could not be listed.
        let mut possible = vec![
            None,
            Some(Needs {
                reached: u64::MAX,
                ..needs
            }),
        ];
        if away > (OFFLINE_DAYS + GRACE_DAYS) * DAY {
            possible.push(Some(nothing));
        }
        possible
    }

    fn other(&self) -> DatasetId {
        if self.link.source == self.dataset {
            self.link.replica
        } else {
            self.link.source
        }
    }

    fn can_be_listed(&self, storage: &Storage) -> bool {
        storage.is_reachable(self.other()) && !storage.datasets[self.other()].is_damaged
    }

    fn still_has(&self, storage: &Storage, needs: &Needs) -> bool {
        let mut guids = needs.base.iter().chain(&needs.to_resume);
        guids.all(|&guid| storage.datasets[self.dataset].has_snapshot_or_bookmark(guid))
    }

    /// `None` if the two have nothing in common. A sender can start from a bookmark, while a
    /// receiver needs the snapshot.
    fn needs(&self, storage: &Storage, now: i64) -> Option<Needs> {
        let own = &storage.datasets[self.dataset];
        let other = &storage.datasets[self.other()];
        let base = if self.link.source == self.dataset {
            own.versions.iter().rfind(|it| other.has_snapshot(it.guid))
        } else {
            own.snapshots()
                .rfind(|it| other.has_snapshot_or_bookmark(it.guid))
        };
        let mut to_resume = Vec::new();
        if let Some(receive) = &other.interrupted {
            to_resume = vec![receive.from_guid, receive.to_guid];
            to_resume.retain(|&guid| own.has_snapshot_or_bookmark(guid));
        }
        if base.is_none() && to_resume.is_empty() {
            return None;
        }
        let reverse_base = own.snapshots().rfind(|it| other.has_snapshot(it.guid));
        Some(Needs {
            seen: now,
            base: base.map(|base| base.guid),
            to_resume,
            reverse_base: reverse_base.map(|base| base.guid),
            reached: base.map_or(0, |base| base.txg),
        })
    }
}
