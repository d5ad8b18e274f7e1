//! A map whose keys are all known.

use super::node::{Node, same_word};
use crate::{
    error::ParseError,
    phrases::{expected_one_of, quoted},
};

/// The entries of a map whose keys are all known. A key with no value counts as absent.
#[derive(Debug)]
pub struct Fields<'a> {
    map: Node<'a>,
    found: Vec<(&'static str, Node<'a>)>,
}

impl<'a> Node<'a> {
    /// A map with only `known` keys, each at most once, in any case.
    pub fn fields(&self, known: &[&'static str]) -> Result<Fields<'a>, ParseError> {
        let mut fields = Fields {
            map: self.clone(),
            found: Vec::new(),
        };
        for (key, mut value) in self.entries()? {
            let typed = key.text()?;
            let Some(&name) = known.iter().find(|known| same_word(typed, known)) else {
                let hint = expected_one_of(typed, known);
                return Err(key.error(format!("unknown key {}; {hint}", quoted(typed))));
            };
            if fields.written(name).is_some() {
                return Err(key.error(format!("`{name}` is given twice")));
            }
            value.path = self.path_to(name);
            fields.found.push((name, value));
        }
        Ok(fields)
    }
}

impl<'a> Fields<'a> {
    /// The value of a key, if it has one.
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        self.written(key).filter(|node| !node.is_null())
    }

    /// The value of a key, even if nothing follows the colon.
    pub fn written(&self, key: &str) -> Option<&Node<'a>> {
        let (_, node) = self.found.iter().find(|(name, _)| *name == key)?;
        Some(node)
    }

    /// The value of a key that must have one.
    pub fn require(&self, key: &str) -> Result<&Node<'a>, ParseError> {
        self.get(key)
            .ok_or_else(|| self.error_at(key, format!("expected `{key}` here, with a value")))
    }

    /// The value of an optional key. Nothing after the colon is an error: a value was meant.
    pub fn given(&self, key: &str) -> Result<Option<&Node<'a>>, ParseError> {
        let node = self.written(key);
        if node.is_some_and(Node::is_null) {
            let message = format!("`{key}` has no value; give one, or remove it");
            return Err(self.error_at(key, message));
        }
        Ok(node)
    }

    /// The value that was [`given`](Self::given) for an optional key, read by `read`.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Node<'a>) -> Result<T, ParseError>,
    ) -> Result<Option<T>, ParseError> {
        match self.given(key)? {
            Some(node) => Ok(Some(read(node)?)),
            None => Ok(None),
        }
    }

    /// The items of an optional list, each read by `read`.
    pub fn each<T>(
        &self,
        key: &str,
        read: impl FnMut(&Node<'a>) -> Result<T, ParseError>,
    ) -> Result<Vec<T>, ParseError> {
        match self.given(key)? {
            Some(list) => list.items().iter().map(read).collect(),
            None => Ok(Vec::new()),
        }
    }

    /// An optional switch that is off by default.
    pub fn flag(&self, key: &str) -> Result<bool, ParseError> {
        Ok(self.read(key, Node::boolean)?.unwrap_or(false))
    }

    /// A fault of the map, on the line of the key if that was written.
    fn error_at(&self, key: &str, message: String) -> ParseError {
        let place = self.written(key).unwrap_or(&self.map);
        place.error(message).at_path(&self.map.path)
    }
}
