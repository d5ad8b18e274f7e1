//! One dataset's versions, read from the lines that `zfs list` printed.

use chrono::{DateTime, Utc};
use coppice_policy::{Inventory, Kind, Version};
use coppice_text::quoted;
use foldhash::{HashSet, HashSetExt};

use super::{
    error::ZfsError,
    names::is_component,
    pin::{UNSET, is_pin, pin_value},
};

/// The columns that [`Row::parse`] reads, but for the two of the pin, which follow them.
pub(super) const COLUMNS: &str = "name,guid,createtxg,creation,userrefs,clones,defer_destroy";

/// How the names begin of the bookmarks by which zrepl remembers what it has sent.
const ZREPL_CURSORS: [&str; 2] = ["zrepl_CURSOR_G_", "zrepl_replication_cursor"];

/// One dataset's snapshots and bookmarks.
pub struct Listing {
    text: String,
    /// Snapshots are in the order of their making.
    pub rows: Vec<Row>,
    /// The snapshots that `zfs destroy -d` has already destroyed, and that only a hold or a clone
    /// still keeps. They can go at any moment, so they take no slot, and are no witness or base.
    pub(crate) deferred: Vec<Row>,
    /// Whether every row is marked as a base, since the true one is not known.
    pub(crate) is_base_unknown: bool,
}

/// One snapshot or bookmark. Its [`Listing`] has its name.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    name: NameSpan,
    deferred: bool,
    /// Snapshot or bookmark.
    pub kind: Kind,
    /// What identifies it, here and on every replica.
    pub guid: u64,
    /// The transaction group that made it.
    pub createtxg: u64,
    /// When it was made.
    pub creation: DateTime<Utc>,
    /// Whether it is under a hold.
    pub held: bool,
    /// Whether it is the origin of a clone.
    pub cloned: bool,
    /// Whether `coppice:protect` pins it.
    pub pinned: bool,
    /// Whether `coppice:protect` has a value that says no.
    pub(crate) unpinned_expressly: bool,
    /// Whether a replica needs it for the next send.
    pub replication_base: bool,
    /// Whether every replica has it; `None` if no replica is named.
    pub replicated: Option<bool>,
}

/// Where a name lies in the text of its listing.
#[derive(Clone, Copy, Debug)]
struct NameSpan {
    start: usize,
    /// Just after the `@` or `#`.
    short_start: usize,
    end: usize,
}

pub(super) fn unreadable(line: &str) -> ZfsError {
    ZfsError::other(format!(
        "zfs list printed a line that cannot be read: {}. Has coppice:protect a tab or a line break?",
        quoted(line)
    ))
}

/// Each line with its end. A last line that has none is an error, since it may be only a part.
pub(super) fn whole_lines(text: &str) -> Result<impl Iterator<Item = &str>, ZfsError> {
    if !text.is_empty() && !text.ends_with('\n') {
        return Err(ZfsError::other(
            "zfs list broke off in the middle of a line",
        ));
    }
    let mut start = 0;
    let lines = memchr::memchr_iter(b'\n', text.as_bytes()).map(move |end| {
        let line = &text[start..=end];
        start = end + 1;
        line
    });
    Ok(lines)
}

/// A line without its end, which through a terminal is CRLF.
pub(super) fn without_end(line: &str) -> &str {
    let line = line.strip_suffix('\n').unwrap_or(line);
    line.strip_suffix('\r').unwrap_or(line)
}

/// The cells of a line that have not been read yet.
pub(super) struct Cells<'a> {
    pub(super) rest: &'a str,
}

impl<'a> Cells<'a> {
    /// Takes the next cell, unless it is the last.
    pub(super) fn text(&mut self) -> Option<&'a str> {
        let end = memchr::memchr(b'\t', self.rest.as_bytes())?;
        let cell = &self.rest[..end];
        self.rest = &self.rest[end + 1..];
        Some(cell)
    }

    pub(super) fn number(&mut self) -> Option<u64> {
        self.text()?.parse().ok()
    }
}

impl Row {
    /// `start` is where the line lies in the text.
    fn parse(start: usize, line: &str) -> Option<Self> {
        let mut cells = Cells { rest: line };
        let name = cells.text()?;
        let separator = memchr::memchr2(b'@', b'#', name.as_bytes())?;
        let kind = match name.as_bytes()[separator] {
            b'@' => Kind::Snapshot,
            _ => Kind::Bookmark,
        };
        let guid = cells.number()?;
        let createtxg = cells.number()?;
        let creation = DateTime::from_timestamp(cells.number()?.try_into().ok()?, 0)?;
        let holds: u64 = match (kind, cells.text()?) {
            (Kind::Snapshot, count) => count.parse().ok()?,
            (Kind::Bookmark, "-") => 0,
            (Kind::Bookmark, _) => return None,
        };
        let clones = cells.text()?;
        let deferred = match cells.text()? {
            "on" => true,
            "off" | "-" => false,
            _ => return None,
        };
        let pin = pin_value(cells.rest)?;
        // A name that no `Target` can have could never be destroyed, so it counts as pinned.
        let has_odd_name = !is_component(&name[separator + 1..]);
        Some(Self {
            name: NameSpan {
                start,
                short_start: start + separator + 1,
                end: start + name.len(),
            },
            deferred,
            kind,
            guid,
            createtxg,
            creation,
            held: holds > 0,
            cloned: !matches!(clones, "" | "-"),
            pinned: is_pin(pin) || has_odd_name,
            unpinned_expressly: pin != UNSET && !is_pin(pin),
            replication_base: false,
            replicated: None,
        })
    }

