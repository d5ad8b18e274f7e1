//! Reads YAML or JSON value by value, so that every error has its place and every unknown key a
//! suggestion.

mod fields;
mod loader;
mod node;
mod value;

use std::{rc::Rc, sync::Arc};

pub use self::{fields::Fields, node::Node};
use self::{loader::load, value::Value};
use crate::{error::ParseError, paste::tidy};

/// A YAML or JSON text, parsed.
#[derive(Debug)]
pub struct Document {
    text: Arc<str>,
    root: Rc<Value>,
}

impl Document {
    /// Parses a text as it was typed or pasted.
    ///
    /// # Errors
    ///
    /// If it is not one YAML document, or is past one of the [limits](crate::limits).
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        Self::parse_tidy(tidy(text))
    }

    /// Parses a text that [`tidy`] has been through already.
    pub fn parse_tidy(text: String) -> Result<Self, ParseError> {
        let root = load(&text)?;
        let text = text.into();
        Ok(Self { text, root })
    }

    /// The outermost value.
    pub fn root(&self) -> Node<'_> {
        Node::root(&self.text, &self.root)
    }
}

/// Any text as a YAML string, in ASCII, that [`Document::parse`] reads back unchanged.
pub fn yaml_string(text: &str) -> String {
    let mut written = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => written.extend(['\\', c]),
            ' '..='~' => written.push(c),
            '\0'..='\u{ffff}' => written += &format!("\\u{:04x}", u32::from(c)),
            _ => written += &format!("\\U{:08x}", u32::from(c)),
        }
    }
    written + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str) -> String {
        let read = |document: Document| {
            document
                .root()
                .fields(&["dry_run", "count"])?
                .read("count", Node::number)
        };
        Document::parse(text)
            .and_then(read)
            .unwrap_err()
            .to_string()
    }

    #[test]
    fn faults_have_a_line_and_a_remedy() {
        assert_eq!(
            fault("count: 1\ndry_rnu: true"),
            "line 2, column 1: unknown key `dry_rnu`; did you mean `dry_run`?"
        );
        assert_eq!(
            fault("count: 1\nCount: 2"),
            "line 2, column 1: `count` is given twice"
        );
        assert_eq!(
            fault("count: 010"),
            "line 1, column 8: YAML may read 010 as octal; leave out the leading zero"
        );
        assert!(fault("count:").contains("`count` has no value"));
        assert!(fault("count: 1\n---\ncount: 2").contains("a second"));
    }

    #[test]
    fn aliases_and_merges_are_followed() {
        let document = Document::parse("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}").unwrap();
        let merged = document.root().get("b").unwrap();
        assert_eq!(
            ["p", "q"].map(|key| merged.get(key).unwrap().number().unwrap()),
            [1, 3]
        );
    }

    #[test]
    fn nesting_and_aliases_are_bounded() {
        assert!(fault(&("[".repeat(40) + &"]".repeat(40))).contains("limit of 32 levels"));
        let levels =
            (1..12).map(|i| format!("a{i}: &a{i} [{}]\n", format!("*a{},", i - 1).repeat(9)));
        assert!(
            fault(&format!("a0: &a0 x\n{}", levels.collect::<String>()))
                .contains("aliases are over the limit")
        );
    }
}
