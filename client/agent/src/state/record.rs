//! What the host remembers of one dataset. These types are part of the stored format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{copies::KnownCopy, time::Time};

/// Two commands that take turns on a dataset each run at least this often.
pub(crate) const LONGEST_TURN: Duration = Duration::from_secs(8 * 24 * 3600);

/// What is remembered of one dataset in one scope.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Record {
    pub(crate) owner: Owner,
    /// When a pass last dealt with it.
    pub(crate) seen: Time,
    /// When it took over from a record of another scope, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) since: Option<Time>,
    pub(crate) policy: Acceptance,
    /// The minimum policy and the free-space target together; `None` if it has had no target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) space: Option<Acceptance>,
    /// What the last pass that was not refused left of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) history: Option<History>,
    /// The days that it has lost of late, oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) losses: Vec<Loss>,
    /// Only 0.2 writes these. The next pass moves them to the memory's `copies`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) peers: Vec<KnownCopy>,
    /// A snapshot that should have gone, and was in use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) busy: Option<Busy>,
    /// Since when a replica that is in doubt has kept versions from going.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) doubt_since: Option<Time>,
}

/// Whose a record is, among those of datasets with one name. All but the GUID are checksums.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Owner {
    /// A dataset that was made anew, or one of another host, has another.
    pub(crate) guid: u64,
    /// The `zfs` command, since one state directory can serve several hosts.
    pub(crate) zfs: u32,
    /// The command that runs the pass, since two configurations can give a job the same name.
    pub(crate) command: u32,
    /// The agent's job; `None` for `prune`, which has no name.
    pub(crate) job: Option<u32>,
    /// The scope that flags or keys state.
    pub(crate) stated_scope: u32,
    /// The scope that the policy states. That of a named one counts only if nothing else states any.
    pub(crate) policy_scope: u32,
}

/// Names a policy together with the server's floor, and whether it was exact.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct PolicyId(String);

impl PolicyId {
    pub(crate) fn new(digest: &str, exact: bool) -> Self {
        let hash = digest.strip_prefix("sha256:").unwrap_or(digest);
        Self(format!("{hash:.20}{}", if exact { " exact" } else { "" }))
    }

    /// Names a minimum policy together with its free-space target.
    pub(super) fn with_target(&self, free_space: &str) -> Self {
        Self(format!("{} {free_space}", self.0))
    }

    /// The policy that was accepted before the memory was damaged.
    pub(crate) fn lost() -> Self {
        Self("lost".into())
    }
}

/// The policy that is accepted, and a change of it that is not yet.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Acceptance {
    pub(crate) accepted: Option<PolicyId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) change: Option<Change>,
}

impl Acceptance {
    /// For a dataset that has been pruned with no free-space target, so that getting one is a change.
    pub(crate) fn of_no_target() -> Self {
        Self {
            accepted: Some(PolicyId("no target".into())),
            change: None,
        }
    }

    /// The one that the last pass met.
    pub(crate) fn in_force(&self) -> Option<&PolicyId> {
        self.policies().last()
    }

    pub(crate) fn policies(&self) -> impl Iterator<Item = &PolicyId> {
        let changed_to = self.change.as_ref().map(|change| &change.policy);
        self.accepted.iter().chain(changed_to)
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Change {
    pub(crate) policy: PolicyId,
    pub(crate) since: Time,
    /// Set once its wait has ended. It is accepted only when it has passed the brake, too.
    pub(crate) is_due: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct History {
    pub(crate) at: Time,
    /// The days that had a snapshot, but for those that only waited for replication.
    pub(crate) days: u32,
    /// The days that only waited for replication, if there were any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) awaiting: Option<u32>,
    /// The days that the pass set out to destroy, and that the two counts above leave out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) going: Option<Going>,
}

/// Enough for the next pass to tell how many of some days really went.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Going {
    pub(crate) days: u32,
    /// Those of them that counted as lost, since no new days made up for them.
    pub(crate) lost: u32,
    /// The latest of them, in days since 1970.
    pub(crate) last: i32,
    /// The days before that one which were to stay.
    pub(crate) staying: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Loss {
    pub(crate) at: Time,
    pub(crate) days: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Busy {
    pub(crate) guid: u64,
    pub(crate) since: Time,
}
