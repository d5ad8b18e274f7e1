//! Versions between the wire and the policy's types.

use chrono::FixedOffset;
use coppice_policy::{Inventory, Kind, Status, Version};
use pbjson_types::Timestamp;

use crate::{
    error::Cause,
    schema::{unknown_enum_value, unknown_field},
    time::{read_time, to_timestamp},
    v1::{self, Error, VersionKind, VersionStatus},
    wire::{Value, malformed, next_field},
};

impl From<Kind> for VersionKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Snapshot => Self::Snapshot,
            Kind::Bookmark => Self::Bookmark,
        }
    }
}

impl From<&Version<'_>> for v1::Version {
    fn from(version: &Version<'_>) -> Self {
        let mut message = Self::default();
        overwrite(&mut message, version);
        message
    }
}

/// Reuses the strings of `message`.
pub(crate) fn overwrite(message: &mut v1::Version, version: &Version<'_>) {
    version.name.clone_into(&mut message.name);
    version.dataset.clone_into(&mut message.dataset);
    version.host.clone_into(&mut message.host);
    version.paths.clone_into(&mut message.paths);
    version.tags.clone_into(&mut message.tags);
    message.time = Some(to_timestamp(version.time));
    message.set_kind(if version.kind == Some(Kind::Bookmark) {
        VersionKind::Bookmark
    } else {
        VersionKind::Unspecified
    });
    message.createtxg = version.createtxg;
    message.guid = version.guid;
    message.utc_offset_seconds = version.offset.map(|offset| offset.local_minus_utc());
    message.protected = version.protected;
    message.held = version.held;
    message.cloned = version.cloned;
    message.replication_base = version.replication_base;
    message.replicated = version.replicated;
    message.set_status(match version.status {
        Status::Valid => VersionStatus::Unspecified,
        Status::Invalid => VersionStatus::Invalid,
        // A status newer than this conversion counts as the one that is always kept.
        _ => VersionStatus::Incomplete,
    });
}

/// Reads encoded `Version`s into an inventory, with no allocation for each.
#[derive(Default)]
pub(crate) struct VersionReader {
    paths: Texts,
    tags: Texts,
}

/// A list whose strings are reused.
#[derive(Default)]
struct Texts {
    all: Vec<String>,
    used: usize,
}

impl Texts {
    fn push(&mut self, text: &str) {
        match self.all.get_mut(self.used) {
            Some(spare) if spare.capacity() < 1024 => text.clone_into(spare),
            Some(spare) => *spare = text.to_owned(),
            None => self.all.push(text.to_owned()),
        }
        self.used += 1;
    }
}

impl VersionReader {
    pub(crate) fn read(&mut self, mut message: &[u8], inventory: &mut Inventory) -> Result<(), Error> {
        let invalid = |field, message: &str| Error::new(Cause::InvalidField, field, message);
        let text = |field, bytes| str::from_utf8(bytes).map_err(|_| invalid(field, "expected UTF-8 text"));
        let mut version = Version::new("", Default::default());
        let mut time = None;
        (self.paths.used, self.tags.used) = (0, 0);
        while !message.is_empty() {
            match next_field(&mut message).ok_or_else(malformed)? {
                (1, Value::Bytes(bytes)) => version.name = text("name", bytes)?,
                (2, Value::Bytes(bytes)) => merge_time(time.get_or_insert_default(), bytes).ok_or_else(malformed)?,
                (3, Value::Bytes(bytes)) => version.dataset = text("dataset", bytes)?,
                (4, Value::Varint(number)) => version.kind = kind(number)?,
                (5, Value::Varint(number)) => version.createtxg = number,
                (6, Value::Fixed64(number)) => version.guid = number,
                (7, Value::Varint(zigzag)) => {
                    let offset = FixedOffset::east_opt((zigzag as u32 >> 1) as i32 ^ -(zigzag as i32 & 1));
                    version.offset = Some(
                        offset.ok_or_else(|| invalid("utc_offset_seconds", "expected an offset of less than a day"))?,
                    );
                }
                (8, Value::Bytes(bytes)) => version.host = text("host", bytes)?,
                (9, Value::Bytes(bytes)) => self.paths.push(text("paths", bytes)?),
                (10, Value::Bytes(bytes)) => self.tags.push(text("tags", bytes)?),
                (11, Value::Varint(flag)) => version.protected = flag != 0,
                (12, Value::Varint(flag)) => version.held = flag != 0,
                (13, Value::Varint(flag)) => version.cloned = flag != 0,
                (14, Value::Varint(flag)) => version.replication_base = flag != 0,
                (15, Value::Varint(flag)) => version.replicated = Some(flag != 0),
                (16, Value::Varint(number)) => version.status = status(number)?,
                (1..=16, _) => return Err(malformed()),
                (number, _) => return Err(unknown_field(number)),
            }
        }
        version.time = read_time("time", time.ok_or_else(|| invalid("time", "the time is missing"))?)?;
        version.paths = &self.paths.all[..self.paths.used];
        version.tags = &self.tags.all[..self.tags.used];
        inventory.push(&version).map_err(|error| Error::new(Cause::InvalidField, error.field(), &error))
    }
}

fn merge_time(time: &mut Timestamp, mut message: &[u8]) -> Option<()> {
    while !message.is_empty() {
        match next_field(&mut message)? {
            (1, Value::Varint(seconds)) => time.seconds = seconds as i64,
            (2, Value::Varint(nanos)) => time.nanos = nanos as i32,
            _ => return None,
        }
    }
    Some(())
}

fn kind(number: u64) -> Result<Option<Kind>, Error> {
    Ok(match VersionKind::try_from(number as i32).map_err(|_| unknown_enum_value("kind", number))? {
        VersionKind::Unspecified => None,
        VersionKind::Snapshot => Some(Kind::Snapshot),
        VersionKind::Bookmark => Some(Kind::Bookmark),
    })
}

fn status(number: u64) -> Result<Status, Error> {
    Ok(match VersionStatus::try_from(number as i32).map_err(|_| unknown_enum_value("status", number))? {
        VersionStatus::Unspecified | VersionStatus::Valid => Status::Valid,
        VersionStatus::Invalid => Status::Invalid,
        VersionStatus::Incomplete => Status::Incomplete,
    })
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    /// The literal names every field, so a new one does not compile until the reader is tested with it.
    #[test]
    fn the_reader_agrees_with_prost_on_every_field() {
        for bit in 0..5 {
            let message = v1::Version {
                name: "x".into(),
                time: Some(Timestamp { seconds: -5, nanos: 7 }),
                dataset: "tank/a".into(),
                kind: VersionKind::Bookmark.into(),
                createtxg: 12,
                guid: u64::MAX - 1,
                utc_offset_seconds: Some([-12_600, 19_800][bit % 2]),
                host: "alder".into(),
                paths: vec!["/a".into(), "/b".into()],
                tags: vec!["db".into()],
                protected: bit == 0,
                held: bit == 1,
                cloned: bit == 2,
                replication_base: bit == 3,
                replicated: Some(bit == 4),
                status: [VersionStatus::Invalid, VersionStatus::Incomplete][bit % 2].into(),
            };
            let mut inventory = Inventory::default();
            VersionReader::default().read(&message.encode_to_vec(), &mut inventory).unwrap();
            assert_eq!(v1::Version::from(&inventory.get(0).unwrap()), message);
        }
    }
}
