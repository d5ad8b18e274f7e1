//! Lists snapshots and bookmarks. It asks only for exact, tab-separated output.

use chrono::{DateTime, Utc};
use coppice_policy::{Kind, Version, text::quoted};

use super::{
    Dataset, Zfs, ZfsError,
    command::Output,
    is_component, is_pin,
    pin::{PIN_COLUMNS, pin_value},
    short_name,
};

/// Before the pin.
const COLUMNS: &str = "name,guid,createtxg,creation,userrefs,clones";
const TABS_IN_A_LINE: usize = 7;

/// One line of a listing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    pub(crate) name: &'a str,
    pub(crate) kind: Kind,
    pub(crate) guid: u64,
    pub(crate) createtxg: u64,
    pub(crate) creation: DateTime<Utc>,
    pub(crate) held: bool,
    pub(crate) cloned: bool,
    pub(crate) pinned: bool,
}

impl<'a> Row<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut rest = line;
        let mut cell = || {
            let (cell, tail) = rest.split_at(rest.bytes().position(|byte| byte == b'\t')?);
            rest = &tail[1..];
            Some(cell)
        };
        let name = cell()?;
        let (guid, createtxg) = (cell()?.parse().ok()?, cell()?.parse().ok()?);
        let creation = DateTime::from_timestamp(cell()?.parse().ok()?, 0)?;
        let kind = if name.contains('@') { Kind::Snapshot } else { name.contains('#').then_some(Kind::Bookmark)? };
        let held = match cell()? {
            "-" if kind == Kind::Bookmark => false,
            holds => holds.parse::<u64>().ok()? > 0,
        };
        let cloned = !matches!(cell()?, "" | "-");
        Some(Self { name, kind, guid, createtxg, creation, held, cloned, pinned: is_pin(pin_value(rest)?) })
    }

    /// A dataset's pin holds for all its versions: a bookmark has no properties, and a snapshot's may be a sender's.
    pub(crate) fn version(&self, dataset_pinned: bool) -> Version<'a> {
        let mut version = Version::new(self.name, self.creation);
        version.guid = self.guid;
        version.createtxg = self.createtxg;
        version.held = self.held;
        version.cloned = self.cloned;
        // A name that no `Target` can have could never be destroyed.
        version.protected = self.pinned || dataset_pinned || !is_component(short_name(self.name));
        version
    }
}

fn is_whole(line: &str) -> bool {
    line.bytes().filter(|&byte| byte == b'\t').count() == TABS_IN_A_LINE
}

pub(super) fn unreadable(line: &str) -> ZfsError {
    ZfsError::Failed(format!(
        "zfs list printed a line that cannot be read: {}. Has coppice:protect a tab or a line break?",
        quoted(line)
    ))
}

pub(crate) fn rows(listing: &str) -> Result<Vec<Row<'_>>, ZfsError> {
    listing.lines().map(|line| Row::parse(line).ok_or_else(|| unreadable(line))).collect()
}

impl Zfs {
    /// `depth` is `["-d", "1"]` for the versions of datasets, and empty for versions by their own names.
    pub(super) async fn list_versions<'a>(
        &self,
        depth: &[&str],
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Output, ZfsError> {
        let (columns, names) = (format!("{COLUMNS},{PIN_COLUMNS}"), names.into_iter().collect::<Vec<_>>());
        self.run(&[&["list", "-Hp"], depth, &["-t", "snapshot,bookmark", "-o", &columns]].concat(), names, "").await
    }

    /// The listing of each dataset, whole, or `None` for one that does not exist. Nothing of a listing that broke off
    /// is used, since the versions that it lacks would change the others' fate.
    pub(crate) async fn versions(&self, datasets: &[&Dataset]) -> Result<Vec<Option<String>>, ZfsError> {
        let mut listings: Vec<Option<String>> = vec![Some(String::new()); datasets.len()];
        let place: foldhash::HashMap<&str, usize> =
            datasets.iter().enumerate().map(|(at, name)| (name.as_str(), at)).collect();
        let text = loop {
            let present: Vec<_> = datasets
                .iter()
                .zip(&listings)
                .filter(|(_, listing)| listing.is_some())
                .map(|(name, _)| name.as_str())
                .collect();
            // With no names, `zfs list` would list every pool.
            if present.is_empty() {
                return Ok(listings);
            }
            let output = self.list_versions(&["-d", "1"], present).await?;
            let vanished = output.missing().filter_map(|name| listings[*place.get(name)?].take()).count();
            if output.succeeded() || vanished == 0 {
                break output.into_stdout()?;
            }
        };
        if !text.is_empty() && !text.ends_with('\n') {
            return Err(ZfsError::Failed("zfs list broke off in the middle of a line".into()));
        }
        if let Some(line) = text.lines().find(|line| !is_whole(line)) {
            return Err(unreadable(line));
        }
        // A dataset's lines need not be together: bookmarks of "tank/TV" follow the snapshots of "tank/TV Shows".
        let mut last = ("", 0);
        for line in text.split_inclusive('\n') {
            let dataset =
                &line[..line.bytes().position(|byte| byte == b'@' || byte == b'#').ok_or_else(|| unreadable(line))?];
            if dataset != last.0 || dataset.is_empty() {
                last = (dataset, *place.get(dataset).ok_or_else(|| unreadable(line))?);
            }
            listings[last.1].get_or_insert_default().push_str(line);
        }
        Ok(listings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_with_any_column_wrong_is_an_error() {
        let good = ["tank@a", "18446744073709551615", "12", "1792800000", "0", "-", "-", "-"];
        assert!(rows(&good.join("\t")).is_ok());
        assert!(rows(&good[..7].join("\t")).is_err());
        for (column, wrong) in [(0, "tank"), (1, "1.8E19"), (2, "-"), (3, "Sat Oct 24  0:00 2026"), (4, "-")] {
            let mut cells = good;
            cells[column] = wrong;
            assert!(rows(&cells.join("\t")).is_err(), "{wrong}");
        }
    }

    #[test]
    fn no_value_of_the_pin_can_add_a_line() {
        let other = "tank/other@x\t1\t1\t1792800000\t0\t-";
        for value in
            [format!("-\t-\n{other}"), format!("-\t-\n{other}\t-\t-"), format!("-\n{other}\t-"), "-\t-\n".into()]
        {
            let listing = format!("tank@a\t2\t2\t1792800000\t0\t-\t{value}\t{value}\n");
            assert!(!listing.lines().all(is_whole), "{value:?}");
        }
    }
}
