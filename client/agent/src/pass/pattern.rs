//! Patterns over dataset names: `tank/a` is that dataset, `tank/a<` its tree, and `*` any part of one level.

use std::{fmt, str::FromStr};

use coppice_text::quoted;

use crate::zfs::{Dataset, is_component};

/// A pattern over dataset names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatasetPattern {
    levels: Vec<String>,
    subtree: bool,
}

/// How narrow a pattern is. The fields are compared in their order, and the greater wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Specificity {
    levels_spelt_out: usize,
    /// Those that are more than a bare `*`.
    levels_with_text: usize,
    levels: usize,
    is_not_a_tree: bool,
}

impl DatasetPattern {
    /// The pattern of one dataset, or of its tree.
    pub fn of(dataset: &Dataset, subtree: bool) -> Self {
        let levels = dataset.as_str().split('/').map(str::to_owned).collect();
        Self { levels, subtree }
    }

    /// Whether it matches the full name of a dataset.
    pub fn matches(&self, dataset: &str) -> bool {
        let mut levels = dataset.split('/');
        for pattern in &self.levels {
            match levels.next() {
                Some(level) if matches_level(pattern, level) => {}
                _ => return false,
            }
        }
        self.subtree || levels.next().is_none()
    }

    /// How narrow it is.
    pub fn specificity(&self) -> Specificity {
        let levels = || self.levels.iter();
        Specificity {
            levels_spelt_out: levels().filter(|level| !level.contains('*')).count(),
            levels_with_text: levels().filter(|&level| level != "*").count(),
            levels: self.levels.len(),
            is_not_a_tree: !self.subtree,
        }
    }

    /// The deepest dataset at or below which all its matches lie, or `None` if they can be in any pool.
    pub fn root(&self) -> Option<Dataset> {
        let levels = self.levels.iter().map(String::as_str);
        let spelt_out: Vec<&str> = levels.take_while(|level| !level.contains('*')).collect();
        spelt_out.join("/").parse().ok()
    }

    /// The text with which all its matches start.
    pub(super) fn literal_start(&self) -> String {
        let mut text = self.levels.join("/");
        text.truncate(text.find('*').unwrap_or(text.len()));
        text
    }

    /// Whether it has neither a `*` nor a `<`.
    pub fn is_one_dataset(&self) -> bool {
        !self.subtree && !self.levels.iter().any(|level| level.contains('*'))
    }
}

fn matches_level(pattern: &str, level: &str) -> bool {
    let Some((head, rest)) = pattern.split_once('*') else {
        return pattern == level;
    };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let after_head = level.strip_prefix(head);
    let Some(mut between) = after_head.and_then(|rest| rest.strip_suffix(tail)) else {
        return false;
    };
    for part in middle.split('*') {
        match between.split_once(part) {
            Some((_, after)) => between = after,
            None => return false,
        }
    }
    true
}

fn is_level(text: &str) -> bool {
    !text.contains("**") && text.trim() == text && is_component(&text.replace('*', "x"))
}

impl FromStr for DatasetPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "<" {
            return Ok(Self {
                levels: Vec::new(),
                subtree: true,
            });
        }
        let path = text.strip_suffix('<').unwrap_or(text);
        let starts_well = path.starts_with(|c: char| c.is_ascii_alphabetic() || c == '*');
        if !starts_well || !path.split('/').all(is_level) {
            return Err(format!(
                "{} is not a dataset pattern; expected tank/a, tank/a< for its whole tree, or tank/vm-*",
                quoted(text)
            ));
        }
        Ok(Self {
            levels: path.split('/').map(str::to_owned).collect(),
            subtree: text.ends_with('<'),
        })
    }
}

impl fmt::Display for DatasetPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}{}",
            self.levels.join("/"),
            if self.subtree { "<" } else { "" }
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(text: &str) -> DatasetPattern {
        text.parse().unwrap()
    }

    #[test]
    fn patterns_match_whole_levels() {
        let datasets = ["tank", "tank/TV", "tank/TV Shows", "tank/TV/a"];
        let matched = |text| datasets.map(|dataset| u8::from(pattern(text).matches(dataset)));
        assert_eq!(matched("tank/TV"), [0, 1, 0, 0]);
        assert_eq!(matched("tank/TV<"), [0, 1, 0, 1]);
        assert_eq!(matched("tank/*<"), [0, 1, 1, 1]);
        assert_eq!(matched("*/T*S*s"), [0, 0, 1, 0]);
        assert_eq!(matched("<"), [1, 1, 1, 1]);
    }

    #[test]
    fn the_narrower_pattern_is_the_more_specific() {
        let ranked = [
            "<",
            "*/*/*",
            "tank<",
            "tank/*<",
            "tank/*",
            "tank/a*",
            "tank/a<",
            "tank/a",
            "tank/a/*<",
        ];
        assert!(
            ranked
                .map(|text| pattern(text).specificity())
                .is_sorted_by(|a, b| a < b)
        );
    }
}
