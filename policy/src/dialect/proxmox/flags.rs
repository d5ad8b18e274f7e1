//! The options of Proxmox's commands, which are also the keys of its files.

use coppice_text::command::{Options, Style};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    /// `prune-backups`, with all the counts in its value.
    Policy,
    /// One count, by its key.
    Keep(&'static str),
    Guests,
    ExcludedGuests,
    GuestType,
    AllGuests,
    Node,
    Storage,
    /// A Backup Server's store or namespace.
    Place,
    /// A switch that must have this value, or else nothing is pruned.
    PrunesIf(bool),
}

/// vzdump, a backup job, `pvesm prune-backups`, and a storage.
pub(super) const OF_VE: Options<Flag> = Options {
    style: Style::Perl,
    values: &[
        ("--prune-backups", Flag::Policy),
        ("--keep-last", Flag::Keep("keep-last")),
        ("--keep-hourly", Flag::Keep("keep-hourly")),
        ("--keep-daily", Flag::Keep("keep-daily")),
        ("--keep-weekly", Flag::Keep("keep-weekly")),
        ("--keep-monthly", Flag::Keep("keep-monthly")),
        ("--keep-yearly", Flag::Keep("keep-yearly")),
        ("--vmid", Flag::Guests),
        ("--exclude", Flag::ExcludedGuests),
        ("--type", Flag::GuestType),
        ("--node", Flag::Node),
        ("--storage", Flag::Storage),
    ],
    switches: &[
        ("--keep-all", Flag::Keep("keep-all")),
        ("--all", Flag::AllGuests),
        ("--remove --enabled", Flag::PrunesIf(true)),
        ("--disable", Flag::PrunesIf(false)),
    ],
    harmless_values: concat!(
        // How a backup is made.
        "--bwlimit --compress --exclude-path --fleecing --ionice --job-id --lockwait \
         --mailnotification --mailto --mode --notes-template --notification-mode \
         --notification-policy --notification-target --pbs-change-detection-mode --performance \
         --pigz --script --size --stopwait --tmpdir --zstd ",
        // Proxmox ignores this beside `prune-backups`, and without that there is no policy.
        "--maxfiles ",
        // When a job runs, and what pvesh prints.
        "--comment --dow --id --next-run --schedule --starttime --output-format ",
        // How a storage is reached.
        "--authsupported --base --blocksize --comstar_hg --comstar_tg --content --content-dirs \
         --data-pool --datastore --delete --digest --domain --encryption-key --export \
         --fingerprint --format --fs-name --is_mountpoint --iscsiprovider --keyring --lio_tpg \
         --master-pubkey --max-protected-backups --monhost --mountpoint --namespace --nodes \
         --on-volume-remove --options --password --path --port --portal --preallocation \
         --saferemove-stepsize --saferemove_throughput --server --server2 --share --smbversion \
         --subdir --target --thinpool --transport --username --vgname --volume --zfs-base-path",
    ),
    harmless_switches: "--dry-run --protected --quiet --stdexcludes --stop --repeat-missed \
        --human-readable --noborder --noheader --noproxy --nooutput --create-base-path \
        --create-subdirs --fuse --krbd --mkdir --nocow --nowritecache --saferemove --shared \
        --skip-cert-verification --snapshot-as-volume-chain --sparse --tagged_only",
    refused: &[
        (
            "--pool",
            "it cannot tell which guests the pool has; name them with vmid",
        ),
        (
            "--dumpdir --stdout",
            "a listing does not show these backups; name a storage",
        ),
    ],
    ..Options::NONE
};

/// `proxmox-backup-client prune`, and a prune job. Their listing is of one namespace of one store
/// and names neither, so it is the one who lists that chooses those.
pub(super) const OF_BACKUP_SERVER: Options<Flag> = Options {
    style: Style::Perl,
    values: &[
        ("--keep-daily", Flag::Keep("keep-daily")),
        ("--keep-last", Flag::Keep("keep-last")),
        ("--keep-hourly", Flag::Keep("keep-hourly")),
        ("--keep-weekly", Flag::Keep("keep-weekly")),
        ("--keep-monthly", Flag::Keep("keep-monthly")),
        ("--keep-yearly", Flag::Keep("keep-yearly")),
        ("--store --ns", Flag::Place),
    ],
    switches: &[
        ("--keep-all", Flag::Keep("keep-all")),
        ("--disable", Flag::PrunesIf(false)),
    ],
    harmless_values: "--repository --max-depth --output-format --schedule --comment",
    harmless_switches: "--dry-run --quiet",
    ..Options::NONE
};
