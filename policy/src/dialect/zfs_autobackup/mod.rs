//! zfs_autobackup's schedule, alone or as the `--keep-source` of a whole pasted command.

mod datasets;
mod flags;
mod name_format;
mod schedule;

use coppice_text::{
    command::{
        Arguments, Fault, Value,
        shell::{self, Word},
        split_at_equals,
    },
    split_while,
};

use self::flags::{Flag, OPTIONS};
use super::{
    command,
    one_liner::OneLiner,
    script,
    syntax::{Likeness, Parsed, Syntax, TextForm},
};
use crate::{
    Count, Policy, Scope,
    model::{Order, Selector},
};

pub(super) const SYNTAX: Syntax = Syntax {
    text: Some(TextForm { likeness, parse }),
    yaml: None,
};

const DEFAULT_SCHEDULE: &str = "10,1d1w,1w1m,1m1y";
const DEFAULT_FORMAT: &str = "{}-%Y%m%d%H%M%S";

fn likeness(text: &str) -> Likeness {
    if is_command(text) {
        return Likeness::Likely;
    }
    let starts_with_digit = text.starts_with(|c: char| c.is_ascii_digit());
    Likeness::Likely.when(starts_with_digit && text.split(',').any(starts_like_rule))
}

/// A number, a unit and a number. A grid has an `x` there, and `1h30m` alone is a duration.
fn starts_like_rule(item: &str) -> bool {
    let item = item.trim().to_ascii_lowercase();
    let (digits, rest) = split_while(&item, |c| c.is_ascii_digit());
    let (unit, rest) = split_while(rest, |c| c.is_ascii_alphabetic());
    let is_duration = unit == "h" && ["15m", "30m", "45m"].contains(&rest);
    !digits.is_empty()
        && !["", "x"].contains(&unit)
        && rest.starts_with(|c: char| c.is_ascii_digit())
        && !is_duration
}

fn is_command(text: &str) -> bool {
    let mut words = text.split_whitespace();
    words.any(|word| is_program(word.trim_matches(['"', '\''])) || is_own_flag(word))
}

fn is_program(word: &str) -> bool {
    let name = word.rsplit(['/', '=']).next().unwrap_or(word);
    let name = name.to_ascii_lowercase().replace('_', "-");
    ["zfs-autobackup", "zfs-autobackup.py"].contains(&name.as_str())
}

fn is_own_flag(word: &str) -> bool {
    let (name, _) = split_at_equals(word);
    ["--keep-source", "--keep-target"].contains(&name)
}

fn parse(text: &str) -> Parsed {
    let line = OneLiner::new(text);
    if !is_command(&line.body) {
        return line.parse(schedule::parse);
    }
    script::parse(text, is_program, &build)
}

/// Of an option that is given twice, the last counts.
fn last<'a>(arguments: &Arguments<'a, Flag>, wanted: Flag) -> Option<Value<'a>> {
    let (_, value) = arguments
        .options
        .iter()
        .rfind(|(flag, _)| *flag == wanted)?;
    Some(*value)
}

fn build(words: &[Word]) -> Result<Policy, Fault> {
    let (runner, mut words) = command::split_at_verb(words, is_program)?;
    let is_whole = !runner.is_empty();
    if !is_whole && words.first().is_some_and(Word::is_placeholder) {
        // A variable that holds the program.
        words = &words[1..];
    }
    let arguments = OPTIONS.scan(words)?;
    let parse_schedule = |text: &str| schedule::parse(text).map_err(|e| e.message().to_owned());
    let mut policy = match last(&arguments, Flag::Schedule) {
        Some(value) => value.parse(parse_schedule)?,
        None if is_whole => parse_schedule(DEFAULT_SCHEDULE).map_err(Fault::of_all)?,
        None => {
            return Err(Fault::of_all(
                "expected --keep-source, or the schedule alone",
            ));
        }
    };
    if last(&arguments, Flag::NoThinning).is_some() {
        let count = Count::All;
        let order = Order::Time;
        policy.rules = vec![Selector::Last { count, order }.into()];
    }
    let needs_name = arguments.options.iter().any(|(flag, _)| {
        matches!(
            flag,
            Flag::SnapshotFormat | Flag::ExcludeReceived | Flag::ExcludeUnchanged
        )
    });
    match arguments.operands[..] {
        [] if !is_whole && !needs_name => {}
        [] => {
            return Err(Fault::of_all(
                "expected the backup's name, which starts its snapshots'",
            ));
        }
        [name] | [name, _] => {
            let target = arguments.operands.get(1).copied();
            policy.scope = scope(name, last(&arguments, Flag::SnapshotFormat))?;
            policy.scope.filter = datasets::filter(&arguments, name, target)?;
        }
        [_, _, extra, ..] => {
            return Err(Fault::at(
                extra,
                "expected only a backup's name and a target",
            ));
        }
    }
    Ok(policy)
}

fn scope(name: &Word, format: Option<Value>) -> Result<Scope, Fault> {
    if name.is_placeholder() {
        return Err(Fault::at(name, shell::EXPANDED));
    }
    let (text, word) = match format {
        Some(value) => (value.text, value.word),
        None => (DEFAULT_FORMAT, name),
    };
    if word.expands {
        return Err(Fault::at(word, shell::EXPANDED));
    }
    // In a crontab, each `%` has a backslash before it.
    let format = text.replace("\\%", "%").replace("{}", &name.text);
    let pattern = name_format::pattern(&format).map_err(|message| Fault::at(word, message))?;
    Ok(Scope {
        prefix: name_format::prefix(&format).to_owned(),
        patterns: vec![pattern],
        ..Scope::default()
    })
}
