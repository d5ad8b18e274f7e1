//! What the host remembers from one pass to the next.

mod brake;
mod file;
mod offline;
mod policy_change;
mod renames;
mod scopes;

use std::fs;

use regex::{Captures, Regex};
use serde_json::Value;

use crate::support::{DAY, Pool, Ran, Run};

/// Takes a snapshot `dN` N days ago, for each N given, oldest first.
fn days_ago(pool: &Pool, dataset: &str, days: impl DoubleEndedIterator<Item = i64>) {
    for day in days.rev() {
        pool.snapshot(&format!("{dataset}@d{day}"), day * DAY + 60);
    }
}

fn count(pool: &Pool) -> usize {
    pool.versions("tank/a").matches('@').count()
}

fn prune(pool: &Pool, flags: &str) -> Ran {
    pool.coppice(&format!("prune tank/a --all-snapshots {flags}"))
        .run()
}

fn with_delay(pool: &Pool, policy: &str) -> Ran {
    prune(
        pool,
        &format!("--policy-change-delay 24h --policy {policy}"),
    )
}

fn read_memory(pool: &Pool) -> Value {
    let file = fs::read(pool.path("state/memory.json")).unwrap();
    serde_json::from_slice::<Value>(&file).unwrap()["memory"].take()
}

fn write_memory(pool: &Pool, memory: &str) {
    let mut checksum = flate2::Crc::new();
    checksum.update(memory.as_bytes());
    let checksum = checksum.sum();
    let file = format!(r#"{{"version":1,"checksum":{checksum},"memory":{memory}}}"#);
    pool.write("state/memory.json", &file);
}

/// Moves every time in the memory, which is any number of 13 digits, so many seconds into the past.
pub fn age_memory_by(pool: &Pool, seconds: i64) {
    let time = Regex::new(r"(:)(\d{13})\b").unwrap();
    let memory = read_memory(pool).to_string();
    let aged = time.replace_all(&memory, |found: &Captures| {
        let milliseconds: i64 = found[2].parse().unwrap();
        format!("{}{}", &found[1], milliseconds - seconds * 1000)
    });
    write_memory(pool, &aged);
}

pub fn age_memory(pool: &Pool, days: i64) {
    age_memory_by(pool, days * DAY);
}
