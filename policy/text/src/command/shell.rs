//! Splits a pasted command into words as a shell would.
//!
//! Not shlex or shell-words: they give no word's place, nor say whether a shell would expand it.

use std::ops::Range;

use super::starts_with_flag;
use crate::{ParseError, split_while};

/// The message for a word whose value is not known.
pub const EXPANDED: &str =
    "a shell or systemd would have expanded this; write its value, or put it in single quotes";

/// One argument of a command.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Word {
    /// Without its quotes.
    pub text: String,
    /// Where it was written.
    pub span: Range<usize>,
    /// Whether a shell would have put something else in the place of a `$`, a `~` or a backquote.
    pub expands: bool,
    /// Whether it has what may be systemd's `%H`, cmd's `%NAME%` or a template's `{{name}}`.
    pub has_specifier: bool,
}

impl Word {
    /// Whether something else would have stood in its place when the command ran.
    pub fn is_placeholder(&self) -> bool {
        self.expands || self.has_specifier
    }

    /// The program that it names if it names one, as in `/usr/bin/borg` or `ExecStart=borg`.
    pub fn program(&self) -> &str {
        self.text.rsplit(['/', '=']).next().unwrap_or_default()
    }
}

/// A program and its arguments.
#[derive(Debug, PartialEq, Eq)]
pub struct Command {
    /// Never empty.
    pub words: Vec<Word>,
    /// What parts it from the command before.
    pub separator: Separator,
}

/// What ends a command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Separator {
    /// The end of a line. The first command has this too.
    #[default]
    LineEnd,
    /// A `;`, `|` or `&`.
    Operator,
    /// One of those with no blank on either side, at this offset.
    Glued(usize),
}

/// The commands of a script, without their redirections.
pub fn commands(text: &str) -> Result<Vec<Command>, ParseError> {
    let mut splitter = Splitter {
        text,
        ..Splitter::default()
    };
    while splitter.at < text.len() {
        splitter.step()?;
    }
    if let Some(quote) = splitter.quote {
        let message = "this quote is never closed";
        return Err(ParseError::new(text, quote.at..quote.at + 1, message));
    }
    splitter.end_command(Separator::LineEnd);
    Ok(splitter.commands)
}

#[derive(Clone, Copy)]
struct OpenQuote {
    mark: char,
    at: usize,
}

#[derive(Default)]
struct Splitter<'a> {
    text: &'a str,
    /// The offset of the next character.
    at: usize,
    commands: Vec<Command>,
    separator: Separator,
    words: Vec<Word>,
    word: Option<Word>,
    quote: Option<OpenQuote>,
    /// Whether the current or next word is the file of a redirection.
    is_redirected: bool,
}

