//! What the readers of commands share.

use coppice_text::{
    Node,
    command::{Fault, Value, shell::Word},
};

use super::{
    script::{self, Build, IsVerb},
    syntax::Parsed,
};
use crate::Zone;

pub(super) fn has_word(text: &str, wanted: &str) -> bool {
    let is_wanted = |word: &str| word.trim_matches(['"', '\'']).eq_ignore_ascii_case(wanted);
    text.split_whitespace().any(is_wanted)
}

/// Has `build` read a command that is written as a YAML or JSON list.
pub(super) fn read(list: &Node, build: Build) -> Parsed {
    let items = list.items();
    let mut words = Vec::new();
    for (index, item) in items.iter().enumerate() {
        // The span counts items here, and not bytes.
        words.push(Word {
            text: item.text()?.to_owned(),
            span: index..index,
            ..Word::default()
        });
    }
    script::refuse_hidden_arguments(&words)
        .and_then(|()| build(&words))
        .map_err(|fault| match fault.place {
            Some(word) => items[word.span.start].error(fault.message),
            None => list.error(fault.message),
        })
}

/// The words that run the command, up to its verb, and its arguments. With no verb, all are
/// arguments.
pub(super) fn split_at_verb(words: &[Word], is_verb: IsVerb) -> Result<(&[Word], &[Word]), Fault> {
    let starts_with_flag = words.first().is_some_and(|word| word.text.starts_with('-'));
    let verb = words.iter().position(|word| is_verb(&word.text));
    let Some(verb) = verb.filter(|_| !starts_with_flag) else {
        return Ok((&[], words));
    };
    let mut before = words[..verb].iter();
    if let Some(rule) = before.find(|word| word.text.starts_with("--keep")) {
        let message = format!("expected this after `{}`", words[verb].text);
        return Err(Fault::at(rule, message));
    }
    Ok(words.split_at(verb + 1))
}

/// The zone of a tool that goes by the local time, if the words that run it set `TZ`.
pub(super) fn zone(runner: &[Word]) -> Result<Zone, Fault> {
    let Some(word) = runner.iter().rfind(|word| script::sets_zone(word)) else {
        return Ok(Zone::default());
    };
    Value::of(word).parse(|text| {
        let name = text.rsplit(['=', ':']).next().unwrap_or(text);
        name.parse::<Zone>().map_err(|error| error.to_string())
    })
}

/// Digits, where a number that is too large counts as the largest.
pub(super) fn saturating_number(digits: &str) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u64::MAX))
}
