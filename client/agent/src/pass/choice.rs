//! Which datasets a job has: those that it names, narrowed by conditions on ZFS properties.

use std::{fmt, str::FromStr};

use coppice_text::quoted;

use super::job::{Settings, best_jobs};
use crate::zfs::Dataset;

impl Settings {
    /// Whether a dataset falls to the job of this name, as far as the dataset's name tells.
    pub fn assigns(&self, dataset: &Dataset, job: &str) -> bool {
        matches!(best_jobs(&self.jobs, dataset)[..], [only] if only.name == job)
    }
}

/// One way for a dataset to be chosen: every one of its conditions holds.
#[derive(Clone, Debug)]
pub struct PropertyChoice {
    conditions: Vec<Condition>,
    /// If set, this choice opens only the names that match it.
    pub(crate) pattern: Option<String>,
}

#[derive(Clone, Debug)]
struct Condition {
    property: String,
    /// In lower case.
    word: String,
    is_negated: bool,
}

impl PropertyChoice {
    pub(super) fn properties(&self) -> impl Iterator<Item = &str> {
        self.conditions.iter().map(|each| each.property.as_str())
    }

    /// `value_of` gives a property's value, which is `-` if it is not set.
    pub(super) fn is_met<'v>(&self, value_of: impl Fn(&str) -> Option<&'v str>) -> bool {
        self.conditions.iter().all(|condition| {
            value_of(&condition.property).is_some_and(|value| condition.is_met(value))
        })
    }
}

impl Condition {
    /// Either way, a value that is only near the word leaves the dataset out.
    fn is_met(&self, value: &str) -> bool {
        let value = value.to_ascii_lowercase();
        if self.is_negated {
            !value.contains(&self.word)
        } else {
            value == self.word
        }
    }
}

impl fmt::Display for PropertyChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = Vec::new();
        for condition in &self.conditions {
            let sign = if condition.is_negated { "!=" } else { "=" };
            written.push(format!("{}{sign}{}", condition.property, condition.word));
        }
        f.write_str(&written.join(","))
    }
}

impl FromStr for PropertyChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let conditions: Result<_, _> = text.split(',').map(read_condition).collect();
        Ok(Self {
            conditions: conditions?,
            pattern: None,
        })
    }
}

fn read_condition(text: &str) -> Result<Condition, String> {
    let (left, word) = text.split_once('=').unwrap_or((text, "true"));
    let word = word.trim();
    let property = left.strip_suffix('!').unwrap_or(left).trim();
    let is_in_name = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || ":-._".contains(c);
    let is_user_property =
        property.contains(':') && !property.starts_with('-') && property.chars().all(is_in_name);
    if !is_user_property || word.is_empty() || word.contains('=') {
        return Err(format!(
            "{} is not a condition on a user property; expected one such as autobackup:offsite=true \
             or com.sun:auto-snapshot!=false",
            quoted(text)
        ));
    }
    Ok(Condition {
        property: property.to_owned(),
        word: word.to_ascii_lowercase(),
        is_negated: left.ends_with('!'),
    })
}
