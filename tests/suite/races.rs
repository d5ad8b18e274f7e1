//! The pool changes between the listing and the destroy.

use crate::support::{Pool, Process, Run, eventually};

/// `env` makes the stand-in try a channel program, whoever runs the tests.
const PATHS: [(&str, &str); 2] = [
    ("tank/atomic", "--zfs 'env zfs'"),
    ("tank/by_name", "--channel-programs false"),
];

on_both_pools!(
    a_zfs_that_does_its_work_and_then_fails_is_not_logged_as_idle,
    a_dataset_pinned_after_the_listing_keeps_its_bookmarks,
    a_received_off_does_not_hide_a_pin_that_is_set_after_the_listing,
    what_changed_after_the_listing_survives_and_the_rest_of_its_batch_goes,
    nothing_goes_once_the_newest_kept_snapshot_has,
    a_busy_snapshot_blocks_no_other
);

fn what_changed_after_the_listing_survives_and_the_rest_of_its_batch_goes(pool: &Pool) {
    for (dataset, flags) in PATHS {
        pool.create(dataset, 8);
        pool.shell(&format!(
            "for s in s1 s2 s8; do zfs bookmark {dataset}@$s {dataset}#$s; done"
        ))
        .exits(0);
        pool.after_the_listing(&format!(
            "d={dataset}; zfs destroy $d@s2; zfs snapshot $d@s2; zfs hold x $d@s3; zfs clone $d@s4 ${{d}}_clone
            zfs set coppice:protect=on $d@s5; zfs destroy $d@s6; zfs destroy $d#s2; zfs bookmark $d@s2 $d#s2"
        ));
        pool.forget_calls();
        let ran = pool
            .coppice(&format!(
                "prune {dataset} --policy latest1 --prefix s --keep-bookmarks 1 --json {flags}"
            ))
            .run()
            .exits(0);
        assert_eq!(pool.versions(dataset), "@s3 @s4 @s5 @s8 @s2 #s2 #s8");
        assert_eq!(
            ran.listed("destroy"),
            ["#s1", "@s1", "@s7"].map(|name| format!("{dataset}{name}"))
        );
        let json = ran.json();
        let whys: Vec<_> = json["spared"]
            .as_array()
            .unwrap()
            .iter()
            .map(|spared| spared["why"].as_str().unwrap().split(' ').next().unwrap())
            .collect();
        assert_eq!(whys, ["the", "held", "cloned", "pinned", "it", "the"]);
        assert_eq!(
            (pool.calls("program").len(), pool.calls("destroy -vp").len()),
            if dataset == "tank/atomic" {
                (1, 0)
            } else {
                (0, 1)
            }
        );
    }
}

fn nothing_goes_once_the_newest_kept_snapshot_has(pool: &Pool) {
    for (dataset, flags) in PATHS {
        pool.create(dataset, 3);
        pool.after_the_listing(&format!("zfs destroy {dataset}@s3"));
        pool.coppice(&format!(
            "prune {dataset} --policy latest1 --prefix s {flags}"
        ))
        .run()
        .exits(0)
        .prints("the newest kept snapshot went after the listing");
        assert_eq!(pool.versions(dataset), "@s1 @s2");
    }
}

fn a_busy_snapshot_blocks_no_other(pool: &Pool) {
    for (dataset, flags) in PATHS {
        pool.zfs(&format!("create {dataset}"));
        if pool.is_real {
            pool.shell(&format!("head -c 2M /dev/urandom >/{dataset}/data"))
                .exits(0);
        }
        (1..=5)
            .for_each(|number| pool.snapshot(&format!("{dataset}@s{number}"), 600 - 60 * number));
        // A send into a pipe that nobody drains. A mounted snapshot is busy only to a channel program.
        let script = match pool.is_real {
            true => format!(
                "ls /{dataset}/.zfs/snapshot/s4/data; zfs send {dataset}@s2 | (head -c 100000 >/dev/null; echo sending; until [ -e done ]; do sleep 1; done)"
            ),
            false => format!("zfs set standin:busy=on {dataset}@s2; echo sending"),
        };
        let mut sender = Process::start(pool.equip(
            std::process::Command::new("/bin/sh").args(["-c", &script]),
            "raw",
        ));
        sender.logs("sending", 1);
        let ran = pool
            .coppice(&format!(
                "prune {dataset} --policy latest1 --prefix s {flags}"
            ))
            .run();
        pool.write("done", "");
        eventually("the send ends", || !sender.is_running());
        std::fs::remove_file(pool.path("done")).unwrap();
        ran.exits(0)
            .prints(&format!("spared  {dataset}@s2"))
            .prints("3 destroyed, 1 left alone");
        assert_eq!(pool.versions(dataset), "@s2 @s5");
    }
}

