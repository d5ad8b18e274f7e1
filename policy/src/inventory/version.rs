//! One snapshot, bookmark or backup, as a listing gives it.

use chrono::{DateTime, FixedOffset, Utc};
use coppice_text::quoted;

use crate::limits;

/// A snapshot, a bookmark or a backup. It borrows its text, so that a reader can fill an
/// [`Inventory`](crate::Inventory) without copying every name twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version<'a> {
    /// A plain name, or a full ZFS name such as `tank/a@x` or `tank/a#x`, which also gives the
    /// dataset and the kind.
    pub name: &'a str,
    /// When it was made.
    pub time: DateTime<Utc>,
    /// The offset of the clock that made it. `None` means the policy's zone.
    pub offset: Option<FixedOffset>,
    /// The ZFS dataset or Benji volume, if the name does not give it.
    pub dataset: &'a str,
    /// `None` means what a full name says, and otherwise a snapshot.
    pub kind: Option<Kind>,
    /// The ZFS transaction group that made it; 0 if unknown.
    pub createtxg: u64,
    /// The ZFS GUID; 0 if unknown.
    pub guid: u64,
    /// The host that it is a backup of.
    pub host: &'a str,
    /// The paths that it is a backup of.
    pub paths: &'a [String],
    /// Its tags.
    pub tags: &'a [String],
    /// Pinned: it stays, and takes no slot.
    pub protected: bool,
    /// Under a hold: ranked like any other, then kept.
    pub held: bool,
    /// The origin of a clone: ranked like any other, then kept.
    pub cloned: bool,
    /// Replication continues from it: ranked like any other, then kept.
    pub replication_base: bool,
    /// Whether every replica has it. `None` leaves that to zrepl's cursor.
    pub replicated: Option<bool>,
    /// Whether it is whole.
    pub status: Status,
    /// Its labels, each a name and a value, for a scope's filter.
    pub labels: &'a [(String, String)],
    /// What else a filter can ask about, such as `size` and `snapshot`, each a name and a value.
    pub attributes: &'a [(String, String)],
}

/// What sort of thing a version is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// A snapshot or a backup.
    Snapshot,
    /// A ZFS bookmark.
    Bookmark,
}

/// Whether a backup is whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Finished and sound.
    #[default]
    Valid,
    /// Damaged. It competes like a valid one.
    Invalid,
    /// Still being written: it stays, and takes no slot.
    Incomplete,
}

impl<'a> Version<'a> {
    /// A version of which nothing else is known.
    pub fn new(name: &'a str, time: DateTime<Utc>) -> Self {
        Self {
            name,
            time,
            offset: None,
            dataset: "",
            kind: None,
            createtxg: 0,
            guid: 0,
            host: "",
            paths: &[],
            tags: &[],
            protected: false,
            held: false,
            cloned: false,
            replication_base: false,
            replicated: None,
            status: Status::Valid,
            labels: &[],
            attributes: &[],
        }
    }

    /// Whether it is a backup tool's and not ZFS's: it has paths or attributes, and no full ZFS
    /// name, `createtxg` or GUID. Such a version is never a [`Marker`](crate::Marker).
    pub fn is_backup(&self) -> bool {
        let is_described = !self.paths.is_empty() || !self.attributes.is_empty();
        is_described && self.createtxg == 0 && self.guid == 0 && !self.name.contains(['@', '#'])
    }
}

/// Why a version cannot be added.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct VersionError {
    field: &'static str,
    message: String,
}

impl VersionError {
    pub(super) fn new(field: &'static str, message: String) -> Self {
        Self { field, message }
    }

    pub(super) fn duplicate(name: &str, dataset: &str) -> Self {
        let mut message = format!("duplicate name: {} is listed twice", quoted(name));
        if !dataset.is_empty() {
            message += &format!(" in {}", quoted(dataset));
        }
        Self::new("name", message)
    }

    /// The field of the [`Version`] that is at fault.
    pub fn field(&self) -> &'static str {
        self.field
    }
}

/// What tells a version from every other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Identity<'a> {
    pub(super) dataset: &'a str,
    pub(super) kind: Kind,
    /// The part after the `@` or `#`.
    pub(super) short_name: &'a str,
}

impl<'a> Identity<'a> {
    /// What a full name says goes before `dataset` and `kind`.
    #[inline]
    pub(super) fn new(name: &'a str, dataset: &'a str, kind: Kind) -> Self {
        let Some(at) = name.bytes().position(|byte| byte == b'@' || byte == b'#') else {
            return Self {
                dataset,
                kind,
                short_name: name,
            };
        };
        let kind = match name.as_bytes()[at] {
            b'@' => Kind::Snapshot,
            _ => Kind::Bookmark,
        };
        Self {
            dataset: if at == 0 { dataset } else { &name[..at] },
            kind,
            short_name: &name[at + 1..],
        }
    }
}

/// A version's identity, if its name is whole and agrees with its other fields.
#[inline]
pub(super) fn identify<'a>(version: &Version<'a>) -> Result<Identity<'a>, VersionError> {
    let name = version.name;
    check_length("name", name)?;
    check_length("dataset", version.dataset)?;
    if name.is_empty() {
        return Err(VersionError::new("name", "the name is missing".into()));
    }
    let identity = Identity::new(
        name,
        version.dataset,
        version.kind.unwrap_or(Kind::Snapshot),
    );
    if identity.short_name.is_empty() {
        let message = format!("{} ends too soon", quoted(name));
        return Err(VersionError::new("name", message));
    }
    if !version.dataset.is_empty() && version.dataset != identity.dataset {
        let dataset = quoted(version.dataset);
        let message = format!("{} is not in the dataset {dataset}", quoted(name));
        return Err(VersionError::new("dataset", message));
    }
    if version.kind.is_some_and(|given| given != identity.kind) {
        let message = format!(
            "the kind of {} contradicts its name: @ is a snapshot, # a bookmark",
            quoted(name)
        );
        return Err(VersionError::new("kind", message));
    }
    Ok(identity)
}

#[inline]
fn check_length(field: &'static str, text: &str) -> Result<(), VersionError> {
    let limit = limits::NAME_BYTES;
    if text.len() > limit {
        let message = format!(
            "the {field} {} is over the limit of {limit} bytes",
            quoted(text)
        );
        return Err(VersionError::new(field, message));
    }
    Ok(())
}
