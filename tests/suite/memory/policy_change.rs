//! A change of policy waits.

use std::{fs, thread::sleep, time::Duration};

use chrono::Utc;

use super::{age_memory, count, days_ago, prune, read_memory, with_delay, write_memory};
use crate::support::{DAY, FakeServer, Pool, Ran, Run, Server, eventually};

on_both_pools!(a_slip_in_a_named_policy_waits_until_it_is_reverted_or_accepted,);

/// A server with the policy `fleet` and a floor, both of which a test can change.
struct Fleet<'p> {
    pool: &'p Pool,
    server: Server,
}

impl<'p> Fleet<'p> {
    fn new(pool: &'p Pool, policy: &str, floor: &str) -> Self {
        fs::create_dir(pool.path("policies")).unwrap();
        pool.write("policies/fleet", policy);
        pool.write("policies/short", "latest8");
        pool.write("floor", floor);
        let server = Server::from(
            Server::command("--policies policies --floor floor").current_dir(pool.path("")),
        );
        Self { pool, server }
    }

    fn change(&mut self, file: &str, text: &str) {
        let reloads = self.server.process.log().matches("reloaded").count();
        self.pool.write(file, text);
        self.server.process.logs("reloaded", reloads + 1);
    }

    fn pass(&self, flags: &str) -> Ran {
        let config = format!(
            "server: {}\njobs: [{{name: j, datasets: tank/a, all_snapshots: true, policy_name: fleet, \
             policy_property: true, policy_change_delay: 24h}}]",
            self.server.url()
        );
        self.pool
            .agent(&format!("--once {flags}"), &config)
            .run()
            .exits(0)
    }
}

