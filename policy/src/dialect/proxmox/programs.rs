//! Proxmox's commands, and what the operands of each mean.

use coppice_text::{
    command::{Fault, Value, shell::Word},
    quoted,
};

use super::{
    flags::{OF_BACKUP_SERVER, OF_VE},
    is_group, is_setting,
    settings::Settings,
};
use crate::{Policy, dialect::command};

pub(super) const OF_VE_ITSELF: [&str; 3] = ["vzdump", "pvesm", "pvesh"];

pub(super) fn build(words: &[Word]) -> Result<Policy, Fault> {
    let is_program = |word: &Word| OF_VE_ITSELF.contains(&word.program());
    if let Some(program) = words.iter().position(is_program) {
        let mut policy = of_ve(&words[program], &words[program + 1..])?;
        policy.timezone = command::zone(&words[..program])?;
        return Ok(policy);
    }
    if !words.iter().any(|word| is_setting(&word.text)) {
        return of_backup_server(words);
    }
    let arguments = OF_VE.scan(words)?;
    if let Some(word) = arguments.operands.first() {
        let message =
            "cannot tell which guests this command has; start it with vzdump, pvesm or pvesh";
        return Err(Fault::at(word, message));
    }
    let mut settings = Settings::default();
    settings.apply(&arguments.options)?;
    settings.into_policy()
}

fn of_ve(program: &Word, words: &[Word]) -> Result<Policy, Fault> {
    let arguments = OF_VE.scan(words)?;
    let mut settings = Settings::default();
    settings.apply(&arguments.options)?;
    let is = |word: &Word, text: &str| word.text == text;
    let storage = match (program.program(), &arguments.operands[..]) {
        ("vzdump", guests) => {
            for guest in guests {
                Value::of(guest).parse(|list| settings.add_guests(list))?;
            }
            None
        }
        ("pvesm", &[verb, storage]) if is(verb, "prune-backups") || is(verb, "set") => {
            Some(storage)
        }
        ("pvesm", &[verb, _type, storage]) if is(verb, "add") => Some(storage),
        ("pvesh", &[_verb, path]) => {
            read_path(path, &mut settings)?;
            None
        }
        (_, operands) => {
            let message =
                "expected `pvesm prune-backups STORAGE`, `pvesm set STORAGE` or `pvesh VERB PATH`";
            return Err(Fault::at(operands.last().unwrap_or(&program), message));
        }
    };
    if let Some(storage) = storage {
        Value::of(storage).parse(|name| settings.limit_to_storage(name))?;
    }
    settings.into_policy()
}

/// The path that `pvesh` calls. The node in it may be a variable.
fn read_path<'a>(path: &'a Word, settings: &mut Settings<'a>) -> Result<(), Fault> {
    let parts: Vec<&str> = path.text.trim_matches('/').split('/').collect();
    match parts[..] {
        ["cluster", "backup"] | ["nodes", _, "vzdump"] => {}
        // This changes a job, whose guests stay as they were.
        ["cluster", "backup", _] => settings.require_guests(path),
        ["storage", storage] | ["nodes", _, "storage", storage, "prunebackups"] => {
            let limited = settings.limit_to_storage(storage);
            limited.map_err(|message| Fault::at(path, message))?;
        }
        _ => {
            let message = format!("cannot tell which backups {} means", quoted(&path.text));
            return Err(Fault::at(path, message));
        }
    }
    Ok(())
}

/// The zone is the server's, whatever the client's `TZ` is.
fn of_backup_server(words: &[Word]) -> Result<Policy, Fault> {
    let is_verb = |word: &str| ["prune", "prune-job"].contains(&word);
    let (runner, words) = command::split_at_verb(words, is_verb)?;
    let arguments = OF_BACKUP_SERVER.scan(words)?;
    let mut settings = Settings::default();
    settings.apply(&arguments.options)?;
    if let Some(verb) = runner.last().filter(|verb| verb.text == "prune-job") {
        if !matches!(arguments.operands[..], [action, _id] if action.text == "create") {
            let message =
                "expected `prune-job create ID`; of a job that exists, give its lines of prune.cfg";
            return Err(Fault::at(verb, message));
        }
        return settings.into_policy();
    }
    for word in arguments.operands {
        if !is_group(&word.text) {
            let message = "expected a flag such as --keep-daily, or a group such as vm/100";
            return Err(Fault::at(word, message));
        }
        settings.add_group(&word.text);
    }
    settings.into_policy()
}
