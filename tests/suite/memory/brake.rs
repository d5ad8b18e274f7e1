//! The brake counts the days lost over several passes.

use chrono::Utc;
use coppice_proto::v1::decide_stream_response::Result as Answer;

use super::{count, days_ago, prune};
use crate::support::{DAY, FakeServer, Pool};

on_both_pools!(
    days_lost_in_several_passes_count_together,
    not_replicated_may_catch_up_after_a_week,
);

fn days_lost_in_several_passes_count_together(pool: &Pool) {
    pool.zfs("create tank/a");
    days_ago(pool, "tank/a", 0..16);
    prune(pool, "--policy latest9").exits(0);
    prune(pool, "--policy latest5")
        .exits(3)
        .complains("has lost 7 already in the last 24 hours");
    assert_eq!(count(pool), 9);
    prune(pool, "--policy latest5 --allow-mass-destroy").exits(0);
    prune(pool, "--policy latest3").exits(0);
    assert_eq!(count(pool), 3, "consent clears the count");
}

#[test]
fn a_server_that_lies_a_little_in_each_pass_sets_off_the_brake() {
    let pool = Pool::with_days(60);
    let server = FakeServer::start(|_, mut answer| {
        if let Some(Answer::Response(response)) = &mut answer.result {
            let nearly_half = (response.keep.len() - 1) / 2;
            response.destroy = response.keep.drain(..nearly_half).collect();
        }
        Some(Ok(answer))
    });
    for status in [0, 3, 3, 3] {
        prune(&pool, &format!("--policy latest60 --server {}", server.url)).exits(status);
    }
    assert_eq!(count(&pool), 31);
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_weekly_run_is_steady_and_an_outage_or_a_clock_jump_is_not() {
    let pool = Pool::real();
    pool.zfs("create tank/a");
    let now = Utc::now().timestamp();
    let take = |days: std::ops::Range<i64>| {
        days.for_each(|day| pool.snapshot_at(&format!("tank/a@d{day}"), now + day * DAY - 60))
    };
    let run_on = |day: i64, policy: &str| {
        pool.days_later(day, || prune(&pool, &format!("--policy '{policy}'")))
    };
    take(0..3);
    run_on(2, "--keep-daily 3").exits(0);
    for week in 0..2 {
        take(3 + 7 * week..10 + 7 * week);
        run_on(9 + 7 * week, "--keep-daily 3")
            .exits(0)
            .prints("3 kept, 7 destroyed");
    }

    take(17..25);
    run_on(24, "days14").exits(0).prints("11 kept");
    run_on(400, "days14").exits(3).complains("the brake holds");
    take(200..203);
    run_on(202, "days14")
        .exits(3)
        .complains("11 of the 14 days");
}

#[test]
fn new_days_make_up_for_neither_a_tighter_policy_nor_a_backlog() {
    let pool = Pool::stand_in();
    pool.zfs("create tank/a");
    days_ago(&pool, "tank/a", 20..23);
    prune(&pool, "--policy '--keep-daily 30'").exits(0);
    days_ago(&pool, "tank/a", 7..20);
    prune(&pool, "--policy '--keep-daily 3'").exits(3);
    prune(&pool, "--policy '--keep-daily 3' --allow-mass-destroy").exits(0);
    // These arrive at once, as by `zfs send -I`.
    days_ago(&pool, "tank/a", 0..7);
    prune(&pool, "--policy '--keep-daily 3'")
        .exits(3)
        .complains("7 of the 10 days");
}

fn not_replicated_may_catch_up_after_a_week(pool: &Pool) {
    pool.zfs("create tank/a");
    let cursor = |day: i64| format!("tank/a#zrepl_CURSOR_G_{day}_J_push");
    let pass = || prune(pool, "--policy 'rules: [last: 2, not_replicated: {}]'").exits(0);
    days_ago(pool, "tank/a", 0..11);
    pool.zfs(&format!("bookmark tank/a@d10 {}", cursor(10)));
    pass().prints("0 destroyed");
    pool.shell(&format!(
        "zfs bookmark tank/a@d0 {}; zfs destroy {}",
        cursor(0),
        cursor(10)
    ))
    .exits(0);
    pass().prints("9 destroyed");
}

#[test]
fn a_refusal_ends_with_the_code_by_which_the_manual_lists_it() {
    prune(&Pool::with_days(30), "--policy latest7")
        .exits(3)
        .complains(" [brake]\n");
}

const DENIED: &str = "case $1 in program | destroy) echo 'cannot destroy snapshots: permission denied' >&2; exit 1;; esac";

#[test]
fn days_that_did_not_go_are_not_lost_however_the_pass_ended() {
    let killed = "case $1 in program | destroy) kill -9 $PPID; exit;; esac";
    for hook in [DENIED, killed] {
        let pool = Pool::with_days(30);
        pool.before_each_call(hook);
        for _ in 0..3 {
            assert_ne!(prune(&pool, "--policy latest20").status, Some(3));
        }
        assert_eq!(count(&pool), 30);
        pool.before_each_call("");
        prune(&pool, "--policy latest20").exits(0);
        prune(&pool, "--policy latest14")
            .exits(3)
            .complains("has lost 10 already");
    }
}

#[test]
fn a_pass_that_stops_halfway_has_lost_only_what_went() {
    let pool = Pool::with_days(30);
    pool.before_each_call(
        "case $1 in program | destroy) [ -e \"$POOL/once\" ] && { kill -9 $PPID; exit; }; touch \"$POOL/once\";; esac",
    );
    prune(&pool, "--policy latest20 --batch-size 4");
    assert_eq!(count(&pool), 26);
    pool.before_each_call("");
    prune(&pool, "--policy latest10")
        .exits(3)
        .complains("has lost 4 already");
}

#[test]
fn consent_that_came_to_nothing_does_not_cover_the_next_pass() {
    let pool = Pool::with_days(12);
    prune(&pool, "--policy latest12").exits(0);
    pool.before_each_call(DENIED);
    prune(&pool, "--policy latest3 --allow-mass-destroy").exits(1);
    pool.before_each_call("");
    prune(&pool, "--policy latest3").exits(3);
}

#[test]
fn the_brake_speaks_of_replication_where_no_replica_is_named() {
    let pool = Pool::with_days(30);
    pool.shell("zfs send -R tank/a@auto_000000 | zfs recv -u tank/copy")
        .exits(0);
    for (flags, cautions) in [("", true), ("--replica tank/copy", false)] {
        let ran = prune(&pool, &format!("--policy latest7 {flags}")).exits(3);
        assert_eq!(ran.stderr.contains("No replica is named"), cautions);
    }
}
