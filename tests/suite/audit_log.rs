//! The audit log, while it is rotated, moved away, or has no room.

use std::{
    cell::Cell,
    fs, io,
    path::{Path, PathBuf},
    thread,
};

use chrono::Utc;
use coppice_agent::{
    daemon::Config,
    pass::{self, ListingCache, Surroundings},
    state::{Disk, Files},
};
use coppice_tests::POOL_VARIABLE;
use rustix::fs::{CWD, RenameFlags, renameat_with};
use tokio_util::sync::CancellationToken;

use crate::support::{Pool, Run, binary, block_on};

#[test]
fn log_shows_the_other_logs_when_the_folder_of_one_is_gone() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    fs::create_dir(pool.path("once")).unwrap();
    for flags in [
        "--policy latest2",
        "--policy latest1 --audit-log once/a.jsonl",
    ] {
        let command = format!("prune tank/a --prefix s {flags}");
        pool.coppice(&command).run().exits(0);
    }
    fs::remove_dir_all(pool.path("once")).unwrap();
    pool.coppice("log")
        .run()
        .exits(0)
        .prints("destroyed  tank/a@s1")
        .complains("warning: cannot read the folder of")
        .complains("once/a.jsonl");

    // The folder may still be there, behind whatever is in the way.
    pool.write("once", "");
    pool.coppice("log")
        .run()
        .exits(1)
        .prints("destroyed  tank/a@s1");
    pool.coppice("log --state-dir typo").run().exits(2);
    pool.coppice("log --audit-log typo/a.jsonl").run().exits(2);
}

#[test]
fn log_reads_past_a_hole_and_a_line_that_is_too_long() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.coppice("prune tank/a --prefix s --policy latest1")
        .run()
        .exits(0);
    let records = fs::read_to_string(pool.path("state/audit.jsonl")).unwrap();
    let [hole, long] = ["\0", "x"].map(|filler| filler.repeat(3 << 20));
    pool.write("state/audit.jsonl", &format!("{long}\n{hole}{records}"));
    pool.coppice("log")
        .run()
        .exits(0)
        .complains("has 1 line that cannot be read")
        .prints("destroyed  tank/a@s1  job prune: older than");
}

#[test]
fn no_record_is_lost_to_a_rotation_in_the_middle_of_an_append() {
    // So many that the two threads meet even on one core, and in RAM, where a sync is free.
    const RECORDS: u32 = 100_000;
    let directory = tempfile::tempdir_in("/dev/shm").unwrap();
    let [log, rotated] = ["log", "log.1"].map(|name| directory.path().join(name));
    fs::write(&log, "").unwrap();
    fs::write(&rotated, "").unwrap();
    thread::scope(|scope| {
        let appending = scope.spawn(|| {
            for number in 0..RECORDS {
                Files
                    .append(&log, format!("{number}\n").as_bytes())
                    .unwrap();
            }
        });
        while !appending.is_finished() {
            renameat_with(CWD, &log, CWD, &rotated, RenameFlags::EXCHANGE).unwrap();
        }
    });
    let text = [log, rotated]
        .map(|path| fs::read_to_string(path).unwrap())
        .concat();
    let mut numbers: Vec<u32> = text.lines().map(|line| line.parse().unwrap()).collect();
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..RECORDS));
}

/// Has no room for the audit log until the last snapshot but one has gone.
struct FullDisk<'a> {
    pool: &'a Pool,
    /// The bytes of all the appends that failed.
    refused: Cell<u64>,
}

impl Disk for FullDisk<'_> {
    fn append(&self, path: &Path, lines: &[u8]) -> io::Result<()> {
        let is_full = self.pool.store().versions("tank/a")?.len() > 1;
        if is_full && !path.starts_with(self.overflow_directory()) {
            self.refused.update(|bytes| bytes + lines.len() as u64);
            return Err(io::ErrorKind::StorageFull.into());
        }
        Files.append(path, lines)
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        Files.replace(path, bytes)
    }

    fn overflow_directory(&self) -> PathBuf {
        self.pool.path("ram")
    }
}

impl<'a> FullDisk<'a> {
    /// Gives `tank/a` so many snapshots to destroy, and one to keep.
    fn under(pool: &'a Pool, backlog: i64) -> Self {
        let now = Utc::now().timestamp();
        let mut store = pool.store();
        store.fill("tank/a", now - backlog - 1..now).unwrap();
        store.save().unwrap();
        Self {
            pool,
            refused: Cell::new(0),
        }
    }

    fn prune(&self, policy: &str) {
        let config = format!(
            "state_dir: state\nbatch_size: 1\nzfs: [env, '{POOL_VARIABLE}={}', '{}']\n\
             jobs: [{{name: j, datasets: tank/a, prefix: auto_, policy: {policy}}}]",
            self.pool.path("store").display(),
            binary("stand-in-zfs").display()
        );
        let settings = Config::parse(&config, &self.pool.path(""))
            .unwrap()
            .settings;
        let (cache, stop) = (ListingCache::default(), CancellationToken::new());
        let mut surroundings = Surroundings::real(&cache, &stop);
        surroundings.disk = self;
        block_on(pass::run(&settings, surroundings, &mut |_| {}));
    }
}

#[test]
fn records_that_wait_for_room_are_not_gone_through_again_for_each_batch() {
    let pool = Pool::stand_in();
    let disk = FullDisk::under(&pool, 40);
    disk.prune("latest1");
    assert_eq!(
        [pool.audit("intent").len(), pool.audit("outcome").len()],
        [40, 40]
    );
    let written = fs::metadata(pool.path("state/audit.jsonl")).unwrap().len();
    let refused = disk.refused.get();
    assert!(
        refused > 0 && refused < 3 * written,
        "{refused} for {written}"
    );
}

#[test]
fn a_move_of_waiting_records_that_was_killed_goes_on_where_it_stopped() {
    let pool = Pool::stand_in();
    let disk = FullDisk::under(&pool, 1);
    disk.prune("latest1");
    let log = pool.path("state/audit.jsonl");
    let records = fs::read_to_string(&log).unwrap();
    let first_end = records.find('\n').unwrap();
    let mut checksum = flate2::Crc::new();
    checksum.update(log.to_str().unwrap().as_bytes());
    let overflow = pool.path(&format!("ram/{:08x}-audit.jsonl", checksum.sum()));
    for written in [0, 9, first_end, first_end + 1, first_end + 9, records.len()] {
        fs::write(&overflow, &records).unwrap();
        fs::write(&log, &records[..written]).unwrap();
        disk.prune("latest1");
        assert!(!overflow.exists());
        let counts = ["intent", "outcome"].map(|event| pool.audit(event).len());
        assert_eq!(counts, [1, 1], "after {written} bytes");
    }
}