    /// Whether it is a snapshot, and not a bookmark.
    pub fn is_snapshot(&self) -> bool {
        self.kind == Kind::Snapshot
    }
}

impl Listing {
    pub(crate) fn parse(text: String) -> Result<Self, ZfsError> {
        let mut rows: Vec<Row> = Vec::with_capacity(text.len() / 64);
        let mut start = 0;
        for line in whole_lines(&text)? {
            let cells = without_end(line);
            rows.push(Row::parse(start, cells).ok_or_else(|| unreadable(cells))?);
            start += line.len();
        }
        let deferred = rows.extract_if(.., |row| row.deferred).collect();
        Ok(Self {
            text,
            rows,
            deferred,
            is_base_unknown: false,
        })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn name(&self, row: &Row) -> &str {
        &self.text[row.name.start..row.name.end]
    }

    /// The part after the `@` or `#`.
    pub(crate) fn short_name(&self, row: &Row) -> &str {
        &self.text[row.name.short_start..row.name.end]
    }

    pub(crate) fn repeated_name(&self) -> Option<&str> {
        let mut seen = HashSet::with_capacity(self.rows.len());
        let mut names = self.rows.iter().map(|row| self.name(row));
        names.find(|&name| !seen.insert(name))
    }

    /// Applies a dataset's pin to all its versions. Their own lines need not show it: a bookmark
    /// has no properties, and a snapshot's may have come from a sender.
    pub fn pin_all(&mut self) {
        for row in &mut self.rows {
            row.pinned = true;
        }
    }

    fn version(&self, row: &Row) -> Version<'_> {
        let mut version = Version::new(self.name(row), row.creation);
        version.guid = row.guid;
        version.createtxg = row.createtxg;
        version.protected = row.pinned;
        version.held = row.held;
        version.cloned = row.cloned;
        version.replication_base = row.replication_base;
        version.replicated = row.replicated;
        version
    }

    /// The rows as the service takes them.
    pub fn versions(&self) -> impl Iterator<Item = Version<'_>> {
        self.rows.iter().map(|row| self.version(row))
    }

    /// The indexes of the snapshots that a replica lacks, or that zrepl's cursor has not passed.
    pub(crate) fn unreplicated(&self) -> Vec<usize> {
        let is_cursor = |row: &&Row| {
            let name = self.short_name(row);
            !row.is_snapshot() && ZREPL_CURSORS.iter().any(|start| name.starts_with(start))
        };
        let cursor = self
            .rows
            .iter()
            .filter(is_cursor)
            .map(|row| row.createtxg)
            .min();
        let mut indexes = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            let is_past_cursor = cursor.is_some_and(|cursor| row.createtxg >= cursor);
            if row.is_snapshot() && (row.replicated == Some(false) || is_past_cursor) {
                indexes.push(index);
            }
        }
        indexes
    }

    /// The indexes of the rows that `pick` takes for markers. It sees only those that are named like
    /// one, which spares copying the rest.
    pub(crate) fn find_markers(&self, pick: impl Fn(&Inventory) -> Vec<usize>) -> Vec<usize> {
        let mut candidates = Inventory::default();
        let mut indexes = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            if Inventory::is_marker_like(row.kind, self.short_name(row))
                && candidates.push(&self.version(row)).is_ok()
            {
                indexes.push(index);
            }
        }
        let markers = pick(&candidates);
        markers.into_iter().map(|marker| indexes[marker]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_with_any_column_wrong_is_an_error() {
        let parse = |cells: &[&str]| Listing::parse(cells.join("\t") + "\n");
        let good = [
            "tank@a",
            "18446744073709551615",
            "12",
            "1792800000",
            "0",
            "-",
            "off",
            "-",
            "-",
        ];
        assert_eq!(parse(&good).unwrap().rows[0].guid, u64::MAX);
        assert!(parse(&good[..8]).is_err() && Listing::parse(good.join("\t")).is_err());
        for (column, wrong) in [
            (0, "tank"),
            (1, "1.8E19"),
            (1, "18446744073709551616"),
            (2, ""),
            (3, "Sat Oct 24  0:00 2026"),
            (4, "-"),
            (6, "maybe"),
            (8, "on"),
        ] {
            let mut cells = good;
            cells[column] = wrong;
            assert!(parse(&cells).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_name_that_is_listed_twice_is_found() {
        let listing = |names: &[&str]| {
            Listing::parse(
                names
                    .iter()
                    .map(|name| format!("{name}\t1\t1\t1\t0\t-\toff\t-\t-\n"))
                    .collect(),
            )
            .unwrap()
        };
        assert_eq!(listing(&["tank@a", "tank@b"]).repeated_name(), None);
        assert_eq!(
            listing(&["tank@a", "tank@b", "tank@a"]).repeated_name(),
            Some("tank@a")
        );
    }

    #[test]
    fn no_value_of_the_pin_can_add_a_line() {
        let other = "tank/other@x\t1\t1\t1792800000\t0\t-\toff";
        for value in [
            format!("-\t-\n{other}"),
            format!("-\t-\n{other}\t-\t-"),
            format!("-\n{other}\t-"),
            "-\t-\n".into(),
        ] {
            assert!(
                Listing::parse(format!(
                    "tank@a\t2\t2\t1792800000\t0\t-\toff\t{value}\t{value}\n"
                ))
                .is_err(),
                "{value:?}"
            );
        }
    }
}
