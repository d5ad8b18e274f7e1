//! Pruning to a free-space target.

use crate::support::{DAY, Pool, Ran, Run, Server};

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
fn the_commands_grow_with_the_logarithm_of_the_expendable_snapshots() {
    let commands = |days: i64| {
        let pool = stand_in_with(days);
        prune(
            &pool,
            &format!(
                "--free-space {}M --minimum-policy latest1 --zfs 'env zfs' --batch-size 1000",
                100 + 5 * days
            ),
        )
        .exits(0)
        .prints(&format!("{0} kept, {0} destroyed", days / 2));
        pool.calls("").len()
    };
    // Three binary searches, each 5 steps longer.
    let (few, many) = (commands(32), commands(1024));
    assert!(many <= few + 3 * 5 + 2, "{few} and {many}");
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
        "given up for space: tank is 200.0 MiB short of its target; with 2 others of its dataset, it should free 30.0 MiB"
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
    pool.coppice(&format!("prune tank/a {policy} --replica usb/a --min-age 30h --free-space 1T --minimum-policy latest1"))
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
        .prints("0 destroyed, 2 waiting");
    pass("--free-space 120M --minimum-policy latest7 --accept-policy")
        .exits(0)
        .prints("2 destroyed");
    pass("--free-space 130M --minimum-policy latest7")
        .exits(0)
        .prints("0 destroyed, 1 waiting");

    // The pool fills while a slip in the minimum waits.
    pool.zfs(&format!("set standin:size={} tank", 100 * MIB));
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
fn no_dataset_gives_history_in_place_of_one_that_cannot_be_listed() {
    let pool = stand_in_with(10);
    pool.create_with_data("tank/b", 3);
    pool.damage("tank/b@s2");
    pool.coppice("prune tank -r --all-snapshots --policy latest99 --free-space 120M --minimum-policy latest1 --accept-policy")
        .run()
        .complains("gives up nothing until that is mended");
    assert_eq!(count(&pool), 10);
}

/// Runs the agent on `tank/a` and `tank/b`, 20 MiB short of the target, and gives what is left of `tank/a`.
fn left_beside_another_dataset(pool: &Pool, keys: &str, exit: i32) -> usize {
    let server = Server::start("");
    let job = "name: j, datasets: tank<, all_snapshots: true, policy: latest99, free_space: 120M, minimum_policy: latest1";
    let config = format!("server: {}\njobs: [{{{job}, {keys}}}]", server.url());
    pool.agent("--once", &config).run().exits(exit);
    count(pool)
}

#[test]
fn no_dataset_gives_history_in_place_of_one_that_cannot_be_decided() {
    let pool = stand_in_with(10);
    pool.create("tank/b", 3);
    pool.zfs("set coppice:policy=typo tank/b");
    assert_eq!(
        left_beside_another_dataset(&pool, "policy_property: true", 3),
        10
    );
}

#[test]
fn no_dataset_gives_history_in_place_of_one_that_the_survey_missed() {
    let pool = stand_in_with(10);
    pool.create("tank/b", 3);
    pool.zfs("set standin:bytes=0 tank/b");
    pool.before_each_call(
        "case \"$*\" in *snapshots_changed*) zfs \"$@\" | grep -v tank/b; echo 'cannot iterate filesystems: I/O error' >&2; exit;; esac",
    );
    assert_eq!(left_beside_another_dataset(&pool, "exclude: []", 3), 10);
    assert_eq!(left_beside_another_dataset(&pool, "exclude: tank/b", 1), 8);
}

#[test]
fn no_dataset_gives_history_in_place_of_one_whose_destroys_fail() {
    let pool = stand_in_with(10);
    pool.zfs("create tank/b");
    for number in 1..=3 {
        pool.snapshot(&format!("tank/b@s{number}"), (30 - number) * DAY);
    }
    pool.zfs(&format!("set standin:bytes={} tank/b", 10 * MIB));
    pool.before_each_call(
        "case \"$*\" in *-nvp*) ;; destroy*tank/b*) echo 'cannot destroy snapshots: permission denied' >&2; exit 1;; esac",
    );
    pool.coppice("prune tank -r --all-snapshots --policy latest99 --free-space 90M --minimum-policy latest1 --channel-programs false")
        .run()
        .exits(3)
        .complains("gives up nothing until that is mended");
    assert_eq!(count(&pool), 10);
}

#[test]
fn a_dataset_that_is_left_out_new_or_gone_does_not_keep_the_others_from_giving() {
    for (keys, meanwhile) in [
        ("by_property: 'local:prune!=no'", "true"),
        ("exclude: []", "zfs create tank/new"),
        ("exclude: []", "zfs destroy tank/b"),
    ] {
        let pool = stand_in_with(10);
        pool.shell("zfs create tank/b; zfs set local:prune=no tank/b")
            .exits(0);
        pool.before_each_call(&format!(
            "case \"$*\" in *'-d 1'*) rm \"$POOL/hook\"; {meanwhile};; esac"
        ));
        assert_eq!(
            left_beside_another_dataset(&pool, keys, 0),
            8,
            "{meanwhile}"
        );
    }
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

/// Prunes `small` until `limit` has so many more MiB available than it has now.
fn target(pool: &Pool, limit: &str, more: i64) -> String {
    pool.shell("zpool sync small").exits(0);
    let available: i64 = pool
        .zfs(&format!("list -Hp -o available {limit}"))
        .trim()
        .parse()
        .unwrap();
    format!(
        "prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space {}B",
        available + more * MIB
    )
}

fn four_snapshots(pool: &Pool, options: &str) {
    pool.zfs(&format!("create {options} small/a"));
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
    pool.coppice(&target(&pool, "small", 50))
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
    pool.zfs("create -o refquota=5M small/other");
    snapshot_with_data(&pool, "small/other@s1", 9);
    pool.shell("rm /small/other/data").exits(0);
    snapshot_with_data(&pool, "small/other@s2", 8);
    four_snapshots(&pool, "-o quota=20M");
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
    four_snapshots(&pool, "");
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
fn real_zfs_deduplicated_data_costs_one_step_and_no_more_in_later_passes() {
    let pool = real_pool("-O dedup=on");
    four_snapshots(&pool, "");
    let prune = target(&pool, "small", 10);
    for _ in 0..2 {
        pool.coppice(&prune)
            .run()
            .exits(3)
            .complains("that ZFS promised, so no more is");
        assert_eq!(pool.versions("small/a"), "@s2 @s3 @s4");
    }
    pool.coppice("status")
        .run()
        .exits(3)
        .prints("--accept-policy");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_pool_that_is_completely_full_reaches_its_target_and_records_that() {
    let pool = real_pool("");
    four_snapshots(&pool, "");
    pool.shell("cat /dev/zero >/small/fill || true; zpool sync small; cat /dev/zero >>/small/fill || true; ! mkdir /small/x").exits(0);
    pool.coppice("prune small -r --prefix s --policy latest9 --minimum-policy latest1 --free-space 2M --state-dir /small/state")
        .run()
        .exits(0);
    let available: i64 = pool
        .zfs("list -Hp -o available small")
        .trim()
        .parse()
        .unwrap();
    assert!(
        available > MIB && pool.versions("small/a").ends_with("@s3 @s4"),
        "{available}"
    );
    pool.coppice("log --state-dir /small/state")
        .run()
        .exits(0)
        .prints("small/a@s1  job prune: given up for space");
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
