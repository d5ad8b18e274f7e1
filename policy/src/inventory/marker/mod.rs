//! Recognises the snapshots and bookmarks of other software by their names.

mod shapes;
mod table;

pub use self::table::Marker;
pub(crate) use self::table::{AskedBy, Bases, Hint};
use self::table::{DATASET_HINTS, MARKERS, NAME_HINTS};
use super::version::{Identity, Kind};

/// For each byte, one bit for each row of `MARKERS` whose names can start with it. Every version's
/// name is looked up, and this spares an ordinary name nearly all of the rows.
const ROWS_BY_FIRST_BYTE: [u32; 256] = {
    let mut rows = [0; 256];
    let mut row = 0;
    while row < MARKERS.len() {
        let stem = MARKERS[row].stem.as_bytes();
        let mut byte = 0;
        while byte < rows.len() {
            if stem.is_empty() || stem[0] as usize == byte {
                rows[byte] |= 1 << row;
            }
            byte += 1;
        }
        row += 1;
    }
    rows
};

impl Marker {
    /// The sort of marker that a version is named like. `name` is a full ZFS name, or else a plain
    /// one in `dataset`. Whether the version stays for it also depends on the policy.
    pub fn named(name: &str, dataset: &str, kind: Kind) -> Option<&'static Self> {
        let identity = Identity::new(name, dataset, kind);
        Self::find(identity.kind, identity.dataset, identity.short_name)
    }

    #[inline]
    pub(crate) fn find(kind: Kind, dataset: &str, short_name: &str) -> Option<&'static Self> {
        Self::find_in_any_dataset(kind, short_name).filter(|marker| (marker.dataset)(dataset))
    }

    /// The first row that fits counts. Those with no stem are last.
    #[inline]
    pub(super) fn find_in_any_dataset(kind: Kind, short_name: &str) -> Option<&'static Self> {
        let first_byte = short_name.bytes().next()?;
        let mut rows = ROWS_BY_FIRST_BYTE[usize::from(first_byte)];
        while rows != 0 {
            let row = rows.trailing_zeros();
            let marker = &MARKERS[row as usize];
            if marker.kind == kind
                && short_name
                    .strip_prefix(marker.stem)
                    .is_some_and(marker.rest)
            {
                return Some(marker);
            }
            rows &= !(1 << row);
        }
        None
    }
}

impl Hint {
    #[inline]
    pub(crate) fn by_name(dataset: &str, short_name: &str) -> Option<&'static Self> {
        NAME_HINTS.iter().find(|hint| {
            short_name.strip_prefix(hint.stem).is_some_and(hint.rest) && (hint.dataset)(dataset)
        })
    }

    pub(crate) fn by_dataset(dataset: &str) -> Option<&'static Self> {
        DATASET_HINTS.iter().find(|hint| (hint.dataset)(dataset))
    }
}

/// The job of a zrepl replication cursor; empty for the old cursor, which had none.
pub(crate) fn cursor_job(short_name: &str) -> Option<&str> {
    if short_name == "zrepl_replication_cursor" {
        return Some("");
    }
    let rest = short_name.strip_prefix("zrepl_CURSOR_G_")?;
    Some(rest.split_once("_J_").map_or("", |(_, job)| job))
}
