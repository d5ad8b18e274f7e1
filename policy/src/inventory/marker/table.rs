//! The names that belong to other software. `docs/markers.md` has the same table for users.

use super::shapes::{
    anything, before_time, continues_after, ends_in_uuid, is_bectl_time, is_containerd_layer,
    is_dash_and_uuid, is_incus_image, is_kubernetes_volume, is_linstor_volume, is_number,
    is_proxmox_disk, is_time, is_zfs_diff_id, is_zrepl_bookmark, is_zsys_dataset, is_zsys_id,
    proxmox_job, pve_zsync_job, syncoid_peer,
};
use crate::inventory::version::Kind;

/// A sort of snapshot or bookmark whose name proves that other software made it and needs it.
#[derive(Debug)]
pub struct Marker {
    /// The software, such as "Proxmox replication".
    pub owner: &'static str,
    /// Why it is needed, as a clause such as "it is part of a saved state".
    pub purpose: &'static str,
    pub(super) kind: Kind,
    /// How the name starts; empty if it has no fixed start.
    pub(crate) stem: &'static str,
    /// Tests what follows the stem.
    pub(super) rest: fn(&str) -> bool,
    pub(super) dataset: fn(&str) -> bool,
    pub(crate) bases: Bases,
    pub(crate) asked_by: AskedBy,
}

/// How a policy asks for an owner's versions on purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AskedBy {
    /// A prefix or a pattern spells out the stem.
    Stem,
    /// People start their own names with the stem too, so a pattern must also fix where the name
    /// ends.
    WholeName,
}

/// Which of an owner's versions are bases, which stay under every policy. The others stay unless
/// the policy asks for them on purpose.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Bases {
    /// All are bases.
    All,
    /// None is a base.
    None,
    /// The newest of each job is a base.
    Newest(JobOf),
    /// The newest and the oldest of each job are bases. syncoid takes a snapshot before it sends
    /// and clears old ones only on success, so after failed sends the replica has only the oldest.
    BothEnds(JobOf),
}

/// Reads the job or peer from what follows the stem.
type JobOf = fn(&str) -> Option<&str>;

/// A sort of snapshot that may be other software's, or may be anyone's. It changes no verdict.
pub(crate) struct Hint {
    pub(crate) owner: &'static str,
    /// How the name starts; empty if it has no fixed start.
    pub(crate) stem: &'static str,
    /// Tests what follows the stem.
    pub(super) rest: fn(&str) -> bool,
    pub(super) dataset: fn(&str) -> bool,
}

const MAY_BE_BASE: &str = "it may be the base of the next send";
const IN_USE: &str = "a running operation may need it";
const CLONE_ORIGIN: &str = "a clone is made from it";

