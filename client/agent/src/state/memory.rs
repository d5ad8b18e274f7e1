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
    record::{LONGEST_TURN, PolicyId, Record},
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
    /// The same for each disk that has had a replica.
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
    /// The policies that each job has had of late, oldest first, by a checksum of whose they are.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) turns: BTreeMap<u32, Vec<Turn>>,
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

/// A time in which one policy was in force.
#[derive(Serialize, Deserialize)]
pub(crate) struct Turn {
    pub(crate) policy: PolicyId,
    pub(crate) since: Time,
    pub(crate) seen: Time,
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
