//! Lists datasets and their versions. It asks only for exact, tab-separated output.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use coppice_policy::{Kind, Version, text::quoted};

use super::{Dataset, Zfs, ZfsError, batches, is_component, short_name};

pub(super) const VERSION_COLUMNS: &str = "name,guid,createtxg,creation,userrefs,clones,coppice:protect";

/// Any value but a plain no is a pin, so that a misspelt `on` keeps. `destroy.lua` has the same list.
pub(crate) fn is_pin(value: &str) -> bool {
    !["-", "", "off", "no", "false", "0"].iter().any(|no| value.eq_ignore_ascii_case(no))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DatasetState {
    pub(crate) guid: u64,
    /// When a snapshot was last made, renamed or destroyed. Holds, pins, clones and bookmarks do not move it.
    pub(crate) snapshots_changed: Option<i64>,
    pub(crate) pinned: bool,
}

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
        Some(Self { name, kind, guid, createtxg, creation, held, cloned, pinned: is_pin(rest) })
    }

    /// A bookmark has no properties of its own, so its dataset's pin holds for it.
    pub(crate) fn version(&self, dataset_pinned: bool) -> Version<'a> {
        let mut version = Version::new(self.name, self.creation);
        version.guid = self.guid;
        version.createtxg = self.createtxg;
        version.held = self.held;
        version.cloned = self.cloned;
        // A name that no `Target` can have could never be destroyed.
        version.protected =
            self.pinned || dataset_pinned && self.kind == Kind::Bookmark || !is_component(short_name(self.name));
        version
    }
}

fn unreadable(line: &str) -> ZfsError {
    ZfsError::Failed(format!("zfs list printed a line that cannot be read: {}", quoted(line)))
}

pub(crate) fn rows(listing: &str) -> Result<Vec<Row<'_>>, ZfsError> {
    listing.lines().map(|line| Row::parse(line).ok_or_else(|| unreadable(line))).collect()
}

impl Zfs {
    /// The datasets named, or with `recursive` their trees; no roots means every pool. What could be listed comes
    /// back even if the rest could not.
    pub(crate) async fn datasets(
        &self,
        roots: &[Dataset],
        recursive: bool,
        found: &mut BTreeMap<Dataset, DatasetState>,
    ) -> Result<(), ZfsError> {
        let mut result = Ok(());
        for roots in batches(roots, usize::MAX, |root| root.as_str().len()).chain(roots.is_empty().then_some(roots)) {
            let list = |columns| {
                let fixed = ["list", if recursive { "-rHp" } else { "-Hp" }, "-t", "filesystem,volume", "-o", columns];
                async move { self.run(&fixed, roots.iter().map(Dataset::as_str), "").await }
            };
            let mut output = list("name,guid,snapshots_changed,coppice:protect").await?;
            if output.lacks_property() {
                // Before OpenZFS 2.2. `type` fills the column, and reads as unknown.
                output = list("name,guid,type,coppice:protect").await?;
            }
            for line in output.stdout.lines() {
                match dataset_state(line) {
                    Some((name, state)) => drop(found.insert(name, state)),
                    None => result = Err(unreadable(line)),
                }
            }
            result = output.into_stdout().and(result);
        }
        result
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
            let output = self
                .run(&["list", "-Hp", "-d", "1", "-t", "snapshot,bookmark", "-o", VERSION_COLUMNS], present, "")
                .await?;
            let vanished = output.missing().filter_map(|name| listings[*place.get(name)?].take()).count();
            if output.succeeded() || vanished == 0 {
                break output.into_stdout()?;
            }
        };
        if !text.is_empty() && !text.ends_with('\n') {
            return Err(ZfsError::Failed("zfs list broke off in the middle of a line".into()));
        }
        // The bookmarks of "tank/TV" come after the snapshots of "tank/TV Shows", so a dataset's lines need not be together.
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

    /// Where `coppice:policy` is set on this host. Received values are left out: a sender must not set the retention
    /// of its own backup.
    pub(crate) async fn local_policies(&self, pools: &[&str]) -> Result<BTreeMap<String, String>, ZfsError> {
        let fixed = ["get", "-rHp", "-s", "local", "-t", "filesystem,volume", "-o", "name,value", "coppice:policy"];
        let text = self.run(&fixed, pools.iter().copied(), "").await?.into_stdout()?;
        text.lines()
            .map(|line| {
                line.split_once('\t').map(|(name, value)| (name.into(), value.into())).ok_or_else(|| unreadable(line))
            })
            .collect()
    }

    /// The tokens of those among `datasets` that have an interrupted receive.
    pub(crate) async fn resume_tokens(&self, datasets: &[&Dataset]) -> Result<BTreeMap<String, String>, ZfsError> {
        let fixed = ["list", "-Hp", "-t", "filesystem,volume", "-o", "name,receive_resume_token"];
        let output = self.run(&fixed, datasets.iter().map(|name| name.as_str()), "").await?;
        if !output.only_missed() {
            return Err(output.error());
        }
        let tokens = output.stdout.lines().filter_map(|line| line.split_once('\t')).filter(|&(_, token)| token != "-");
        Ok(tokens.map(|(name, token)| (name.into(), token.into())).collect())
    }
}

fn dataset_state(line: &str) -> Option<(Dataset, DatasetState)> {
    let [name, guid, changed, pin] = line.splitn(4, '\t').collect::<Vec<_>>()[..] else { return None };
    Some((
        name.parse().ok()?,
        DatasetState { guid: guid.parse().ok()?, snapshots_changed: changed.parse().ok(), pinned: is_pin(pin) },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_with_any_column_wrong_is_an_error() {
        let good = ["tank@a", "18446744073709551615", "12", "1792800000", "0", "-", "-"];
        assert!(rows(&good.join("\t")).is_ok());
        assert!(rows(&good[..6].join("\t")).is_err());
        for (column, wrong) in [(0, "tank"), (1, "1.8E19"), (2, "-"), (3, "Sat Oct 24  0:00 2026"), (4, "-")] {
            let mut cells = good;
            cells[column] = wrong;
            assert!(rows(&cells.join("\t")).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_doubtful_pin_is_a_pin() {
        assert!(["on", "ON", "yes", "onn", "keep me"].into_iter().all(is_pin));
        assert!(!["-", "off", "Off"].into_iter().any(is_pin));
    }
}
