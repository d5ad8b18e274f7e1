//! The cron lines and scripts that run zfs-auto-snapshot, which are all the policy that it has.

use std::collections::BTreeSet;

use coppice_agent::zfs::Dataset;
use coppice_text::{
    ParseError,
    command::{
        Fault, Options, Value,
        shell::{self, Word},
    },
    is_prompt, literal_pattern, quoted, span_of, tidy, yaml_string,
};

use super::config::{Imported, ImportedJob};

const HAND_OVER: &str = "zfs-auto-snapshot goes on taking snapshots. To turn off its pruning, \
    remove --keep from each of its cron lines.";
const PROGRAM: &str = "zfs-auto-snapshot";
const PROPERTY: &str = "com.sun:auto-snapshot";

#[derive(Clone, Copy)]
enum Flag {
    Keep,
    Label,
    Prefix,
    Separator,
    Recursive,
    DefaultExclude,
    DryRun,
    MayTakeNone,
    /// With it the script can pass a dataset over, or goes by another order. The text says so.
    Noted(&'static str),
}

const OPTIONS: Options<Flag> = Options {
    values: &[
        ("--keep -k", Flag::Keep),
        ("--label -l", Flag::Label),
        ("--prefix -p", Flag::Prefix),
        ("--sep", Flag::Separator),
        ("--min-size -m", Flag::MayTakeNone),
        (
            "--pre-snapshot",
            Flag::Noted(
                "--pre-snapshot: where that command fails, the script does not prune; coppice does",
            ),
        ),
    ],
    switches: &[
        ("--recursive -r", Flag::Recursive),
        ("--default-exclude", Flag::DefaultExclude),
        ("--dry-run -n", Flag::DryRun),
        ("--destroy-only", Flag::MayTakeNone),
        (
            "--skip-scrub -s",
            Flag::Noted("--skip-scrub: coppice prunes during a scrub too"),
        ),
        (
            "--fast",
            Flag::Noted(
                "--fast: coppice goes by a snapshot's creation, and not by the time in its name",
            ),
        ),
    ],
    harmless_values: "--event -e --post-snapshot",
    harmless_switches: "--debug -d --quiet -q --syslog -g --verbose -v",
    refused: &[("--send-full --send-incr", "the script itself rejects it")],
    ..Options::NONE
};

/// One command.
#[derive(Default)]
pub(crate) struct Run {
    keep: Option<u32>,
    label: String,
    prefix: Option<String>,
    separator: Option<String>,
    is_recursive: bool,
    excludes_by_default: bool,
    is_dry: bool,
    /// Whether it can prune without taking a snapshot, and then keeps one fewer.
    may_take_none: bool,
    /// What is not carried over.
    notes: Vec<&'static str>,
    targets: Vec<Target>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    Everything,
    Tree(Dataset),
    Only(Dataset),
}

impl Target {
    fn pattern(&self) -> String {
        match self {
            Self::Everything => "<".to_owned(),
            Self::Tree(root) => format!("{root}<"),
            Self::Only(dataset) => dataset.to_string(),
        }
    }

    fn includes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Everything, _) => true,
            (Self::Tree(root), Self::Tree(inner) | Self::Only(inner)) => inner.is_within(root),
            _ => self == other,
        }
    }
}

/// The commands in one file.
pub(crate) fn runs(text: &str) -> Result<Vec<Run>, ParseError> {
    let text = tidy(text).replace("\\\n", "  ");
    let mut runs = Vec::new();
    let mut follows_a_run = false;
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        if line.trim_start().starts_with('#') || is_prompt(line) {
            continue;
        }
        if follows_a_run && line.trim_start().starts_with('-') {
            let message = "these options belong to no command; end the line above with a \\";
            return Err(ParseError::at(&text, line, message));
        }
        follows_a_run = line.to_ascii_lowercase().contains(PROGRAM);
        if !follows_a_run {
            continue;
        }
        let in_file = |error: ParseError| error.within(&text, span_of(&text, line).start);
        for command in shell::commands(line).map_err(in_file)? {
            let run = read_command(&command.words);
            runs.extend(run.map_err(|fault| in_file(fault.in_text(line)))?);
        }
    }
    Ok(runs)
}

fn read_command(words: &[Word]) -> Result<Option<Run>, Fault> {
    let mentions = |word: &&Word| word.text.to_ascii_lowercase().contains(PROGRAM);
    let Some(mention) = words.iter().find(mentions) else {
        return Ok(None);
    };
    let is_program = |word: &Word| word.program() == PROGRAM;
    let first = words.iter().position(is_program);
    let Some(mut arguments) = first.map(|program| &words[program + 1..]) else {
        if words.iter().any(|word| word.text.contains("--")) {
            let message = format!("expected `{PROGRAM}` and then its options");
            return Err(Fault::at(mention, message));
        }
        return Ok(None);
    };
    // As in `flock /run/zfs-auto-snapshot zfs-auto-snapshot`.
    if let Some((_, after)) = arguments.split_first().filter(|(next, _)| is_program(next)) {
        arguments = after;
    }
    // As in `which zfs-auto-snapshot` and `[ -x /sbin/zfs-auto-snapshot ]`.
    if arguments.iter().all(|word| word.text.starts_with(']')) {
        return Ok(None);
    }
    read_arguments(arguments).map(Some)
}

