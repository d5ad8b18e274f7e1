//! Reads a pool's figures: how much room a dataset has, and under which limit.
//!
//! A *limit* is a place where space runs out and snapshots count: the pool's root, or a dataset with
//! a `quota`. A dataset's `available` shows only the nearest, or a `refquota` that is nearer still.

use crate::zfs::{Dataset, PoolSpace, Usage};

#[derive(Clone)]
pub(super) struct Capacity {
    pub(super) space: PoolSpace,
    /// What the pool has left. `None` if every dataset meets a limit of its own before that.
    pool_room: Option<u64>,
}

pub(super) fn is_root(dataset: &Dataset) -> bool {
    dataset.as_str() == dataset.pool()
}

fn left_by_quota(usage: &Usage) -> Option<u64> {
    (usage.quota > 0).then(|| usage.quota.saturating_sub(usage.used))
}

pub(super) fn left_by_refquota(usage: &Usage) -> Option<u64> {
    (usage.refquota > 0).then(|| usage.refquota.saturating_sub(usage.referenced))
}

/// Whether `available` is what the `refquota` leaves, which no snapshot counts against.
fn is_at_refquota(usage: &Usage) -> bool {
    left_by_refquota(usage).is_some_and(|left| usage.available >= left)
}

pub(super) fn unused_reservation(usage: &Usage) -> u64 {
    usage.reservation.saturating_sub(usage.used)
}

impl Capacity {
    pub(super) fn new(space: PoolSpace) -> Self {
        let mut capacity = Self {
            space,
            pool_room: None,
        };
        let mut datasets = capacity.space.datasets.keys();
        capacity.pool_room = datasets.find_map(|each| capacity.pool_room_seen_from(each));
        capacity
    }

    /// The root tells, unless it has a `refquota`. Then another dataset's `available` must.
    ///
    /// Each row of a listing is of another moment, so only a quota's own row shows that it is not
    /// the nearer limit.
    fn pool_room_seen_from(&self, dataset: &Dataset) -> Option<u64> {
        let own = self.space.datasets.get(dataset)?;
        if is_at_refquota(own) {
            return None;
        }
        let mut room = own.available.saturating_sub(own.by_refreservation);
        for (name, usage) in self.lineage(dataset).filter(|(name, _)| !is_root(name)) {
            if left_by_quota(usage).is_some_and(|left| name != dataset || left <= room) {
                return None;
            }
            room = room.saturating_sub(unused_reservation(usage));
        }
        Some(room)
    }

    /// A dataset and those above it, the nearest first.
    fn lineage(&self, dataset: &Dataset) -> impl Iterator<Item = (&Dataset, &Usage)> {
        let names = dataset.lineage();
        names.filter_map(|name| self.space.datasets.get_key_value(name))
    }

    pub(super) fn limits_over(&self, dataset: &Dataset) -> impl Iterator<Item = &Dataset> {
        self.lineage(dataset)
            .filter(|(name, usage)| is_root(name) || usage.quota > 0)
            .map(|(name, _)| name)
    }

    /// The datasets with a `reservation` between a dataset and a limit, the nearest first.
    pub(super) fn reservations_over(
        &self,
        dataset: &Dataset,
        limit: &Dataset,
    ) -> impl Iterator<Item = (&Dataset, &Usage)> {
        self.lineage(dataset)
            .take_while(move |(name, _)| *name != limit)
            .filter(|(_, usage)| usage.reservation > 0)
    }

    /// What a limit has left, beside what is reserved under it.
    pub(super) fn room(&self, limit: &Dataset) -> Option<u64> {
        let by_quota = left_by_quota(self.space.datasets.get(limit)?);
        if is_root(limit) {
            self.pool_room.or(by_quota)
        } else {
            by_quota
        }
    }

    /// What a percentage is of. A quota counts as no larger than what it lies in.
    pub(super) fn size(&self, limit: &Dataset) -> Option<u64> {
        let size_of = |name: &Dataset| {
            let used = self.space.datasets.get(name)?.used;
            Some(used.saturating_add(self.room(name)?))
        };
        self.limits_over(limit).filter_map(size_of).min()
    }

    /// What is on its way back. A quota is credited at once, so only the pool has any.
    pub(super) fn freeing(&self, limit: &Dataset) -> u64 {
        if is_root(limit) {
            self.space.freeing
        } else {
            0
        }
    }

    /// A dataset's `available`, or more where something nearer than `limit` holds that down.
    pub(super) fn available(&self, dataset: &Dataset, limit: &Dataset) -> Option<u64> {
        let own = self.space.datasets.get(dataset)?;
        let mut room = self.room(limit)?.saturating_add(own.by_refreservation);
        for (_, usage) in self.reservations_over(dataset, limit) {
            room = room.saturating_add(unused_reservation(usage));
        }
        Some(own.available.max(room))
    }

    /// The nearest of a dataset and those above it whose `available` answers to `limit`, and not to
    /// a `refquota` or to a quota further in. Only such a one can be short there.
    pub(super) fn witness(&self, dataset: &Dataset, limit: &Dataset) -> Option<&Dataset> {
        let mut witness = None;
        for (name, usage) in self.lineage(dataset) {
            let by_limit = self
                .available(name, limit)?
                .saturating_sub(usage.by_refreservation);
            if name != limit && left_by_quota(usage).is_some_and(|left| left < by_limit) {
                witness = None;
            } else if witness.is_none() && !is_at_refquota(usage) {
                witness = Some(name);
            }
            if name == limit {
                break;
            }
        }
        witness
    }

    /// A checkpoint may keep the pool from gaining, but not a quota that is nearer than the pool's end.
    pub(super) fn is_held_by_checkpoint(&self, limit: &Dataset) -> bool {
        let by_quota = self.space.datasets.get(limit).and_then(left_by_quota);
        let is_nearer = by_quota.is_some_and(|left| left <= self.pool_room.unwrap_or(u64::MAX));
        self.space.has_checkpoint && !is_nearer
    }

    /// For a dry run: counts bytes of a dataset's snapshots as freed.
    pub(super) fn pretend_freed(&mut self, dataset: &Dataset, mut bytes: u64) {
        let root = self.limits_over(dataset).last();
        let pool_gains = root.is_some_and(|root| !self.is_held_by_checkpoint(root));
        if let Some(own) = self.space.datasets.get_mut(dataset) {
            own.by_snapshots = own.by_snapshots.saturating_sub(bytes);
        }
        for name in dataset.lineage() {
            let Some(usage) = self.space.datasets.get_mut(name) else {
                continue;
            };
            if name != dataset.as_str() {
                usage.by_children = usage.by_children.saturating_sub(bytes);
            }
            let beyond_reservation = usage.used.saturating_sub(usage.reservation);
            usage.used = usage.used.saturating_sub(bytes);
            if name != dataset.pool() {
                bytes = bytes.min(beyond_reservation);
            }
        }
        if pool_gains {
            self.pool_room = self.pool_room.map(|room| room.saturating_add(bytes));
        }
    }
}
