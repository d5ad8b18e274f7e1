//! `coppice prune`, judged by what exists afterwards.

use std::{collections::BTreeSet, os::unix::process::CommandExt};

use chrono::Utc;

use crate::support::{DAY, HOUR, Pool, Run, Server};

on_both_pools!(
    the_old_manuals_grid_thins_a_pool_through_a_server,
    a_name_with_a_blank_is_one_name,
    the_brake_holds_after_a_long_gap,
);

fn the_old_manuals_grid_thins_a_pool_through_a_server(pool: &Pool) {
    let server = Server::start("");
    pool.shell("zfs create tank/fs; zfs create -V 1M tank/fs/vol")
        .exits(0);
    // In minutes. The buckets end at 60, then every 60 up to 1500, then every 1440.
    for age in [
        400_000, 390_000, 380_000, 2800, 2000, 1600, 110, 70, 50, 20, 0,
    ] {
        pool.snapshot(
            &format!("tank/fs@zrepl_{age} tank/fs/vol@zrepl_{age}"),
            60 * age + HOUR,
        );
        if age == 2000 {
            pool.snapshot("'tank/fs@before upgrade'", 60 * age);
        }
    }
    let set_up = "zfs hold keep tank/fs@zrepl_390000; zfs clone tank/fs@zrepl_380000 tank/clone
        zfs bookmark tank/fs@zrepl_400000 tank/fs#zrepl_CURSOR_G_01_J_push; zfs bookmark tank/fs@zrepl_400000 tank/fs#mine
        for age in 2800 110 50 20; do zfs bookmark tank/fs@zrepl_$age tank/fs#zrepl_$age; done";
    pool.shell(set_up).exits(0);
    pool.write(
        "policy.yml",
        "policy: grid\ngrid: 1x1h(keep=all) | 24x1h | 35x1d | 6x30d\nkeep_bookmarks: 2\nsnapshot_prefix: zrepl_\n",
    );
    let prune = |flags: &str| {
        pool.coppice(&format!(
            "prune tank/fs -r --policy-file policy.yml --json --server {} {flags}",
            server.url()
        ))
        .run()
        .exits(0)
    };

    let before = pool.everything();
    let predicted = prune("--dry-run --estimate");
    assert_eq!(pool.everything(), before);
    assert!(predicted.json()["estimatedBytes"].is_u64() && pool.audit("intent").is_empty());

    let real = prune("");
    assert_eq!(real.listed("destroy"), predicted.listed("destroy"));
    let kept = "@zrepl_390000 @zrepl_380000 @zrepl_2800 @before upgrade @zrepl_110 @zrepl_50 @zrepl_20 @zrepl_0 #mine #zrepl_20 #zrepl_50 #zrepl_CURSOR_G_01_J_push";
    assert_eq!(pool.versions("tank/fs"), kept);
    assert_eq!(
        pool.versions("tank/fs/vol"),
        "@zrepl_2800 @zrepl_110 @zrepl_50 @zrepl_20 @zrepl_0"
    );
    let after = pool.everything();
    let gone: BTreeSet<_> = before
        .lines()
        .filter(|line| !after.contains(line))
        .collect();
    for event in ["intent", "outcome"] {
        let records = pool
            .audit(event)
            .iter()
            .map(|record| {
                format!(
                    "{}\t{}",
                    record["name"].as_str().unwrap(),
                    record["guid"].as_str().unwrap()
                )
            })
            .collect::<BTreeSet<_>>();
        assert!(records.iter().eq(&gone), "{event}");
    }
    assert!(
        pool.audit("intent")
            .iter()
            .all(|record| record["reasons"][0]["kind"].is_string())
    );

    pool.forget_calls();
    assert_eq!(prune("").listed("destroy"), [""; 0]);
    assert_eq!(
        (pool.everything(), pool.calls("").len()),
        (after, pool.calls("list").len())
    );
}

fn a_name_with_a_blank_is_one_name(pool: &Pool) {
    pool.shell("zfs create tank/TV; zfs create 'tank/TV Shows'")
        .exits(0);
    pool.snapshot("tank/TV@old", 9 * HOUR);
    pool.snapshot("tank/TV@new", 8 * HOUR);
    // As ssh does, it hands its arguments to a shell.
    let ssh = pool.write("ssh", "shift; exec sh -c \"$*\"");
    for (round, flags) in [
        "",
        "--channel-programs false",
        &format!("--zfs 'sh {} nas zfs'", ssh.display()),
    ]
    .iter()
    .enumerate()
    {
        pool.snapshot("'tank/TV Shows@old'", 7 * HOUR);
        pool.snapshot("'tank/TV Shows@x -r'", 6 * HOUR);
        pool.snapshot(&format!("'tank/TV Shows@new{round}'"), HOUR);
        pool.coppice(&format!(
            "prune 'tank/TV Shows' --policy latest1 --all-snapshots {flags}"
        ))
        .run()
        .exits(0)
        .prints("destroyed  tank/TV Shows@old  ");
        assert_eq!(
            (pool.versions("tank/TV Shows"), pool.versions("tank/TV")),
            (format!("@new{round}"), "@old @new".into())
        );
    }
}

