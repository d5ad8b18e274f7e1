//! Who is short under one limit, and whose history can help.

use std::collections::BTreeSet;

use super::{
    capacity::{Capacity, left_by_refquota},
    donor::{Donor, Terms},
};
use crate::{free_space::describe_bytes, zfs::Dataset};

/// A dataset that has less available than its job wants.
#[derive(Clone)]
pub(super) struct Need<'n> {
    pub(super) limit: &'n Dataset,
    pub(super) dataset: Dataset,
    pub(super) wanted: u64,
}

/// The needs in the order in which to meet them: all jobs give until the lowest target is reached.
/// Those under a reservation come last, since what goes for the others helps them too.
///
/// Of the datasets within the limit that share a target and a reservation, the worst off stands for all.
pub(super) fn find<'n>(
    capacity: &Capacity,
    limit: &'n Dataset,
    size: u64,
    donors: &[&Donor],
    terms: Terms,
) -> Vec<Need<'n>> {
    let mut short = Vec::new();
    for donor in donors {
        let wanted = donor.wants(size, terms);
        let lacks = |dataset| {
            capacity
                .available(dataset, limit)
                .filter(|&has| has < wanted)
        };
        if lacks(donor.dataset()).is_some()
            && let Some(witness) = capacity.witness(donor.dataset(), limit)
            && let Some(available) = lacks(witness)
        {
            let reservations = capacity.reservations_over(witness, limit).count();
            short.push((wanted, reservations, available, witness));
        }
    }
    short.sort();
    let mut seen = BTreeSet::new();
    let mut needs = Vec::new();
    for (wanted, _, _, dataset) in short {
        let reserved = capacity.reservations_over(dataset, limit).next();
        if seen.insert((wanted, reserved.map(|(name, _)| name), dataset == limit)) {
            needs.push(Need {
                limit,
                dataset: dataset.clone(),
                wanted,
            });
        }
    }
    needs
}

impl Need<'_> {
    /// What it lacks now. `None` once it lacks nothing, or some other limit is nearer.
    pub(super) fn lack(&self, capacity: &Capacity) -> Option<u64> {
        if capacity.witness(&self.dataset, self.limit) != Some(&self.dataset) {
            return None;
        }
        let mut wanted = self.wanted;
        if self.dataset == *self.limit {
            // Its `available` stops at a `refquota`, and no dataset above it carries the need on.
            let usage = capacity.space.datasets.get(self.limit)?;
            wanted = wanted.min(left_by_refquota(usage).unwrap_or(u64::MAX));
        }
        let available = capacity.available(&self.dataset, self.limit)?;
        (available < wanted).then(|| wanted - available)
    }

    /// What it will still lack when the pool has ended its freeing.
    pub(super) fn shortfall(&self, capacity: &Capacity) -> Option<u64> {
        let lack = self.lack(capacity)?;
        Some(lack.saturating_sub(capacity.freeing(self.limit))).filter(|&bytes| bytes > 0)
    }

    /// Where a gain must show. A quota always gains, but that is no use while the pool is nearer.
    pub(super) fn measured_at(&self, capacity: &Capacity) -> Dataset {
        let available = |limit| capacity.available(&self.dataset, limit).unwrap_or(u64::MAX);
        let root = capacity.limits_over(self.limit).last();
        let nearer = root.filter(|root| available(root) < available(self.limit));
        nearer.unwrap_or(self.limit).clone()
    }

    /// Whether not even an empty limit would meet it. A checkpoint makes a pool look smaller than it is.
    pub(super) fn is_futile(&self, capacity: &Capacity, size: u64) -> bool {
        self.wanted >= size && !capacity.is_held_by_checkpoint(self.limit)
    }

    /// The reservations that keep for themselves what `giver` frees, each with the most that it lets
    /// through. One that the needy dataset shares is no obstacle.
    pub(super) fn obstacles<'c>(
        &self,
        capacity: &'c Capacity,
        giver: &Dataset,
    ) -> Vec<(&'c Dataset, u64)> {
        capacity
            .reservations_over(giver, self.limit)
            .filter(|(name, _)| !self.dataset.is_within(name))
            .map(|(name, usage)| (name, usage.used.saturating_sub(usage.reservation)))
            .collect()
    }

    /// Whether giving up snapshots of a dataset could free anything for this need.
    pub(super) fn could_be_helped_by(&self, capacity: &Capacity, giver: &Dataset) -> bool {
        let usage = capacity.space.datasets.get(giver);
        giver.is_within(self.limit)
            && usage.is_some_and(|usage| usage.by_snapshots > 0)
            && self
                .obstacles(capacity, giver)
                .iter()
                .all(|&(_, most)| most > 0)
    }

    /// Tells a person of the shortage, and why it stays.
    pub(super) fn explain(&self, capacity: &Capacity, why: &str) -> String {
        let available = capacity.available(&self.dataset, self.limit).unwrap_or(0);
        format!(
            "{} has {} free, and should have {}, but {why}",
            self.limit,
            describe_bytes(available),
            describe_bytes(self.wanted)
        )
    }
}
