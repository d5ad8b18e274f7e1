//! The arguments of `borg prune`, alone or in a whole pasted command.

mod borgmatic;
mod borgmatic_keys;
mod flags;
mod glob;
mod settings;

use coppice_text::{
    Node,
    command::{Fault, Value, shell::Word, split_at_equals},
    quoted,
};

use self::{
    flags::{Flag, OF_BORG_2, OPTIONS},
    settings::Settings,
};
use super::{
    command::{self, has_word},
    script,
    syntax::{Likeness, Parsed, Syntax, TextForm, YamlForm},
};
use crate::Policy;

pub(super) const SYNTAX: Syntax = Syntax {
    text: Some(TextForm {
        likeness,
        parse: |text| script::parse(text, is_verb, &build),
    }),
    yaml: Some(YamlForm {
        likeness: |node| Likeness::Likely.when(borgmatic::is_meant_by(node)),
        read,
    }),
};

/// Proxmox Backup Server has a `prune` too, but none of these.
const OWN_FLAGS: [&str; 6] = [
    "--keep-within",
    "--glob-archives",
    "--prefix",
    "--list",
    "--stats",
    " -a ",
];

fn likeness(text: &str) -> Likeness {
    let lower = text.to_ascii_lowercase();
    let has_own_flag = OWN_FLAGS.iter().any(|flag| lower.contains(flag));
    let is_named = lower.contains("borg") && !lower.contains("proxmox-backup-");
    Likeness::Likely.when(has_word(text, "prune") && (is_named || has_own_flag))
}

fn is_verb(word: &str) -> bool {
    word.eq_ignore_ascii_case("prune")
}

fn read(node: &Node) -> Parsed {
    if node.is_map() {
        return borgmatic::read(node);
    }
    command::read(node, &build)
}

fn build(words: &[Word]) -> Result<Policy, Fault> {
    let (runner, words) = command::split_at_verb(words, is_verb)?;
    check_program(runner)?;
    let arguments = OPTIONS.scan(words)?;
    for (index, operand) in arguments.operands.iter().enumerate() {
        check_repository(operand, index > 0)?;
    }
    let mut settings = Settings::default();
    for (flag, value) in arguments.options {
        apply(flag, value, &mut settings)?;
    }
    let mut policy = settings.into_policy().map_err(Fault::of_all)?;
    policy.timezone = command::zone(runner)?;
    let repositories = arguments.operands.iter().map(|word| word.text.clone());
    policy.spelling.repositories = repositories.collect();
    if policy.spelling.repositories.is_empty() {
        let mut latest_first = runner.iter().rev();
        let default = latest_first.find_map(|word| script::value_of("BORG_REPO", word));
        policy
            .spelling
            .repositories
            .extend(default.map(str::to_owned));
    }
    Ok(policy)
}

/// Refuses the programs that have Borg's verb and mean something else by it. Borg 1 itself takes
/// only harmless options before the verb.
fn check_program(runner: &[Word]) -> Result<(), Fault> {
    let mut has_seen_program = false;
    let is_variable = |word: &Word| {
        let (name, value) = split_at_equals(&word.text);
        value.is_some() && name.chars().all(|c| c.is_ascii_uppercase() || c == '_')
    };
    for word in runner.iter().filter(|word| !is_variable(word)) {
        let program = word.program().to_ascii_lowercase();
        let (flag, _) = split_at_equals(&word.text);
        if program == "borgmatic" {
            let message = "borgmatic takes its scope and more rules from its file; give that file";
            return Err(Fault::at(word, message));
        }
        if program == "borg2" || flag == "--repo" || has_seen_program && flag == "-r" {
            return Err(Fault::at(word, OF_BORG_2));
        }
        if has_seen_program && ["-a", "--glob-archives", "--prefix"].contains(&flag) {
            return Err(script::as_a_flag(word));
        }
        has_seen_program |= program.contains("borg") || word.expands;
    }
    Ok(())
}

/// One word that is not a flag names the repository.
fn check_repository(word: &Word, has_one: bool) -> Result<(), Fault> {
    // A variable may as well hold more flags, and one of those may narrow the scope.
    if word.is_placeholder() && !names_a_repository(&word.text) {
        let message = "a shell would have expanded this, perhaps to more flags; write its value, \
                       or leave it out if it is the repository";
        return Err(Fault::at(word, message));
    }
    // An address in brackets may have two colons too.
    let after_address = word.text.rsplit(']').next().unwrap_or_default();
    let (_, archive) = after_address.split_once("::").unwrap_or_default();
    let names_archives = word.text.contains('*') || !archive.is_empty();
    if has_one || word.text.parse::<u64>().is_ok() || names_archives {
        let found = quoted(&word.text);
        let message = format!("expected a flag such as --keep-daily, not {found}");
        return Err(Fault::at(word, message));
    }
    Ok(())
}

/// As `$BORG_REPO` and `${DISK}/borg` do, and `$REPO_OPTIONS` and `${EXTRA:-}` do not.
fn names_a_repository(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    let starts_with_command = text.starts_with("$(") || text.starts_with('`');
    let after_braces = match text.split_once('}') {
        Some((_, after)) if text.starts_with("${") => after,
        _ => &text,
    };
    let has_place = after_braces.contains(['/', ':']) && !starts_with_command;
    let signs_of_flags = ["opt", "args", "flag", "param"];
    let names_flags = signs_of_flags.iter().any(|sign| text.contains(sign));
    has_place || text.contains("repo") && !names_flags
}

fn apply(flag: Flag, value: Value, settings: &mut Settings) -> Result<(), Fault> {
    match flag {
        Flag::Within => settings.within = Some(value.parse(settings::interval)?),
        Flag::Count(unit) => settings.set_count(unit, value.parse(settings::count)?),
        Flag::Glob | Flag::Prefix if settings.scope.is_some() => {
            let message = "Borg takes only one --glob-archives or --prefix";
            return Err(Fault::at(value.word, message));
        }
        Flag::Glob => settings.scope = Some(value.parse(glob::scope)?),
        Flag::Prefix => {
            settings.scope = Some(value.parse(|prefix| glob::scope(&format!("{prefix}*")))?);
        }
    }
    Ok(())
}
