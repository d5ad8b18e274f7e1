//! The options of zfs-autobackup.

use coppice_text::command::Options;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    Schedule,
    SnapshotFormat,
    PropertyFormat,
    SourceHost,
    TargetHost,
    ExcludeUnchanged,
    NoThinning,
    ExcludeReceived,
    IncludeReceived,
}

pub(super) const GOES_BY_WRITES: &str = "the tool then spares the datasets that have not changed, \
    which coppice does not look at. Leave it out, and choose the datasets yourself";

pub(super) const OPTIONS: Options<Flag> = Options {
    values: &[
        ("--keep-source", Flag::Schedule),
        ("--snapshot-format", Flag::SnapshotFormat),
        ("--property-format", Flag::PropertyFormat),
        ("--ssh-source", Flag::SourceHost),
        ("--ssh-target", Flag::TargetHost),
        ("--exclude-unchanged", Flag::ExcludeUnchanged),
    ],
    switches: &[
        ("--no-thinning", Flag::NoThinning),
        ("--exclude-received", Flag::ExcludeReceived),
        ("--include-received", Flag::IncludeReceived),
    ],
    // None of these bears on which of the source's snapshots stay.
    harmless_values: "--keep-target --ssh-config --strip-path --hold-format --min-change \
        --pre-snapshot-cmd --post-snapshot-cmd --set-snapshot-properties --filter-properties \
        --set-properties --rate --buffer --buffer-chunk-size --send-pipe --recv-pipe \
        --destroy-missing --exclude-snapshot-pattern",
    harmless_switches: "-v --verbose -d --debug --debug-output -n --test --dry-run --utc \
        --progress --no-progress --allow-empty --no-snapshot --no-send --no-holds \
        --other-snapshots --clear-refreservation --clear-mountpoint --rollback --force -F \
        --destroy-incompatible --ignore-transfer-errors --decrypt --encrypt --zfs-compressed \
        --no-guid-check --resume --raw",
    harmless_choices: &[(
        "--compress",
        "gzip pigz-fast pigz-slow zstd-fast zstd-slow zstd-adapt xz lzo lz4",
    )],
    refused: &[("--ignore-replicated", GOES_BY_WRITES)],
    ..Options::NONE
};
