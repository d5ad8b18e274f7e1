//! Quotas, reservations and other writers, on real OpenZFS.

use std::{io::Write, thread};

use super::{MIB, layouts::start_receive};
use crate::support::{DAY, Pool, Run, eventually};

/// A real pool `small` of about 190 MiB.
fn real_pool(options: &str) -> Pool {
    let pool = Pool::real();
    pool.shell(&format!("truncate -s 320M /tmp/pools/small; zpool create -O compression=off {options} small /tmp/pools/small")).exits(0);
    pool
}

/// Takes a snapshot so many days ago, which alone holds 4 MiB.
fn snapshot_with_data(pool: &Pool, snapshot: &str, days_ago: i64) {
    let dataset = snapshot.split('@').next().unwrap();
    pool.shell(&format!("head -c 4M /dev/zero >/{dataset}/data"))
        .exits(0);
    pool.snapshot(snapshot, days_ago * DAY);
}

fn available(pool: &Pool, dataset: &str) -> i64 {
    let script = format!("zpool sync small; zfs list -Hp -o available {dataset}");
    pool.shell(&script).exits(0).stdout.trim().parse().unwrap()
}

/// Prunes `small` until `limit` has so many more MiB available than it has now.
fn target(pool: &Pool, limit: &str, more: i64) -> String {
    format!(
        "prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space {}B",
        available(pool, limit) + more * MIB
    )
}

