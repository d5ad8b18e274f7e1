//! Replicas that are away for a time.

use std::{thread::sleep, time::Duration};

use super::{age_memory, count, days_ago, prune};
use crate::support::{Pool, Ran, Run};

on_both_pools!(
    a_replica_may_be_away_for_a_time,
    a_replica_that_is_there_and_damaged_is_not_away,
    a_child_that_left_with_its_disk_before_any_pass_keeps_every_version,
    a_copy_that_is_missing_from_an_attached_disk_is_not_away,
    disks_of_one_name_each_keep_their_base,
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
        ["@s1 @s2 @s4", "@s3 @s4"]
    );
    pool.coppice("status")
        .run()
        .exits(0)
        .prints("the replica odd/a was last seen at");

    // The disks change places.
    pool.import("odd");
    pool.shell("zfs send -R tank/a/new@s4 | zfs recv -u odd/a/new")
        .exits(0);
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
    pass("latest1").exits(0).complains("[base-unknown]");
    assert_eq!(pool.versions("tank/a"), "@s3 @s4 @s5");
}

/// `tank/a` and its child, which both have `s1` to `s3`, and have sent `s1` to `usb/a`.
fn family_with_a_disk(pool: &Pool) {
    pool.add_pool("usb");
    for dataset in ["a", "a/kid"] {
        pool.create(&format!("tank/{dataset}"), 3);
        send(
            pool,
            &format!("tank/{dataset}@s1"),
            &format!("usb/{dataset}"),
        );
    }
    prune_family(pool, "latest3").exits(0);
}

fn prune_family(pool: &Pool, policy: &str) -> Ran {
    let flags = format!("-r --replica usb/a --replica-offline 30d --policy {policy}");
    prune(pool, &flags)
}

/// The snapshot must be one of a dataset that has no children yet.
fn send(pool: &Pool, snapshot: &str, to: &str) {
    pool.shell(&format!("zfs send -R {snapshot} | zfs recv -u {to}"))
        .exits(0);
}

fn a_child_that_left_with_its_disk_before_any_pass_keeps_every_version(pool: &Pool) {
    family_with_a_disk(pool);
    sleep(Duration::from_secs(1));
    pool.shell("zfs create tank/a/new; zfs snapshot tank/a/new@s1")
        .exits(0);
    send(pool, "tank/a/new@s1", "usb/a/new");
    pool.shell(&pool.export_command("usb")).exits(0);
    pool.shell("zfs snapshot tank/a/new@s2; zfs snapshot tank/a/new@s3")
        .exits(0);
    pool.zfs("rename tank/a/kid tank/a/renamed");

    prune_family(pool, "latest1")
        .exits(0)
        .complains("tank/a/new: its replica usb/a/new is away, and no base in common");
    assert_eq!(pool.versions("tank/a/new"), "@s1 @s2 @s3");
    assert_eq!(pool.versions("tank/a/renamed"), "@s1 @s3");

    pool.import("usb");
    pool.zfs("rename usb/a/kid usb/a/renamed");
    prune_family(pool, "latest1").exits(0);
    assert_eq!(pool.versions("tank/a/new"), "@s1 @s3");
}

fn a_copy_that_is_missing_from_an_attached_disk_is_not_away(pool: &Pool) {
    family_with_a_disk(pool);
    pool.shell("zfs destroy usb/a/kid@s1; zfs destroy usb/a/kid")
        .exits(0);
    prune_family(pool, "latest1")
        .exits(3)
        .complains("usb/a/kid cannot be listed: it does not exist, so this may be the last copy");
    send(pool, "tank/a/kid@s2", "usb/a/kid");
    pool.shell(&pool.export_command("usb")).exits(0);
    prune_family(pool, "latest1").exits(0);
    assert_eq!(pool.versions("tank/a/kid"), "@s1 @s2 @s3");
}

fn disks_of_one_name_each_keep_their_base(pool: &Pool) {
    pool.create("tank/a", 0);
    let pass = |offline: &str| {
        let flags = format!("--replica bk/a --replica-offline {offline} --policy latest1");
        prune(pool, &flags).exits(0)
    };
    for number in 1..=3 {
        pool.zfs(&format!("snapshot tank/a@s{number}"));
        pool.add_pool("bk");
        send(pool, &format!("tank/a@s{number}"), "bk/a");
        pass("30d");
        pool.rename_pool("bk", &format!("shelf{number}"));
    }
    pool.shell("zfs snapshot tank/a@s4; zfs snapshot tank/a@s5")
        .exits(0);
    pass("30d");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3 @s5");

    // One is back, and the others have been away for too long.
    pool.rename_pool("shelf3", "bk");
    pass("1ms").complains("[disk-overdue]");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3 @s5");
}

#[test]
fn a_disk_that_was_replaced_is_forgotten_five_weeks_after_it_was_due_back() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    let pass = |policy: &str| prune(&pool, &format!("--replica bk/a --policy {policy}")).exits(0);
    pool.add_pool("bk");
    send(&pool, "tank/a@s1", "bk/a");
    pass("latest3");
    pool.rename_pool("bk", "broken");
    pool.add_pool("bk");
    send(&pool, "tank/a@s3", "bk/a");
    pass("latest1").complains("[disk-overdue]");
    assert_eq!(pool.versions("tank/a"), "@s1 @s3");
    age_memory(&pool, 36);
    assert_eq!(pass("latest1").stderr, "");
    assert_eq!(pool.versions("tank/a"), "@s3");
}

