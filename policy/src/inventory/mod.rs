//! A checked list of versions, stored compactly.

mod annotations;
mod bases;
mod loader;
mod marker;
mod record;
mod series;
mod unique;
mod version;

use chrono::FixedOffset;
use coppice_text::quoted;

use self::{
    annotations::AnnotationTable,
    record::Details,
    series::SeriesTable,
    unique::NameIndex,
    version::{Identity, identify},
};
use crate::time::{FIRST_SECOND, LAST_SECOND, Moment};

pub use self::{
    loader::Loader,
    marker::Marker,
    version::{Kind, Status, Version, VersionError},
};
pub(crate) use self::{
    marker::{AskedBy, Bases, Hint, cursor_job},
    record::{Flags, Record, Template},
    series::Series,
};

/// Decisions keep an index and a flag in 32 bits, and several reasons for each version.
const MOST_VERSIONS: usize = 100_000_000;

/// Versions whose names are unique and whose times are in range. They are known by their index, in
/// the order added.
#[derive(Clone, Debug, Default)]
pub struct Inventory {
    pub(crate) records: Vec<Record>,
    details: Vec<Details>,
    /// Every full name, end to end.
    names: String,
    pub(crate) series: SeriesTable,
    /// The indexes, ascending, of the versions whose names are in the table of markers.
    marker_like: Vec<usize>,
    /// Whether any two versions differ in the offset that they give, or in giving one.
    pub(crate) has_mixed_offsets: bool,
    /// Whether any snapshot does not say that it is replicated.
    pub(crate) has_unreplicated: bool,
    /// Whether any version was added with [`Flags::HINTED`].
    pub(crate) has_hinted: bool,
    annotations: AnnotationTable,
    name_index: NameIndex,
}

impl Inventory {
    /// An empty inventory with room for `versions`.
    pub fn with_capacity(versions: usize) -> Self {
        Self {
            records: Vec::with_capacity(versions),
            details: Vec::with_capacity(versions),
            names: String::with_capacity(versions * 32),
            ..Self::default()
        }
    }

    /// Adds a version.
    ///
    /// # Errors
    ///
    /// If its name is empty, too long, already taken, or at odds with its dataset or kind; or its
    /// time is outside the years 1 to 9999. The versions already added are unchanged.
    pub fn push(&mut self, version: &Version<'_>) -> Result<(), VersionError> {
        let identity = self.check(version)?;
        self.reserve_name(version, identity)?;
        self.add(version, identity);
        Ok(())
    }

