//! `decide`, beside rustic_core and beside a bare sort.

use std::time::Duration;

use chrono::{DateTime, Utc};
use coppice_policy::{Conditions, Inventory, Policy, Schedule, Version, decide, forecast};
use rustic_core::{KeepOptions, repofile::SnapshotFile};

use crate::{
    Result,
    measure::{medians, seconds, timed},
};

const NOW: i64 = 1_800_000_000;
const SIZES: [usize; 4] = [1000, 10_000, 100_000, 1_000_000];
const RESTIC: &str =
    "--keep-last 3 --keep-daily 7 --keep-weekly 5 --keep-monthly 12 --keep-yearly 75";
pub const GRID: &str = "1x1h(keep=all) | 24x1h | 35x1d | 6x30d";

fn policies() -> Result<Vec<Policy>> {
    let zrepl = format!(
        "keep: [{{type: not_replicated}}, {{type: last_n, count: 10, regex: ^zrepl_}}, {{type: grid, grid: {GRID}, regex: ^zrepl_}}]"
    );
    let legacy = format!("{{grid: {GRID}, snapshot_prefix: zrepl_, keep_bookmarks: 144}}");
    let native = format!("rules: [last: 3, grid: {{buckets: {GRID}, align: epoch}}]");
    let texts = [
        (RESTIC, "restic"),
        (RESTIC, "restic-0.8"),
        (&zrepl, "zrepl"),
        (&legacy, "zrepl-legacy"),
        ("latest3,hours48,days7,weeks4,months12,years3", "benji"),
        (&native, "native"),
        (RESTIC, "borg"),
        (RESTIC, "proxmox"),
        ("10,1d1w,1w1m,1m1y", "zfs-autobackup"),
    ];
    texts
        .iter()
        .map(|(text, dialect)| Ok(Policy::parse(text, Some(dialect.parse()?))?))
        .collect()
}

pub fn now() -> DateTime<Utc> {
    DateTime::from_timestamp(NOW, 0).unwrap_or_default()
}

/// One every 10 minutes, oldest first.
pub fn times(count: usize) -> Vec<i64> {
    (0..count as i64)
        .rev()
        .map(|age| NOW - 1 - 600 * age)
        .collect()
}

pub fn names(times: &[i64]) -> Vec<String> {
    times
        .iter()
        .map(|time| format!("tank/home@zrepl_{time}_000"))
        .collect()
}

pub fn inventory(times: &[i64], names: &[String]) -> Result<Inventory> {
    let mut inventory = Inventory::with_capacity(times.len());
    for (&time, name) in times.iter().zip(names) {
        let mut version = Version::new(
            name,
            DateTime::from_timestamp(time, 0).ok_or("out of range")?,
        );
        (version.createtxg, version.guid, version.replicated) =
            (time as u64 / 5, time as u64 * 7919, Some(true));
        inventory.push(&version)?;
    }
    Ok(inventory)
}

fn time_each(policies: &[Policy], inventory: &Inventory) -> Vec<f64> {
    policies
        .iter()
        .map(|policy| seconds(|| decide(policy, inventory, Conditions::at(now()))))
        .collect()
}

fn rounds(size: usize) -> usize {
    (2_000_000 / size).clamp(7, 301)
}

/// [`RESTIC`], for rustic_core.
fn keep_options() -> KeepOptions {
    let mut keep = KeepOptions::default();
    keep.keep_last = Some(3);
    keep.keep_daily = Some(7);
    keep.keep_weekly = Some(5);
    keep.keep_monthly = Some(12);
    keep.keep_yearly = Some(75);
    keep
}

fn zoned(second: i64) -> Result<jiff::Zoned> {
    Ok(jiff::Timestamp::from_second(second)?.to_zoned(jiff::tz::TimeZone::UTC))
}

/// The least that rustic_core needs: each has a time, and no name.
fn snapshot_files(times: &[i64]) -> Result<Vec<SnapshotFile>> {
    let blank = SnapshotFile::default();
    let mut files = Vec::with_capacity(times.len());
    for &time in times {
        let time = zoned(time)?;
        files.push(SnapshotFile {
            time,
            ..blank.clone()
        });
    }
    Ok(files)
}