#[test]
fn the_next_marker_of_syncoid_stands_in_for_the_base_that_it_removed() {
    for (peer, left) in [("host", "@s2 @NEW @s4"), ("other", "@s1 @s2 @s3 @NEW @s4")] {
        let pool = Pool::stand_in();
        pool.add_pool("usb");
        pool.create("tank/a", 2);
        let old = "tank/a@syncoid_host_2026-01-01:00:00:00-GMT00:00";
        let new = format!("syncoid_{peer}_2026-01-02:00:00:00-GMT00:00");
        pool.zfs(&format!("snapshot {old}"));
        send(&pool, old, "usb/a");
        prune_family(&pool, "latest3").exits(0);

        for name in ["s3", &new, "s4"] {
            pool.zfs(&format!("snapshot tank/a@{name}"));
        }
        pool.zfs(&format!("destroy {old}"));
        pool.shell(&pool.export_command("usb")).exits(0);
        prune_family(&pool, "latest1").exits(0);
        assert_eq!(pool.versions("tank/a"), left.replace("NEW", &new));
    }
}

#[test]
fn what_piled_up_for_want_of_a_known_base_sets_off_the_brake_unless_the_policy_is_proven() {
    for (first_policy, status) in [("latest3", 0), ("latest12", 3), ("", 3)] {
        let pool = Pool::stand_in();
        family_with_a_disk(&pool);
        pool.shell(&pool.export_command("usb")).exits(0);
        pool.zfs("create tank/a/new");
        days_ago(&pool, "tank/a/new", 9..12);
        if !first_policy.is_empty() {
            prune_family(&pool, first_policy).exits(0);
            age_memory(&pool, 9);
        }
        days_ago(&pool, "tank/a/new", 0..9);
        if !first_policy.is_empty() {
            prune_family(&pool, first_policy).exits(0);
        }
        prune_family(&pool, "latest3").exits(0);
        pool.import("usb");
        send(&pool, "tank/a/new@d0", "usb/a/new");
        prune_family(&pool, "latest3").exits(status);
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_the_halves_of_a_split_mirror_are_two_disks() {
    let pool = Pool::real();
    pool.create("tank/a", 3);
    pool.shell(
        "cd /tmp/pools; truncate -s 128M one two; zpool create bk mirror $PWD/one $PWD/two
        zpool split bk half",
    )
    .exits(0);
    let pass = |policy: &str| {
        let flags = format!("--replica bk/a --replica-offline 30d --policy {policy}");
        prune(&pool, &flags).exits(0)
    };
    send(&pool, "tank/a@s1", "bk/a");
    pass("latest3");
    pool.shell("zpool export bk; zpool import -N -d /tmp/pools half bk")
        .exits(0);
    send(&pool, "tank/a@s3", "bk/a");
    pass("latest1");
    assert_eq!(pool.versions("tank/a"), "@s1 @s3");
}

#[test]
fn a_replica_that_is_named_in_new_words_keeps_the_base_of_its_other_disk() {
    for flags in [
        "--replica bk/a --replica-zfs 'env zfs'",
        "--replica bk/moved",
    ] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 3);
        let pass = |flags: &str| prune(&pool, &format!("--replica-offline 30d {flags}")).exits(0);
        pool.add_pool("bk");
        send(&pool, "tank/a@s1", "bk/a");
        pass("--replica bk/a --policy latest3");
        pool.rename_pool("bk", "shelf");
        pool.add_pool("bk");
        send(&pool, "tank/a@s3", "bk/a");
        pass("--replica bk/a --policy latest3");
        send(&pool, "tank/a@s3", "bk/moved");
        pass(&format!("{flags} --policy latest1"));
        assert_eq!(pool.versions("tank/a"), "@s1 @s3", "{flags}");
    }
}

#[test]
fn a_jobs_dataset_that_is_missing_from_an_attached_disk_fails_the_pass() {
    let pool = Pool::stand_in();
    family_with_a_disk(&pool);
    let config = "jobs:
        - {name: a, datasets: tank/a, prefix: s, policy: latest3, replicas: [{dataset: usb/a, offline: 30d}]}
        - {name: b, datasets: usb/gone, prefix: s, policy: latest3}";
    let pass = || pool.agent("--once", config).run();
    pass().exits(1).complains("cannot open 'usb/gone'");
    pool.shell(&pool.export_command("usb")).exits(0);
    pass().exits(0);
}

#[test]
fn hosts_that_share_a_state_directory_do_not_wait_for_each_others_disks() {
    let hosts = [Pool::stand_in(), Pool::stand_in()];
    let state = hosts[0].path("state");
    for host in &hosts {
        host.create("tank/a", 3);
        host.add_pool("bk");
        send(host, "tank/a@s3", "bk/a");
        let flags = format!(
            "--replica bk/a --replica-offline 30d --policy latest1 --state-dir {} --zfs {}",
            state.display(),
            host.path("bin/zfs").display()
        );
        prune(host, &flags).exits(0).prints("2 destroyed");
    }
}
