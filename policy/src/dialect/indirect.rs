//! Flags that reach a command from elsewhere in its script: by a variable, an alias or a function.

use std::collections::{BTreeMap, BTreeSet};

use coppice_text::command::{
    shell::{Command, Word},
    split_at_equals,
};

use super::one_liner::without_comments;

/// Those of restic and Borg that choose the backups.
const LONG_FILTERS: [&str; 6] = [
    "--host",
    "--tag",
    "--path",
    "--group-by",
    "--glob-archives",
    "--prefix",
];
/// Those that count or protect, and rustic's filters.
const FILTER_STARTS: [&str; 2] = ["--keep", "--filter-"];
/// Borg's. Other programs have these letters too.
const SHORT_FILTERS: [&str; 2] = ["-a", "-P"];

/// A word of another command that may narrow what the one at `main` removes.
pub(super) fn narrowing(commands: &[Command], main: usize) -> Option<&Word> {
    let mut assignments: BTreeMap<&str, Vec<&Word>> = BTreeMap::new();
    let is_wrapped = calls_function(commands, main);
    for (index, command) in commands.iter().enumerate() {
        if index == main {
            continue;
        }
        if is_wrapped && let Some(word) = added_by_wrapper(command) {
            return Some(word);
        }
        for word in &command.words {
            if let (name, Some(_)) = split_at_equals(&word.text) {
                let name = name.trim_end_matches('+');
                assignments.entry(name).or_default().push(word);
            }
        }
    }

    let mut names: Vec<&str> = commands[main].words.iter().flat_map(names_in).collect();
    while let Some(name) = names.pop() {
        for assignment in assignments.remove(name).unwrap_or_default() {
            if has_long_filter(assignment) || has_short_filter(assignment) {
                return Some(assignment);
            }
            names.extend(names_in(assignment));
        }
    }
    None
}

/// Whether the command at `main` has the name of a function that is defined above it.
fn calls_function(commands: &[Command], main: usize) -> bool {
    let mut defined = BTreeSet::new();
    for Command { words, .. } in &commands[..main] {
        let first = words[0].text.as_str();
        let second = words.get(1).map_or("", |word| &word.text);
        let name = if first == "function" { second } else { first };
        if first == "function" || first.contains("()") || second.starts_with("()") {
            defined.extend(name.split('(').next());
        }
    }
    let mut words = commands[main].words.iter();
    words.any(|word| defined.contains(word.text.as_str()))
}

/// The filter in the body of a function such as `r() { restic --host a "$@"; }`.
fn added_by_wrapper(command: &Command) -> Option<&Word> {
    let is_all_arguments = |word: &Word| ["$@", "$*", "${@}"].contains(&word.text.as_str());
    if !command.words.iter().any(is_all_arguments) {
        return None;
    }
    // With a verb of its own, it runs something else. In `sudo -u backup`, that is no verb.
    let has_verb = |[before, word]: &[Word; 2]| {
        !before.text.starts_with('-') && ["backup", "create"].contains(&word.text.as_str())
    };
    if command.words.array_windows().any(has_verb) {
        return None;
    }
    let is_borg = |word: &Word| word.text.to_ascii_lowercase().contains("borg");
    let runs_borg = command.words.iter().any(is_borg);
    let mut words = command.words.iter();
    words.find(|word| has_long_filter(word) || runs_borg && has_short_filter(word))
}

/// The names of the variables that a word uses, and the word itself, which may be an alias.
fn names_in(word: &Word) -> impl Iterator<Item = &str> {
    let variables = word.text.split('$').skip(1).filter_map(|rest| {
        let mut parts = rest
            .trim_start_matches('{')
            .split(|c: char| !c.is_alphanumeric() && c != '_');
        parts.next()
    });
    variables.chain([word.text.as_str()])
}

/// A word may hold several, in quotes or after the `=` or `=(` of an assignment.
fn parts(word: &Word) -> impl Iterator<Item = &str> {
    word.text
        .split(|c: char| c.is_whitespace() || "=(".contains(c))
}

pub(super) fn has_long_filter(word: &Word) -> bool {
    parts(word).any(|part| {
        LONG_FILTERS.contains(&part) || FILTER_STARTS.iter().any(|start| part.starts_with(start))
    })
}

/// In `ssh -a` and `sshpass -P`, the letters are not Borg's.
fn has_short_filter(word: &Word) -> bool {
    let mut own = parts(word).take_while(|part| !["ssh", "sshpass"].contains(part));
    own.any(|part| SHORT_FILTERS.contains(&part))
}

/// Whether a script takes variables from a file.
pub(super) fn reads_variables(script: &str) -> bool {
    let lines = without_comments(script);
    let words = lines.split(|c: char| c.is_whitespace() || ";'\"".contains(c));
    let mut previous = "";
    for word in words.filter(|word| !word.is_empty()) {
        let (name, _) = split_at_equals(word);
        let follows_dot = previous == "." && word.contains(['/', '.', '$']);
        if follows_dot || ["source", "EnvironmentFile", "--env-file"].contains(&name) {
            return true;
        }
        previous = word;
    }
    false
}
