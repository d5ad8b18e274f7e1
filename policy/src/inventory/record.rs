//! How an inventory stores a version: split by how often each part is read.

use std::{ops::Range, sync::Arc};

use super::{
    annotations::Annotations,
    marker::{Hint, Marker},
    version::{Identity, Kind, Status, Version},
};
use crate::time::Moment;

/// What every decision reads of every version.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    seconds: i64,
    pub(crate) createtxg: u64,
    nanos: u32,
    /// The index of its series above `Flags::BITS` bits of flags.
    packed: u32,
}

/// What only some decisions read, or only of some versions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Details {
    pub(super) guid: u64,
    /// Where its name starts among the inventory's names.
    name_start: usize,
    name_length: u16,
    /// Where the short name starts within the name.
    short_start: u16,
    pub(super) offset: i32,
    pub(super) replicated: Option<bool>,
    pub(super) has_offset: bool,
    pub(super) has_dataset: bool,
    pub(super) protected: bool,
    pub(super) held: bool,
    pub(super) cloned: bool,
    pub(super) replication_base: bool,
    pub(super) status: Status,
}

impl Details {
    pub(super) fn name(&self) -> Range<usize> {
        self.name_start..self.name_start + usize::from(self.name_length)
    }

    pub(super) fn short_name(&self) -> Range<usize> {
        self.name_start + usize::from(self.short_start)..self.name().end
    }
}

/// A version without its time and `createtxg`.
pub(crate) struct Template {
    packed: u32,
    pub(super) details: Details,
    pub(super) marker_like: bool,
    pub(super) annotations: Option<Arc<Annotations>>,
}

impl Template {
    #[inline]
    pub(super) fn new(
        version: &Version,
        identity: Identity,
        series: u32,
        name_start: usize,
    ) -> Self {
        let marker_like = Marker::find(identity.kind, identity.dataset, identity.short_name)
            .is_some()
            && !version.is_backup();
        let details = Details {
            guid: version.guid,
            name_start,
            name_length: version.name.len() as u16,
            short_start: (version.name.len() - identity.short_name.len()) as u16,
            offset: version.offset.map_or(0, |offset| offset.local_minus_utc()),
            replicated: version.replicated,
            has_offset: version.offset.is_some(),
            has_dataset: !version.dataset.is_empty(),
            protected: version.protected,
            held: version.held,
            cloned: version.cloned,
            replication_base: version.replication_base,
            status: version.status,
        };
        Self {
            packed: (series << Flags::BITS) | Flags::of(version, identity, marker_like),
            details,
            marker_like,
            annotations: Annotations::of(version),
        }
    }
}

/// Bits by which a decision can tell that it need not read a version's details.
pub(crate) struct Flags;

impl Flags {
    pub(crate) const BOOKMARK: u32 = 1;
    /// Protected, incomplete, or named like a marker.
    pub(crate) const MAYBE_EXEMPT: u32 = 2;
    /// Held, cloned, a replication base, or invalid.
    pub(crate) const NOTABLE: u32 = 4;
    /// Named as other software might name it.
    pub(crate) const HINTED: u32 = 8;
    const BITS: u32 = 4;

    #[inline]
    fn of(version: &Version, identity: Identity, marker_like: bool) -> u32 {
        let mut flags = 0;
        if identity.kind == Kind::Bookmark {
            flags |= Self::BOOKMARK;
        }
        if marker_like || version.protected || version.status == Status::Incomplete {
            flags |= Self::MAYBE_EXEMPT;
        }
        let is_in_use = version.held || version.cloned || version.replication_base;
        if is_in_use || version.status == Status::Invalid {
            flags |= Self::NOTABLE;
        }
        if Hint::by_name(identity.dataset, identity.short_name).is_some() {
            flags |= Self::HINTED;
        }
        flags
    }
}

impl Record {
    pub(super) fn new(template: &Template, time: Moment, createtxg: u64) -> Self {
        Self {
            seconds: time.seconds,
            createtxg,
            nanos: time.nanos,
            packed: template.packed,
        }
    }

    pub(crate) fn time(&self) -> Moment {
        Moment {
            seconds: self.seconds,
            nanos: self.nanos,
        }
    }

    pub(crate) fn series(&self) -> usize {
        (self.packed >> Flags::BITS) as usize
    }

    /// Whether the two have the same series and flags.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.packed == other.packed
    }

    pub(crate) fn has(&self, flag: u32) -> bool {
        self.packed & flag != 0
    }
}
