//! Builds a tree from YAML events, within the limits. The only file that knows the YAML library.
//!
//! Not the library's serde layer: a map's keys depend on a dialect that is told from the tree.

use std::{collections::HashMap, ops::Range, rc::Rc};

use serde_saphyr::granit_parser::{ErrorKind, Event, Parser, ScalarStyle, ScanError};

use super::value::{Content, Value};
use crate::{error::ParseError, limits};

/// The parser's anchor number for a value that has none.
const NO_ANCHOR: usize = 0;

/// What a value would come to with its aliases written out.
#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    bytes: usize,
}

struct Anchored {
    value: Rc<Value>,
    size: Size,
}

/// What is known of a value when it begins.
#[derive(Clone, Copy)]
struct Start {
    anchor: usize,
    size_before: Size,
}

/// A list or a map whose end has not come yet.
struct Open {
    start: Start,
    offset: usize,
    is_map: bool,
    children: Vec<Rc<Value>>,
}

#[derive(Default)]
struct Loader<'a> {
    text: &'a str,
    /// The bytes of the event at hand.
    span: Range<usize>,
    /// Outermost first.
    open: Vec<Open>,
    anchors: HashMap<usize, Anchored>,
    /// Of all that has been read.
    size: Size,
    root: Option<Rc<Value>>,
}

pub(super) fn load(text: &str) -> Result<Rc<Value>, ParseError> {
    let mut loader = Loader {
        text,
        ..Loader::default()
    };
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax_error(text, &error))?;
        loader.span = span.byte_range().unwrap_or(0..0);
        loader.handle(event)?;
    }
    let empty = Value {
        content: Content::Null,
        span: 0..0,
    };
    Ok(loader.root.unwrap_or_else(|| Rc::new(empty)))
}

fn syntax_error(text: &str, error: &ScanError) -> ParseError {
    let at = error.marker().byte_offset().unwrap_or(0);
    // The scanner looks ahead, and so can meet its own, higher limit before the loader meets ours.
    if matches!(error.kind(), ErrorKind::RecursionLimitExceeded) {
        return too_deep(text, at..at + 1);
    }
    let message = format!("this is not valid YAML: {}", error.info());
    ParseError::new(text, at..at + 1, message)
}

fn too_deep(text: &str, span: Range<usize>) -> ParseError {
    let limit = limits::YAML_DEPTH;
    let message = format!("YAML nesting is over the limit of {limit} levels");
    ParseError::new(text, span, message).over_limit(true)
}

impl Loader<'_> {
    fn handle(&mut self, event: Event) -> Result<(), ParseError> {
        if event.tag().is_some_and(|tag| !tag.is_yaml_core_schema()) {
            return Err(self.error("YAML reads a leading `!` as a tag; put the value in quotes"));
        }
        let is_map = matches!(event, Event::MappingStart { .. });
        match event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                ..
            } => self.scalar(value.into_owned(), style, anchor_id),
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                self.open_collection(is_map, anchor_id)
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => self.close_collection(),
            Event::Alias { anchor_id, .. } => self.alias(anchor_id),
            _ => Ok(()),
        }
    }

    fn start(&self, anchor: usize) -> Start {
        Start {
            anchor,
            size_before: self.size,
        }
    }

    fn scalar(
        &mut self,
        text: String,
        style: ScalarStyle,
        anchor: usize,
    ) -> Result<(), ParseError> {
        let start = self.start(anchor);
        self.size.bytes += text.len();
        let quoted = !matches!(style, ScalarStyle::Plain { .. });
        let is_blank = text.is_empty() && !quoted;
        let content = match text.as_str() {
            "" | "~" | "null" if !quoted => Content::Null,
            _ => Content::Scalar { text, quoted },
        };
        // Where nothing was written, there is nothing to point at but the key.
        let span = match self.key_without_value() {
            Some(key) if is_blank => key.span.clone(),
            _ => self.span.clone(),
        };
        self.add(Rc::new(Value { content, span }), start)
    }

    /// The last key of the innermost map, if its value is still to come.
    fn key_without_value(&self) -> Option<&Value> {
        let open = self.open.last()?;
        let last = open.children.last()?;
        (open.is_map && open.children.len() % 2 == 1).then_some(last)
    }

    fn open_collection(&mut self, is_map: bool, anchor: usize) -> Result<(), ParseError> {
        if self.open.len() == limits::YAML_DEPTH {
            return Err(too_deep(self.text, self.span.clone()));
        }
        self.open.push(Open {
            start: self.start(anchor),
            offset: self.span.start,
            is_map,
            children: Vec::new(),
        });
        Ok(())
    }

    fn close_collection(&mut self) -> Result<(), ParseError> {
        let Some(open) = self.open.pop() else {
            return Ok(());
        };
        let end = match open.children.last() {
            Some(last) => last.span.end,
            None => self.span.end,
        };
        // An alias has the span of its anchor, which may lie before the collection.
        let span = open.offset..end.max(open.offset);
        let content = if open.is_map {
            Content::map(&open.children)
        } else {
            Content::List(open.children)
        };
        self.add(Rc::new(Value { content, span }), open.start)
    }

    fn alias(&mut self, anchor: usize) -> Result<(), ParseError> {
        let Some(anchored) = self.anchors.get(&anchor) else {
            return Err(self.error("this alias refers to a value that holds it"));
        };
        let start = self.start(NO_ANCHOR);
        self.size.values += anchored.size.values;
        self.size.bytes += anchored.size.bytes;
        self.add(Rc::clone(&anchored.value), start)
    }

    /// Puts a whole value in its place in the tree.
    fn add(&mut self, value: Rc<Value>, start: Start) -> Result<(), ParseError> {
        self.size.values += 1;
        self.check_size()?;
        if start.anchor != NO_ANCHOR {
            let size = Size {
                values: self.size.values - start.size_before.values,
                bytes: self.size.bytes - start.size_before.bytes,
            };
            let value = Rc::clone(&value);
            self.anchors.insert(start.anchor, Anchored { value, size });
        }
        if let Some(parent) = self.open.last_mut() {
            parent.children.push(value);
        } else if !matches!(value.content, Content::Null) {
            if self.root.is_some() {
                return Err(self.error("expected one YAML document, and this is a second"));
            }
            self.root = Some(value);
        }
        Ok(())
    }

    fn check_size(&self) -> Result<(), ParseError> {
        let values = limits::YAML_VALUES;
        let bytes = limits::YAML_ALIAS_BYTES;
        // An escape can stand for more bytes than it takes, though never for twice as many.
        let without_aliases = self.text.len() * 2;
        if self.size.values > values || self.size.bytes > without_aliases + bytes {
            let message = format!(
                "the YAML and its aliases are over the limit of {values} values or {bytes} \
                 repeated bytes"
            );
            return Err(self.error(&message).over_limit(true));
        }
        Ok(())
    }

    fn error(&self, message: &str) -> ParseError {
        ParseError::new(self.text, self.span.clone(), message)
    }
}
