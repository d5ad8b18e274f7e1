//! Reads a command line. clap quotes what was typed as it is, and that may steer a terminal.

use std::{env, error::Error as _};

use clap::{
    Arg, Command, Error, Parser,
    error::{ContextKind, ContextValue},
};
use coppice_text::{is_unprintable, printable};

/// As [`Parser::parse`], but an error or the help has no unprintable character of the user's.
pub fn parse_arguments<P: Parser>() -> P {
    let mut command = hide_unprintable_variables(P::command());
    let parsed = command
        .try_get_matches_from_mut(env::args_os())
        .and_then(|mut matches| P::from_arg_matches_mut(&mut matches));
    parsed.unwrap_or_else(|error| escaped(error).format(&mut command).exit())
}

/// The help shows the value of each flag's variable.
fn hide_unprintable_variables(command: Command) -> Command {
    let hide = |flag: Arg| {
        let value = flag.get_env().and_then(env::var_os).unwrap_or_default();
        if value.to_string_lossy().contains(is_unprintable) {
            return flag.hide_env_values(true);
        }
        flag
    };
    command
        .mut_args(hide)
        .mut_subcommands(hide_unprintable_variables)
}

fn escaped(mut error: Error) -> Error {
    let quoting = [
        ContextKind::InvalidArg,
        ContextKind::InvalidSubcommand,
        ContextKind::InvalidValue,
    ];
    for kind in quoting {
        if let Some(ContextValue::String(typed)) = error.get(kind)
            && typed.contains(is_unprintable)
        {
            let typed = printable(typed).into_owned();
            error.insert(kind, ContextValue::String(typed));
            // A tip quotes it once more, between clap's own colours.
            error.remove(ContextKind::Suggested);
        }
    }
    // The complaint of a value's parser can quote the value too, and cannot be replaced.
    let cause = error.source().map(ToString::to_string).unwrap_or_default();
    if !cause.contains(is_unprintable) {
        return error;
    }
    let part = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let message = format!(
        "invalid value '{}' for '{}': {}",
        part(ContextKind::InvalidValue),
        part(ContextKind::InvalidArg),
        printable(&cause)
    );
    Error::raw(error.kind(), message)
}
