//! A dataset that cannot take its turn does not pass its share on to the others.

use super::{MIB, count, prune, stand_in_with};
use crate::memory::age_memory_by;
use crate::support::{DAY, HOUR, Pool, Run, Server};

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
    pool.before_each_call(
        "case \"$*\" in *snapshots_changed*) zfs \"$@\" | grep -v tank/b; echo 'cannot iterate filesystems: I/O error' >&2; exit;; esac",
    );
    assert_eq!(left_beside_another_dataset(&pool, "exclude: []", 3), 10);
    assert_eq!(left_beside_another_dataset(&pool, "exclude: tank/b", 1), 7);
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

/// `tank/old` has the oldest history of the pool, which is 20 MiB short of 90.
fn beside_an_older_dataset() -> Pool {
    let pool = stand_in_with(10);
    pool.zfs("create tank/old");
    for number in 1..=3 {
        pool.snapshot(&format!("tank/old@s{number}"), (30 - number) * DAY);
    }
    pool.zfs(&format!("set standin:bytes={} tank/old", 10 * MIB));
    pool
}

#[test]
fn a_replica_that_does_not_answer_holds_the_others_back_and_is_red_once_that_lasts() {
    let pool = beside_an_older_dataset();
    pool.shell("zfs create usb; zfs send -R tank/old@s3 | zfs recv usb/old")
        .exits(0);
    let job = "all_snapshots: true, policy: latest99, free_space: 90M, minimum_policy: latest1";
    let config = format!(
        "jobs: [{{name: a, datasets: tank/a, {job}}}, \
         {{name: old, datasets: tank/old, replicas: [{{dataset: usb/old, zfs: env zfs}}], {job}}}]"
    );
    let pass = || pool.agent("--once", &config).run();
    pool.before_each_call("case \"$*\" in *usb/old*) echo 'ssh: no route' >&2; exit 255;; esac");
    pass()
        .exits(0)
        .complains("gives up nothing while tank/old cannot take its turn");
    age_memory_by(&pool, HOUR);
    pass().exits(3).complains("It has been in doubt since");

    pool.before_each_call("");
    pass().exits(0);
    assert_eq!(
        (count(&pool), pool.versions("tank/old").as_str()),
        (10, "@s3")
    );
}

#[test]
fn a_dataset_that_is_refused_holds_the_others_back() {
    let pool = beside_an_older_dataset();
    let job = "all_snapshots: true, free_space: 90M, minimum_policy: latest1";
    let config = format!(
        "jobs: [{{name: a, datasets: tank/a, policy: latest99, {job}}}, \
         {{name: old, datasets: tank/old, policy: latest1, min_age: 99d, {job}}}]"
    );
    pool.agent("--once", &config)
        .run()
        .exits(3)
        .complains("tank/old cannot take its turn");
    assert_eq!(count(&pool), 10);
}

#[test]
fn a_snapshot_that_is_being_sent_keeps_its_turn() {
    let pool = stand_in_with(10);
    let pass = || prune(&pool, "--free-space 120M --minimum-policy latest1").exits(0);
    let sending = pool.start_sending("tank/a@auto_000000");
    for _ in 0..4 {
        pass().complains("a snapshot whose turn it is could not go");
    }
    assert_eq!(count(&pool), 10);
    drop(sending);
    pass().prints("2 destroyed");
}

#[test]
fn a_snapshot_that_could_not_go_for_a_quota_keeps_its_turn_for_the_pool() {
    let pool = stand_in_with(10);
    pool.zfs(&format!("set standin:quota={} tank/a", 199 * MIB));
    pool.create("tank/b", 1);
    let _sending = pool.start_sending("tank/a@auto_000000");
    prune(&pool, "--free-space 105M --minimum-policy latest1")
        .exits(0)
        .complains("tank has");
    assert_eq!(count(&pool), 10);
}

#[test]
fn nothing_goes_in_place_of_a_snapshot_that_the_policy_condemns_and_that_stayed() {
    let pool = beside_an_older_dataset();
    let job = "all_snapshots: true, free_space: 80M, minimum_policy: latest1";
    let config = format!(
        "jobs: [{{name: a, datasets: tank/a, policy: latest99, {job}}}, \
         {{name: old, datasets: tank/old, policy: latest2, {job}}}]"
    );
    let pass = || pool.agent("--once", &config).run().exits(0);
    let sending = pool.start_sending("tank/old@s1");
    pass().complains("tank/old cannot take its turn: a snapshot that its policy condemns");
    drop(sending);
    pass();
    assert_eq!(
        (count(&pool), pool.versions("tank/old").as_str()),
        (10, "@s2 @s3")
    );
}

#[test]
fn a_dataset_that_is_refused_holds_back_no_target_above_its_own() {
    let pool = beside_an_older_dataset();
    let job = "all_snapshots: true, minimum_policy: latest1";
    let config = format!(
        "jobs: [{{name: a, datasets: tank/a, policy: latest99, free_space: 90M, {job}}}, \
         {{name: old, datasets: tank/old, policy: latest1, min_age: 99d, free_space: 50M, {job}}}]"
    );
    pool.agent("--once", &config).run().exits(3);
    assert_eq!(count(&pool), 8);
}
