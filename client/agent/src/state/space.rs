//! What the host remembers of its free-space targets. These types are part of the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::time::Time;

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct SpaceMemory {
    /// The limits at which giving up history showed no gain. A key is the limit's dataset, with the
    /// GUID of the pool's root in place of the pool's name. Those of 0.2.0 have the name, which may be
    /// another host's, so they match no limit.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) stalls: BTreeMap<String, Stall>,
    /// The limits that are short and in doubt, by the same key and the command that found them so.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) space_doubts: BTreeMap<String, Time>,
    /// The limits for which history has been given up of late, by the same key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) given_up: BTreeMap<String, GivenUp>,
}

/// The last step that freed far less than ZFS promised.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Stall {
    pub(crate) at: Time,
    pub(crate) promised: u64,
    pub(crate) freed: u64,
    /// How many such steps there have been.
    #[serde(default)]
    pub(crate) steps: u32,
    /// The dataset that gave the most in it.
    #[serde(default)]
    pub(crate) dataset: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct GivenUp {
    /// The limit's name. In 0.2.0 that was the key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) limit: Option<String>,
    pub(crate) since: Time,
    pub(crate) last: Time,
    pub(crate) snapshots: u64,
}

impl SpaceMemory {
    /// Forgets what was last touched at a time that `is_recent` rejects.
    pub(crate) fn forget_old(&mut self, is_recent: impl Fn(Time) -> bool) {
        self.stalls.retain(|_, stall| is_recent(stall.at));
        self.space_doubts.retain(|_, since| is_recent(*since));
    }
}
