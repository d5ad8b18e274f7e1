//! Listings as tools print them and people save them.

mod columns;
mod faults;
mod forms;

use chrono::{DateTime, Utc};

use crate::support::{Ran, Run, coppice};

/// Name, GUID, createtxg, creation and holds.
const POOL: [(&str, u64, u64, i64, u8); 6] = [
    (
        "tank/TV Shows@auto 1",
        5_922_088_918_457_903_711,
        12,
        1_775_179_800,
        0,
    ),
    (
        "tank/TV Shows@auto 2",
        17_860_601_987_002_538_415,
        14,
        1_775_291_400,
        0,
    ),
    (
        "tank/TV Shows@auto 3",
        2_532_258_956_744_071_538,
        19,
        1_776_177_000,
        0,
    ),
    (
        "tank/home@late",
        16_644_176_973_075_121_016,
        15,
        1_775_259_000,
        0,
    ),
    (
        "tank/home@early",
        7_867_437_921_418_942_756,
        17,
        1_775_262_600,
        0,
    ),
    (
        "tank/home@last",
        18_353_480_794_337_055_010,
        21,
        1_775_291_460,
        0,
    ),
];

fn plan(flags: &str, listing: impl AsRef<[u8]>) -> Ran {
    coppice(&format!(
        "plan - --policy '--keep-daily 2' --dialect restic-0.8 --now 2026-05-01 {flags}"
    ))
    .feed(listing)
}

/// Writes the pool with `row`, which takes the name, GUID, createtxg, time and holds.
fn listing(header: &str, row: impl Fn(&str, u64, u64, DateTime<Utc>, u8) -> String) -> String {
    let rows = POOL.map(|(name, guid, txg, time, holds)| {
        row(
            name,
            guid,
            txg,
            DateTime::from_timestamp(time, 0).unwrap(),
            holds,
        ) + "\n"
    });
    format!("{header}{}", rows.concat())
}

fn exact() -> String {
    listing("", |name, guid, txg, time, holds| {
        format!("{name}\t{guid}\t{txg}\t{}\t{holds}", time.timestamp())
    })
}

fn csv(format: &str) -> String {
    listing("name,time\n", |name, _, _, time, _| {
        format!("{name},\"{}\"", time.format(format))
    })
}