/// What a caller sees: each side builds its input from the same times, and decides.
pub fn beside_rustic() -> Result {
    let policy = Policy::parse(RESTIC, None)?;
    let keep = keep_options();
    let peer_now = zoned(NOW)?;
    println!(
        "| Versions | rustic_core | Of that, deciding | coppice | Of that, deciding | Times faster |"
    );
    println!("{}|", "|---".repeat(6));
    for size in SIZES {
        let times = times(size);
        let names = names(&times);
        let row = medians(rounds(size), || {
            let (theirs, building_theirs) = timed(|| snapshot_files(&times));
            let theirs = theirs?;
            let applying = seconds(|| keep.apply(theirs, &peer_now));
            let (ours, building_ours) = timed(|| inventory(&times, &names));
            let ours = ours?;
            let deciding = seconds(|| decide(&policy, &ours, Conditions::at(now())));
            Ok(vec![
                building_theirs + applying,
                applying,
                building_ours + deciding,
                deciding,
            ])
        })?;
        println!(
            "| {size} | {} | {:.1} |",
            nanoseconds_each(&row, size),
            row[0] / row[2]
        );
    }
    println!("\nNanoseconds a version.");
    Ok(())
}

pub fn ordered() -> Result {
    let policies = policies()?;
    println!(
        "| Versions | restic | restic-0.8 | zrepl | zrepl-legacy | benji | native | borg | proxmox | zfs-autobackup | The slowest, over restic |"
    );
    println!("{}|", "|---".repeat(11));
    for size in SIZES {
        let times = times(size);
        let ours = inventory(&times, &names(&times))?;
        let row = medians(rounds(size), || Ok(time_each(&policies, &ours)))?;
        let slowest = row.iter().copied().fold(0.0, f64::max);
        println!(
            "| {size} | {} | {:.1} |",
            nanoseconds_each(&row, size),
            slowest / row[0]
        );
    }
    println!("\nNanoseconds a version.");
    Ok(())
}

/// The cells of a table, from the seconds that `size` versions took.
fn nanoseconds_each(row: &[f64], size: usize) -> String {
    let cell = |seconds: &f64| format!("{:.1}", seconds * 1e9 / size as f64);
    row.iter().map(cell).collect::<Vec<_>>().join(" | ")
}

pub fn shuffled() -> Result {
    let policies = policies()?;
    println!(
        "| Versions | sort_unstable, ns a version | restic | restic-0.8 | zrepl | zrepl-legacy | benji | native | borg | proxmox | zfs-autobackup |"
    );
    println!("{}|", "|---".repeat(11));
    for size in SIZES {
        let (mut times, mut random) = (times(size), fastrand::Rng::with_seed(7));
        let row = medians(rounds(size), || {
            // A new order each round, which no branch predictor has seen.
            random.shuffle(&mut times);
            let ours = inventory(&times, &names(&times))?;
            let mut pairs: Vec<_> = times.iter().copied().zip(0_usize..).collect();
            Ok([
                vec![seconds(|| pairs.sort_unstable())],
                time_each(&policies, &ours),
            ]
            .concat())
        })?;
        let ratios: Vec<_> = row[1..]
            .iter()
            .map(|seconds| format!("{:.2}", seconds / row[0]))
            .collect();
        println!(
            "| {size} | {:.1} | {} |",
            row[0] * 1e9 / size as f64,
            ratios.join(" | ")
        );
    }
    println!("\nTimes as long as the sort.");
    Ok(())
}

pub fn forecast_year() -> Result {
    let schedule = Schedule::new(Duration::from_secs(600), Duration::from_secs(365 * 86_400));
    for text in [
        GRID.to_owned(),
        format!("keep: [{{type: grid, grid: {GRID}, regex: ^zrepl_}}]"),
    ] {
        let policy = Policy::parse(&text, None)?;
        let run = || {
            forecast(
                &policy,
                &Inventory::default(),
                &schedule,
                Conditions::at(now()),
            )
        };
        let took = medians(5, || Ok(vec![seconds(run)]))?[0];
        println!(
            "- `{text}`: {} left after a year, in {took:.2} s",
            run()?.survivors.len()
        );
    }
    Ok(())
}
