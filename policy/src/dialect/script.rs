//! Finds the command that holds a policy, among what a script or a crontab has around it.

use coppice_text::{
    ParseError,
    command::{
        Fault,
        shell::{self, Command, Separator, Word},
        starts_with_flag,
    },
};

use super::{indirect, syntax::Parsed};
use crate::Policy;

/// Makes a policy of one command's words.
pub(super) type Build<'b> = &'b dyn Fn(&[Word]) -> Result<Policy, Fault>;
/// Whether a word is the one by which a command is known.
pub(super) type IsVerb = fn(&str) -> bool;

const ONE_COMMAND: &str = "expected one command; leave out the others";
const FORGOTTEN_QUOTES: &str =
    "expected one command; leave out the others, or put this character in quotes";
const UNCLEAR_LINE: &str = "this line may be a command of its own, or part of the one beside it; \
                            join the two with a \\, or leave it out";
/// The variables by which restic and Borg 2 take options.
const DECIDING_VARIABLES: [&str; 2] = ["RESTIC_HOST", "BORG_PRUNE__"];

/// Has `build` read the command in `text` that has a word for which `is_verb` holds.
pub(super) fn parse(text: &str, is_verb: IsVerb, build: Build) -> Parsed {
    let commands = join_lines(shell::commands(text)?);
    let has_verb = |command: &Command| command.words.iter().any(|word| is_verb(&word.text));
    let has_script = |command: &Command| quoted_script(command, is_verb).is_some();
    let plain = commands.iter().position(has_verb);
    let found = plain.or_else(|| commands.iter().position(has_script));
    check_others(text, &commands, found, is_verb)?;

    let index = found.unwrap_or(0);
    let Some(main) = commands.get(index) else {
        return build(&[]).map_err(|fault| fault.in_text(text));
    };
    let mut environment = exported(&commands, index);
    if plain.is_none()
        && let Some((script, runner)) = quoted_script(main, is_verb)
    {
        refuse_hidden_arguments(runner).map_err(|fault| fault.in_text(text))?;
        // ssh joins all its words into one command.
        if let Some(word) = runner.iter().find(|word| indirect::has_long_filter(word)) {
            return Err(as_a_flag(word).in_text(text));
        }
        environment.extend(runner.iter().filter(|word| is_honoured(word)).cloned());
        let parsed = parse_inner(script, &environment, is_verb, build);
        return parsed.map_err(|error| ParseError::new(text, script.span.clone(), error.message()));
    }
    let read = |words: &[Word]| {
        refuse_hidden_arguments(words)?;
        build(&join_after_commas(environment.iter().chain(words)))
    };
    let policy = read(&main.words).map_err(|fault| fault.in_text(text))?;

    // A line may have been wrapped, or have lost its backslash. That matters if the two lines also
    // make a policy, and another one.
    for [first, second] in commands[index.saturating_sub(1)..].array_windows() {
        let other = if first == main { second } else { first };
        let is_beside = first == main || second == main;
        if is_beside
            && second.separator == Separator::LineEnd
            && !is_of_the_shell(other)
            && let Ok(joined) = read(&[&first.words[..], &second.words].concat())
            && joined != policy
        {
            return Err(Fault::at(&other.words[0], UNCLEAR_LINE).in_text(text));
        }
    }
    Ok(policy)
}

/// Whether a line is surely no argument, though it could pass for one.
fn is_of_the_shell(line: &Command) -> bool {
    let is_keyword =
        |word: &Word| ["fi", "else", "done", "esac", "exit"].contains(&word.text.as_str());
    line.words.first().is_some_and(is_keyword) || line.words.iter().any(sets_zone)
}

/// A line end parts two commands, unless one of them could not stand alone.
fn join_lines(lines: Vec<Command>) -> Vec<Command> {
    let mut commands: Vec<Command> = Vec::new();
    for line in lines {
        match commands.last_mut() {
            Some(last) if line.separator == Separator::LineEnd && goes_on(last, &line) => {
                last.words.extend(line.words);
            }
            _ => commands.push(line),
        }
    }
    commands
}

fn goes_on(command: &Command, next: &Command) -> bool {
    let last = command.words.last();
    let ends_in_comma = last.is_some_and(|word| word.text.ends_with(','));
    lacks_program(command) || lacks_program(next) || ends_in_comma
}

fn lacks_program(command: &Command) -> bool {
    let first = command.words.first();
    first.is_some_and(|word| word.text.starts_with('-'))
}

