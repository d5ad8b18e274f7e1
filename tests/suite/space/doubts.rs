//! Steps that show no gain, and what follows from them.

use std::fs;

use super::{MIB, count, prune, stand_in_with};
use crate::{
    memory::age_memory_by,
    support::{DAY, HOUR, Pool, Ran, Run},
};

/// 32 of its 40 snapshots should meet the target of `pass`, and none frees anything.
fn deduplicated() -> Pool {
    let pool = stand_in_with(40);
    pool.zfs(&format!("set standin:available={} tank", 10 * MIB));
    pool
}

fn pass(pool: &Pool, flags: &str) -> Ran {
    prune(
        pool,
        &format!("--free-space 330M --minimum-policy latest1 {flags}"),
    )
}

#[test]
fn steps_with_no_gain_are_three_sixteenths_of_the_shortfall_at_most() {
    let pool = deduplicated();
    pass(&pool, "")
        .exits(3)
        .complains("The next pass tries again")
        .prints("2 destroyed");
    pass(&pool, "")
        .exits(3)
        .complains("It tries again from")
        .prints("2 destroyed");
    pass(&pool, "").exits(3).prints("0 destroyed");
    age_memory_by(&pool, DAY);
    pass(&pool, "").exits(3).prints("2 destroyed");
    age_memory_by(&pool, 30 * DAY);
    pass(&pool, "")
        .exits(3)
        .complains("No more goes until you run once with --retry-free-space");
    assert_eq!(count(&pool), 34);
}

#[test]
fn a_step_that_something_else_has_spoilt_is_a_warning_and_the_next_pass_goes_on() {
    let pool = stand_in_with(10);
    pool.create("tank/b", 1);
    // The pool loses as much as the step frees, and another dataset grows.
    pool.before_each_call(&format!(
        "case \"$*\" in program*) rm \"$POOL/hook\"; zfs set standin:size={} tank; zfs set standin:bytes={MIB} tank/b;; esac",
        190 * MIB
    ));
    let pass = || prune(&pool, "--free-space 115M --minimum-policy latest1").exits(0);
    pass()
        .complains("The next pass tries again")
        .prints("1 destroyed");
    pass().prints("2 destroyed");
    let memory = fs::read_to_string(pool.path("state/memory.json")).unwrap();
    assert!(
        !memory.contains("stalls") && !memory.contains("spaceDoubts"),
        "{memory}"
    );
}

#[test]
fn a_step_that_could_not_be_measured_counts_as_one_with_no_gain() {
    let pool = deduplicated();
    pool.before_each_call(
        "case \"$*\" in program*) touch stepped;; *usedbysnapshots*) if rm stepped 2>/dev/null; then exit 1; fi;; esac",
    );
    pass(&pool, "").exits(1).prints("2 destroyed");
    pass(&pool, "").exits(1).prints("2 destroyed");
    pass(&pool, "").exits(3).prints("0 destroyed");
}

#[test]
fn a_stall_is_kept_by_the_guid_of_its_pool() {
    let (stalled, healthy) = (deduplicated(), stand_in_with(40));
    let mut store = healthy.store();
    store.datasets.get_mut("tank").unwrap().guid = 2;
    store.save().unwrap();
    let shared = format!("--state-dir {}", stalled.path("state").display());
    pass(&stalled, "").exits(3);
    pass(&stalled, "").exits(3);
    pass(&healthy, &shared)
        .exits(0)
        .prints("23 destroyed")
        .complains("23 snapshots that the policy keeps");
    pass(&stalled, "").exits(3).prints("0 destroyed");
}

#[test]
fn trying_again_accepts_no_policy_and_accepting_a_policy_does_not_try_again() {
    let pool = deduplicated();
    let pass = |policy: &str, flags: &str| {
        let job = "name: j, datasets: tank/a, all_snapshots: true, policy_change_delay: 1d, free_space: 330M, minimum_policy: latest1";
        let config = format!("jobs: [{{{job}, policy: {policy}}}]");
        pool.agent(&format!("--once {flags}"), &config)
            .run()
            .exits(3)
    };
    pass("latest40", "");
    pass("latest40", "");
    pass("latest40", "--accept-policy");
    assert_eq!(count(&pool), 36);
    pass("latest20", "--retry-free-space").complains("policy-change-waiting");
    assert_eq!(count(&pool), 34);
}

#[test]
fn a_dry_run_neither_counts_as_a_try_nor_clears_one() {
    let pool = deduplicated();
    pass(&pool, "").exits(3);
    pass(&pool, "--dry-run")
        .exits(0)
        .prints("32 would be destroyed");
    pass(&pool, "").exits(3).prints("2 destroyed");
    pass(&pool, "--dry-run --retry-free-space").exits(0);
    pass(&pool, "").exits(3).prints("0 destroyed");
    pass(&pool, "--retry-free-space")
        .exits(3)
        .prints("2 destroyed");
}

#[test]
fn freeing_that_never_drains_is_reported_and_turns_red() {
    let pool = stand_in_with(10);
    pool.zfs(&format!("set standin:freeing={} tank", 50 * MIB));
    let pass = || prune(&pool, "--free-space 120M --minimum-policy latest1");
    pass()
        .exits(0)
        .complains("the 50.0 MiB that it is freeing do not shrink");
    age_memory_by(&pool, HOUR);
    pass().exits(3).complains("do not shrink");
    assert_eq!(count(&pool), 10);
}

#[test]
fn a_step_that_a_send_holds_up_in_part_is_measured_too() {
    let pool = deduplicated();
    let _sending = pool.start_sending("tank/a@auto_000000");
    for _ in 0..4 {
        pass(&pool, "").exits(3).complains("that ZFS promised");
    }
    assert_eq!(count(&pool), 38);
}

