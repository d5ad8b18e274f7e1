//! Lines of storage.cfg, jobs.cfg, vzdump.conf and prune.cfg. Each is read as the option of its name.

use coppice_text::{
    command::{Fault, Value, shell::Word},
    span_of, split_while,
};

use super::{
    SETTING,
    flags::{OF_BACKUP_SERVER, OF_VE},
    settings::Settings,
};
use crate::Policy;

const JOB_TYPES: [&str; 3] = ["vzdump", "prune", "realm-sync"];
const STORAGE_TYPES: [&str; 16] = [
    "btrfs",
    "cephfs",
    "cifs",
    "dir",
    "drbd",
    "esxi",
    "glusterfs",
    "iscsi",
    "iscsidirect",
    "lvm",
    "lvmthin",
    "nfs",
    "pbs",
    "rbd",
    "zfs",
    "zfspool",
];

#[derive(Default)]
struct Section {
    /// Empty for the lines above any heading, as all of vzdump.conf are.
    kind: String,
    id: Word,
    options: Vec<Word>,
}

pub(super) fn is_meant_by(text: &str) -> bool {
    let is_prune_job = text.trim_start().starts_with("prune:");
    text.lines().any(|line| {
        let (key, value) = split_line(line);
        key.eq_ignore_ascii_case(SETTING) && value.contains('=')
            || is_prune_job && key.starts_with("keep-")
    })
}

fn split_line(line: &str) -> (&str, &str) {
    let (key, rest) = split_while(line.trim(), |c| {
        c.is_ascii_alphanumeric() || "-_".contains(c)
    });
    (key, rest.trim_start_matches([':', '=', ' ', '\t']))
}

/// The policy of the one section that has any.
pub(super) fn read(text: &str) -> Result<Policy, Fault> {
    let mut sections = sections(text)?;
    sections.retain(|section| section.options.iter().any(is_rule));
    match &sections[..] {
        [] => Err(Fault::of_all("expected a line with prune-backups")),
        [only] => only.policy(),
        [_, second, ..] => Err(Fault::at(
            &second.id,
            "this is a second policy; give one at a time",
        )),
    }
}

fn is_rule(option: &Word) -> bool {
    option.text.starts_with("--prune-backups") || option.text.starts_with("--keep-")
}

fn sections(text: &str) -> Result<Vec<Section>, Fault> {
    let mut sections = Vec::new();
    let mut section = Section::default();
    let is_content = |line: &&str| !line.trim().is_empty() && !line.trim().starts_with('#');
    let mut lines = text.lines().filter(is_content).peekable();
    while let Some(line) = lines.next() {
        let is_of_plugin = lines.peek().is_some_and(|next| is_heading_of(line, next));
        let line = line.trim();
        let word = |content: String| Word {
            text: content,
            span: span_of(text, line),
            ..Word::default()
        };
        let (key, value) = split_line(line);
        let key = key.to_ascii_lowercase();
        let is_known = JOB_TYPES.contains(&key.as_str()) || STORAGE_TYPES.contains(&key.as_str());
        if is_known || is_of_plugin && !OF_VE.has(&format!("--{key}")) {
            sections.push(std::mem::take(&mut section));
            section.kind = key;
            section.id = word(value.to_owned());
        } else if !key.starts_with(char::is_alphabetic) {
            return Err(Fault::at(&word(key), "expected a key and its value"));
        } else if value.is_empty() {
            section.options.push(word(format!("--{key}")));
        } else {
            section.options.push(word(format!("--{key}={value}")));
        }
    }
    sections.push(section);
    Ok(sections)
}

/// A plugin can add a type of storage, whose heading is known only by its shape.
fn is_heading_of(line: &str, next: &str) -> bool {
    let has_colon = |line: &str| {
        line.split_whitespace()
            .next()
            .is_some_and(|key| key.ends_with(':'))
    };
    let indent = |line: &str| line.len() - line.trim_start().len();
    has_colon(line) && !has_colon(next) && indent(next) > indent(line)
}

impl Section {
    fn policy(&self) -> Result<Policy, Fault> {
        let table = match self.kind.as_str() {
            "prune" => OF_BACKUP_SERVER,
            _ => OF_VE,
        };
        let mut settings = Settings::default();
        settings.apply(&table.scan(&self.options)?.options)?;
        if !self.kind.is_empty() && !JOB_TYPES.contains(&self.kind.as_str()) {
            Value::of(&self.id).parse(|name| settings.limit_to_storage(name))?;
        }
        settings.into_policy()
    }
}
