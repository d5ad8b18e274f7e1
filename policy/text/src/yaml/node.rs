//! One value of a document, and the ways to read it.

use std::{fmt::Display, sync::Arc, time::Duration};

use super::value::{Content, Value};
use crate::{
    duration::parse_duration,
    error::ParseError,
    phrases::{expected_one_of, quoted},
};

/// How many characters of a key go into a path.
const LONGEST_KEY: usize = 64;

/// One value of a [`Document`](crate::Document). Each reading method fails, saying what it
/// expected, if the value is of another sort.
#[derive(Clone, Debug)]
pub struct Node<'a> {
    source: &'a Arc<str>,
    value: &'a Value,
    /// The way to it, such as `rules[0].last`.
    pub(super) path: String,
}

/// Whether two words differ only in case, blanks, and snake_case against kebab-case or camelCase.
pub(super) fn same_word(typed: &str, known: &str) -> bool {
    fn letters(word: &str) -> impl Iterator<Item = char> {
        word.chars()
            .filter(|c| !matches!(c, '_' | '-' | ' '))
            .map(|c| c.to_ascii_lowercase())
    }
    letters(typed).eq(letters(known))
}

impl<'a> Node<'a> {
    pub(super) fn root(source: &'a Arc<str>, value: &'a Value) -> Self {
        Self {
            source,
            value,
            path: String::new(),
        }
    }

    /// An error that points at this value.
    pub fn error(&self, message: impl Display) -> ParseError {
        let first_line = self.as_written().lines().next().unwrap_or("");
        let start = self.value.span.start;
        let span = start..start + first_line.len();
        ParseError::sharing(Arc::clone(self.source), span, message.to_string()).at_path(&self.path)
    }

    /// Whether it is a list.
    pub fn is_list(&self) -> bool {
        matches!(self.value.content, Content::List(_))
    }

    /// Whether it is a map.
    pub fn is_map(&self) -> bool {
        matches!(self.value.content, Content::Map(_))
    }

    /// Whether nothing was written, or `null`.
    pub fn is_null(&self) -> bool {
        matches!(self.value.content, Content::Null)
    }

    /// Whether it is a single value in quotes.
    pub fn is_quoted(&self) -> bool {
        matches!(self.value.content, Content::Scalar { quoted: true, .. })
    }

    /// A single value, as it was written.
    pub fn text(&self) -> Result<&'a str, ParseError> {
        match &self.value.content {
            Content::Scalar { text, .. } => Ok(text),
            Content::Null => Err(self.error("expected a value")),
            _ => Err(self.error("expected a single value, not a list or a map")),
        }
    }

    /// A single value, read by `parse`.
    pub fn parse<T, E: Display>(
        &self,
        parse: impl FnOnce(&'a str) -> Result<T, E>,
    ) -> Result<T, ParseError> {
        parse(self.text()?).map_err(|error| self.error(error))
    }

    /// A single value in a language of its own, whose errors then point into this document.
    pub fn embedded<T>(
        &self,
        parse: impl FnOnce(&str) -> Result<T, ParseError>,
    ) -> Result<T, ParseError> {
        parse(self.text()?).map_err(|error| self.relocate(error))
    }

    /// Points at the very place of an error in this value's text, unless escapes or folded lines
    /// have made that text differ from what was written.
    fn relocate(&self, error: ParseError) -> ParseError {
        match self.as_written().find(error.text()) {
            Some(at) if !error.text().is_empty() => {
                let offset = self.value.span.start + at;
                let error = error.within_shared(Arc::clone(self.source), offset);
                error.at_path(&self.path)
            }
            _ => self.error(error.message()).over_limit(error.is_limit()),
        }
    }

    /// `true` or `false`; also `yes`, `no`, `on` and `off`.
    pub fn boolean(&self) -> Result<bool, ParseError> {
        match self.text()?.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            other => Err(self.error(format!("expected true or false, not {}", quoted(other)))),
        }
    }

    /// A decimal whole number, 0 or more.
    pub fn number(&self) -> Result<u64, ParseError> {
        let text = self.text()?.trim();
        let Ok(number) = text.parse::<u64>() else {
            return Err(self.error(format!("expected a whole number, not {}", quoted(text))));
        };
        let has_leading_zero = text.trim_start_matches('+').starts_with('0');
        if has_leading_zero && number > 7 && !self.is_quoted() {
            let message = format!("YAML may read {text} as octal; leave out the leading zero");
            return Err(self.error(message));
        }
        Ok(number)
    }

    /// A duration, as [`parse_duration`] reads it.
    pub fn duration(&self) -> Result<Duration, ParseError> {
        self.parse(parse_duration)
    }

    /// One of several words, in any case. `prefix` may stand before it, as protobuf's JSON has it.
    pub fn choice<T: Copy>(&self, prefix: &str, choices: &[(&str, T)]) -> Result<T, ParseError> {
        let typed = self.text()?;
        let word = typed.strip_prefix(prefix).unwrap_or(typed);
        for &(known, choice) in choices {
            if same_word(word, known) {
                return Ok(choice);
            }
        }
        let known: Vec<_> = choices.iter().map(|&(known, _)| known).collect();
        let hint = expected_one_of(word, &known);
        Err(self.error(format!("unknown value {}; {hint}", quoted(typed))))
    }

    /// The items of a list. Any other value counts as a list of one.
    pub fn items(&self) -> Vec<Node<'a>> {
        let items = match &self.value.content {
            Content::List(items) => items,
            Content::Null => return Vec::new(),
            _ => return vec![self.clone()],
        };
        let mut nodes = Vec::with_capacity(items.len());
        for (index, item) in items.iter().enumerate() {
            nodes.push(self.child(item, format!("{}[{index}]", self.path)));
        }
        nodes
    }

    /// The keys and values of a map, in order.
    pub fn entries(&self) -> Result<Vec<(Node<'a>, Node<'a>)>, ParseError> {
        let entries = match &self.value.content {
            Content::Map(entries) => entries,
            Content::Null => return Ok(Vec::new()),
            _ => return Err(self.error("expected a map of `key: value` lines")),
        };
        let mut nodes = Vec::with_capacity(entries.len());
        for entry in entries {
            let key = self.child(&entry.key, self.path.clone());
            let name: String = key.text()?.chars().take(LONGEST_KEY).collect();
            let value = self.child(&entry.value, self.path_to(&name));
            nodes.push((key, value));
        }
        Ok(nodes)
    }

    /// The value of a key, if this is a map that has it. Other keys are not looked at.
    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        for (typed, value) in self.entries().ok()? {
            if typed.text().is_ok_and(|typed| same_word(typed, key)) {
                return Some(value);
            }
        }
        None
    }

    pub(super) fn path_to(&self, key: &str) -> String {
        if self.path.is_empty() {
            return key.to_owned();
        }
        format!("{}.{key}", self.path)
    }

    fn as_written(&self) -> &'a str {
        self.source.get(self.value.span.clone()).unwrap_or("")
    }

    fn child(&self, value: &'a Value, path: String) -> Self {
        Self {
            source: self.source,
            value,
            path,
        }
    }
}
