//! Columns that are lined up with blanks, where a name or a date can have blanks of its own.

use std::{ops::Range, sync::LazyLock};

use coppice_text::span_of;
use regex::Regex;

use crate::listing::lines::offset_of;

const VERTICAL_TAB: char = '\x0b';
/// Room for most lines.
const USUAL_WORDS: usize = 8;

/// A date that has blanks in it: as `zfs` prints it, or with numbers and then the time of day.
static DATE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let clock = r"[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)?";
    let numeric = format!(
        r"[0-9]{{1,4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,4}} +{clock}(?: ?[AP]M)?(?: ?(?:Z|UTC|[+-][0-9:]{{2,5}}))?"
    );
    Regex::new(&format!(
        r"(?:^| )(?:[A-Za-z]{{2,3}} [A-Za-z]{{3}} +[0-9]{{1,2}} +{clock} [0-9]{{4}}|{numeric})(?: |$)"
    ))
    .ok()
});

/// How a line divides. The name is the one cell that may have any number of words.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shape {
    pub(super) cells: usize,
    pub(super) name_index: usize,
}

impl Shape {
    /// A guess for a line with no header: the values at either end are cells, and what stands between is the name.
    pub(super) fn of(line: &str) -> Self {
        let words: Vec<&str> = words(line).into_iter().map(|word| &line[word]).collect();
        let before = words.iter().take_while(|word| is_value(word)).count();
        let rest = words.iter().skip(before + 1);
        let after = rest.rev().take_while(|word| is_value(word)).count();
        Self {
            cells: before + 1 + after,
            name_index: before,
        }
    }

    pub(super) fn split(self, line: &str) -> Vec<&str> {
        let mut words = words(line);
        if phrases(&words).count() == self.cells {
            return phrases(&words).map(|phrase| &line[phrase]).collect();
        }
        if words.len() > self.cells && self.name_index < self.cells {
            let last_of_name = self.name_index + words.len() - self.cells;
            words[self.name_index].end = words[last_of_name].end;
            words.drain(self.name_index + 1..=last_of_name);
        }
        words.into_iter().map(|word| &line[word]).collect()
    }
}

/// Whether a word is a dash, a date or a number, and so no part of a name.
fn is_value(word: &str) -> bool {
    let is_number = word.starts_with(|c: char| c.is_ascii_digit()) && !word.contains(['@', '#']);
    word == "-" || word.contains(' ') || is_number
}

/// The words of a line. Its last date is one word; an earlier one is part of the snapshot's name.
fn words(line: &str) -> Vec<Range<usize>> {
    // Both split such a line alike, and the first is faster.
    if line.is_ascii() && !line.contains(VERTICAL_TAB) {
        with_date_joined(line, line.split_ascii_whitespace())
    } else {
        with_date_joined(line, line.split_whitespace())
    }
}

fn with_date_joined<'a>(line: &'a str, parts: impl Iterator<Item = &'a str>) -> Vec<Range<usize>> {
    let date = last_date(line).unwrap_or(0..0);
    let mut words: Vec<Range<usize>> = Vec::with_capacity(USUAL_WORDS);
    for word in parts {
        let start = offset_of(word, line);
        let end = start + word.len();
        match words.last_mut() {
            Some(last) if date.start < start && start < date.end => last.end = end,
            _ => words.push(start..end),
        }
    }
    words
}

fn last_date(line: &str) -> Option<Range<usize>> {
    let with_blanks = DATE.as_ref()?.find_iter(line).last()?;
    Some(span_of(line, with_blanks.as_str().trim_matches(' ')))
}

/// Words that only one blank divides, joined.
fn phrases(words: &[Range<usize>]) -> impl Iterator<Item = Range<usize>> {
    words
        .chunk_by(|a, b| b.start - a.end == 1)
        .map(|run| run[0].start..run[run.len() - 1].end)
}
