//! What may stand around a policy of one line: comments, blanks and quotes.

use coppice_text::{ParseError, span_of};

/// The text with its comment lines blanked, and every other byte in its place.
pub(super) fn without_comments(text: &str) -> String {
    let mut lines = Vec::new();
    for line in text.split('\n') {
        if line.trim_start().starts_with('#') {
            lines.push(" ".repeat(line.len()));
        } else {
            lines.push(line.to_owned());
        }
    }
    lines.join("\n")
}

/// A policy of one line, with what stood around it taken away.
pub(super) struct OneLiner<'a> {
    text: &'a str,
    pub(super) body: String,
    /// Where the body starts in the text.
    start: usize,
}

impl<'a> OneLiner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let whole_lines = without_comments(text);
        let lines = whole_lines.split('\n').map(without_closing_comment);
        let plain = lines.collect::<Vec<_>>().join("\n");
        let body = unquoted(plain.trim_start().trim_end());
        Self {
            text,
            body: body.to_owned(),
            start: span_of(&plain, body).start,
        }
    }

    /// Reads the body, with errors that point into the whole text.
    pub(super) fn parse<T>(
        &self,
        parse: impl FnOnce(&str) -> Result<T, ParseError>,
    ) -> Result<T, ParseError> {
        parse(&self.body).map_err(|error| error.within(self.text, self.start))
    }
}

/// Blanks take its place, so that the lines below keep their offsets.
fn without_closing_comment(line: &str) -> String {
    let (before, _) = line.split_once(" #").unwrap_or((line, ""));
    before.to_owned() + &" ".repeat(line.len() - before.len())
}

fn unquoted(text: &str) -> &str {
    for quote in ['"', '\''] {
        if let Some(opened) = text.strip_prefix(quote)
            && let Some(inner) = opened.strip_suffix(quote)
        {
            return inner;
        }
    }
    text
}