fn read_arguments(words: &[Word]) -> Result<Run, Fault> {
    let arguments = OPTIONS.scan(words)?;
    let mut run = Run::default();
    for (flag, value) in arguments.options {
        let set = run.set(flag, value.text);
        set.map_err(|message| Fault::at(value.word, message))?;
    }
    for operand in arguments.operands {
        let target = Value::of(operand).parse(|name| match name {
            "//" => Ok(Target::Everything),
            _ if run.is_recursive => name.parse().map(Target::Tree),
            _ => name.parse().map(Target::Only),
        })?;
        run.targets.push(target);
    }
    if run.targets.is_empty() || run.targets.len() > 1 && run.targets.contains(&Target::Everything)
    {
        return Err(Fault::of_all("expected either some datasets or //"));
    }
    Ok(run)
}

impl Run {
    fn set(&mut self, flag: Flag, value: &str) -> Result<(), String> {
        match flag {
            Flag::Keep => self.keep = Some(count(value)?),
            Flag::Label => self.label = name_part(value)?,
            Flag::Prefix => self.prefix = Some(name_part(value)?),
            Flag::Separator => self.separator = Some(name_part(value)?),
            Flag::Recursive => self.is_recursive = true,
            Flag::DefaultExclude => self.excludes_by_default = true,
            Flag::DryRun => self.is_dry = true,
            Flag::MayTakeNone => self.may_take_none = true,
            Flag::Noted(note) => self.notes.push(note),
        }
        Ok(())
    }

    fn name_pattern(&self) -> String {
        let prefix = self.prefix.as_deref().unwrap_or("zfs-auto-snap");
        let separator = self.separator.as_deref().unwrap_or("_");
        let start = literal_pattern(&format!("{prefix}{separator}{}", self.label));
        format!("^{start}-.{{15}}$")
    }

    /// Its items of `by_property`, as YAML.
    fn choices(&self) -> Vec<String> {
        // ZFS has no property with a capital in its name, so the script finds that one unset.
        let mut properties = vec![PROPERTY.to_owned()];
        if self.label == self.label.to_ascii_lowercase() {
            properties.push(format!("{PROPERTY}:{}", self.label));
        }
        let conditions = if self.excludes_by_default {
            properties
                .iter()
                .map(|name| format!("{name}=true"))
                .collect()
        } else {
            vec![properties.join("!=false,") + "!=false"]
        };
        let pattern = yaml_string(&self.name_pattern());
        let choice =
            |when: &String| format!("  - {{when: {}, pattern: {pattern}}}", yaml_string(when));
        conditions.iter().map(choice).collect()
    }

    /// Why it gets no rule.
    fn obstacle(&self) -> Option<&'static str> {
        if self.keep.is_none() || self.is_dry {
            Some("it destroys nothing")
        } else if self.label.is_empty() {
            Some("without a label, the names that it prunes differ between versions of the script")
        } else {
            None
        }
    }
}

fn count(text: &str) -> Result<u32, String> {
    match text.parse() {
        Ok(count @ 1..) => Ok(count),
        _ => Err(format!(
            "expected a count of at least 1 for --keep, not {}",
            quoted(text)
        )),
    }
}

fn name_part(text: &str) -> Result<String, String> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.:".contains(c);
    if text.is_empty() || !text.chars().all(is_allowed) {
        return Err(format!(
            "{} cannot be part of a snapshot's name; if it is a variable, write its value",
            quoted(text)
        ));
    }
    Ok(text.to_owned())
}

/// A dataset has one job, so each job has the rules of every command that reaches all its datasets.
pub(crate) fn import(mut runs: Vec<Run>) -> Imported {
    let mut notes = Vec::new();
    for run in &runs {
        let label = quoted(&run.label);
        if let Some(obstacle) = run.obstacle() {
            notes.push(format!(
                "the command with the label {label}, since {obstacle}"
            ));
        } else if run.may_take_none {
            notes.push(format!(
                "a run that takes no snapshot keeps one fewer of {label}; coppice keeps the whole count"
            ));
        }
    }
    runs.retain(|run| run.obstacle().is_none());
    let of_options: BTreeSet<_> = runs.iter().flat_map(|run| &run.notes).collect();
    notes.extend(of_options.into_iter().map(|&note| note.to_owned()));
    let mut targets: Vec<&Target> = runs.iter().flat_map(|run| &run.targets).collect();
    targets.sort();
    targets.dedup();
    let mut jobs = Vec::new();
    for target in targets {
        let reaches = |run: &&Run| run.targets.iter().any(|own| own.includes(target));
        let reaching: Vec<&Run> = runs.iter().filter(reaches).collect();
        jobs.push(job(target, &reaching, &mut notes));
    }
    Imported {
        jobs,
        elsewhere: Vec::new(),
        notes,
        hand_over: HAND_OVER,
    }
}

fn job(target: &Target, runs: &[&Run], notes: &mut Vec<String>) -> ImportedJob {
    let mut settings = vec!["by_property:".to_owned()];
    let mut policy = String::from("rules:\n");
    for (index, run) in runs.iter().enumerate() {
        let pattern = run.name_pattern();
        let is_rival = |other: &&Run| other.name_pattern() == pattern && other.keep != run.keep;
        if runs[..index].iter().any(is_rival) {
            notes.push(format!(
                "two commands prune {} on {} with different counts; coppice keeps the larger",
                quoted(&run.label),
                target.pattern()
            ));
        }
        settings.extend(run.choices());
        let count = run.keep.unwrap_or(u32::MAX);
        policy += &format!(
            "  - {{matching: {}, last: {count}}}\n",
            yaml_string(&pattern)
        );
    }
    ImportedJob {
        name: match target {
            Target::Everything => PROGRAM.to_owned(),
            _ => format!("{PROGRAM} {}", target.pattern()),
        },
        datasets: vec![target.pattern()],
        exclude: Vec::new(),
        settings,
        policy,
    }
}
