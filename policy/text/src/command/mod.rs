//! Other tools' command lines: split into words as a shell would, and read by a table of options.

mod options;
pub mod shell;

pub use self::options::{Arguments, Options, Style};
use self::shell::Word;
use crate::ParseError;

/// What is wrong with a command's words.
#[derive(Debug)]
pub struct Fault {
    /// `None` if no one word is at fault.
    pub place: Option<Word>,
    /// The cause, for a person.
    pub message: String,
}

impl Fault {
    /// The fault of one word.
    pub fn at(word: &Word, message: impl Into<String>) -> Self {
        Self {
            place: Some(word.clone()),
            message: message.into(),
        }
    }

    /// The fault of the command as a whole.
    pub fn of_all(message: impl Into<String>) -> Self {
        Self {
            place: None,
            message: message.into(),
        }
    }

    /// As an error in the text from which the words were split.
    pub fn in_text(self, text: &str) -> ParseError {
        let span = self.place.map_or(0..text.len(), |word| word.span);
        ParseError::new(text, span, self.message)
    }
}

/// An option's value, or an operand.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    /// Empty for a switch that stands alone.
    pub text: &'a str,
    /// The word that has it.
    pub word: &'a Word,
}

impl<'a> Value<'a> {
    /// A whole word.
    pub fn of(word: &'a Word) -> Self {
        let text = &word.text;
        Self { text, word }
    }

    /// Reads it, unless something else would have stood in its place when the command ran.
    pub fn parse<T>(self, parse: impl FnOnce(&'a str) -> Result<T, String>) -> Result<T, Fault> {
        if self.word.is_placeholder() {
            return Err(Fault::at(self.word, shell::EXPANDED));
        }
        parse(self.text).map_err(|message| Fault::at(self.word, message))
    }
}

/// Whether a text starts with dashes and a letter, as `-1` and `-` do not.
pub fn starts_with_flag(text: &str) -> bool {
    let name = text.trim_start_matches('-');
    text.starts_with('-') && name.starts_with(char::is_alphabetic)
}

/// `--flag=value` as its two parts.
pub fn split_at_equals(word: &str) -> (&str, Option<&str>) {
    match word.split_once('=') {
        Some((name, value)) => (name, Some(value)),
        None => (word, None),
    }
}

/// A boolean as Perl's and Proxmox's options have it.
pub fn truth(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "1" | "on" | "yes" | "true" => Some(true),
        "0" | "off" | "no" | "false" => Some(false),
        _ => None,
    }
}
