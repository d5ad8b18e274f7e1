//! Rows of text to versions, for every format.

use std::{collections::BTreeMap, sync::LazyLock};

use chrono::{FixedOffset, TimeDelta};
use coppice_agent::zfs::is_pin;
use coppice_policy::{Inventory, Kind, Loader, Status, Version};
use coppice_text::quoted;

use super::{
    columns::Column,
    dates::DateOrder,
    fault::Fault,
    numbers::{self, Guid},
    options::Options,
    row::{Row, Tool},
    tally::Tally,
    ties::Ties,
    times::TimeReader,
};

pub(crate) struct Listing {
    pub(crate) inventory: Inventory,
    pub(crate) warnings: Vec<String>,
    pub(crate) tool: Option<Tool>,
    /// Whether any row does not say which labels it has.
    pub(crate) lacks_labels: bool,
    /// Whether it has several of Borg's repositories, each of which is then a dataset.
    pub(crate) has_repositories: bool,
}

/// By an attribute the engine knows a backup from a ZFS snapshot, whose name could make it a marker.
static OF_A_BACKUP: LazyLock<[(String, String); 1]> =
    LazyLock::new(|| [("kind".to_owned(), "backup".to_owned())]);

#[derive(Clone, Copy)]
enum RowType {
    Version(Kind),
    Dataset,
}

const ROW_TYPES: [(&str, RowType); 4] = [
    ("snapshot", RowType::Version(Kind::Snapshot)),
    ("bookmark", RowType::Version(Kind::Bookmark)),
    ("filesystem", RowType::Dataset),
    ("volume", RowType::Dataset),
];

const STATUSES: [(&str, Status); 3] = [
    ("valid", Status::Valid),
    ("invalid", Status::Invalid),
    ("incomplete", Status::Incomplete),
];

pub(super) struct Builder<'a> {
    options: &'a Options,
    loader: Loader,
    /// The byte at which each version's row starts.
    row_starts: Vec<usize>,
    tool: Option<Tool>,
    lacks_labels: bool,
    has_repositories: bool,
    /// The dividers of the first row.
    dividers: Option<BTreeMap<&'static str, String>>,
    ties: Ties,
    misnamed: Tally,
    times: TimeReader<'a>,
    rounded_guids: Tally,
    doubtful_guids: Tally,
    datasets: Tally,
    destroyed: Tally,
}

impl<'a> Builder<'a> {
    pub(super) fn new(options: &'a Options, order: Option<DateOrder>) -> Self {
        Self {
            options,
            loader: Loader::with_capacity(0),
            row_starts: Vec::new(),
            tool: None,
            lacks_labels: false,
            has_repositories: false,
            dividers: None,
            ties: Ties::default(),
            misnamed: Tally::default(),
            times: TimeReader::new(options, order),
            rounded_guids: Tally::default(),
            doubtful_guids: Tally::default(),
            datasets: Tally::default(),
            destroyed: Tally::default(),
        }
    }

    pub(super) fn add(&mut self, row: &Row) -> Result<(), Fault> {
        self.add_version(row)
            .map_err(|message| Fault::new(row.at, message))
    }

    fn add_version(&mut self, row: &Row) -> Result<(), String> {
        let name = row.text(Column::Name)?.ok_or("the name is missing")?;
        let row_type = row.choice(Column::Kind, "VERSION_KIND_", &ROW_TYPES)?;
        // Taken for a snapshot, a filesystem's name would end up after `zfs destroy`.
        if matches!(row_type, Some(RowType::Dataset))
            || (row.among_full_names && !name.contains(['@', '#']))
        {
            self.datasets.add(row);
            return Ok(());
        }
        let Some(time) = self.times.read(row, name)? else {
            return Ok(());
        };
        // It vanishes when its last hold is released, so it must not take the slot of one that would stay.
        if row.is_true(Column::DeferDestroy)? {
            self.destroyed.add(row);
            return Ok(());
        }
        self.check_dividers(row)?;
        let paths = row.list(Column::Paths);
        let tags = row.list(Column::Tags);
        let mut version = Version::new(name, time.instant);
        version.offset = offset(row)?.or(time.offset);
        if let Some(RowType::Version(kind)) = row_type {
            version.kind = Some(kind);
        }
        version.dataset = row.text(Column::Dataset)?.unwrap_or("");
        if let Some(uid) = row.uid_beside_volume() {
            version.dataset = name;
            version.name = uid;
        }
        version.host = row.text(Column::Host)?.unwrap_or("");
        version.paths = &paths;
        version.tags = &tags;
        version.createtxg = row.number(Column::Createtxg, "createtxg")?;
        version.guid = self.guid(row)?;
        read_state(row, &mut version)?;
        self.read_annotations(row, &mut version);
        self.tool = self.tool.or(row.tool);
        if row.tool == Some(Tool::Borg) {
            self.guard_archive(row, &mut version);
        }
        if time.is_rounded && version.createtxg == 0 {
            self.break_tie(&mut version);
        }
        self.loader
            .push(&version)
            .map_err(|error| error.to_string())?;
        self.row_starts.push(row.at);
        Ok(())
    }

    /// Refuses a column that could divide the groups, once it has a second value.
    fn check_dividers(&mut self, row: &Row) -> Result<(), String> {
        if row.dividers.is_empty() && self.dividers.as_ref().is_some_and(BTreeMap::is_empty) {
            return Ok(());
        }
        let mut own: BTreeMap<_, _> = row.dividers.iter().cloned().collect();
        own.retain(|_, value| !value.is_empty());
        let first = self.dividers.get_or_insert_with(|| own.clone());
        let mut columns = first.keys().chain(own.keys());
        match columns.find(|&column| first.get(column) != own.get(column)) {
            Some(column) => Err(format!(
                "the column `{column}` differs from the first row's, and coppice does not group by it. \
                 If it tells backups apart, rename it to `dataset`; if not, remove it"
            )),
            None => Ok(()),
        }
    }

