//! The flags of `restic forget`.

use coppice_text::{
    command::{Fault, Options, Style, Value, shell::Word, split_at_equals},
    quoted,
};

use crate::time::Unit;

#[derive(Clone, Copy)]
pub(super) enum Flag {
    Last,
    Periods(Unit),
    Within,
    PeriodsWithin(Unit),
    KeepTag,
    Tag,
    Host,
    Path,
    GroupBy,
}

const OPTIONS: Options<Flag> = Options {
    style: Style::Pflag,
    values: &[
        ("--keep-daily -d", Flag::Periods(Unit::Day)),
        ("--keep-last -l", Flag::Last),
        ("--keep-hourly -H", Flag::Periods(Unit::Hour)),
        ("--keep-weekly -w", Flag::Periods(Unit::Week)),
        ("--keep-monthly -m", Flag::Periods(Unit::Month)),
        ("--keep-yearly -y", Flag::Periods(Unit::Year)),
        ("--keep-within", Flag::Within),
        ("--keep-within-hourly", Flag::PeriodsWithin(Unit::Hour)),
        ("--keep-within-daily", Flag::PeriodsWithin(Unit::Day)),
        ("--keep-within-weekly", Flag::PeriodsWithin(Unit::Week)),
        ("--keep-within-monthly", Flag::PeriodsWithin(Unit::Month)),
        ("--keep-within-yearly", Flag::PeriodsWithin(Unit::Year)),
        ("--keep-tag", Flag::KeepTag),
        ("--tag", Flag::Tag),
        ("--host --hostname", Flag::Host),
        ("--path", Flag::Path),
        ("--group-by -g", Flag::GroupBy),
    ],
    harmless_values: "--repo -r --repository-file --password-file -p --password-command \
        --key-hint --cache-dir --cacert --tls-client-cert --compression --limit-upload \
        --limit-download --option -o --pack-size --retry-lock --http-user-agent \
        --stuck-request-timeout --max-unused --max-repack-size --repack-smaller-than",
    harmless_switches: "--dry-run -n --compact -c --prune --json --quiet -q --verbose -v \
        --no-cache --no-lock --cleanup-cache --insecure-tls --insecure-no-password \
        --no-extra-verify --repack-cacheable-only --repack-small --repack-uncompressed",
    refused: &[(
        "--unsafe-allow-remove-all",
        "it never removes every snapshot of a group; leave this flag out",
    )],
    foreign: &[(
        "--keep-secondly --keep-minutely --keep-13weekly --keep-3monthly --glob-archives --prefix \
         --list -a -P",
        "flags alone are read as restic's, and this is Borg's. Give --dialect borg",
    )],
    ..Options::NONE
};

/// `words` follow the program, so its verb may be among them.
pub(super) fn arguments(words: &[Word]) -> Result<Vec<(Flag, Value<'_>)>, Fault> {
    let arguments = OPTIONS.scan(words)?;
    let mut operands = arguments.operands.into_iter().peekable();
    operands.next_if(|word| word.text == "forget");
    if let Some(word) = operands.next() {
        let message = format!(
            "expected a flag such as --keep-daily, not {}; a policy names no snapshots",
            quoted(&word.text)
        );
        return Err(Fault::at(word, message));
    }
    Ok(arguments.options)
}

/// Whether a word is a long flag that bears on the decision. Docker has a `--hostname` of its own.
pub(super) fn is_deciding(word: &str) -> bool {
    let (name, _) = split_at_equals(word);
    let mut known = OPTIONS
        .values
        .iter()
        .flat_map(|(names, _)| names.split(' '));
    name.starts_with("--") && name != "--hostname" && known.any(|known| known == name)
}

/// Whether the next word is a value of restic's, such as the repository's path after `-r`.
pub(super) fn takes_ignored_value(word: &str) -> bool {
    let mut known = OPTIONS.harmless_values.split_whitespace();
    known.any(|known| known == word)
}
