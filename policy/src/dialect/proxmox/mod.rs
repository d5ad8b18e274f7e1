//! Proxmox VE's `prune-backups`, and the flags and prune jobs of Proxmox Backup Server.

mod counts;
mod files;
mod flags;
mod programs;
mod settings;

use coppice_text::{ParseError, command::split_at_equals};

use self::counts::Counts;
use super::{
    command::{self, has_word},
    one_liner::OneLiner,
    script,
    syntax::{Likeness, Parsed, Syntax, TextForm, YamlForm},
};

pub(super) const SYNTAX: Syntax = Syntax {
    text: Some(TextForm { likeness, parse }),
    yaml: Some(YamlForm {
        likeness: |_| Likeness::Unlike,
        read: |list| command::read(list, &programs::build),
    }),
};

const SETTING: &str = "prune-backups";

fn likeness(text: &str) -> Likeness {
    if files::is_meant_by(text) {
        return Likeness::Certain;
    }
    let lower = text.to_ascii_lowercase();
    let is_string = lower.starts_with("keep-") && lower.contains('=');
    let names_group = lower.split_whitespace().any(is_group);
    let has_verb = has_word(text, "prune") || has_word(text, "prune-job");
    let is_server = has_verb && (lower.contains("proxmox-backup-") || names_group);
    let names_program = programs::OF_VE_ITSELF
        .iter()
        .any(|name| lower.contains(name));
    let is_ve = lower.contains(SETTING) || names_program && lower.contains("-prune");
    Likeness::Likely.when(is_string || is_server || is_ve)
}

fn is_verb(word: &str) -> bool {
    ["prune", "prune-job"].contains(&word) || is_setting(word)
}

/// `prune-backups` as a verb, or as an option, which may be cut short.
fn is_setting(word: &str) -> bool {
    let (name, _) = split_at_equals(word);
    let bare = name.trim_start_matches('-');
    let is_cut_option =
        name.starts_with('-') && bare.starts_with("prune") && SETTING.starts_with(bare);
    bare == SETTING || is_cut_option
}

/// As in `vm/100`.
fn is_group(word: &str) -> bool {
    word.split_once('/')
        .is_some_and(|(kind, id)| ["vm", "ct", "host"].contains(&kind) && settings::is_plain(id))
}

fn parse(text: &str) -> Parsed {
    let line = OneLiner::new(text);
    if files::is_meant_by(&line.body) {
        return files::read(text).map_err(|fault| fault.in_text(text));
    }
    let mut words = line.body.split_whitespace();
    if line.body.starts_with('-') || words.any(is_verb) {
        return script::parse(text, is_verb, &programs::build);
    }
    line.parse(|string| {
        let policy = Counts::parse(string)?.into_policy();
        policy.map_err(|message| ParseError::at(string, string, message))
    })
}