fn four_snapshots(pool: &Pool) {
    pool.zfs("create small/a");
    for number in 1..=4 {
        snapshot_with_data(pool, &format!("small/a@s{number}"), 5 - number);
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_the_fewest_oldest_snapshots_go_and_only_when_space_is_short() {
    let pool = real_pool("");
    pool.shell("zfs create small/a; zfs create small/b; zfs create small/idle")
        .exits(0);
    pool.snapshot("small/idle@s1", 20 * DAY);
    pool.snapshot("small/idle@s2", 19 * DAY);
    for (snapshot, days_ago) in [
        ("a@s1", 9),
        ("b@s1", 8),
        ("a@s2", 7),
        ("b@s2", 6),
        ("a@s3", 5),
        ("b@s3", 4),
    ] {
        snapshot_with_data(&pool, &format!("small/{snapshot}"), days_ago);
    }
    pool.coppice(&target(&pool, "small", -1))
        .run()
        .exits(0)
        .prints("0 destroyed");

    let prune = target(&pool, "small", 10);
    let planned = pool
        .coppice(&format!("{prune} --json --dry-run"))
        .run()
        .exits(0);
    let real = pool.coppice(&format!("{prune} --json")).run().exits(0);
    assert_eq!(
        real.listed("destroy"),
        ["small/a@s1", "small/a@s2", "small/b@s1"]
    );
    assert_eq!(planned.listed("destroy"), real.listed("destroy"));
    pool.coppice(&prune).run().exits(0).prints("0 destroyed");

    // Out of reach, it goes down to the minimum, and still spares what would free nothing.
    pool.coppice(&target(&pool, "small", 6))
        .run()
        .exits(3)
        .complains(
            "nothing more that would help may be given up. Most is used by the live data of small/",
        );
    assert_eq!(
        ["a", "b", "idle"].map(|name| pool.versions(&format!("small/{name}"))),
        ["@s3", "@s3", "@s1 @s2"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_two_snapshots_that_free_space_only_together_go_together() {
    let pool = real_pool("");
    pool.zfs("create small/a");
    snapshot_with_data(&pool, "small/a@s1", 4);
    pool.snapshot("small/a@s2", 3 * DAY);
    snapshot_with_data(&pool, "small/a@s3", 2);
    snapshot_with_data(&pool, "small/a@s4", 1);
    pool.coppice(&target(&pool, "small", 3)).run().exits(0);
    assert_eq!(pool.versions("small/a"), "@s3 @s4");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_quota_on_a_roomy_pool_costs_only_its_own_datasets() {
    let pool = real_pool("");
    pool.zfs("create small/other");
    snapshot_with_data(&pool, "small/other@s1", 9);
    pool.shell("rm /small/other/data").exits(0);
    snapshot_with_data(&pool, "small/other@s2", 8);
    four_snapshots(&pool);
    // Writes are slow near a limit, so these come last.
    pool.shell("zfs set quota=20M small/a; zfs set refquota=5M small/other")
        .exits(0);
    pool.coppice(
        "prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space 20M",
    )
    .run()
    .exits(0)
    .complains("its quota is no larger than the free-space target")
    .prints("0 destroyed");
    // A little under 4 MiB are free, and half of the quota is 10.
    pool.coppice(
        "prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space 50%",
    )
    .run()
    .exits(0)
    .prints("given up for space: small/a is");
    assert_eq!(
        [pool.versions("small/a"), pool.versions("small/other")],
        ["@s3 @s4", "@s1 @s2"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_under_a_checkpoint_nothing_is_given_up() {
    let pool = real_pool("");
    four_snapshots(&pool);
    pool.shell("zpool checkpoint small").exits(0);
    let prune = target(&pool, "small", 6);
    pool.coppice(&prune)
        .run()
        .exits(3)
        .complains("zpool checkpoint -d");
    assert_eq!(pool.versions("small/a"), "@s1 @s2 @s3 @s4");
    pool.shell("zpool checkpoint -dw small").exits(0);
    pool.coppice(&prune).run().exits(0);
    assert_eq!(pool.versions("small/a"), "@s3 @s4");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_deduplicated_data_costs_one_step_in_each_of_two_passes_and_then_none() {
    let pool = real_pool("-O dedup=on");
    four_snapshots(&pool);
    pool.zfs("create -u -o reservation=64M small/other");
    let prune = target(&pool, "small", 10);
    for left in ["@s2 @s3 @s4", "@s3 @s4", "@s3 @s4"] {
        pool.coppice(&prune).run().complains("that ZFS promised");
        assert_eq!(pool.versions("small/a"), left);
    }
    pool.coppice("status")
        .run()
        .exits(3)
        .prints("--retry-free-space");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_pool_that_is_completely_full_reaches_its_target_and_records_that() {
    let pool = real_pool("");
    four_snapshots(&pool);
    pool.shell("cat /dev/zero >/small/fill || true; zpool sync small; cat /dev/zero >>/small/fill || true; ! mkdir /small/x").exits(0);
    pool.coppice("prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space 2M --state-dir /small/state")
        .run()
        .exits(0);
    let available = available(&pool, "small");
    assert!(
        available > MIB && pool.versions("small/a").ends_with("@s3 @s4"),
        "{available}"
    );
    pool.coppice("log --state-dir /small/state")
        .run()
        .exits(0)
        .prints("small/a@s1  job prune: given up for space");
}

/// Gives each dataset the snapshots `s1` to `sN`, each of which alone holds so much.
fn history(pool: &Pool, size: &str, snapshots: u32, datasets: &str) {
    pool.shell(&format!(
        "for i in $(seq {snapshots}); do
            for d in {datasets}; do head -c {size} /dev/zero >/$d/f; done
            zfs snapshot $(printf \"%s@s$i \" {datasets})
        done
        for d in {datasets}; do rm /$d/f; done"
    ))
    .exits(0);
}

/// Runs `script` once, just after coppice's first destroy.
fn after_the_first_step(pool: &Pool, script: &str) {
    pool.before_each_call(&format!(
        "case \"$*\" in program*) rm \"$POOL/hook\"; zfs \"$@\"; ({script}) </dev/null >&2; exit;; esac"
    ));
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_replica_that_does_not_answer_costs_another_dataset_nothing() {
    let pool = real_pool("");
    pool.shell("zfs create small/old; zfs create small/new")
        .exits(0);
    history(&pool, "2M", 3, "small/old");
    history(&pool, "2M", 3, "small/new");
    pool.shell("zfs send small/old@s3 | zfs recv -u tank/copy")
        .exits(0);
    let free = available(&pool, "small") + 3 * MIB;
    let job = format!("prefix: s, policy: latest9, minimum_policy: latest1, free_space: {free}B");
    let config = format!(
        "jobs: [{{name: new, datasets: small/new, {job}}}, \
         {{name: old, datasets: small/old, replicas: [{{dataset: tank/copy, zfs: env zfs}}], {job}}}]"
    );
    pool.before_each_call("case \"$*\" in *tank/copy*) echo 'ssh: no route' >&2; exit 255;; esac");
    pool.agent("--once", &config)
        .run()
        .complains("small/old cannot take its turn");
    pool.before_each_call("");
    pool.agent("--once", &config).run().exits(0);
    assert_eq!(
        [pool.versions("small/old"), pool.versions("small/new")],
        ["@s3", "@s1 @s2 @s3"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_far_quota_does_not_answer_for_the_pool() {
    let pool = real_pool("");
    pool.shell("zfs create small/old; zfs create -o quota=1T small/new")
        .exits(0);
    history(&pool, "2M", 3, "small/old small/new");
    pool.zfs("set 'coppice:protect=a\tb' small/old@s1");
    pool.coppice(&target(&pool, "small", 3))
        .run()
        .exits(3)
        .complains("gives up nothing until that is mended");
    assert_eq!(pool.versions("small/new"), "@s1 @s2 @s3");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_history_goes_only_as_far_as_a_reservation_lets_it_help() {
    let pool = real_pool("");
    pool.shell("zfs create small/thick; zfs create small/edge; zfs create small/thin")
        .exits(0);
    history(&pool, "2M", 4, "small/thick small/edge small/thin");
    pool.shell("zfs set reservation=64M small/thick; zfs set reservation=7M small/edge")
        .exits(0);
    // The first snapshot of small/edge brings it down to its reservation.
    let prune = target(&pool, "small", 6);
    let planned = pool
        .coppice(&format!("{prune} --json --dry-run"))
        .run()
        .exits(0);
    let real = pool.coppice(&format!("{prune} --json")).run().exits(0);
    assert_eq!(
        real.listed("destroy"),
        [
            "small/edge@s1",
            "small/thin@s1",
            "small/thin@s2",
            "small/thin@s3"
        ]
    );
    assert_eq!(planned.listed("destroy"), real.listed("destroy"));
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_target_beyond_the_pool_or_a_trifle_of_the_shortage_costs_no_history() {
    let pool = real_pool("");
    pool.shell("zfs create small/docs; zfs create small/big")
        .exits(0);
    history(&pool, "256K", 3, "small/docs");
    history(&pool, "4M", 2, "small/big");
    pool.zfs("create -u -o refreservation=150M small/vm");
    let prune = "prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space";
    pool.coppice(&format!("{prune} 50G"))
        .run()
        .exits(0)
        .complains("its pool is no larger than the free-space target")
        .prints("0 destroyed");
    pool.coppice(&format!("{prune} 80%"))
        .run()
        .exits(3)
        .complains("the refreservation of small/vm");
    assert_eq!(
        [pool.versions("small/docs"), pool.versions("small/big")],
        ["@s1 @s2 @s3", "@s2"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_receive_or_a_new_volume_during_a_step_does_not_stop_it() {
    let pool = real_pool("");
    pool.zfs("create small/a");
    history(&pool, "2M", 8, "small/a");
    after_the_first_step(
        &pool,
        "zfs create -V 1M -o refreservation=3M small/vol; zpool sync small",
    );
    pool.coppice(&target(&pool, "small", 2))
        .run()
        .exits(0)
        .prints("3 destroyed");

    let (mut receiver, rest) = start_receive(&pool, "small/in");
    let prune = target(&pool, "small", 1);
    after_the_first_step(
        &pool,
        "touch stepped; until [ -e received ]; do sleep 0.2; done; zpool sync small",
    );
    let ran = thread::scope(|scope| {
        let pass = scope.spawn(|| pool.coppice(&prune).run());
        eventually("the first step", || pool.path("stepped").exists());
        receiver
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&rest[..4 << 20])
            .unwrap();
        pool.write("received", "");
        pass.join().unwrap()
    });
    receiver.wait().unwrap();
    assert!(!ran.exits(0).stderr.contains("free-space-short"));
    assert_eq!(pool.versions("small/a"), "@s7 @s8");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_freeing_is_no_room_under_a_quota_and_is_reported_if_it_does_not_drain() {
    const FREES: &str = "/sys/module/zfs/parameters/zfs_free_bpobj_enabled";
    let pool = real_pool("");
    pool.shell("zfs create small/a; zfs create small/other")
        .exits(0);
    history(&pool, "2M", 4, "small/a");
    history(&pool, "16M", 1, "small/other");
    pool.shell(&format!(
        "zfs set quota=20M small/a; echo 0 >{FREES}; zfs destroy small/other@s1"
    ))
    .exits(0);
    let for_quota = pool.coppice(&target(&pool, "small/a", 3)).run();
    let for_pool = pool.coppice(&target(&pool, "small", 3)).run();
    pool.shell(&format!("echo 1 >{FREES}")).exits(0);
    for_quota.exits(0).prints("2 destroyed");
    for_pool
        .complains("that it is freeing do not shrink")
        .prints("0 destroyed");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_an_interrupted_receive_is_named_as_what_takes_the_space() {
    let pool = real_pool("");
    let (mut receiver, _) = start_receive(&pool, "small/in");
    receiver.wait().unwrap();
    pool.coppice(&target(&pool, "small", 1))
        .run()
        .exits(3)
        .complains("Most is used by an unfinished receive into small/in (");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_quota_is_relieved_under_a_checkpoint() {
    let pool = real_pool("");
    pool.zfs("create small/a");
    history(&pool, "2M", 4, "small/a");
    pool.shell("zfs set quota=20M small/a; zpool checkpoint small")
        .exits(0);
    pool.coppice(&target(&pool, "small/a", 3)).run().exits(0);
    assert_eq!(pool.versions("small/a"), "@s3 @s4");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_checkpoint_that_holds_most_of_the_pool_does_not_pass_for_a_small_pool() {
    let pool = real_pool("");
    pool.shell(
        "head -c 16M /dev/zero >/small/f; zpool sync small; zpool checkpoint small; rm /small/f",
    )
    .exits(0);
    pool.coppice(&target(&pool, "small", 8))
        .run()
        .exits(3)
        .complains("zpool checkpoint -d");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_dataset_just_beyond_its_reservation_keeps_what_the_others_can_make_up_for() {
    let pool = real_pool("");
    pool.shell("zfs create small/a; zfs create small/m")
        .exits(0);
    history(&pool, "2M", 3, "small/a small/m");
    pool.shell(
        "zpool sync small; zfs set reservation=$(($(zfs list -Hpo used small/a) - 100000)) small/a",
    )
    .exits(0);
    let prune = target(&pool, "small", 3).replace("small -r", "small/a small/m");
    pool.coppice(&prune).run().exits(0);
    assert_eq!(
        [pool.versions("small/a"), pool.versions("small/m")],
        ["@s1 @s2 @s3", "@s3"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_quota_is_relieved_as_far_as_its_refquota_in_a_dry_run_too() {
    let pool = real_pool("");
    pool.zfs("create small/a");
    history(&pool, "2M", 5, "small/a");
    pool.zfs("set quota=12M refquota=5M small/a");
    let prune = target(&pool, "small/a", 8);
    for mode in ["--dry-run", ""] {
        let ran = pool
            .coppice(&format!("{prune} --json {mode}"))
            .run()
            .exits(0);
        assert_eq!(ran.listed("destroy"), ["small/a@s1", "small/a@s2"]);
    }
}