pub(super) const MARKERS: &[Marker] = &[
    Marker {
        owner: "zrepl",
        purpose: "replication goes on from it",
        kind: Kind::Bookmark,
        stem: "zrepl_",
        rest: is_zrepl_bookmark,
        dataset: anything,
        bases: Bases::All,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "bzfs",
        purpose: IN_USE,
        kind: Kind::Bookmark,
        stem: ".TMPBZFS.",
        rest: anything,
        dataset: anything,
        bases: Bases::All,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "syncoid",
        purpose: MAY_BE_BASE,
        kind: Kind::Snapshot,
        stem: "syncoid",
        rest: |rest| syncoid_peer(rest).is_some(),
        dataset: anything,
        bases: Bases::BothEnds(syncoid_peer),
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "pve-zsync",
        purpose: MAY_BE_BASE,
        kind: Kind::Snapshot,
        stem: "rep",
        rest: |rest| pve_zsync_job(rest).is_some(),
        dataset: anything,
        bases: Bases::Newest(pve_zsync_job),
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "Proxmox replication",
        purpose: MAY_BE_BASE,
        kind: Kind::Snapshot,
        stem: "__replicate",
        rest: |rest| proxmox_job(rest).is_some(),
        dataset: anything,
        bases: Bases::Newest(proxmox_job),
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "Proxmox",
        purpose: "linked clones of the template are made from it",
        kind: Kind::Snapshot,
        stem: "__base__",
        rest: str::is_empty,
        dataset: anything,
        bases: Bases::All,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "Proxmox migration",
        purpose: IN_USE,
        kind: Kind::Snapshot,
        stem: "__migration",
        rest: |rest| rest == "__",
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "Proxmox backup",
        purpose: IN_USE,
        kind: Kind::Snapshot,
        stem: "vzdump",
        rest: str::is_empty,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: "instances of the image are made from it",
        kind: Kind::Snapshot,
        stem: "readonly",
        rest: str::is_empty,
        dataset: is_incus_image,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: CLONE_ORIGIN,
        kind: Kind::Snapshot,
        stem: "copy",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: CLONE_ORIGIN,
        kind: Kind::Snapshot,
        stem: "deleted",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: IN_USE,
        kind: Kind::Snapshot,
        stem: "migration",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: IN_USE,
        kind: Kind::Snapshot,
        stem: "backup",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Incus or LXD",
        purpose: IN_USE,
        kind: Kind::Snapshot,
        stem: "temp_ro",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "containerd",
        purpose: "it is a layer of an image",
        kind: Kind::Snapshot,
        stem: "snapshot",
        rest: str::is_empty,
        dataset: is_containerd_layer,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "OpenEBS or democratic-csi",
        purpose: "a VolumeSnapshot is restored from it",
        kind: Kind::Snapshot,
        stem: "snapshot",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "OpenEBS",
        purpose: CLONE_ORIGIN,
        kind: Kind::Snapshot,
        stem: "pvc",
        rest: is_dash_and_uuid,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "democratic-csi",
        purpose: "a volume is copied from it",
        kind: Kind::Snapshot,
        stem: "volume-source",
        rest: |rest| {
            continues_after(rest, "-for-volume-") || continues_after(rest, "-for-snapshot-")
        },
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "zsys",
        purpose: "it is part of a saved state",
        kind: Kind::Snapshot,
        stem: "autozsys",
        rest: is_zsys_id,
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::Stem,
    },
    Marker {
        owner: "LINSTOR",
        purpose: "its controller lists it",
        kind: Kind::Snapshot,
        stem: "autoSnap",
        rest: |rest| rest.len() >= 5 && is_number(rest),
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "LINSTOR",
        purpose: "the next backup may start from it",
        kind: Kind::Snapshot,
        stem: "back_",
        rest: |rest| is_time(rest, "00000000_000000"),
        dataset: anything,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "a CSI driver",
        purpose: "a VolumeSnapshot is restored from it",
        kind: Kind::Snapshot,
        stem: "",
        rest: ends_in_uuid,
        dataset: is_kubernetes_volume,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
    Marker {
        owner: "Velero",
        purpose: "the next backup may start from it",
        kind: Kind::Snapshot,
        stem: "",
        rest: |name| before_time(name, "-00000000000000").is_some(),
        dataset: is_kubernetes_volume,
        bases: Bases::None,
        asked_by: AskedBy::WholeName,
    },
];

/// Hints that go by the snapshot's name.
pub(super) const NAME_HINTS: &[Hint] = &[
    Hint {
        owner: "Incus or LXD",
        stem: "snapshot",
        rest: |rest| continues_after(rest, "-"),
        dataset: anything,
    },
    Hint {
        owner: "zfs diff",
        stem: "zfs-diff",
        rest: is_zfs_diff_id,
        dataset: anything,
    },
    Hint {
        owner: "Docker",
        stem: "",
        rest: |name| name.len() <= 9 && is_number(name),
        dataset: |dataset| dataset.contains('/'),
    },
    Hint {
        owner: "bectl",
        stem: "",
        rest: is_bectl_time,
        dataset: anything,
    },
    Hint {
        owner: "znapzend",
        stem: "",
        rest: |name| is_time(name, "0000-00-00-000000"),
        dataset: anything,
    },
    Hint {
        owner: "zfs_autobackup",
        stem: "",
        rest: |name| before_time(name, "-00000000000000").is_some(),
        dataset: anything,
    },
];

/// Hints that go by the dataset alone, since its owner lets people name its snapshots.
pub(super) const DATASET_HINTS: &[Hint] = &[
    Hint {
        owner: "Proxmox",
        stem: "",
        rest: anything,
        dataset: is_proxmox_disk,
    },
    Hint {
        owner: "zsys",
        stem: "",
        rest: anything,
        dataset: is_zsys_dataset,
    },
    Hint {
        owner: "LINSTOR",
        stem: "",
        rest: anything,
        dataset: is_linstor_volume,
    },
    Hint {
        owner: "a CSI driver or Velero",
        stem: "",
        rest: anything,
        dataset: is_kubernetes_volume,
    },
];
