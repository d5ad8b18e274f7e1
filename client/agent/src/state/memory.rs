//! What one pass leaves for the next.
//!
//! These types are the stored format: add fields only with a default, and rename none.

use std::{collections::BTreeMap, path::PathBuf};

use chrono::{DateTime, Utc};
use coppice_policy::{Dialect, Policy};
use serde::{Deserialize, Serialize};

use super::{
    copies::KnownCopy,
    last_pass::LastPass,
    record::{LONGEST_TURN, Owner, PolicyId, Record},
    space::SpaceMemory,
    time::Time,
};

/// All that the host remembers.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Memory {
    /// By the command that ran them.
    pub passes: BTreeMap<String, LastPass>,
    /// The audit logs that passes have named, each with when it was last used.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub audit_logs: BTreeMap<PathBuf, Time>,
    /// By the dataset's name. A dataset that is pruned in several scopes has a record for each.
    pub(crate) datasets: BTreeMap<String, Vec<Record>>,
    /// Each is stored once, however many datasets have it.
    pub(crate) policies: BTreeMap<PolicyId, StoredPolicy>,
    /// When any part of each replica was last listed, by a checksum of where it is.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) replicas_seen: BTreeMap<u32, Time>,
    /// The same for each disk that has had a replica, by the GUID of the pool's root.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) disks: BTreeMap<u32, BTreeMap<u64, Time>>,
    /// What the replicas had of each dataset, by its GUID, the latest seen last.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) copies: BTreeMap<u64, Vec<KnownCopy>>,
    #[serde(flatten)]
    pub(crate) space: SpaceMemory,
    /// The recent waits for a change of policy, by dataset and then by a checksum of whose they are.
    /// They are no part of a record, since commands that take turns replace each other's.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) waits: BTreeMap<String, BTreeMap<u32, LongWait>>,
    /// Since when records of the audit log have waited for room.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) audit_waiting_since: Option<Time>,
    /// When an earlier memory was found damaged, and this one was begun.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) damaged_at: Option<Time>,
}

/// A policy as the service applied it, in the native form.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct StoredPolicy {
    pub(crate) native: String,
    /// The server's floor; empty if it had none.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) floor: String,
    pub(crate) exact: bool,
    /// The free-space target, if this is a minimum policy.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) free_space: String,
}

/// For how long versions of a dataset have waited, however often their wait began again.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LongWait {
    /// How many times the delay has passed.
    pub(crate) delays: u32,
    /// When it last did, or when the first version waited.
    pub(crate) counted_at: Time,
    /// When a version last waited.
    pub(crate) seen: Time,
}

impl LongWait {
    /// A revert cannot be told from another command's turn, until the change fails to come back.
    pub(crate) fn is_over(&self, now: DateTime<Utc>) -> bool {
        self.seen.age(now) > LONGEST_TURN
    }
}

impl Memory {
    /// A dataset's record. If it has no current one in this scope, that of the scope which it had
    /// before will do, since a change of scope is a change of policy. Only `prune` with another
    /// `--prefix` or `--pattern` starts afresh.
    pub(crate) fn record(&self, dataset: &str, owner: &Owner) -> Record {
        let records = self.datasets.get(dataset).map_or(&[][..], Vec::as_slice);
        let own = records.iter().find(|record| record.owner.is_same(owner));
        let earlier = records
            .iter()
            .filter(|record| owner.may_succeed(&record.owner))
            .max_by_key(|record| record.seen);
        let current = own.filter(|own| !earlier.is_some_and(|other| own.is_outdated_by(other)));
        let mut record = current.or(earlier).cloned().unwrap_or_default();
        record.owner = owner.clone();
        record
    }

    pub(crate) fn set_record(&mut self, dataset: &str, record: Record) {
        let records = self.datasets.entry(dataset.to_owned()).or_default();
        records.retain(|other| !record.owner.replaces(&other.owner));
        records.push(record);
    }

    /// Stores a minimum policy, which must be known, together with its target.
    pub(crate) fn add_target(&mut self, minimum: &PolicyId, free_space: &str) -> PolicyId {
        let id = minimum.with_target(free_space);
        if !self.policies.contains_key(&id)
            && let Some(mut stored) = self.policies.get(minimum).cloned()
        {
            stored.free_space = free_space.to_owned();
            self.policies.insert(id.clone(), stored);
        }
        id
    }

    /// Whether two policies say the same, even if different versions of coppice printed them.
    pub(crate) fn is_same_policy(&self, first: &PolicyId, second: &PolicyId) -> bool {
        if first == second {
            return true;
        }
        let (Some(first), Some(second)) = (self.policies.get(first), self.policies.get(second))
        else {
            return false;
        };
        first.exact == second.exact
            && first.free_space == second.free_space
            && reads_alike(&first.native, &second.native)
            && reads_alike(&first.floor, &second.floor)
    }
}

fn reads_alike(first: &str, second: &str) -> bool {
    let parse = |text| Policy::parse(text, Some(Dialect::Native)).ok();
    first == second || parse(first).is_some_and(|first| Some(first) == parse(second))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(policy_scope: u32, day: i64) -> Record {
        let mut record = Record::default();
        record.owner.policy_scope = policy_scope;
        record.seen = DateTime::from_timestamp(day * 86_400, 0).unwrap().into();
        record.policy.accepted = Some(PolicyId::new(&policy_scope.to_string(), false));
        record
    }

    #[test]
    fn a_scope_that_another_has_long_replaced_is_a_change_when_it_comes_back() {
        for (days_later, expected) in [(7, 1), (9, 2)] {
            let mut memory = Memory::default();
            memory.set_record("tank", record(1, 0));
            memory.set_record("tank", record(2, days_later));
            let recalled = memory.record("tank", &record(1, 0).owner);
            assert!(recalled.policy.accepted == record(expected, 0).policy.accepted);
        }
    }
}
