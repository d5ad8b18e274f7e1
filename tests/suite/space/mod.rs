//! Pruning to a free-space target.

mod doubts;
mod layouts;
mod real;
mod turns;

use chrono::Utc;

use crate::support::{Pool, Ran, Run};

const MIB: i64 = 1 << 20;

/// On the stand-in, `tank/a` has a snapshot of 10 MiB for each of so many days, and the pool has 100 MiB free.
fn stand_in_with(days: i64) -> Pool {
    let pool = Pool::with_days(days);
    pool.zfs(&format!("set standin:bytes={} tank/a", 10 * MIB));
    pool.zfs(&format!(
        "set standin:size={} tank",
        (10 * days + 100) * MIB
    ));
    pool
}

fn count(pool: &Pool) -> usize {
    pool.versions("tank/a").matches('@').count()
}

fn prune(pool: &Pool, flags: &str) -> Ran {
    pool.coppice(&format!(
        "prune tank/a --all-snapshots --policy latest9999 {flags}"
    ))
    .run()
}

#[test]
fn a_target_needs_a_minimum_and_a_unit() {
    let pool = stand_in_with(3);
    prune(&pool, "--free-space 15%")
        .exits(2)
        .complains("--minimum-policy");
    prune(&pool, "--minimum-policy latest1")
        .exits(2)
        .complains("--free-space");
    prune(&pool, "--free-space 15 --minimum-policy latest1")
        .exits(2)
        .complains("such as 15% or 50G");
    pool.agent(
        "--once",
        "jobs: [{name: j, datasets: tank<, prefix: a, policy: latest3, free_space: 15%}]",
    )
    .run()
    .exits(2)
    .complains("`free_space` goes with");
    assert_eq!(pool.calls(""), [""; 0]);
}

#[test]
fn a_hundred_datasets_of_a_hundred_snapshots_cost_a_few_commands_each() {
    let pool = Pool::stand_in();
    let (now, mut store) = (Utc::now().timestamp(), pool.store());
    for number in 0..100 {
        let name = format!("tank/d{number:02}");
        let times = (1..=100).rev().map(|hour| now - hour * 3600 + number);
        store.fill(&name, times).unwrap();
        let properties = &mut store.datasets.get_mut(&name).unwrap().properties;
        properties.insert("standin:bytes".into(), ((1 + number % 4) * MIB).to_string());
    }
    store.save().unwrap();
    // Each hour holds 250 MiB, and the oldest snapshot of the next 1 MiB.
    pool.zfs(&format!("set standin:size={} tank", 26_000 * MIB));
    let space = format!(
        "--free-space {}M --minimum-policy latest1",
        1000 + 37 * 250 + 1
    );
    pool.coppice(&format!(
        "prune tank -r --all-snapshots --policy latest100 {space}"
    ))
    .run()
    .exits(0)
    .prints("3701 destroyed");
    let commands = pool.calls("").len();
    println!("{commands} commands");
    assert!(commands < 500, "{commands}");
}

