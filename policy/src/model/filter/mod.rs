//! A condition on a version's fields and labels, written as Benji's filter expressions are.

mod comparison;
mod datasets;
mod expression;
mod parser;
mod tokens;

use coppice_text::ParseError;

pub(crate) use self::datasets::RECEIVED;
use self::{
    expression::{Date, Expression, TextField},
    parser::Parser,
};
use crate::{
    Status, Version,
    time::{Moment, Zone},
};

#[derive(Clone, Debug)]
pub(crate) struct Filter {
    source: String,
    expression: Expression,
    dates: Vec<Date>,
    /// How many compiled patterns it holds.
    pub(crate) patterns: usize,
    /// The names of the labels that it asks about.
    labels: Vec<String>,
}

/// As in SQL. The order makes `and` the least of its parts, and `or` the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Truth {
    No,
    Unknown,
    Yes,
}

impl Truth {
    fn of(known: Option<bool>) -> Self {
        match known {
            Some(true) => Self::Yes,
            Some(false) => Self::No,
            None => Self::Unknown,
        }
    }

    fn negated(self) -> Self {
        match self {
            Self::No => Self::Yes,
            Self::Unknown => Self::Unknown,
            Self::Yes => Self::No,
        }
    }
}

impl Filter {
    pub(crate) fn new(source: &str) -> Result<Self, ParseError> {
        let mut parser = Parser::new(source);
        Ok(Self {
            source: source.to_owned(),
            expression: parser.whole()?,
            dates: parser.dates,
            patterns: parser.patterns,
            labels: parser.labels,
        })
    }

    /// The filter for a scope in which every condition must hold; `None` if there are none.
    pub(crate) fn of_all(conditions: &[String]) -> Result<Option<Box<Self>>, String> {
        if conditions.is_empty() {
            return Ok(None);
        }
        match Self::new(&conditions.join(" and ")) {
            Ok(filter) => Ok(Some(Box::new(filter))),
            Err(error) => Err(error.message().to_owned()),
        }
    }

    /// Whether it asks about a label other than those that start with [`RECEIVED`].
    pub(crate) fn reads_labels(&self) -> bool {
        self.labels.iter().any(|label| !label.starts_with(RECEIVED))
    }

    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    /// The instants that its dates stand for at `now`.
    pub(crate) fn instants(&self, now: Moment, zone: &Zone) -> Vec<Moment> {
        let dates = self.dates.iter();
        dates.map(|date| date.instant(now, zone)).collect()
    }

    /// Without the [`instants`](Self::instants), each comparison of dates is unknown.
    pub(crate) fn test(&self, version: &Version, instants: &[Moment]) -> Truth {
        evaluate(&self.expression, &|comparison| {
            compare(comparison, version, instants)
        })
    }
}

/// The condition that a field starts with `text` and then `separator`. `text` has no quote or `%`.
pub(crate) fn starts_with(field: &str, text: &str, separator: u8) -> String {
    let (separator, next) = (char::from(separator), char::from(separator + 1));
    if text.contains('_') {
        // To `like`, an underscore is any character.
        format!("({field} >= \"{text}{separator}\" and {field} < \"{text}{next}\")")
    } else {
        format!("{field} like \"{text}{separator}%\"")
    }
}

/// `compare` gives the truth of each comparison, if that is known.
fn evaluate(expression: &Expression, compare: &impl Fn(&Expression) -> Option<bool>) -> Truth {
    let of_part = |part| evaluate(part, compare);
    match expression {
        Expression::Any(parts) => parts.iter().map(of_part).max().unwrap_or(Truth::No),
        Expression::All(parts) => parts.iter().map(of_part).min().unwrap_or(Truth::No),
        Expression::Not(part) => of_part(part).negated(),
        comparison => Truth::of(compare(comparison)),
    }
}

fn compare(comparison: &Expression, version: &Version, instants: &[Moment]) -> Option<bool> {
    match comparison {
        Expression::Any(_) | Expression::All(_) | Expression::Not(_) => None,
        Expression::HasLabel(name) => Some(value_of(version.labels, name).is_some()),
        Expression::Label(name, operator, constant) => {
            let label = value_of(version.labels, name);
            Some(label.is_some_and(|label| operator.holds(label.cmp(constant))))
        }
        Expression::Text(field, operator, constant) => {
            text_of(version, *field).map(|text| operator.holds(text.cmp(constant)))
        }
        Expression::Like(field, pattern) => {
            text_of(version, *field).map(|text| pattern.matches(text))
        }
        Expression::Number(name, operator, constant) => {
            number_of(version, name).map(|number| operator.holds(number.cmp(constant)))
        }
        Expression::Protected(wanted) => Some(version.protected == *wanted),
        Expression::Date(operator, index) => {
            let time = Moment::from(version.time);
            let instant = instants.get(*index);
            instant.map(|instant| operator.holds(time.cmp(instant)))
        }
    }
}

fn value_of<'a>(sorted: &'a [(String, String)], name: &str) -> Option<&'a str> {
    let found = sorted.binary_search_by(|(known, _)| known.as_str().cmp(name));
    let (_, value) = &sorted[found.ok()?];
    Some(value)
}

fn number_of(version: &Version, name: &str) -> Option<i128> {
    value_of(version.attributes, name)?.parse().ok()
}

fn text_of<'a>(version: &Version<'a>, field: TextField) -> Option<&'a str> {
    match field {
        TextField::Name => Some(version.name),
        TextField::Dataset => Some(version.dataset).filter(|dataset| !dataset.is_empty()),
        TextField::Attribute(name) => value_of(version.attributes, name),
        TextField::Status => Some(match version.status {
            Status::Valid => "valid",
            Status::Invalid => "invalid",
            Status::Incomplete => "incomplete",
        }),
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl Eq for Filter {}
