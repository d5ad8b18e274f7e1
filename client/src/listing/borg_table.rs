//! What `borg list` prints: a name, a time and an ID in brackets, with no header.

use std::sync::LazyLock;

use regex::Regex;

use super::{
    columns::{Column, Heading},
    fault::Fault,
    lines::{content_lines, first_lines},
    row::{Cell, Row, Sink, Tool},
};

static ARCHIVE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let time = r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}";
    Regex::new(&format!(
        r"^(.*?)[ \t]+[^ \t]{{1,5}}, ({time})[ \t]+\[[0-9a-fA-F]{{64}}\]$"
    ))
    .ok()
});

/// A line of `borg repo-list` in Borg 2 starts with a short ID and a time with its offset.
static ARCHIVE_OF_BORG_2: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"^[0-9a-f]{8} +[^ ]{1,5}, [0-9-]{10} [0-9:]{8} [+-][0-9]{4} ").ok()
});

pub(super) const OF_BORG_2: &str = "this listing is Borg 2's, whose archives share names and are \
                                    pruned by other rules; coppice reads only Borg 1";

pub(super) fn is_of_borg_2(line: &str) -> bool {
    // Most lines fail this, and then the pattern is never compiled.
    let may_be = line.contains(", ") && line.as_bytes().get(8) == Some(&b' ');
    may_be
        && ARCHIVE_OF_BORG_2
            .as_ref()
            .is_some_and(|shape| shape.is_match(line))
}

/// How the lines of `borg prune --list` start. After that they look like a listing's.
const VERDICTS: [&str; 4] = [
    "Keeping archive",
    "Keeping checkpoint",
    "Would prune",
    "Pruning archive",
];

/// An archive's name and time.
fn split(line: &str) -> Option<[&str; 2]> {
    let line = line.trim();
    if !line.ends_with(']') {
        return None;
    }
    let (_, parts) = ARCHIVE.as_ref()?.captures(line)?.extract();
    Some(parts)
}

fn has_id(line: &str) -> bool {
    let mut runs = line.split(|c: char| !c.is_ascii_hexdigit());
    runs.any(|digits| digits.len() >= 64)
}

/// Where the first archive's line starts, if the text has one. A damaged line is not passed over
/// as a title.
pub(super) fn start(text: &str) -> Option<usize> {
    first_lines(text).find(|line| split(line.text).is_some())?;
    let line = first_lines(text).find(|line| has_id(line.text))?;
    Some(line.at)
}

pub(super) fn cut(text: &str, start: usize, sink: Sink) -> Result<(), Fault> {
    for line in content_lines(text, start) {
        let fault = |message: &str| Fault::new(line.at, message);
        let Some([name, time]) = split(line.text) else {
            return Err(fault(
                "expected an archive's name, time and ID; the listing may be truncated. `borg list --json` is safer",
            ));
        };
        if VERDICTS.iter().any(|verdict| name.starts_with(verdict)) {
            return Err(fault(
                "this is what `borg prune --list` prints; run `borg list --json` instead",
            ));
        }
        let mut row = Row::at(line.at);
        row.tool = Some(Tool::Borg);
        for (column, cell) in [(Column::Name, name), (Column::Time, time)] {
            row.set(Heading::of(column), Cell::Text(cell.into()))
                .map_err(|message| fault(&message))?;
        }
        sink(&row)?;
    }
    Ok(())
}
