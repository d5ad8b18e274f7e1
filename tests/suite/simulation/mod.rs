//! Seeded hosts, each pruned for two years by the real pass and the real engine.
//!
//! Each day the [`world`] changes a host's [`storage`] and may pick a fault. The [`host`] then runs a
//! pass against a model of [`zfs`], and the [`checker`] judges what it did.
//!
//! `COPPICE_SEEDS=7` or `COPPICE_SEEDS=0..500` picks other hosts, and `--nocapture` shows the tally.

mod checker;
mod host;
mod mishap;
mod observed;
mod setup;
mod storage;
mod tally;
mod terms;
mod world;
mod zfs;

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Mutex,
    thread,
};

use self::{checker::Checker, host::Host, setup::Setup, tally::Tally, world::World};

const DAYS: u32 = 730;
const USUAL_SEEDS: Range<u64> = 0..16;

/// Runs one host. `day` follows along, so that it still tells how far it got after a panic.
fn simulate(seed: u64, days: u32, day: &mut u32) -> Result<Tally, String> {
    let (setup, storage) = Setup::of_seed(seed);
    let mut world = World::new(&setup, storage);
    let mut host = Host::new(&setup);
    let mut checker = Checker::new(&setup);
    let mut tally = Tally::default();
    for today in 0..days {
        *day = today;
        tally.count("host-day");
        for circumstances in world.live_a_day(today, &mut tally) {
            let pass = host.run_pass(circumstances, &mut world.storage);
            if let Err(violation) = checker.check(&pass, &mut tally) {
                return Err(format!("{violation}\n{}\n{setup:?}", pass.describe()));
            }
            world.read_report(&pass.report);
        }
    }
    checker.check_whole_run()?;
    Ok(tally)
}

/// The error names the seed and the day, whether the checker objected or something panicked.
fn simulate_and_explain(seed: u64, days: u32) -> Result<Tally, String> {
    let mut day = 0;
    let cause = match catch_unwind(AssertUnwindSafe(|| simulate(seed, days, &mut day))) {
        Ok(Ok(tally)) => return Ok(tally),
        Ok(Err(violation)) => violation,
        Err(_) => "the panic above".to_owned(),
    };
    Err(format!(
        "seed {seed}, day {day}: {cause}\n\
         Replay it with: COPPICE_SEEDS={seed} cargo test --workspace --test suite simulation"
    ))
}

fn simulate_on_all_cores(seeds: Range<u64>) -> Vec<Result<Tally, String>> {
    let pending = Mutex::new(seeds);
    let results = Mutex::new(Vec::new());
    let next_seed = || pending.lock().unwrap().next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let result = simulate_and_explain(seed, DAYS);
                    results.lock().unwrap().push(result);
                }
            });
        }
    });
    results.into_inner().unwrap()
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("COPPICE_SEEDS") else {
        return USUAL_SEEDS;
    };
    if let Some((start, end)) = text.split_once("..") {
        return start.parse().unwrap()..end.parse().unwrap();
    }
    let seed: u64 = text.parse().unwrap();
    seed..seed + 1
}

#[test]
fn hosts_lose_only_what_is_due_over_years() {
    let mut total = Tally::default();
    let mut failures = Vec::new();
    for result in simulate_on_all_cores(seeds()) {
        match result {
            Ok(tally) => total.add(&tally),
            Err(failure) => failures.push(failure),
        }
    }
    println!("{total}");
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    if seeds() == USUAL_SEEDS {
        let rare = total.too_rare();
        assert!(rare.is_empty(), "these were hardly tried: {rare:?}");
    }
}

#[test]
fn a_seed_replays_the_same_way() {
    assert_eq!(simulate_and_explain(6, 90), simulate_and_explain(6, 90));
}