#[test]
fn the_log_of_a_dry_run_counts_space_apart_from_the_policy() {
    let keys = "prefix: auto_, policy: latest9, free_space: 125M, minimum_policy: latest1";
    let config = format!("jobs: [{{name: j, datasets: tank/a, {keys}}}]");
    let pool = stand_in_with(10);
    pool.agent("--once --dry-run", &config)
        .run()
        .exits(0)
        .complains(r#""would_destroy":1,"would_give_up":2"#);
}

#[test]
fn a_target_that_is_larger_than_the_pool_costs_no_history() {
    let pool = stand_in_with(10);
    prune(&pool, "--free-space 200M --minimum-policy latest1")
        .exits(0)
        .complains("its pool is no larger than the free-space target")
        .prints("0 destroyed");
}

#[test]
fn a_trifle_of_the_shortage_stays_and_many_trifles_that_add_up_go() {
    let left_of = |datasets: usize| {
        let pool = Pool::stand_in();
        pool.create("tank/big", 1);
        pool.zfs(&format!("set standin:bytes={} tank/big", 2000 * MIB));
        pool.zfs(&format!("set standin:size={} tank", 2100 * MIB));
        let names: Vec<String> = (0..datasets).map(|each| format!("tank/d{each}")).collect();
        for name in &names {
            pool.create(name, 2);
            pool.zfs(&format!("set standin:bytes={} {name}", 6 * MIB));
        }
        pool.coppice("prune tank -r --all-snapshots --policy latest9 --free-space 1100M --minimum-policy latest1")
            .run()
            .exits(3)
            .complains("nothing more that would help may be given up");
        names
            .iter()
            .filter(|name| pool.versions(name) == "@s1 @s2")
            .count()
    };
    assert_eq!(left_of(1), 1);
    assert_eq!(left_of(8), 1);
}

#[test]
fn what_the_pool_is_freeing_is_no_room_under_a_quota() {
    let pool = stand_in_with(10);
    pool.zfs(&format!("set standin:quota={} tank/a", 110 * MIB));
    pool.zfs(&format!("set standin:freeing={} tank", 50 * MIB));
    prune(&pool, "--free-space 25M --minimum-policy latest1")
        .exits(0)
        .prints("tank/a is 15.0 MiB short")
        .prints("2 destroyed");
}

#[test]
fn a_quota_that_the_pool_could_never_fill_is_no_shortage() {
    let pool = stand_in_with(10);
    pool.zfs(&format!("set standin:quota={} tank/a", 10_000 * MIB));
    prune(&pool, "--free-space 45% --minimum-policy latest1")
        .exits(0)
        .prints("0 destroyed");
}

#[test]
fn each_destroy_has_its_reason_and_neither_sets_off_the_brake_nor_counts_for_it() {
    let pool = stand_in_with(30);
    let ran = prune(&pool, "--free-space 300M --minimum-policy latest3 --json")
        .exits(0)
        .complains("[history-given-up]");
    assert_eq!(
        (ran.listed("destroy").len(), ran.listed("keep").len()),
        (20, 10)
    );
    let intent = &pool.audit("intent")[0];
    assert_eq!(intent["reasons"][0]["kind"], "REASON_KIND_FREE_SPACE");
    assert_eq!(intent["space"]["shortfallBytes"], 200 * MIB);
    assert_eq!(
        intent["why"],
        "given up for space: tank is 200.0 MiB short of its target; with 1 other of its dataset, it should free 20.0 MiB"
    );
    // Of the 10 days that are left, 4 are less than half.
    pool.coppice("prune tank/a --all-snapshots --policy latest6")
        .run()
        .exits(0)
        .prints("4 destroyed");
    pool.coppice("status")
        .run()
        .exits(0)
        .prints("20 snapshots that the policy keeps had to be given up");
}

#[test]
fn what_always_stays_stays_and_the_minimum_cannot_widen_the_scope() {
    let pool = stand_in_with(10);
    pool.shell(
        "zfs hold x tank/a@auto_000000; zfs set coppice:protect=on tank/a@auto_000001
        zfs bookmark tank/a@auto_000003 tank/a#auto_3; zfs create usb
        zfs send -R tank/a@auto_000002 | zfs recv usb/a",
    )
    .exits(0);
    pool.snapshot("tank/a@manual", 0);
    let policy = "--policy '{scope: {prefix: auto_}, rules: [last: 99]}'";
    pool.coppice(&format!("prune tank/a {policy} --replica usb/a --min-age 30h --free-space 190M --minimum-policy latest1"))
        .run()
        .exits(3)
        .complains("nothing more that would help may be given up");
    assert_eq!(
        pool.versions("tank/a"),
        "@auto_000000 @auto_000001 @auto_000002 @auto_000008 @auto_000009 @manual #auto_3"
    );
}

#[test]
fn a_new_or_changed_minimum_or_target_waits() {
    let pool = stand_in_with(10);
    let pass = |flags: &str| prune(&pool, &format!("--policy-change-delay 24h {flags}"));
    pass("").exits(0);
    pass("--free-space 120M --minimum-policy latest7")
        .exits(0)
        .complains("tank has 100.0 MiB free, and should have 120.0 MiB, but its free-space target or minimum is new or changed, and waits until")
        .prints("0 destroyed, 2 waiting");
    pass("--free-space 120M --minimum-policy latest7 --accept-policy")
        .exits(0)
        .prints("2 destroyed");
    pass("--free-space 130M --minimum-policy latest7")
        .exits(0)
        .prints("0 destroyed, 1 waiting");

    // The pool fills while a slip in the minimum waits.
    pool.zfs(&format!("set standin:size={} tank", 140 * MIB));
    pass("--free-space 120M --minimum-policy latest1")
        .exits(3)
        .prints("1 destroyed");
    assert_eq!(count(&pool), 7);
}

#[test]
fn while_a_change_of_policy_waits_it_is_still_the_oldest_that_go() {
    let pool = stand_in_with(10);
    let pass = |policy: &str, free: &str| {
        let space = format!("--free-space {free} --minimum-policy latest2");
        pool.coppice(&format!(
            "prune tank/a --all-snapshots --policy-change-delay 24h --policy {policy} {space}"
        ))
        .run()
        .exits(0)
    };
    pass("latest10", "100M --accept-policy");
    pool.zfs(&format!("set standin:size={} tank", 180 * MIB));
    pass("latest5", "100M").prints("2 destroyed");
    assert_eq!(count(&pool), 8);
    assert!(pool.versions("tank/a").starts_with("@auto_000002 "));
}

#[test]
fn a_job_with_a_higher_target_gives_alone_above_the_lower_one() {
    let pool = stand_in_with(6);
    pool.create("tank/b", 6);
    pool.zfs(&format!("set standin:bytes={} tank/b", 10 * MIB));
    let job = |dataset: &str, free: &str| {
        format!(
            "{{name: {dataset}, datasets: {dataset}, all_snapshots: true, policy: latest9, free_space: {free}, minimum_policy: latest1}}"
        )
    };
    // 40 MiB are free, and the snapshots of tank/a are the older ones.
    let config = format!("jobs: [{}, {}]", job("tank/a", "60M"), job("tank/b", "70M"));
    pool.agent("--once --metrics-file metrics", &config)
        .run()
        .exits(0);
    assert_eq!(
        (count(&pool), pool.versions("tank/b").as_str()),
        (4, "@s2 @s3 @s4 @s5 @s6")
    );
    pool.shell("grep -Fx 'coppice_agent_given_up_versions{prune_job=\"tank/a\"} 2' metrics")
        .exits(0);
}

#[test]
fn a_snapshot_is_given_up_even_if_its_bookmark_goes_in_the_same_pass() {
    let pool = stand_in_with(4);
    pool.zfs("bookmark tank/a@auto_000000 tank/a#old");
    pool.zfs("bookmark tank/a@auto_000003 tank/a#new");
    let flags = "--free-space 105M --minimum-policy latest1 --keep-bookmarks 1 --json";
    for mode in ["--dry-run", ""] {
        let ran = prune(&pool, &format!("{flags} {mode}")).exits(0);
        assert_eq!(ran.listed("destroy"), ["tank/a#old", "tank/a@auto_000000"]);
    }
}
