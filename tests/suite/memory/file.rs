//! The memory itself: its size, its damage, and what leaves it alone.

use std::{
    fs,
    os::unix::fs::{MetadataExt, chown},
};

use chrono::Utc;

use super::{prune, with_delay};
use crate::support::{DAY, Pool, Run};

#[test]
fn a_dry_run_reads_the_memory_and_never_changes_it() {
    let pool = Pool::with_days(3);
    with_delay(&pool, "latest3 --dry-run").exits(0);
    assert!(!pool.path("state").exists());
    with_delay(&pool, "latest3").exits(0);
    let memory = || fs::read(pool.path("state/memory.json")).unwrap();
    let before = memory();
    with_delay(&pool, "latest1 --dry-run")
        .exits(0)
        .prints("0 would be destroyed, 2 waiting");
    with_delay(&pool, "latest1 --dry-run --accept-policy")
        .exits(0)
        .prints("2 would be destroyed");
    assert_eq!(memory(), before);
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_one_pass_with_a_wrong_clock_neither_ends_a_wait_nor_erases_the_memory() {
    let pool = Pool::real();
    pool.create("tank/a", 3);
    with_delay(&pool, "latest3").exits(0);
    with_delay(&pool, "latest1").prints("2 waiting");
    pool.days_later(-2, || with_delay(&pool, "latest1"));
    let other = "prune tank/missing --all-snapshots --policy latest1";
    pool.days_later(500, || pool.coppice(other).run());
    with_delay(&pool, "latest1").prints("2 waiting");
}

#[test]
fn a_damaged_memory_is_reported_and_makes_the_pass_keep_more() {
    let damages: [fn(String) -> String; 4] = [
        |_| String::new(),
        |text| text[..text.len() / 2].into(),
        |text| text.replace("count: 3", "count: 1"),
        |text| text.replace("\"version\":1", "\"version\":2"),
    ];
    for damage in damages {
        let pool = Pool::with_days(3);
        with_delay(&pool, "latest3").exits(0);
        pool.write(
            "state/memory.json",
            &damage(fs::read_to_string(pool.path("state/memory.json")).unwrap()),
        );
        pool.coppice("status")
            .run()
            .exits(1)
            .prints("memory-damaged");
        with_delay(&pool, "latest1")
            .exits(0)
            .complains("[memory-damaged]")
            .prints("2 waiting");
        prune(&pool, "--policy latest1 --allow-mass-destroy")
            .exits(0)
            .prints("2 waiting");
        with_delay(&pool, "latest1 --accept-policy")
            .exits(0)
            .prints("2 destroyed");
        assert!(pool.path("state/memory.json.damaged").exists());
    }
}

#[test]
fn the_memory_stays_small_and_forgets_what_is_gone_but_not_what_is_away() {
    let pool = Pool::stand_in();
    let now = Utc::now().timestamp();
    let mut store = pool.store();
    for number in 0..50 {
        store
            .fill(
                &format!("tank/d{number}"),
                (0..20).rev().map(|day| now - day * DAY),
            )
            .unwrap();
    }
    store.save().unwrap();
    pool.add_pool("usb");
    pool.create("usb/kept", 1);
    let pass = |policy: &str| {
        let config = format!(
            "jobs: [{{name: j, datasets: '<', all_snapshots: true, policy: {policy}, policy_change_delay: 1d}}]"
        );
        pool.agent("--once", &config).run().exits(0);
        fs::read_to_string(pool.path("state/memory.json")).unwrap()
    };
    pass("latest15");
    let memory = pass("latest12");
    assert!(
        memory.len() < 50 * 512 && memory.contains("tank/d7"),
        "{}",
        memory.len()
    );

    pool.zfs("destroy tank/d7");
    let memory = pass("latest15");
    assert!(!memory.contains("tank/d7") && !memory.contains("count: 12"));
    pool.shell(&pool.export_command("usb")).exits(0);
    assert!(pass("latest15").contains("usb/kept"));
}

#[test]
#[ignore = "needs root"]
fn a_run_by_root_leaves_the_memory_to_its_owner() {
    const NOBODY: u32 = 65_534;
    let pool = Pool::with_days(3);
    let memory = pool.path("state/memory.json");
    with_delay(&pool, "latest3").exits(0);
    chown(&memory, Some(NOBODY), None).unwrap();
    with_delay(&pool, "latest3").exits(0);
    assert_eq!(fs::metadata(&memory).unwrap().uid(), NOBODY);
}
