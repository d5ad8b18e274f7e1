//! Replicas that are away for a time.

use std::{thread::sleep, time::Duration};

use super::{count, prune};
use crate::support::{Pool, Run};

on_both_pools!(
    a_replica_may_be_away_for_a_time,
    a_replica_that_is_there_and_damaged_is_not_away,
);

fn a_replica_may_be_away_for_a_time(pool: &Pool) {
    pool.create("tank/a", 2);
    for disk in ["odd", "even"] {
        pool.add_pool(disk);
    }
    pool.shell(
        "zfs send -R tank/a@s1 | zfs recv -u odd/a; zfs send -R tank/a@s2 | zfs recv -u even/a",
    )
    .exits(0);
    let pass = |offline: &str| {
        let config = format!(
            "jobs:
            - name: source
              datasets: tank/a<
              prefix: s
              policy: latest1
              replicas: [{{dataset: odd/a, offline: {offline}}}, {{dataset: even/a, offline: {offline}}}]
            - {{name: disks, datasets: [odd/a<, even/a<], prefix: s, policy: latest9}}"
        );
        pool.agent("--once", &config).run()
    };
    pass("30d").exits(0);
    pool.shell(&pool.export_command("odd")).exits(0);
    sleep(Duration::from_secs(1));
    pool.zfs("create tank/a/new");
    for number in 3..=4 {
        pool.zfs(&format!("snapshot tank/a@s{number} tank/a/new@s{number}"));
    }
    pool.shell("zfs send -R tank/a/new@s4 | zfs recv -u even/a/new")
        .exits(0);

    pass("1s").exits(3).complains("may be offline for 1 second");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3 @s4");
    pass("30d").exits(0);
    assert_eq!(
        [pool.versions("tank/a"), pool.versions("tank/a/new")],
        ["@s1 @s2 @s4", "@s4"]
    );
    pool.coppice("status")
        .run()
        .exits(0)
        .prints("the replica odd/a was last seen at");

    // The disks change places.
    pool.import("odd");
    pool.shell(&pool.export_command("even")).exits(0);
    pool.zfs("snapshot tank/a@s5");
    if pool.is_real {
        pool.shell("zfs send -i @s1 tank/a@s4 | zfs recv -u odd/a")
            .exits(0);
        pass("30d").exits(0);
        assert_eq!(pool.versions("tank/a"), "@s2 @s4 @s5");
        pool.import("even");
        pool.shell("zfs send -i @s2 tank/a@s5 | zfs recv -u even/a; zfs send -i @s4 tank/a@s5 | zfs recv -u odd/a").exits(0);
    } else {
        pass("30d").exits(0);
        assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s5");
    }
}

fn a_replica_that_is_there_and_damaged_is_not_away(pool: &Pool) {
    pool.add_pool("old");
    pool.create_with_data("tank/a", 4);
    pool.shell("zfs send -R tank/a@s3 | zfs recv -u old/a")
        .exits(0);
    let pass = |policy: &str| {
        prune(
            pool,
            &format!("--replica old/a --replica-offline 7d --policy {policy}"),
        )
    };
    pass("latest4").exits(0);
    pool.damage("old/a@s2");
    pass("latest1").exits(3).complains("I/O error");
    assert_eq!(count(pool), 4);
}

#[test]
fn a_source_that_is_gone_is_not_away() {
    let pool = Pool::stand_in();
    pool.add_pool("old");
    pool.zfs("create tank/backup");
    pool.create("old/x", 4);
    pool.shell("zfs send -R old/x@s4 | zfs recv -u tank/backup/x")
        .exits(0);
    let pass = |policy: &str| {
        let config = format!(
            "jobs:
            - {{name: a, datasets: old<, prefix: s, policy: latest9, replicas: [{{dataset: tank/backup, offline: 45d}}]}}
            - {{name: b, datasets: tank/backup<, prefix: s, policy: {policy}}}"
        );
        pool.agent("--once", &config).run()
    };
    pass("latest9").exits(0);
    pool.shell(&pool.export_command("old")).exits(0);
    pass("latest1").complains("this may be the last copy");
    assert_eq!(pool.versions("tank/backup/x"), "@s1 @s2 @s3 @s4");
}

#[test]
fn a_replica_that_is_away_has_received_nothing_and_one_never_seen_is_refused() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 4);
    pool.add_pool("usb");
    pool.shell("zfs send -R tank/a@s2 | zfs recv -u usb/a")
        .exits(0);
    let pass = |policy: &str| {
        prune(
            &pool,
            &format!("--replica usb/a --replica-offline 7d --policy '{policy}'"),
        )
    };
    let away = || pool.shell(&pool.export_command("usb")).exits(0);
    away();
    pass("latest1")
        .exits(3)
        .complains("only once a pass has seen it");
    pool.import("usb");
    pass("rules: [not_replicated: {}]").exits(0);
    away();
    pool.snapshot("tank/a@s5", 0);
    assert_eq!(pass("rules: [not_replicated: {}]").exits(0).stderr, "");
    assert_eq!(pool.versions("tank/a"), "@s2 @s3 @s4 @s5");
    pool.zfs("destroy tank/a@s2");
    pass("latest1")
        .exits(3)
        .complains("Its last known base no longer exists");
}
