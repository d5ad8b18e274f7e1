//! Sends, as a replication tool makes them.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};

use crate::simulation::{
    setup::{Link, Replication, Setup},
    storage::{DatasetId, Interrupted, Maker, Storage, Version},
    tally::Tally,
};

/// How many snapshots a replica keeps that no job of this host prunes.
const KEPT_BY_A_REPLICA: usize = 4;

/// What the next incremental send starts from: the newest version whose snapshot the replica has.
/// It is a bookmark only if the snapshot has gone.
pub fn base(storage: &Storage, link: Link) -> Option<Version> {
    let replica = &storage.datasets[link.replica];
    let versions = storage.datasets[link.source].versions.iter();
    let common = versions.filter(|own| replica.has_snapshot(own.guid));
    common.max_by_key(|own| (own.txg, own.is_snapshot)).cloned()
}

/// The snapshots that the replica lacks, oldest first. Other software's are not sent.
fn unsent(storage: &Storage, link: Link, base: Option<&Version>) -> Vec<Version> {
    let reached = base.map_or(0, |base| base.txg);
    let is_sent = |own: &&Version| {
        own.txg > reached && !own.is_deferred && matches!(own.maker, Maker::Timer | Maker::Syncoid)
    };
    let snapshots = storage.datasets[link.source].snapshots();
    snapshots.filter(is_sent).cloned().collect()
}

/// Resumes a receive that broke off, or else sends what is new.
pub fn send(setup: &Setup, storage: &mut Storage, link: Link, tally: &mut Tally) {
    let base = base(storage, link);
    let mut stream = unsent(storage, link, base.as_ref());
    if let Some(interrupted) = storage.datasets[link.replica].interrupted.take()
        && base.as_ref().map(|base| base.guid) == Some(interrupted.from_guid)
        && let Some(end) = stream.iter().position(|it| it.guid == interrupted.to_guid)
    {
        stream.truncate(end + 1);
        tally.count("send: resumed");
    }
    if stream.is_empty() {
        return;
    }
    let received = &mut storage.datasets[link.replica].versions;
    if let Some(base) = &base {
        let position = received.iter().position(|own| own.guid == base.guid);
        let length = position.unwrap() + 1;
        tally.count("send: incremental");
        tally.count_if(!base.is_snapshot, "send: from a bookmark");
        tally.count_if(length < received.len(), "send: rolled the replica back");
        received.truncate(length);
    } else {
        assert!(
            received.is_empty() || !setup.is_calm,
            "no incremental send is possible, on a host with no fault"
        );
        received.clear();
    }
    if setup.replication == Replication::PrunedBackup {
        for snapshot in stream {
            receive(storage, link.replica, snapshot);
        }
        return;
    }
    receive(storage, link.replica, stream.pop().unwrap());
    let received = &mut storage.datasets[link.replica].versions;
    received.drain(..received.len().saturating_sub(KEPT_BY_A_REPLICA));
}

/// A snapshot arrives with its properties, and without its holds and clones.
fn receive(storage: &mut Storage, replica: DatasetId, snapshot: Version) {
    // The source may have used a name again, and its older bearer must then make way.
    storage.remove(replica, |own| own.name == snapshot.name);
    let txg = storage.next_txg();
    storage.datasets[replica].versions.push(Version {
        txg,
        is_held: false,
        is_cloned: false,
        is_being_sent: false,
        ..snapshot
    });
}

/// Begins a send that breaks off.
pub fn interrupt(storage: &mut Storage, link: Link) {
    if storage.datasets[link.replica].interrupted.is_none()
        && let Some(base) = base(storage, link)
        && let Some(newest) = unsent(storage, link, Some(&base)).last()
    {
        storage.datasets[link.replica].interrupted = Some(interrupted(base.guid, newest.guid));
    }
}

/// Puts another dataset's copy in the replica's place, in the middle of a receive.
pub fn replace_with_a_stranger(storage: &mut Storage, link: Link, now: i64) {
    storage.datasets[link.replica].versions.clear();
    let snapshot = storage.snapshot(link.replica, "@auto_elsewhere", Maker::Timer, now);
    let guid = snapshot.guid;
    storage.datasets[link.replica].interrupted = Some(interrupted(guid, !guid));
}

/// syncoid takes its snapshot before it sends.
pub fn take_syncoid_snapshot(storage: &mut Storage, link: Link, now: i64) {
    let time = chrono::DateTime::from_timestamp(now, 0).unwrap();
    let name = format!("@syncoid_host_{}-GMT00:00", time.format("%F:%T"));
    if storage.datasets[link.source].find(&name).is_none() {
        storage.snapshot(link.source, &name, Maker::Syncoid, now);
    }
}

/// syncoid clears its older snapshots on both sides, and only after a success.
pub fn clear_syncoid_snapshots(storage: &mut Storage, link: Link) {
    let Some(base) = base(storage, link) else {
        return;
    };
    for dataset in [link.source, link.replica] {
        storage.remove(dataset, |own| {
            own.maker == Maker::Syncoid && own.guid != base.guid
        });
    }
}

/// The token is the hexadecimal zlib stream of a little-endian nvlist.
fn interrupted(from_guid: u64, to_guid: u64) -> Interrupted {
    const LIST_HEADER: [u8; 12] = [0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0];
    const END_OF_LIST: [u8; 4] = [0; 4];
    let mut list = LIST_HEADER.to_vec();
    list.extend(packed_pair("fromguid", from_guid));
    list.extend(packed_pair("toguid", to_guid));
    list.extend(END_OF_LIST);

    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::none());
    encoder.write_all(&list).unwrap();
    let mut token = format!("1-0-{:x}-", list.len());
    for byte in encoder.finish().unwrap() {
        token += &format!("{byte:02x}");
    }
    Interrupted {
        from_guid,
        to_guid,
        token: token.into(),
    }
}

fn packed_pair(name: &str, value: u64) -> Vec<u8> {
    const HEADER_BYTES: usize = 16;
    let name_bytes = name.len() + 1;
    let value_start = (HEADER_BYTES + name_bytes).next_multiple_of(8);
    let mut pair = Vec::new();
    pair.extend((value_start as u32 + 8).to_le_bytes());
    pair.extend((name_bytes as u16).to_le_bytes());
    pair.resize(HEADER_BYTES, 0);
    pair.extend(name.as_bytes());
    pair.resize(value_start, 0);
    pair.extend(value.to_le_bytes());
    pair
}
