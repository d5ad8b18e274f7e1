//! Benji's rules: `latest3,hours48,days7`, alone or in a pasted `benji enforce` command.

use coppice_text::{
    ParseError,
    command::{
        Fault, Options,
        shell::{self, Word},
    },
    expected_one_of, quoted, split_while,
};

use super::{
    command::{self, has_word},
    one_liner::OneLiner,
    script,
    syntax::{Likeness, Syntax, TextForm},
};
use crate::{
    Count, Policy,
    model::{Calendar, Filter, Order, Selector},
};

pub(super) const SYNTAX: Syntax = Syntax {
    text: Some(TextForm { likeness, parse }),
    yaml: None,
};

const CATEGORIES: [&str; 6] = ["latest", "hours", "days", "weeks", "months", "years"];
/// The options before `enforce` only choose a configuration and the form of the output.
const OPTIONS: Options<()> = Options {
    harmless_switches: "--dry-run --keep-metadata-backup -k",
    refused: &[("--group_label -g", "it does not remove versions in groups")],
    ..Options::NONE
};

fn likeness(text: &str) -> Likeness {
    Likeness::Likely
        .when(has_word(text, "enforce"))
        .max(Likeness::Possible)
}

fn is_verb(word: &str) -> bool {
    word.eq_ignore_ascii_case("enforce")
}

fn parse(text: &str) -> Result<Policy, ParseError> {
    let line = OneLiner::new(text);
    if has_word(&line.body, "enforce") {
        return script::parse(text, is_verb, &build);
    }
    line.parse(parse_rules)
}

fn build(words: &[Word]) -> Result<Policy, Fault> {
    let (runner, words) = command::split_at_verb(words, is_verb)?;
    let operands = OPTIONS.scan(words)?.operands;
    // A `%` in a filter is a wildcard, and not systemd's.
    if let Some(word) = operands.iter().find(|word| word.expands) {
        return Err(Fault::at(word, shell::EXPANDED));
    }
    let Some(rules) = operands.first() else {
        return Err(Fault::of_all(
            "expected rules after `enforce`, such as latest3,days7",
        ));
    };
    let mut policy = parse_rules(&rules.text).map_err(|error| Fault::at(rules, error.message()))?;
    policy.timezone = command::zone(runner)?;
    if let Some(extra) = operands.get(2) {
        return Err(Fault::at(
            extra,
            "expected one filter; put all of it in single quotes",
        ));
    }
    if let Some(word) = operands.get(1) {
        let filter = Filter::new(&word.text).map_err(|error| Fault::at(word, error.message()))?;
        policy.scope.filter = Some(Box::new(filter));
    }
    Ok(policy)
}

fn parse_rules(text: &str) -> Result<Policy, ParseError> {
    // For each category; 0 if it is not given.
    let mut counts = [0; CATEGORIES.len()];
    for item in text.split(',') {
        let item = item.trim_start().trim_end();
        let (name, digits) = split_while(item, char::is_alphabetic);
        if name.is_empty() {
            let message = "expected a category and then a count, such as days7";
            return Err(ParseError::at(text, item, message));
        }
        let category = category(text, name)?;
        let count = count(text, name, digits.trim_start())?;
        if counts[category] != 0 {
            return Err(ParseError::at(
                text,
                item,
                format!("`{name}` is given twice"),
            ));
        }
        counts[category] = count;
    }
    let [latest, reach @ ..] = counts;
    let mut rules = Vec::new();
    if let Some(count) = Count::of(latest) {
        let order = Order::Time;
        rules.push(Selector::Last { count, order }.into());
    }
    if reach != [0; 5] {
        let calendar = Calendar {
            reach,
            skip_newest: latest,
        };
        rules.push(Selector::Calendar(calendar).into());
    }
    Ok(Policy::of(rules))
}

/// The place in `CATEGORIES` of `name`, which is a slice of `text`.
fn category(text: &str, name: &str) -> Result<usize, ParseError> {
    let is_meant = |known: &&str| known.eq_ignore_ascii_case(name);
    CATEGORIES.iter().position(is_meant).ok_or_else(|| {
        let hint = expected_one_of(name, &CATEGORIES);
        ParseError::at(
            text,
            name,
            format!("unknown category {}; {hint}", quoted(name)),
        )
    })
}

/// Benji's numbers have no limit, so one that is too large counts as the largest.
fn count(text: &str, name: &str, digits: &str) -> Result<u64, ParseError> {
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let count = digits.parse().unwrap_or(u64::MAX);
    if !is_number || count == 0 {
        let message =
            format!("expected a count of at least 1 after `{name}`, and then a comma or the end");
        return Err(ParseError::at(text, digits, message));
    }
    Ok(count)
}