#[test]
fn steps_for_a_quota_are_judged_at_the_pool_while_that_is_nearer() {
    let pool = deduplicated();
    pool.zfs(&format!("set standin:quota={} tank/a", 410 * MIB + 1));
    for left in [38, 36, 36] {
        pass(&pool, "").exits(3).complains("most of it by tank/a");
        assert_eq!(count(&pool), left);
    }
}

#[test]
fn what_another_dataset_frees_does_not_renew_the_tries() {
    let pool = deduplicated();
    pool.create("tank/b", 2);
    pool.zfs(&format!("set standin:bytes={} tank/b", 10 * MIB));
    pass(&pool, "").exits(3);
    pool.before_each_call(&format!(
        "case \"$*\" in program*) rm \"$POOL/hook\"; zfs set standin:available={} tank;; esac",
        20 * MIB
    ));
    pool.coppice(
        "prune tank/b --all-snapshots --policy latest9 --free-space 15M --minimum-policy latest1",
    )
    .run()
    .exits(0)
    .prints("1 destroyed");
    pass(&pool, "").exits(3).complains("It tries again from");
}

/// Has ZFS's rows of space read as if at different moments: `edit` is a program for awk.
fn tear_the_listing(pool: &Pool, edit: &str) {
    pool.before_each_call(&format!(
        "case \"$*\" in program*) touch stepped;; *usedbysnapshots*) \
         zfs \"$@\" | awk -v stepped=$([ -e stepped ] && echo 1) -F '\\t' -v OFS='\\t' '{edit} {{print}}'; exit;; esac"
    ));
}

#[test]
fn a_write_during_the_listing_is_no_gain() {
    let pool = deduplicated();
    pool.zfs("create tank/b");
    // Its `used` and its live data, which the earlier row of the root does not have yet.
    tear_the_listing(&pool, r#"stepped && $1 == "tank/b" {$2 = $8 = 30000000}"#);
    pass(&pool, "").complains("showed a gain of only");
    assert_eq!(count(&pool), 38);
}

#[test]
fn a_write_under_a_quota_does_not_make_its_room_pass_for_that_of_the_pool() {
    let pool = stand_in_with(10);
    pool.shell(&format!(
        "zfs create tank/0; zfs create tank/0/w; zfs set standin:quota={} tank/0",
        10 * MIB
    ))
    .exits(0);
    // The root is at its `refquota`, and the `available` of the writer has fallen since its parent's row.
    tear_the_listing(
        &pool,
        r#"$1 == "tank" {$3 = $6 = 1000} $1 == "tank/0/w" {$3 -= 4096}"#,
    );
    pool.coppice(
        "prune tank -r --all-snapshots --policy latest99 --free-space 25% --minimum-policy latest1",
    )
    .run()
    .exits(0)
    .prints(" 0 destroyed");
}

#[test]
fn freeing_that_is_stuck_does_not_hold_up_what_is_short_beyond_it() {
    let pool = stand_in_with(10);
    pool.zfs(&format!("set standin:freeing={MIB} tank"));
    prune(&pool, "--free-space 115M --minimum-policy latest1")
        .exits(0)
        .prints("2 destroyed");
}

#[test]
fn what_others_remove_during_a_step_does_not_spoil_it() {
    // A copy that shared its blocks, and a dataset that waits in `freeing`.
    for change in [
        format!(
            "zfs set standin:bytes=0 tank/b; zfs set standin:size={} tank",
            190 * MIB
        ),
        format!("zfs set standin:freeing={} tank", 30 * MIB),
    ] {
        let pool = stand_in_with(10);
        pool.create("tank/b", 1);
        pool.zfs(&format!("set standin:bytes={} tank/b", 10 * MIB));
        pool.before_each_call(&format!(
            "case \"$*\" in program*) rm \"$POOL/hook\"; {change};; esac"
        ));
        let ran = prune(&pool, "--free-space 99M --minimum-policy latest1").exits(0);
        assert!(!ran.stderr.contains("gain"), "{}", ran.stderr);
        assert_eq!(count(&pool), 9);
    }
}

#[test]
fn a_small_write_does_not_spoil_a_small_step() {
    let pool = stand_in_with(10);
    pool.create("tank/b", 1);
    pool.zfs(&format!("set standin:bytes={} tank/a", MIB / 5));
    pool.zfs(&format!("set standin:size={} tank", 102 * MIB - MIB / 10));
    pool.before_each_call(&format!(
        "case \"$*\" in program*) rm \"$POOL/hook\"; zfs set standin:bytes={} tank/b;; esac",
        MIB / 5
    ));
    prune(&pool, "--free-space 100M --minimum-policy latest1").exits(0);
    assert_eq!(count(&pool), 8);
}

#[test]
fn a_week_of_room_ends_a_stall_only_for_the_command_that_has_its_dataset() {
    let pool = deduplicated();
    pool.create("tank/b", 2);
    let has_room = |dataset: &str| {
        let flags = "--all-snapshots --policy latest9999 --free-space 5M --minimum-policy latest1";
        pool.coppice(&format!("prune {dataset} {flags}"))
            .run()
            .exits(0);
    };
    for _ in 0..3 {
        pass(&pool, "").prints("2 destroyed");
        age_memory_by(&pool, 8 * DAY);
    }
    has_room("tank/b");
    pass(&pool, "").prints("0 destroyed");
    has_room("tank/a");
    pass(&pool, "").prints("2 destroyed");
}
