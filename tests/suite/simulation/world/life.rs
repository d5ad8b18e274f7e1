//! Ordinary life on a dataset. None of it is a fault, so none of it may turn a pass red.

use fastrand::Rng;

use crate::simulation::{
    setup::Setup,
    storage::{DatasetId, Maker, Storage, Version},
    terms::HOUR,
};

/// Holds, clones, pins and sends end, and people and other tools clear away their snapshots.
pub fn let_go(storage: &mut Storage, dataset: DatasetId, rng: &mut Rng) {
    let mut cleared = Vec::new();
    for version in &mut storage.datasets[dataset].versions {
        version.is_being_sent = version.is_being_sent && rng.bool();
        let is_marked = version.is_held || version.is_cloned || version.pin.is_some();
        if is_marked && rng.u8(..12) == 0 {
            version.is_held = false;
            version.is_cloned = false;
            version.pin = None;
        }
        let is_done_with = match version.maker {
            Maker::Person | Maker::OtherTool => rng.u8(..30) == 0,
            Maker::Timer | Maker::Syncoid => version.is_deferred && !version.is_held,
        };
        if is_done_with {
            cleared.push(version.txg);
        }
    }
    if !cleared.is_empty() {
        storage.remove(dataset, |version| cleared.contains(&version.txg));
    }
}

/// The timer takes a snapshot each morning, and on some days one more in the night before.
pub fn run_timer(
    setup: &Setup,
    storage: &mut Storage,
    dataset: DatasetId,
    now: i64,
    rng: &mut Rng,
) {
    if rng.u8(..4) == 0 {
        let name = format!("@auto_{}", storage.txg);
        storage.snapshot(dataset, &name, Maker::Timer, now - 8 * HOUR);
    }
    let name = format!("@auto_{}", storage.txg);
    let snapshot = storage.snapshot(dataset, &name, Maker::Timer, now - 3 * HOUR);
    if rng.u8(..40) == 0 {
        snapshot.is_held = true;
        snapshot.is_deferred = true;
    } else if setup.keep_bookmarks.is_some() {
        let bookmark = Version {
            name: name.replace('@', "#").into(),
            is_snapshot: false,
            ..snapshot.clone()
        };
        storage.datasets[dataset].versions.push(bookmark);
    }
}

/// What people and other software do now and then.
pub fn meddle(setup: &Setup, storage: &mut Storage, dataset: DatasetId, now: i64, rng: &mut Rng) {
    match rng.u8(..60) {
        0 => {
            let name = format!("@before-upgrade-{}", storage.txg);
            storage.snapshot(dataset, &name, Maker::Person, now - 2 * HOUR);
        }
        1 => add_marker(setup, storage, dataset, now, rng),
        2..14 => mark_a_snapshot(storage, dataset, rng),
        _ => {}
    }
}

fn add_marker(setup: &Setup, storage: &mut Storage, dataset: DatasetId, now: i64, rng: &mut Rng) {
    let name = match rng.u8(..3) {
        0 => format!("@__replicate_100-{}_{now}__", storage.txg),
        // This one is no base, and the host insists only on bases under a named policy.
        1 if !setup.names_its_policies => "@vzdump".to_owned(),
        _ => "@__base__".to_owned(),
    };
    if storage.datasets[dataset].find(&name).is_none() {
        storage.snapshot(dataset, &name, Maker::OtherTool, now - 2 * HOUR);
    }
}

fn mark_a_snapshot(storage: &mut Storage, dataset: DatasetId, rng: &mut Rng) {
    let versions = storage.datasets[dataset].versions.iter_mut();
    let mut of_the_timer: Vec<&mut Version> = versions
        .filter(|each| each.is_snapshot && each.maker == Maker::Timer)
        .collect();
    // Half of the time it is one of the oldest, which are the next to go.
    if rng.bool() {
        of_the_timer.truncate(3);
    }
    let Some(snapshot) = rng.choice(of_the_timer) else {
        return;
    };
    match rng.u8(..9) {
        0 => snapshot.is_held = true,
        1 => snapshot.is_cloned = true,
        2 | 3 => snapshot.pin = Some("on"),
        4 => snapshot.pin = Some("off"),
        _ => snapshot.is_being_sent = true,
    }
}