fn a_zfs_that_does_its_work_and_then_fails_is_not_logged_as_idle(pool: &Pool) {
    // The greeting must not pass for a refusal, after which nothing would have been done.
    pool.before_each_call(
        "case $1 in program | destroy)
            echo 'Could not chdir to home directory /home/x: Permission denied' >&2; zfs \"$@\"; exit 255;;
        esac",
    );
    for (dataset, flags) in PATHS {
        pool.create(dataset, 3);
        pool.coppice(&format!(
            "prune {dataset} --policy latest1 --prefix s {flags}"
        ))
        .run()
        .exits(1);
        assert_eq!(pool.versions(dataset), "@s3");
    }
    assert!(
        pool.audit("outcome")
            .iter()
            .map(|record| &record["outcome"])
            .eq(["unknown"; 4].iter())
    );
}

fn a_dataset_pinned_after_the_listing_keeps_its_bookmarks(pool: &Pool) {
    pool.create("tank/a", 2);
    pool.shell("zfs bookmark tank/a@s1 tank/a#s1; zfs bookmark tank/a@s2 tank/a#s2")
        .exits(0);
    pool.after_the_listing("zfs set coppice:protect=on tank/a");
    pool.coppice("prune tank/a --policy latest1 --prefix s --keep-bookmarks 1")
        .run()
        .exits(0)
        .prints("2 left alone");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 #s1 #s2");
}

fn a_received_off_does_not_hide_a_pin_that_is_set_after_the_listing(pool: &Pool) {
    pool.create("tank/source", 3);
    pool.zfs("set coppice:protect=off tank/source");
    for (vault, flags) in PATHS {
        pool.shell(&format!(
            "zfs create {vault}; zfs send -R tank/source@s3 | zfs recv -u {vault}/copy"
        ))
        .exits(0);
        let prune = |policy: &str| {
            let command = format!("prune {vault}/copy --policy {policy} --prefix s {flags}");
            pool.coppice(&command).run().exits(0)
        };
        prune("latest2").prints("1 destroyed");
        pool.after_the_listing(&format!("zfs set coppice:protect=on {vault}"));
        prune("latest1").prints("pinned after the listing");
        assert_eq!(pool.versions(&format!("{vault}/copy")), "@s2 @s3");
    }
}

#[test]
fn a_received_off_does_not_hide_a_pin_that_is_set_in_the_middle_of_a_batch_by_name() {
    let pool = Pool::stand_in();
    pool.create("tank/source", 2);
    pool.shell(
        "zfs set coppice:protect=off tank/source; zfs create tank/vault
        for copy in a b; do zfs send -R tank/source@s2 | zfs recv -u tank/vault/$copy; done",
    )
    .exits(0);
    pool.before_each_call("case $1 in destroy) zfs set coppice:protect=on tank/vault;; esac");
    pool.coppice("prune tank/vault -r --policy latest1 --prefix s --channel-programs false")
        .run()
        .exits(0);
    assert_eq!(pool.versions("tank/vault/a"), "@s2");
    assert_eq!(pool.versions("tank/vault/b"), "@s1 @s2");
}

#[test]
fn a_snapshot_that_goes_just_before_its_destroy_is_not_logged_as_destroyed() {
    for (snapshots, expected) in [(3, vec!["gone", "destroyed"]), (2, vec!["unknown"])] {
        let pool = Pool::stand_in();
        pool.create("tank/a", snapshots);
        pool.before_each_call("case $1 in destroy) zfs destroy tank/a@s1;; esac");
        pool.coppice("prune tank/a --policy latest1 --prefix s --channel-programs false")
            .run();
        let records = pool.audit("outcome");
        let outcomes: Vec<_> = records.iter().map(|record| &record["outcome"]).collect();
        assert_eq!(outcomes, expected);
    }
}

#[test]
fn in_a_list_that_is_short_for_its_dataset_a_snapshot_that_has_just_gone_counts_as_destroyed() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 9);
    pool.before_each_call("case $1 in destroy) zfs destroy tank/a@s1;; esac");
    pool.coppice("prune tank/a --policy latest7 --prefix s --channel-programs false")
        .run()
        .exits(0)
        .prints("7 kept, 2 destroyed");
    assert_eq!(pool.calls("destroy"), ["destroy tank/a@s1,s2"]);
}