    /// Checks everything except that its name is new.
    #[inline]
    fn check<'v>(&self, version: &Version<'v>) -> Result<Identity<'v>, VersionError> {
        if !(FIRST_SECOND..=LAST_SECOND).contains(&version.time.timestamp()) {
            let name = quoted(version.name);
            let message = format!("the time of {name} is outside the years 1 to 9999");
            return Err(VersionError::new("time", message));
        }
        if self.len() == MOST_VERSIONS {
            let message = format!("the versions are over the limit of {MOST_VERSIONS}");
            return Err(VersionError::new("name", message));
        }
        if !version.labels.is_empty() || !version.attributes.is_empty() {
            annotations::check("labels", version.labels)?;
            annotations::check("attributes", version.attributes)?;
        }
        identify(version)
    }

    /// Refuses the next version if its name is taken.
    fn reserve_name(&mut self, version: &Version, identity: Identity) -> Result<(), VersionError> {
        // The index is behind after a bulk load, and after `retain`.
        for index in self.name_index.len()..self.len() {
            let hash = self.name_index.hash(self.identity_of(index));
            self.name_index.insert(hash, index);
        }
        let hash = self.name_index.hash(identity);
        if self
            .name_index
            .has(hash, |index| self.identity_of(index) == identity)
        {
            return Err(VersionError::duplicate(version.name, version.dataset));
        }
        self.name_index.insert(hash, self.len());
        Ok(())
    }

    #[inline]
    fn add(&mut self, version: &Version<'_>, identity: Identity) {
        let template = self.store(version, identity);
        self.push_copy(&template, version.time.into(), version.createtxg);
    }

    /// Stores a version's name and attributes, for a forecast to make many snapshots that share
    /// them.
    pub(crate) fn template(&mut self, version: &Version<'_>) -> Result<Template, VersionError> {
        Ok(self.store(version, identify(version)?))
    }

    #[inline]
    pub(crate) fn push_copy(&mut self, template: &Template, time: Moment, createtxg: u64) {
        let index = self.len();
        let record = Record::new(template, time, createtxg);
        self.records.push(record);
        self.details.push(template.details);
        if template.marker_like {
            self.marker_like.push(index);
        }
        if let Some(annotations) = &template.annotations {
            self.annotations.add(index, annotations);
        }
        let is_replicated = template.details.replicated == Some(true);
        self.has_unreplicated |= !record.has(Flags::BOOKMARK) && !is_replicated;
        self.has_mixed_offsets |= self.offset(0) != self.offset(index);
        self.has_hinted |= record.has(Flags::HINTED);
    }

    #[inline]
    fn store(&mut self, version: &Version<'_>, identity: Identity) -> Template {
        let previous = self.records.last().map(Record::series);
        let series = self.series.intern(identity.dataset, version, previous);
        let template = Template::new(version, identity, series, self.names.len());
        self.names.push_str(version.name);
        template
    }

    /// Drops the versions for which `keep` is false. Their names stay in memory.
    pub(crate) fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        self.annotations.retain(&keep);
        let mut markers = std::mem::take(&mut self.marker_like).into_iter().peekable();
        let mut length = 0;
        for index in 0..self.len() {
            let marker_like = markers.next_if_eq(&index).is_some();
            if !keep(index) {
                continue;
            }
            if marker_like {
                self.marker_like.push(length);
            }
            self.records[length] = self.records[index];
            self.details[length] = self.details[index];
            length += 1;
        }
        self.records.truncate(length);
        self.details.truncate(length);
        self.name_index.clear();
    }

    /// How many versions it has.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether it has no versions.
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The memory, in bytes, that its distinct combinations of dataset, host, paths and tags cost
    /// here and in a decision, and its labels and attributes.
    /// All other memory is proportional to the number of versions and the
    /// length of their names.
    pub fn attribute_bytes(&self) -> usize {
        self.series.bytes() + self.annotations.bytes()
    }

    /// The version at `index`, with its kind filled in and its paths and tags sorted.
    pub fn get(&self, index: usize) -> Option<Version<'_>> {
        let record = self.records.get(index)?;
        let details = &self.details[index];
        let series = self.series_of(index);
        let annotations = self.annotations.get(index);
        Some(Version {
            name: self.name(index),
            time: record.time().into(),
            offset: self.offset(index).and_then(FixedOffset::east_opt),
            dataset: self.given_dataset(index),
            kind: Some(self.kind(index)),
            createtxg: record.createtxg,
            guid: details.guid,
            host: &series.host,
            paths: &series.paths,
            tags: &series.tags,
            protected: details.protected,
            held: details.held,
            cloned: details.cloned,
            replication_base: details.replication_base,
            replicated: details.replicated,
            status: details.status,
            labels: annotations.map_or(&[], |all| &all.labels),
            attributes: annotations.map_or(&[], |all| &all.attributes),
        })
    }

    /// All versions, in order.
    pub fn iter(&self) -> impl Iterator<Item = Version<'_>> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// The name, the dataset as it was given, and the kind of the version at `index`; cheaper than
    /// [`get`](Self::get).
    pub fn identity(&self, index: usize) -> Option<(&str, &str, Kind)> {
        if index >= self.len() {
            return None;
        }
        Some((
            self.name(index),
            self.given_dataset(index),
            self.kind(index),
        ))
    }

    fn identity_of(&self, index: usize) -> Identity<'_> {
        Identity {
            dataset: self.dataset(index),
            kind: self.kind(index),
            short_name: self.short_name(index),
        }
    }

    pub(crate) fn name(&self, index: usize) -> &str {
        &self.names[self.details[index].name()]
    }

    /// The part after the `@` or `#`, which is all that scopes and patterns see.
    pub(crate) fn short_name(&self, index: usize) -> &str {
        &self.names[self.details[index].short_name()]
    }

    pub(crate) fn short_names(&self) -> impl Iterator<Item = &[u8]> {
        let names = self.names.as_bytes();
        self.details
            .iter()
            .map(|details| &names[details.short_name()])
    }

    /// The version as a filter sees it: with its dataset, even if only its name gave that.
    pub(crate) fn for_filter(&self, index: usize) -> Option<Version<'_>> {
        let mut version = self.get(index)?;
        version.dataset = self.dataset(index);
        Some(version)
    }

    /// False only if no name has `text`. One search of all the names is faster than one of each.
    pub(crate) fn may_have_name_with(&self, text: &str) -> bool {
        // In a forecast, most of the names can be of versions that are gone.
        let is_mostly_live = self.names.len() <= 128 * self.len();
        !is_mostly_live || self.names.contains(text)
    }

    pub(crate) fn series_of(&self, index: usize) -> &Series {
        &self.series[self.records[index].series()]
    }

    pub(crate) fn dataset(&self, index: usize) -> &str {
        &self.series_of(index).dataset
    }

    /// Empty if only the version's full name gave its dataset.
    fn given_dataset(&self, index: usize) -> &str {
        if self.details[index].has_dataset {
            self.dataset(index)
        } else {
            ""
        }
    }

    pub(crate) fn kind(&self, index: usize) -> Kind {
        if self.records[index].has(Flags::BOOKMARK) {
            Kind::Bookmark
        } else {
            Kind::Snapshot
        }
    }

    pub(crate) fn offset(&self, index: usize) -> Option<i32> {
        let details = &self.details[index];
        details.has_offset.then_some(details.offset)
    }

    pub(crate) fn is_protected(&self, index: usize) -> bool {
        self.details[index].protected
    }

    pub(crate) fn status(&self, index: usize) -> Status {
        self.details[index].status
    }

    pub(crate) fn guid(&self, index: usize) -> u64 {
        self.details[index].guid
    }

    pub(crate) fn replicated(&self, index: usize) -> Option<bool> {
        self.details[index].replicated
    }

    /// Orders versions from oldest to newest by time. No two of one kind in one dataset are equal.
    pub(crate) fn time_rank(&self, index: usize) -> (Moment, u64, &str) {
        let record = &self.records[index];
        (record.time(), record.createtxg, self.short_name(index))
    }

    /// Orders versions from oldest to newest by `createtxg`.
    pub(crate) fn createtxg_rank(&self, index: usize) -> (u64, Moment, &str) {
        let record = &self.records[index];
        (record.createtxg, record.time(), self.short_name(index))
    }
}
