//! The flags of `borg prune`.

use coppice_text::command::Options;

use crate::time::Unit;

#[derive(Clone, Copy)]
pub(super) enum Flag {
    Within,
    Count(Unit),
    Glob,
    Prefix,
}

pub(super) const OF_BORG_2: &str =
    "this is Borg 2's, which prunes by other rules; coppice reads only Borg 1";

pub(super) const OPTIONS: Options<Flag> = Options {
    values: &[
        ("--keep-daily -d", Flag::Count(Unit::Day)),
        ("--keep-within", Flag::Within),
        ("--keep-last --keep-secondly", Flag::Count(Unit::Second)),
        ("--keep-minutely", Flag::Count(Unit::Minute)),
        ("--keep-hourly -H", Flag::Count(Unit::Hour)),
        ("--keep-weekly -w", Flag::Count(Unit::Week)),
        ("--keep-monthly -m", Flag::Count(Unit::Month)),
        ("--keep-13weekly", Flag::Count(Unit::ThirteenWeeks)),
        ("--keep-3monthly", Flag::Count(Unit::Quarter)),
        ("--keep-yearly -y", Flag::Count(Unit::Year)),
        ("--glob-archives -a", Flag::Glob),
        ("--prefix -P", Flag::Prefix),
    ],
    harmless_values: "--lock-wait --checkpoint-interval -c --remote-path --rsh --umask \
        --debug-topic --debug-profile --upload-ratelimit --upload-buffer --remote-ratelimit \
        --remote-buffer",
    harmless_switches: "--list --stats -s --quick-stats --dry-run -n --force --save-space \
        --verbose -v --info --debug --progress -p --show-rc --show-version --log-json --critical \
        --error --warning --iec --bypass-lock --consider-part-files",
    foreign: &[(
        "--repo -r --match-archives --keep --keep-all --from --group-by --first --last --oldest \
         --newest --older --newer --short --list-pruned --list-kept --format --json",
        OF_BORG_2,
    )],
    ..Options::NONE
};
