//! Says what a text that is no policy looks like, and what to write or run instead.

use coppice_text::{parse_duration, split_while};

use super::command::has_word;

const COUNT_KEYS: [&str; 7] = [
    "last", "latest", "hourly", "daily", "weekly", "monthly", "yearly",
];

/// `body` is a text that no dialect could read.
pub(super) fn explain(body: &str) -> Option<&'static str> {
    let body = body.trim_end_matches(['"', '\'']);
    let lines: Vec<&str> = body.lines().map(str::trim).collect();
    let has_line = |start: &str| lines.iter().any(|line| line.starts_with(start));
    if has_line("jobs:") && has_line("datasets:") {
        Some("this looks like an agent's configuration; give it as --policy-file, with --job")
    } else if has_line("jobs:") || body.starts_with("include:") {
        Some(
            "this looks like a whole zrepl.yml; run `coppice import zrepl FILE`, or give only one \
             `keep:` list",
        )
    } else if body.contains("zfs-auto-snapshot") {
        Some(
            "this looks like a job of zfs-auto-snapshot; run `coppice import zfs-auto-snapshot FILE...`",
        )
    } else if has_line("[Service]") && has_line("ExecStart") {
        Some(
            "this looks like a systemd unit; give only the line that prunes, and those that start \
             with Environment",
        )
    } else if is_ini(&lines) {
        Some(explain_ini(body))
    } else if !body.is_empty() && body.bytes().all(|byte| byte.is_ascii_digit()) {
        Some(
            "this looks like a count; to keep the newest 7, write latest7. For zfs_autobackup's \
             schedule, give --dialect zfs-autobackup",
        )
    } else if is_duration(body) {
        Some(
            "this looks like a duration; to keep all of 30 days write `--keep-within 30d`, and for \
             one a day, days30",
        )
    } else if is_count_setting(body) {
        Some(
            "this looks like counts without their tool; write `--keep-daily 7` for restic's \
             meaning, keep-daily=7 for Proxmox's, or days7 for Benji's",
        )
    } else if has_word(body, "prune") && !names_a_pruner(body) {
        Some(
            "this looks like a command of Borg or of Proxmox Backup Server, whose flags mean \
             different things; give --dialect borg or --dialect proxmox",
        )
    } else {
        None
    }
}

fn names_a_pruner(body: &str) -> bool {
    let lower = body.to_ascii_lowercase();
    ["borg", "proxmox", "forget", "grid"]
        .iter()
        .any(|word| lower.contains(word))
}

fn is_ini(lines: &[&str]) -> bool {
    let is_section = |line: &&str| line.starts_with('[') && line.ends_with(']');
    let is_setting = |line: &&&str| !line.starts_with(['-', '[']) && line.contains('=');
    let settings = lines.iter().filter(is_setting);
    if lines.iter().any(is_section) {
        return settings.count() > 0;
    }
    settings.filter(|line| line.contains(" = ")).count() > 1
}

fn explain_ini(body: &str) -> &'static str {
    if body.contains("template") || body.contains("autoprune") || body.contains("autosnap") {
        "this looks like sanoid.conf; run `coppice import sanoid FILE`"
    } else if body.contains("keep") {
        "this looks like TOML, as rustic and resticprofile have; write its rules as flags, such as \
         `--keep-daily 7`"
    } else {
        "this looks like an INI or TOML file; run `coppice import sanoid FILE` or `coppice import \
         pyznap FILE`, or write a policy such as `--keep-daily 7`"
    }
}

/// One number and its unit, or hours and minutes.
fn is_duration(body: &str) -> bool {
    let (digits, unit) = split_while(body, |c| c.is_ascii_digit());
    let is_one_part = unit.trim().chars().all(char::is_alphabetic) && !unit.contains(['x', 'X']);
    let is_clock = unit.starts_with('h') && parse_duration(body).is_ok();
    !digits.is_empty() && (is_one_part || is_clock)
}

/// As in `daily=7` and `daily: 7`.
fn is_count_setting(body: &str) -> bool {
    let (key, rest) = split_while(body, char::is_alphabetic);
    COUNT_KEYS.contains(&key.to_ascii_lowercase().as_str())
        && rest.trim_start().starts_with(['=', ':'])
}