    fn read_annotations<'r>(&mut self, row: &'r Row, version: &mut Version<'r>) {
        self.lacks_labels |= row.labels.is_none();
        version.labels = row.labels.as_deref().unwrap_or_default();
        version.attributes = &row.attributes;
        if row.is_backup() && version.paths.is_empty() && version.attributes.is_empty() {
            version.attributes = &*OF_A_BACKUP;
        }
    }

    fn guard_archive<'r>(&mut self, row: &'r Row, version: &mut Version<'r>) {
        if version.name.contains(".checkpoint") && !self.options.policy_knows_checkpoints {
            version.status = Status::Incomplete;
        }
        // It would be taken for a ZFS name, of which a glob sees only the end.
        if version.name.contains(['@', '#']) {
            version.protected = true;
            self.misnamed.add(row);
        } else if let Some(repository) = &row.repository {
            version.dataset = repository;
            self.has_repositories = true;
        }
    }

    /// Tools list the older first. So of two rows whose times were rounded to the same, the later
    /// is made the newer by a nanosecond.
    fn break_tie(&mut self, version: &mut Version) {
        let place = match version.name.find(['@', '#']) {
            Some(at) => &version.name[..=at],
            None => version.dataset,
        };
        let earlier_rows = self.ties.add(place, version.time);
        if earlier_rows > 0 {
            version.time += TimeDelta::nanoseconds(earlier_rows.into());
        }
    }

    /// 0, which stands for unknown, unless the GUID is surely exact.
    fn guid(&mut self, row: &Row) -> Result<u64, String> {
        let Some(text) = row.text(Column::Guid)? else {
            return Ok(0);
        };
        match numbers::guid(text) {
            Some(Guid::Exact(guid)) => return Ok(guid),
            Some(Guid::Doubtful) => self.doubtful_guids.add(row),
            Some(Guid::Rounded) => self.rounded_guids.add(row),
            None => {
                return Err(format!(
                    "{} is not a GUID; expected a whole number",
                    quoted(text)
                ));
            }
        }
        Ok(0)
    }

    /// The order of day and month, once it is known, if rows before were left out for lack of it.
    pub(super) fn order_for_another_reading(&self) -> Option<DateOrder> {
        self.times.order_settled_late()
    }

    /// Fails if rows were left out because their dates were ambiguous.
    pub(super) fn check_dates(&mut self) -> Result<(), Fault> {
        match self.times.take_ambiguity() {
            Some(fault) => Err(fault),
            None => Ok(()),
        }
    }

    /// The listing, or its first fault. `reading` is how the adding of rows ended.
    pub(super) fn finish(self, text: &str, reading: Result<(), Fault>) -> Result<Listing, Fault> {
        let warnings = self.warnings(text);
        // A repeated name shows only now, but it stands above the row at which the reading ended.
        let inventory = match self.loader.finish() {
            Ok(inventory) => inventory,
            Err((index, error)) => {
                return Err(Fault::new(self.row_starts[index], error.to_string()));
            }
        };
        reading?;
        Ok(Listing {
            inventory,
            tool: self.tool,
            lacks_labels: self.lacks_labels,
            has_repositories: self.has_repositories,
            warnings,
        })
    }

    fn warnings(&self, text: &str) -> Vec<String> {
        let versions = self.row_starts.len() as u64;
        // A few GUIDs that end in zeros are chance, and not worth a warning.
        let most_are_doubtful = self.doubtful_guids.count * 2 > versions;
        let unused_guids = if self.rounded_guids.count == 0 && most_are_doubtful {
            self.doubtful_guids
        } else {
            self.rounded_guids
        };
        let mut warnings = self.times.warnings(text);
        for (tally, noun, flaw) in [
            (
                unused_guids,
                "GUID",
                "that may have been rounded, and so not used",
            ),
            (
                self.datasets,
                "row",
                "with no @ or # in the name, left out as neither snapshot nor bookmark",
            ),
            (
                self.destroyed,
                "row",
                "with defer_destroy on, left out as already destroyed",
            ),
            (
                self.misnamed,
                "archive",
                "with an @ or # in the name, which coppice cannot prune; kept as protected",
            ),
        ] {
            warnings.extend(tally.warning(text, noun, flaw));
        }
        if versions == 0 {
            warnings.push("the listing is empty, so there is nothing to keep or destroy".into());
        }
        warnings
    }
}

fn offset(row: &Row) -> Result<Option<FixedOffset>, String> {
    let Some(text) = row.text(Column::Offset)? else {
        return Ok(None);
    };
    match text.parse().ok().and_then(FixedOffset::east_opt) {
        Some(offset) => Ok(Some(offset)),
        None => Err(format!("{} is not an offset in seconds", quoted(text))),
    }
}

/// Reads the columns that can keep a version whatever the policy says.
fn read_state(row: &Row, version: &mut Version) -> Result<(), String> {
    version.protected =
        row.is_true(Column::Protected)? || row.text(Column::Pin)?.is_some_and(is_pin);
    // Borg 2 protects an archive by this tag.
    version.protected |= version.tags.iter().any(|tag| tag == "@PROT");
    version.held = row.is_true(Column::Held)? || row.number(Column::Holds, "userrefs")? > 0;
    version.cloned = row.is_true(Column::Cloned)? || !row.list(Column::Clones).is_empty();
    version.replication_base = row.is_true(Column::ReplicationBase)?;
    version.replicated = row.truth(Column::Replicated)?;
    let status = row.choice(Column::Status, "VERSION_STATUS_", &STATUSES)?;
    version.status = status.unwrap_or_default();
    Ok(())
}