impl<'a> Splitter<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn take(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.at += c.len_utf8();
        Some(c)
    }

    fn skip_while(&mut self, is_skipped: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.rest().trim_start_matches(is_skipped).len();
    }

    /// Reads one character, and any that belong to it.
    fn step(&mut self) -> Result<(), ParseError> {
        let start = self.at;
        let Some(c) = self.take() else {
            return Ok(());
        };
        if self.quote.is_none() && self.read_separator(c, start)? {
            return Ok(());
        }
        let in_single_quotes = self.quote.is_some_and(|quote| quote.mark == '\'');
        let expands = self.is_home(c)
            || !in_single_quotes && starts_expansion(c, self.rest())
            || self.quote.is_none() && starts_bashism(c, self.rest());
        let is_template = c == '{' && self.rest().starts_with('{');
        let has_specifier =
            is_template || !in_single_quotes && c == '%' && is_specifier(self.rest());
        let literal = match self.quote {
            Some(quote) => self.read_quoted(c, quote),
            None => self.read_unquoted(c, start),
        };
        let word = self.word.get_or_insert_with(|| Word {
            span: start..start,
            ..Word::default()
        });
        word.text.extend(literal);
        word.span.end = self.at;
        word.expands |= expands;
        word.has_specifier |= has_specifier;
        Ok(())
    }

    /// Whether `c` is a `~` that starts a path.
    fn is_home(&self, c: char) -> bool {
        let word = self.word.as_ref();
        c == '~' && self.quote.is_none() && word.is_none_or(|word| word.text.ends_with('='))
    }

    /// What `c` adds to the word, within quotes.
    fn read_quoted(&mut self, c: char, quote: OpenQuote) -> Option<char> {
        if c == quote.mark {
            self.quote = None;
            None
        } else if c == '\\' && quote.mark == '"' && self.rest().starts_with(['"', '\\', '$', '`']) {
            self.take()
        } else {
            Some(c)
        }
    }

    /// What `c` adds to the word, outside quotes.
    fn read_unquoted(&mut self, c: char, at: usize) -> Option<char> {
        match c {
            '"' | '\'' => {
                self.quote = Some(OpenQuote { mark: c, at });
                None
            }
            '\\' => self.take(),
            _ => Some(c),
        }
    }

    /// Handles `c` and gives true, if it is no part of a word.
    fn read_separator(&mut self, c: char, at: usize) -> Result<bool, ParseError> {
        let is_last = || self.rest().trim().is_empty();
        match c {
            '#' if self.word.is_none() => self.skip_comment(at)?,
            '>' if self.is_continuation_prompt(at) => {}
            '>' => self.start_redirection(),
            '<' if self.rest().trim_start().starts_with("/dev/null") => self.start_redirection(),
            ')' if self.closes_subshell() => self.end_word(),
            ';' | '\\' if is_last() => self.end_word(),
            '&' if self.rest().starts_with('>') => self.end_word(),
            ';' | '|' | '&' => self.read_operator(at),
            '\n' => self.end_command(Separator::LineEnd),
            _ if continues_line(c, self.rest()) => {
                self.end_word();
                self.skip_while(|c| c != '\n');
                self.take();
            }
            _ if c.is_whitespace() => self.end_word(),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// `at` is the offset of the `#`, which may also be root's prompt.
    fn skip_comment(&mut self, at: usize) -> Result<(), ParseError> {
        self.skip_while(|c| c != '\n');
        let is_continued = self.text[at..self.at].trim_end().ends_with('\\');
        let is_first = self.commands.is_empty() && self.words.is_empty();
        if is_first && is_continued && self.rest().trim_start().starts_with('-') {
            let message =
                "this comment seems to start the command; if the # is a prompt, leave it out";
            return Err(ParseError::new(self.text, at..at + 1, message));
        }
        Ok(())
    }

    /// Whether the `>` at this offset is what a shell prints before a continued line.
    fn is_continuation_prompt(&self, at: usize) -> bool {
        let starts_line = self.text[..at].ends_with('\n');
        let is_file = self.rest().trim_start().starts_with('/');
        starts_line && self.rest().starts_with(' ') && !is_file
    }

    /// Whether the `)` just read belongs to a `(` in an earlier word, and so is no part of this one.
    fn closes_subshell(&self) -> bool {
        let goes_on = |next: char| !next.is_whitespace() && !";|&>)".contains(next);
        let word = self.word.as_ref();
        !self.rest().starts_with(goes_on) && word.is_none_or(|word| !word.text.contains('('))
    }

    fn read_operator(&mut self, at: usize) {
        self.skip_while(|c| "|&".contains(c));
        if self.word.is_some() && !self.rest().starts_with(char::is_whitespace) {
            self.end_command(Separator::Glued(at));
        } else {
            self.end_command(Separator::Operator);
        }
    }

    fn end_command(&mut self, next: Separator) {
        self.end_word();
        self.is_redirected = false;
        if !self.words.is_empty() {
            self.commands.push(Command {
                words: std::mem::take(&mut self.words),
                separator: self.separator,
            });
            self.separator = next;
        }
    }

    fn start_redirection(&mut self) {
        // The `2` of `2>` names a stream, and is no argument.
        self.word
            .take_if(|word| word.text == "1" || word.text == "2");
        self.end_word();
        self.skip_while(|c| ">& ".contains(c));
        self.is_redirected = true;
    }

    fn end_word(&mut self) {
        let Some(word) = self.word.take() else {
            return;
        };
        // No file is named like a flag, so the `>` before one was a quoted mail's or a prompt.
        if !self.is_redirected || starts_with_flag(&word.text) {
            self.words.push(word);
        }
        self.is_redirected = false;
    }
}

/// Whether `c` ends its line and is the continuation mark of sh, cmd or PowerShell.
fn continues_line(c: char, rest: &str) -> bool {
    "\\^`".contains(c) && rest.trim_start_matches([' ', '\t']).starts_with('\n')
}

fn starts_expansion(c: char, rest: &str) -> bool {
    match c {
        '`' => true,
        '$' => rest.starts_with(|next: char| next.is_alphanumeric() || "_({@*".contains(next)),
        _ => false,
    }
}

/// bash makes two words of `{a,b}`, and reads escapes in `$'a'`.
fn starts_bashism(c: char, rest: &str) -> bool {
    match c {
        '$' => rest.starts_with(['\'', '"']),
        '{' => {
            let (inner, after) = split_while(rest, |c| !c.is_whitespace() && !"{}".contains(c));
            inner.contains(',') && after.starts_with('}')
        }
        _ => false,
    }
}

/// `rest` follows a `%`.
fn is_specifier(rest: &str) -> bool {
    let (name, after) = split_while(rest, |c| c.is_ascii_alphabetic());
    let (variable, after_variable) = split_while(rest, |c| c.is_ascii_alphanumeric() || c == '_');
    let is_of_systemd = name.len() == 1 && !after.starts_with(|c: char| c.is_ascii_digit());
    is_of_systemd || !variable.is_empty() && after_variable.starts_with('%')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str) -> Vec<String> {
        commands(text)
            .unwrap()
            .remove(0)
            .words
            .into_iter()
            .map(|word| word.text)
            .collect()
    }

    #[test]
    fn quotes_escapes_and_continuations_work_as_in_a_shell() {
        assert_eq!(
            split("a 'b c'\"d\\\"\" '' \\\n  e\\ f # note\ng"),
            ["a", "b cd\"", "", "e f"]
        );
        assert_eq!(split("-d 7 >> /var/log/x 2>&1"), ["-d", "7"]);
    }

    #[test]
    fn commands_are_told_apart() {
        let found = commands("a 1 && b 2 2>&1 | c; d\ne 3").unwrap();
        let lengths: Vec<_> = found.iter().map(|command| command.words.len()).collect();
        assert_eq!(lengths, [2, 2, 1, 1, 2]);
        assert_eq!(commands("a|b").unwrap()[1].separator, Separator::Glued(1));
    }
}
