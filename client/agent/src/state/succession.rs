//! Which of a dataset's records a pass goes on from.
//!
//! Commands whose scopes are apart each have a record of their own. A new scope that overlaps an
//! earlier one takes over its record, so that the snapshots which the two share still wait.

use std::collections::BTreeMap;

use super::{
    memory::Memory,
    record::{LONGEST_TURN, Owner, PolicyId, Record},
    time::Time,
};

impl Memory {
    /// The record for `owner`. `competes` says whether an earlier policy has any snapshot in scope
    /// that the one in force has too.
    pub(crate) fn record(
        &self,
        dataset: &str,
        owner: Owner,
        now: Time,
        competes: impl Fn(&PolicyId) -> bool,
    ) -> Record {
        let mut newest_first: Vec<&Record> = self.records_of(dataset, owner.guid).collect();
        newest_first.sort_by_key(|record| record.seen);
        newest_first.reverse();
        let find = |is_wanted: &dyn Fn(&Record) -> bool| {
            newest_first.iter().copied().find(|&it| is_wanted(it))
        };

        let own = find(&|record| record.owner.has_scope_of(&owner));
        let earlier = match own.filter(|own| own.policy.accepted.is_some()) {
            Some(own) => find(&|other| {
                own.is_outdated_by(other) && other.policy.in_force().is_some_and(&competes)
            }),
            None => find(&|other| other.policy.policies().any(&competes)).or_else(|| {
                find(&|other| other.policy.accepted.is_some() && owner.may_succeed(&other.owner))
            }),
        };
        let mut record = earlier.or(own).cloned().unwrap_or_default();
        if earlier.is_some() {
            record.since = Some(now);
            // The days of another scope cannot be counted again in this one.
            if let Some(history) = &mut record.history {
                history.going = None;
            }
        }
        record.owner = owner;
        record
    }

    /// For each command and job, the record that it has dealt with last, of any dataset.
    pub(crate) fn latest_of_each_job(&self) -> BTreeMap<(u32, Option<u32>), Record> {
        let mut oldest_first: Vec<&Record> = self.datasets.values().flatten().collect();
        oldest_first.retain(|record| record.policy.accepted.is_some());
        oldest_first.sort_by_key(|record| record.seen);
        let mut latest = BTreeMap::new();
        for record in oldest_first {
            latest.insert((record.owner.command, record.owner.job), record);
        }
        let each = latest.into_iter();
        each.map(|(job, record)| (job, record.clone())).collect()
    }

    /// The record of a dataset that was set last.
    pub(crate) fn latest_record(&self, dataset: &str, guid: u64) -> Record {
        let latest = self.records_of(dataset, guid).last();
        latest.cloned().unwrap_or_default()
    }

    pub(crate) fn set_record(&mut self, dataset: &str, record: Record) {
        let records = self.datasets.entry(dataset.to_owned()).or_default();
        records.retain(|other| !record.owner.replaces(&other.owner));
        // A clock that was ahead must not leave an earlier record looking like the latest.
        for earlier in records.iter_mut() {
            earlier.seen = earlier.seen.min(record.seen);
        }
        records.push(record);
    }

    pub(super) fn records_of(&self, dataset: &str, guid: u64) -> impl Iterator<Item = &Record> {
        let records = self.datasets.get(dataset).into_iter().flatten();
        records.filter(move |record| record.owner.guid == guid)
    }
}

impl Record {
    /// Whether `other` has taken over, so that coming back to this record's scope is a new change.
    fn is_outdated_by(&self, other: &Self) -> bool {
        let was_reverted = self.policy.change.is_some() && other.seen > self.seen;
        // One that was there already when this one last ran only takes turns with it.
        let came_after = match other.since {
            Some(since) => since >= self.seen,
            None => self.owner.may_succeed(&other.owner),
        };
        was_reverted || came_after && self.seen.age(other.seen.to_utc()) > LONGEST_TURN
    }
}

impl Owner {
    /// Whether `prune` or the agent runs the pass makes no difference.
    fn has_scope_of(&self, other: &Self) -> bool {
        self.stated_scope == other.stated_scope && self.policy_scope == other.policy_scope
    }

    /// Whether a new scope may be a slip for an earlier one, even if the two are apart. The agent has
    /// one job for a dataset, so any of its records is the one before.
    fn may_succeed(&self, earlier: &Self) -> bool {
        match (self.job, earlier.job) {
            (Some(_), Some(_)) => true,
            (None, None) => self.stated_scope == earlier.stated_scope,
            _ => false,
        }
    }

    fn replaces(&self, earlier: &Self) -> bool {
        let is_same_job = self.job == earlier.job && self.command == earlier.command;
        self.guid == earlier.guid && (is_same_job || self.has_scope_of(earlier))
    }
}

#[cfg(test)]
mod tests {
    use chrono::DateTime;

    use super::*;

    fn day(number: i64) -> Time {
        DateTime::from_timestamp(number * 86_400, 0).unwrap().into()
    }

    /// Runs a pass that accepts the policy named like its scope, and gives the one that it found.
    fn pass(memory: &mut Memory, scope: u32, now: Time, overlap: bool) -> Option<u32> {
        let id = |scope: u32| PolicyId::new(&scope.to_string(), false);
        let owner = Owner {
            command: scope,
            stated_scope: scope,
            ..Owner::default()
        };
        let mut record = memory.record("tank", owner, now, |_| overlap);
        let found = record.policy.accepted.replace(id(scope));
        record.seen = now;
        memory.set_record("tank", record);
        (1..=2).find(|&scope| Some(id(scope)) == found)
    }

    #[test]
    fn a_scope_that_an_overlapping_one_has_long_replaced_is_a_change_when_it_comes_back() {
        for (days_later, overlap, expected) in [(7, true, 1), (9, true, 2), (9, false, 1)] {
            let mut memory = Memory::default();
            pass(&mut memory, 1, day(0), overlap);
            pass(&mut memory, 2, day(days_later), overlap);
            let found = pass(&mut memory, 1, day(days_later), overlap);
            assert_eq!(found, Some(expected));
        }
    }

    #[test]
    fn a_monthly_command_keeps_its_record_beside_a_daily_one_that_overlaps() {
        let mut memory = Memory::default();
        pass(&mut memory, 1, day(0), true);
        assert_eq!(pass(&mut memory, 2, day(1), true), Some(1));
        for number in 2..32 {
            assert_eq!(pass(&mut memory, 1, day(number), true), Some(1));
        }
        assert_eq!(pass(&mut memory, 2, day(32), true), Some(2));
    }
}