/// Refuses any command beside the `main` one that may bear on the policy.
fn check_others(
    text: &str,
    commands: &[Command],
    main: Option<usize>,
    is_verb: IsVerb,
) -> Result<(), ParseError> {
    for (index, command) in commands.iter().enumerate() {
        // In `--tag a|b`, the quotes were more likely forgotten.
        if let Separator::Glued(at) = command.separator {
            return Err(ParseError::new(text, at..at + 1, FORGOTTEN_QUOTES));
        }
        if index == main.unwrap_or(0) {
            continue;
        }
        // One that starts with a flag is a part that a stray `;` cut off.
        let is_rival = has_rules(&command.words, is_verb) || has_quoted_rules(command, is_verb);
        if main.is_none() || lacks_program(command) || is_rival {
            let second = &commands[index.max(1)];
            return Err(Fault::at(&second.words[0], ONE_COMMAND).in_text(text));
        }
        if let Some(word) = command.words.iter().find(|word| is_deciding_variable(word)) {
            return Err(as_a_flag(word).in_text(text));
        }
    }
    match main.and_then(|main| indirect::narrowing(commands, main)) {
        Some(word) => Err(as_a_flag(word).in_text(text)),
        None => Ok(()),
    }
}

/// As `ssh nas 'borg prune -d 7'` has, and `echo 'borg prune failed'` has not.
fn has_quoted_rules(command: &Command, is_verb: IsVerb) -> bool {
    quoted_script(command, is_verb).is_some_and(|(script, _)| {
        let words = script.text.split_whitespace();
        words
            .skip_while(|word| !is_verb(word))
            .any(starts_with_flag)
    })
}

fn has_rules(words: &[Word], is_verb: IsVerb) -> bool {
    let mut texts = words.iter().map(|word| word.text.as_str());
    texts.any(|text| is_verb(text) || text.starts_with("--keep"))
}

fn is_deciding_variable(word: &Word) -> bool {
    let mut names = DECIDING_VARIABLES.iter();
    names.any(|name| word.text.contains(name))
}

pub(super) fn as_a_flag(word: &Word) -> Fault {
    let message = "this may bear on what the tool removes; write it as a flag after the verb";
    Fault::at(word, message)
}

/// Refuses what gives a command arguments that are not written in it.
pub(super) fn refuse_hidden_arguments(words: &[Word]) -> Result<(), Fault> {
    for word in words {
        if is_deciding_variable(word) {
            return Err(as_a_flag(word));
        }
        if word.program() == "xargs" {
            let message = "xargs adds arguments that coppice cannot see; write them out";
            return Err(Fault::at(word, message));
        }
    }
    Ok(())
}

/// What a word gives a variable, as a shell, systemd or Docker would have it.
pub(super) fn value_of<'w>(variable: &str, word: &'w Word) -> Option<&'w str> {
    let text = word.text.trim_start_matches("Environment=");
    let (name, value) = text.trim_start_matches("--env=").split_once('=')?;
    (name == variable).then_some(value)
}

pub(super) fn sets_zone(word: &Word) -> bool {
    value_of("TZ", word).is_some()
}

fn is_honoured(word: &Word) -> bool {
    sets_zone(word) || value_of("BORG_REPO", word).is_some()
}

/// The honoured variables that other commands set for the one at `main`. In a systemd unit, they
/// may come after it.
fn exported(commands: &[Command], main: usize) -> Vec<Word> {
    let is_setting = |word: &Word| word.text == "export" || word.text.contains('=');
    let mut settings = Vec::new();
    for (index, Command { words, .. }) in commands.iter().enumerate() {
        let is_of_unit = index != main && words[0].text.starts_with("Environment=");
        if is_of_unit || index < main && words.iter().all(is_setting) {
            settings.extend(words.iter().filter(|word| is_honoured(word)).cloned());
        }
    }
    settings
}

/// The last word of `sh -c 'restic forget …'` or `ssh nas 'borg prune …'`, and those before it.
fn quoted_script(command: &Command, is_verb: IsVerb) -> Option<(&Word, &[Word])> {
    let (script, runner) = command.words.split_last()?;
    let has_verb = script.text.split_whitespace().any(is_verb);
    let is_run = !lacks_program(command) && !has_rules(runner, is_verb);
    (has_verb && is_run && !starts_with_flag(&script.text)).then_some((script, runner))
}

fn parse_inner(script: &Word, environment: &[Word], is_verb: IsVerb, build: Build) -> Parsed {
    let build_inner = |words: &[Word]| {
        let mut words = [environment, words].concat();
        for word in &mut words {
            // The outer shell looks inside the inner one's single quotes.
            word.expands |= script.expands && word.text.contains(['$', '`']);
        }
        // The caller points at the whole script.
        build(&words).map_err(|fault| Fault::of_all(fault.message))
    };
    parse(&script.text, is_verb, &build_inner)
}

/// `--keep-tag a, b` means `a,b`: the second word could be nothing else.
fn join_after_commas<'w>(words: impl Iterator<Item = &'w Word>) -> Vec<Word> {
    let mut joined: Vec<Word> = Vec::new();
    for word in words {
        match joined.last_mut() {
            Some(last) if !word.text.starts_with('-') && last.text.ends_with(',') => {
                last.text += &word.text;
                last.span.end = word.span.end;
                last.expands |= word.expands;
                last.has_specifier |= word.has_specifier;
            }
            _ => joined.push(word.clone()),
        }
    }
    joined
}
