//! The error of every parser: what was expected, and where.

use std::{fmt, ops::Range, sync::Arc};

use crate::scan::span_of;

/// A fault in a policy or a configuration, with its place in the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError(Box<Fault>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Fault {
    message: String,
    text: Arc<str>,
    span: Range<usize>,
    path: String,
    is_limit: bool,
}

impl ParseError {
    /// A fault at the bytes `span` of `text`.
    pub fn new(text: &str, span: Range<usize>, message: impl Into<String>) -> Self {
        Self::sharing(text.into(), span, message)
    }

    /// With no copy of the text. Readers try one form after another, and drop the errors, so a
    /// copy for each would make a long document cost the square of its length.
    pub(crate) fn sharing(text: Arc<str>, span: Range<usize>, message: impl Into<String>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let span = start..text.ceil_char_boundary(span.end).max(start);
        Self(Box::new(Fault {
            message: message.into(),
            text,
            span,
            path: String::new(),
            is_limit: false,
        }))
    }

    /// A fault at `part`, which is a slice of `text`. Any other string stands for the whole text.
    pub fn at(text: &str, part: &str, message: impl Into<String>) -> Self {
        Self::new(text, span_of(text, part), message)
    }

    /// The same fault, at a path in YAML or JSON.
    pub fn at_path(mut self, path: &str) -> Self {
        path.clone_into(&mut self.0.path);
        self
    }

    /// The same fault, marked as one of size and not of syntax.
    pub fn over_limit(mut self, is_limit: bool) -> Self {
        self.0.is_limit = is_limit;
        self
    }

    /// The same fault, in a text of which this one's is the part that starts at `offset`.
    pub fn within(self, text: &str, offset: usize) -> Self {
        self.within_shared(text.into(), offset)
    }

    pub(crate) fn within_shared(mut self, text: Arc<str>, offset: usize) -> Self {
        self.0.text = text;
        self.0.span = self.0.span.start + offset..self.0.span.end + offset;
        self
    }

    /// What is wrong and what was expected, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The text as it was read, with typographic quotes and the like made plain.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The bytes of [`text`](Self::text) that are at fault.
    pub fn span(&self) -> Range<usize> {
        self.0.span.clone()
    }

    /// The line and column of the fault, from 1.
    pub fn position(&self) -> (usize, usize) {
        let before = &self.0.text[..self.0.span.start];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        (line, column)
    }

    /// In YAML or JSON, the way to the value at fault, such as `rules[0].last.count`. Otherwise
    /// empty.
    pub fn path(&self) -> &str {
        &self.0.path
    }

    /// Whether the text is past one of the [limits](crate::limits).
    pub fn is_limit(&self) -> bool {
        self.0.is_limit
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (line, column) = self.position();
        write!(f, "line {line}, column {column}: {}", self.message())
    }
}

impl std::error::Error for ParseError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_points_at_a_slice_and_otherwise_at_everything() {
        let whole = "one\ntwo three";
        let text = &whole[..7];
        assert_eq!(ParseError::at(text, &text[5..], "").position(), (2, 2));
        assert_eq!(ParseError::at(text, &whole[8..], "").span(), 0..7);
    }
}