fn the_brake_holds_after_a_long_gap(pool: &Pool) {
    pool.zfs("create tank/a");
    (0..10).for_each(|day| pool.snapshot(&format!("tank/a@d{day}"), (190 - day) * DAY));
    pool.snapshot("tank/a@late", DAY);
    let prune = |flags: &str| {
        pool.coppice(&format!(
            "prune tank/a --policy 14x1d --all-snapshots {flags}"
        ))
        .run()
    };
    for flags in ["", "--dry-run"] {
        prune(flags)
            .exits(3)
            .complains("10 of the 11 days")
            .complains("tank/a@d0, tank/a@d1")
            .complains("--allow-mass-destroy");
    }
    prune("--dry-run --brake-days 11")
        .exits(0)
        .prints("10 would be destroyed");
    prune("--dry-run --brake-percent 95")
        .exits(0)
        .prints("10 would be destroyed");
    assert_eq!(pool.versions("tank/a").split(' ').count(), 11);
    prune("--allow-mass-destroy").exits(0);
    assert_eq!(pool.versions("tank/a"), "@late");
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_delegated_permissions_work_without_root() {
    let pool = Pool::real();
    pool.create("tank/a", 3);
    pool.shell(
        "zfs bookmark tank/a@s1 tank/a#s1; zfs bookmark tank/a@s2 tank/a#s2; chmod 666 /dev/zfs",
    )
    .exits(0);
    let prune = || {
        pool.coppice("prune tank/a --policy latest1 --prefix s --keep-bookmarks 1")
            .uid(65_534)
            .gid(65_534)
            .run()
    };
    prune()
        .exits(1)
        .complains("permission denied")
        .prints("0 destroyed, 3 failed");
    assert_eq!(
        pool.calls("destroy -vp").len(),
        1,
        "a list that is forbidden is not split"
    );
    pool.zfs("allow nobody destroy,mount tank/a");
    prune().exits(0);
    assert_eq!(
        (pool.versions("tank/a"), pool.calls("program")),
        ("@s3 #s2".into(), vec![])
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_needs_only_the_capability_that_the_systemd_unit_leaves() {
    let pool = Pool::real();
    pool.create("tank/a", 2);
    let zfs = "setpriv --no-new-privs --bounding-set -all,+sys_admin zfs";
    pool.coppice(&format!(
        "prune tank/a --policy latest1 --prefix s --zfs '{zfs}'"
    ))
    .run()
    .exits(0);
    assert_eq!(
        (pool.versions("tank/a"), pool.calls("destroy")),
        ("@s2".into(), vec![])
    );
}

#[test]
fn a_dataset_that_is_too_large_or_too_slow_fails_alone() {
    let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
    let mut store = pool.store();
    for (dataset, count) in [
        ("tank/a", 2),
        ("tank/big", 3000),
        ("tank/slow", 2),
        ("tank/z", 2),
    ] {
        store.fill(dataset, now - count..now).unwrap();
    }
    store.save().unwrap();
    pool.before_each_call("case \"$*\" in *'-d 1'*tank/slow*) sleep 600;; esac");
    let server = Server::start("--max-request-size 64KiB");
    let arguments = format!(
        "prune tank/a tank/big tank/slow tank/z --policy latest1 --prefix auto_ --zfs-timeout 2s --server {}",
        server.url()
    );
    pool.coppice(&arguments)
        .run()
        .exits(2)
        .complains("tank/big: a request of")
        .complains("tank/slow: zfs list: timed out");
    assert_eq!(
        [pool.versions("tank/a"), pool.versions("tank/z")],
        ["@auto_000001"; 2]
    );
}

#[test]
fn bad_usage_is_refused_before_any_listing() {
    let pool = Pool::stand_in();
    for (arguments, cause) in [
        ("tank --policy latest1", "no scope"),
        ("tank --policy latest1 --prefix ''", "a value is required"),
        (
            "tank --exact --policy 'keep: [{type: last_n, count: 1, regex: ^s}]'",
            "no scope",
        ),
        (
            "tank --policy '{grid: 1x1h, snapshot_prefix: a}' --prefix b",
            "contradicts",
        ),
        (
            "tank --policy latest1 --all-snapshots --max-unreplicated 3",
            "this policy has none",
        ),
        (
            "tank@s1 --policy latest1 --all-snapshots",
            "not the name of a filesystem",
        ),
        (
            "tank/a tank/b --policy latest1 --all-snapshots --replica tank/c",
            "name one dataset",
        ),
    ] {
        pool.coppice(&format!("prune {arguments}"))
            .run()
            .exits(2)
            .complains(cause);
    }
    assert_eq!(pool.calls(""), [""; 0]);
}

#[test]
fn a_misspelt_tag_is_an_error_that_names_the_tags_seen() {
    let listing = r#"[{"name": "a", "time": 1767139200, "tags": ["prod"]}, {"name": "b", "time": 1767139201, "tags": ["db", "prod"]}]"#;
    let ran = crate::support::coppice("plan --policy '--keep-tag prdo' --output names")
        .feed(listing)
        .exits(2);
    assert_eq!(
        ran.complains("the tags seen are `db`, `prod`. Did you mean `prod`?")
            .stdout,
        ""
    );
}

#[test]
fn a_dataset_that_is_missing_or_cannot_be_listed_fails_alone() {
    let pool = Pool::stand_in();
    ["tank/a", "tank/bad", "tank/c"]
        .iter()
        .for_each(|dataset| pool.create(dataset, 3));
    // It prints the older half of the listing, and then fails.
    pool.before_each_call(
        "case \"$*\" in *'-d 1'*tank/bad*) zfs \"$@\" | grep -v s3; echo 'I/O error' >&2; exit 1;; esac",
    );
    let ran = pool
        .coppice("prune tank/a tank/bad tank/c tank/typo --policy latest1 --prefix s")
        .run()
        .exits(1);
    ran.complains("cannot open 'tank/typo'")
        .complains("tank/bad: zfs list failed (exit status: 1): I/O error");
    assert_eq!(
        ["tank/a", "tank/bad", "tank/c"].map(|dataset| pool.versions(dataset)),
        ["@s3", "@s1 @s2 @s3", "@s3"]
    );
}

#[test]
fn a_zfs_that_hangs_or_is_absent_is_a_failure() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    pool.coppice("prune tank/a --policy latest1 --prefix s --zfs ./nothing")
        .run()
        .exits(1)
        .complains("cannot run ./nothing");
    pool.before_each_call("case $1 in program | destroy) sleep 600;; esac");
    pool.coppice("prune tank/a --policy latest1 --prefix s --zfs-timeout 3s")
        .run()
        .exits(1)
        .complains("timed out");
    assert!(
        pool.audit("outcome")
            .iter()
            .map(|record| &record["outcome"])
            .eq(["unknown"; 2].iter())
    );
}

#[test]
fn an_older_zfs_without_snapshots_changed_or_programs_is_pruned() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    pool.before_each_call("case \"$*\" in *snapshots_changed* | program*) echo \"bad property list: invalid property 'snapshots_changed'\" >&2; exit 2;; esac");
    pool.coppice("prune tank/a --policy latest1 --prefix s --zfs 'env zfs'")
        .run()
        .exits(0);
    assert_eq!(
        (pool.versions("tank/a"), pool.calls("destroy")),
        ("@s3".into(), vec!["destroy -vp tank/a@s1,s2".into()])
    );
}

#[test]
fn nothing_is_destroyed_if_the_audit_log_cannot_be_written() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    pool.shell("mkfifo unread").exits(0);
    for log in ["missing/audit.jsonl", "/dev/full", "unread"] {
        pool.coppice(&format!(
            "prune tank/a --policy latest1 --prefix s --audit-log {log}"
        ))
        .run()
        .exits(1)
        .complains("cannot write the audit log");
    }
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3");
    pool.write("state/audit.jsonl", "{\"torn\": ");
    pool.coppice("prune tank/a --policy latest1 --prefix s")
        .run()
        .exits(0);
    assert_eq!(
        pool.audit("intent").len(),
        2,
        "half a line must not take the next record with it"
    );
}

#[test]
fn a_flag_that_has_no_effect_gets_a_warning() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.write("policy", "latest1");
    pool.coppice("prune tank/a --policy-file policy --job j --prefix s")
        .run()
        .exits(0)
        .complains("--job is ignored");
    pool.write(
        "agent.yaml",
        "jobs: [{name: j, datasets: tank/a, prefix: s, policy: latest1}]",
    );
    let check = |flags: &str| {
        pool.coppice(&format!("check --policy-file agent.yaml {flags}"))
            .run()
            .exits(0)
    };
    check("--dialect restic").complains("--dialect is ignored");
    assert!(!check("--job j").stderr.contains("ignored"));
}