fn a_slip_in_a_named_policy_waits_until_it_is_reverted_or_accepted(pool: &Pool) {
    pool.zfs("create tank/a");
    days_ago(pool, "tank/a", (0..6).map(|month| month * 32));
    let mut fleet = Fleet::new(pool, "days30,months12", "latest1");
    fleet.pass("");

    fleet.change("policies/fleet", "days30,months1");
    let waiting = |ran: Ran| {
        ran.complains("policy-change-waiting")
            .complains("--accept-policy")
    };
    waiting(fleet.pass(""));
    pool.coppice("status")
        .run()
        .exits(0)
        .prints("waiting.")
        .prints("policy-change-waiting");
    fleet
        .pass("--accept-policy --dry-run")
        .complains("would destroy");
    waiting(fleet.pass(""));

    fleet.change("policies/fleet", "days30,months12");
    assert!(!fleet.pass("").stderr.contains("policy-change"));
    assert_eq!(count(pool), 6);

    fleet.change("policies/fleet", "days30,months1");
    fleet.pass("--accept-policy");
    assert!(count(pool) <= 2);
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_second_change_starts_the_wait_again_and_time_ends_it() {
    let pool = Pool::real();
    pool.create("tank/a", 6);
    let pass = |policy: &str| {
        prune(
            &pool,
            &format!("--policy-change-delay 36h --policy {policy}"),
        )
        .exits(0)
    };
    pass("latest5");
    pass("latest2");
    pool.days_later(1, || pass("latest3").prints("2 waiting"));
    pool.days_later(2, || pass("latest3").prints("2 waiting"));
    assert_eq!(count(&pool), 5);
    pool.days_later(3, || pass("latest3").prints("2 destroyed"));
}

#[test]
fn while_a_change_waits_only_what_both_policies_destroy_goes() {
    let pool = Pool::with_days(10);
    with_delay(&pool, "latest10").exits(0);
    pool.snapshot("tank/a@new", 0);
    let ran = with_delay(&pool, "latest7 --json")
        .exits(0)
        .complains("3 versions of 1 dataset will go from 20");
    assert_eq!(ran.listed("destroy"), ["tank/a@auto_000000"]);
    assert_eq!(ran.listed("waiting").len(), 3);
    // It is still the last accepted policy that counts, and not the one before this.
    with_delay(&pool, "latest8")
        .exits(0)
        .prints("0 destroyed, 2 waiting");
}

#[test]
fn a_change_that_keeps_more_acts_at_once_and_with_no_delay_every_change_does() {
    let pool = Pool::with_days(3);
    with_delay(&pool, "latest3").exits(0);
    pool.snapshot("tank/a@new", 0);
    assert_eq!(
        with_delay(&pool, "latest4")
            .exits(0)
            .prints("0 destroyed.")
            .stderr,
        ""
    );
    prune(&pool, "--policy latest1")
        .exits(0)
        .prints("3 destroyed");
}

#[test]
fn the_wait_ends_by_itself() {
    let pool = Pool::with_days(3);
    let pass = |policy| {
        prune(
            &pool,
            &format!("--policy-change-delay 1s --policy {policy}"),
        )
        .exits(0)
    };
    pass("latest3");
    pass("latest1").prints("2 waiting");
    sleep(Duration::from_secs(1));
    pass("latest1").prints("2 destroyed");
}

#[test]
fn a_change_by_property_or_of_the_floor_waits_too() {
    let pool = Pool::with_days(12);
    let mut fleet = Fleet::new(&pool, "latest10", "latest12");
    fleet.pass("");
    fleet.change("floor", "latest1");
    fleet.pass("").complains("2 versions of 1 dataset will go");
    fleet.pass("--accept-policy");
    pool.zfs("set coppice:policy=short tank/a");
    fleet.pass("").complains("2 versions of 1 dataset will go");
    assert_eq!(count(&pool), 10);
}

#[test]
fn a_wider_scope_an_exact_policy_and_another_job_are_changes() {
    let pool = Pool::with_days(1);
    pool.snapshot("tank/a@manual", 9 * DAY);
    pool.snapshot("tank/a@auto_new", 0);
    let pass = |job: &str| {
        let config = format!("jobs: [{{datasets: tank/a, policy_change_delay: 24h, {job}}}]");
        pool.agent("--once", &config).run().exits(0)
    };
    let by_regex = "policy: {keep: [{type: last_n, count: 2, regex: ^auto}]}";
    pass(&format!("name: j, all_snapshots: true, {by_regex}"));
    for changed in [
        format!("name: j, all_snapshots: true, exact: true, {by_regex}"),
        "name: j, all_snapshots: true, policy: latest2".into(),
        "name: renamed, prefix: auto_, policy: latest1".into(),
    ] {
        pass(&changed).complains("1 version of 1 dataset will go");
        assert_eq!(count(&pool), 3, "{changed}");
    }
}

#[test]
fn two_runs_of_prune_with_different_scopes_do_not_disturb_each_other() {
    let pool = Pool::with_days(3);
    pool.snapshot("tank/a@other_1", 120);
    pool.snapshot("tank/a@other_2", 60);
    let pass = |flags: &str| {
        pool.coppice(&format!("prune tank/a --policy-change-delay 24h {flags}"))
            .run()
            .exits(0)
    };
    pass("--prefix auto_ --policy latest3");
    pass("--prefix other_ --policy latest1").prints("1 destroyed");
    pass("--prefix auto_ --policy latest1").prints("2 waiting");
}

#[test]
fn the_same_policy_in_other_words_is_no_change() {
    let pool = Pool::with_days(3);
    with_delay(&pool, "latest3").exits(0);
    // As if another coppice had printed it, which also gives it another digest.
    let stored = read_memory(&pool);
    let id = stored["datasets"]["tank/a"][0]["policy"]["accepted"]
        .as_str()
        .unwrap();
    let memory = stored
        .to_string()
        .replace(id, "earlier")
        .replace("{count: 3}", "3");
    assert!(memory.contains("last: 3"));
    write_memory(&pool, &memory);

    assert_eq!(with_delay(&pool, "latest3").exits(0).stderr, "");
    let memory = fs::read_to_string(pool.path("state/memory.json")).unwrap();
    assert!(
        !memory.contains("earlier") && !memory.contains("\"change\""),
        "{memory}"
    );
}

#[test]
fn a_policy_whose_text_could_not_be_had_holds_everything_back_when_it_changes() {
    let pool = Pool::with_days(3);
    let server = FakeServer::start(|_, answer| Some(Ok(answer)));
    with_delay(&pool, &format!("latest3 --server {}", server.url)).exits(0);
    pool.snapshot("tank/a@new", 0);
    with_delay(&pool, "latest2")
        .exits(0)
        .prints("0 destroyed, 2 waiting");
}

#[test]
fn a_revert_ends_the_wait_of_a_policy_with_a_scope_of_its_own() {
    let pool = Pool::with_days(3);
    let pass = |policy: &str| {
        prune(
            &pool,
            &format!("--policy-change-delay 1s --policy '{policy}'"),
        )
        .exits(0)
    };
    let slip = "keep: [{type: last_n, count: 1, regex: ^auto}]";
    pass("latest3");
    pass(slip).prints("2 waiting");
    pass("latest3");
    sleep(Duration::from_secs(1));
    pass(slip).prints("2 waiting");
}

#[test]
fn two_configurations_with_one_job_name_do_not_restart_each_others_wait() {
    let pool = Pool::with_days(3);
    let pass = |prefix: &str, policy: &str| {
        let job = format!(
            "{{name: main, datasets: tank/a, prefix: {prefix}, policy: {policy}, policy_change_delay: 1s}}"
        );
        pool.write(prefix, &format!("state_dir: state\njobs: [{job}]"));
        pool.coppice(&format!("agent --once --config {prefix}"))
            .run()
            .exits(0)
    };
    pass("other", "latest3");
    pass("auto", "latest1");
    assert_eq!(count(&pool), 3);
    pass("other", "latest3");
    sleep(Duration::from_secs(1));
    pass("auto", "latest1");
    assert_eq!(count(&pool), 1);
}

#[test]
fn a_revert_is_seen_even_where_the_listing_comes_from_the_cache() {
    let pool = Pool::with_days(3);
    let mut fleet = Fleet::new(&pool, "latest3", "latest1");
    let job = "{name: j, datasets: tank/a, all_snapshots: true, policy_name: fleet, policy_change_delay: 24h}";
    let config = format!(
        "interval: 50ms\nadmin_listen: 127.0.0.1:0\nserver: {}\njobs: [{job}]",
        fleet.server.url()
    );
    let mut agent = crate::support::Process::start(&mut pool.agent("", &config));
    agent.logs("pass ended", 1);
    fleet.change("policies/fleet", "latest1");
    eventually("the wait shows", || {
        agent.metric("waiting_versions{prune_job=\"j\"}") == 2.0
    });
    let until = agent.metric("waiting_until_timestamp_seconds{prune_job=\"j\"}") as i64;
    assert!((DAY - 600..=DAY).contains(&(until - Utc::now().timestamp())));

    fleet.change("policies/fleet", "latest3");
    let has_change = || {
        fs::read_to_string(pool.path("state/memory.json"))
            .unwrap()
            .contains("\"change\"")
    };
    eventually("the wait ends", || !has_change());
    assert_eq!(count(&pool), 3);
}

#[test]
fn a_first_policy_that_the_brake_refuses_is_not_accepted() {
    let pool = Pool::with_days(30);
    with_delay(&pool, "latest7").exits(3);
    with_delay(&pool, "latest30").exits(0);
    with_delay(&pool, "latest20").exits(0).prints("10 waiting");
    assert_eq!(count(&pool), 30);
}

/// Runs a pass on each of five days, where it waits and is green, and gives that of the sixth.
fn on_the_sixth_day(pool: &Pool, pass: impl Fn() -> Ran) -> Ran {
    for _ in 0..5 {
        pass().exits(0).prints("2 waiting");
        age_memory(pool, 1);
    }
    pass()
}

#[test]
fn a_wait_that_another_command_keeps_starting_again_turns_red() {
    let only = |names: &str, count: u32| {
        format!("'keep: [{{type: last_n, count: {count}, regex: ^{names}}}]'")
    };
    let for_space = "latest3 --free-space 25M --minimum-policy latest1";
    for (first, second) in [
        (only("a", 3), only("auto", 1)),
        ("latest3".into(), "latest1".into()),
        ("latest3".into(), for_space.into()),
    ] {
        let pool = Pool::with_days(3);
        pool.zfs("set standin:bytes=10485760 tank/a");
        pool.zfs("set standin:size=40000000 tank");
        let both_in_turn = || {
            with_delay(&pool, &first).exits(0);
            with_delay(&pool, &second)
        };
        on_the_sixth_day(&pool, both_in_turn).exits(1).complains(
            "tank/a: its versions wait for a change of policy, and the wait does not end",
        );
        pool.coppice("status").run().exits(1);
        assert_eq!(count(&pool), 3);
        with_delay(&pool, &format!("{second} --accept-policy")).prints("2 destroyed");
        assert!(read_memory(&pool)["waits"].is_null());
    }
}

#[test]
fn a_wait_that_began_while_the_clock_was_years_ahead_turns_red() {
    let pool = Pool::with_days(3);
    with_delay(&pool, "latest3").exits(0);
    with_delay(&pool, "latest1").exits(0);
    age_memory(&pool, -3650);
    on_the_sixth_day(&pool, || with_delay(&pool, "latest1"))
        .exits(1)
        .complains("a clock that was wrong");
    assert_eq!(count(&pool), 3);
}

#[test]
fn slips_that_are_reverted_and_lie_over_a_week_apart_do_not_add_up() {
    let pool = Pool::with_days(3);
    for _ in 0..7 {
        with_delay(&pool, "latest3").exits(0);
        with_delay(&pool, "latest1").exits(0).prints("2 waiting");
        age_memory(&pool, 9);
    }
}

#[test]
fn a_target_that_another_command_accepts_does_not_end_the_count_for_a_policy() {
    let pool = Pool::with_days(3);
    let both_in_turn = || {
        prune(
            &pool,
            "--policy latest3 --free-space 1M --minimum-policy latest2",
        )
        .exits(0);
        with_delay(&pool, "latest1")
    };
    on_the_sixth_day(&pool, both_in_turn)
        .exits(1)
        .complains("the wait does not end");
}

#[test]
fn a_new_wait_does_not_inherit_the_count_of_another_scope_or_of_one_that_was_mended() {
    let pool = Pool::with_days(3);
    days_ago(&pool, "tank/a", 0..3);
    let with_prefix = |prefix: &str, policy: &str| {
        let flags = format!("--prefix {prefix} --policy-change-delay 24h --policy {policy}");
        pool.coppice(&format!("prune tank/a {flags}")).run()
    };
    let both_in_turn = || {
        with_prefix("auto", "latest3").exits(0);
        with_prefix("auto", "latest1")
    };
    on_the_sixth_day(&pool, both_in_turn).exits(1);

    with_prefix("d", "latest3").exits(0);
    with_prefix("d", "latest2").exits(0).prints("1 waiting");
    with_prefix("d", "latest2 --accept-policy").exits(0);
    both_in_turn().exits(1);

    with_prefix("auto", "latest3 --accept-policy").exits(0);
    with_prefix("auto", "latest2").exits(0).prints("1 waiting");
}

#[test]
fn a_wait_that_does_not_end_turns_red_for_a_monthly_job_too() {
    let pool = Pool::with_days(3);
    with_delay(&pool, "latest3").exits(0);
    with_delay(&pool, "latest1").exits(0);
    age_memory(&pool, -3650);
    for _ in 0..5 {
        with_delay(&pool, "latest1").exits(0).prints("2 waiting");
        age_memory(&pool, 31);
    }
    with_delay(&pool, "latest1")
        .exits(1)
        .complains("the wait does not end");
}

#[test]
fn servers_that_disagree_are_reported_until_they_have_agreed_for_a_day() {
    let pool = Pool::with_days(3);
    let mut fleet = Fleet::new(&pool, "latest3", "latest1");
    fleet.pass("");
    let mut flips_with = |policy: &str| {
        fleet.change("policies/fleet", policy);
        fleet.pass("").stderr.contains("policy-flips")
    };
    assert!(!flips_with("latest50"), "a change");
    assert!(!flips_with("latest3"), "a revert");
    assert!(flips_with("latest50"));
    assert!(flips_with("latest3"));
    fleet.pass("");
    pool.coppice("status").run().prints("[policy-flips]");
    age_memory(&pool, 1);
    assert!(!fleet.pass("").stderr.contains("policy-flips"));
}
