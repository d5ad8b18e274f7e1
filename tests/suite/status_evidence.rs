//! `coppice status` and the metrics are green only on evidence, and a pass that learnt nothing
//! overwrites nothing.

use std::fs::{self, File};

use rustix::process::Signal;

use crate::{
    memory::age_memory,
    support::{Pool, Process, Ran, Run, Server, eventually},
};

const GOOD: &str = "prune tank/good --prefix s --policy latest1";

on_both_pools!(a_command_that_keeps_failing_is_red_beside_one_that_works);

fn status(pool: &Pool) -> Ran {
    pool.coppice("status").run()
}

fn job(keys: &str) -> String {
    format!("jobs: [{{name: j, datasets: tank/a, prefix: auto_, {keys}}}]")
}

fn a_command_that_keeps_failing_is_red_beside_one_that_works(pool: &Pool) {
    pool.create("tank/good", 1);
    pool.create("tank/a", 2);
    pool.write(
        "bad.yaml",
        "state_dir: state\njobs: [{name: j, datasets: tank/a, prefix: s, policy: dayz}]",
    );
    let server = Server::from(&mut Server::command(""));
    let no_such_policy = format!(
        "prune tank/a --prefix s --policy-name nosuch --server {}",
        server.url()
    );
    for (failing, cause) in [
        (&*no_such_policy, "nosuch"),
        ("prune tank/typo --prefix s --policy latest1", "tank/typo"),
        ("prune tank/a --prefix s --policy-file gone", "gone"),
        ("agent --once --config bad.yaml", "dayz"),
    ] {
        pool.shell("rm -rf state").exits(0);
        pool.coppice(GOOD).run().exits(0);
        for _ in 0..2 {
            assert_ne!(pool.coppice(failing).run().status, Some(0));
            status(pool).exits(1);
            pool.coppice(GOOD).run().exits(0);
        }
        let ran = status(pool).exits(1).prints(cause);
        let (_, hint) = ran.stdout.split_once("no longer run: coppice ").unwrap();
        let dismiss = hint.lines().next().unwrap();
        pool.coppice(dismiss).run().exits(0);
    }
}

#[test]
fn a_command_that_could_not_read_its_policy_is_green_once_it_can() {
    let pool = Pool::with_days(2);
    let pass = || pool.coppice("prune tank/a --policy-file policy").run();
    let policy = "{scope: {prefix: auto_}, rules: [last: 1]}";
    pool.write("policy", policy);
    pass().exits(0);
    pool.write("policy", "{scope");
    pass().exits(2);
    pass().exits(2);
    pool.write("other", policy);
    pool.coppice("prune tank/a --policy-file other")
        .run()
        .exits(0);
    status(&pool).exits(1).prints("it cannot start");
    pool.write("policy", policy);
    pass().exits(0);
    status(&pool).exits(0);
}

#[test]
fn a_pass_that_was_killed_is_red_and_one_that_is_running_is_not() {
    let pool = Pool::stand_in();
    pool.create("tank/good", 1);
    pool.coppice(GOOD).run().exits(0);
    pool.before_each_call("touch running; until [ -e go ]; do sleep 0.02; done");
    for status_meanwhile in [0, 1] {
        let mut pass = Process::start(&mut pool.coppice(GOOD));
        eventually("it runs", || fs::remove_file(pool.path("running")).is_ok());
        status(&pool).exits(status_meanwhile);
        pass.signal(Signal::KILL);
        pass.wait();
        status(&pool).exits(1).prints("[unfinished]");
    }
    pool.write("go", "");
    pool.coppice(GOOD).run().exits(0);
    status(&pool).exits(0);
}

#[test]
fn a_pass_that_cannot_write_the_memory_or_take_the_lock_is_red() {
    for obstacle in ["state/memory.json.new", "state/lock"] {
        let pool = Pool::stand_in();
        pool.create("tank/good", 1);
        pool.coppice(GOOD).run().exits(0);
        pool.shell(&format!("rm -f {obstacle}; mkdir {obstacle}"))
            .exits(0);
        pool.coppice(GOOD).run().exits(1);
        status(&pool).exits(1).prints("Is a directory");
        fs::remove_dir(pool.path(obstacle)).unwrap();
        pool.coppice(GOOD).run().exits(0);
        status(&pool).exits(0);
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_state_directory_that_has_turned_read_only_is_red() {
    let pool = Pool::real();
    pool.create("tank/good", 1);
    pool.zfs("create tank/state");
    let run = |command: &str| {
        pool.coppice(&format!("{command} --state-dir /tank/state"))
            .run()
    };
    run(GOOD).exits(0);
    pool.zfs("set readonly=on tank/state");
    run(GOOD).exits(1);
    run("status").exits(1).prints("Read-only file system");
    pool.zfs("set readonly=off tank/state");
    run(GOOD).exits(0);
    run("status").exits(0);
}

#[test]
fn a_pass_that_lies_in_the_future_is_no_evidence() {
    let pool = Pool::stand_in();
    pool.create("tank/good", 1);
    pool.coppice(GOOD).run().exits(0);
    age_memory(&pool, -365);
    status(&pool).exits(1).prints("lies in the future");
    pool.coppice(GOOD).run().exits(0);
    status(&pool).exits(0);
}

#[test]
fn a_postponed_pass_neither_clears_a_refusal_nor_counts_as_one_that_ran() {
    for (policy, days_ago, exit, message) in [
        ("latest3", 0, 3, "the brake holds"),
        ("latest30", 1, 1, "none has done it within"),
    ] {
        let pool = Pool::with_days(30);
        let config = job(&format!("policy: {policy}"));
        pool.agent("--once", &config).run();
        age_memory(&pool, days_ago);
        let lock = File::open(pool.path("state/lock")).unwrap();
        lock.lock().unwrap();
        Process::start(&mut pool.agent("", &config)).logs("postponed", 1);
        status(&pool).exits(exit).prints(message);
    }
}

#[test]
fn an_agent_of_dry_runs_says_what_would_go_and_how_to_go_live() {
    let pool = Pool::with_days(3);
    pool.agent("--once --dry-run", &job("policy: latest1"))
        .run()
        .exits(0);
    status(&pool).exits(1).prints("[no-pass]");

    pool.agent("--once", &job("policy: latest1, dry_run: true"))
        .run()
        .exits(0);
    status(&pool)
        .exits(1)
        .prints("Nothing is pruned yet: every job is a dry run.")
        .prints("2 versions would go, among them tank/a@auto_000000")
        .prints("To go live, take out `dry_run: true`");
    assert!(!pool.path("state/memory.json").exists());

    pool.agent("--once", &job("policy: latest1")).run().exits(0);
    assert!(!status(&pool).exits(0).stdout.contains("dry"));
}

#[test]
fn a_dry_run_by_hand_leaves_the_metrics_of_real_passes_and_claims_no_success() {
    let pool = Pool::with_days(30);
    let config = format!("metrics_file: m.prom\n{}", job("policy: latest3"));
    let metrics = || fs::read_to_string(pool.path("m.prom")).unwrap();
    let try_it = || {
        pool.agent("--once --dry-run --allow-mass-destroy", &config)
            .run()
            .exits(0)
    };
    try_it();
    assert!(metrics().contains("coppice_agent_last_success_timestamp_seconds 0\n"));
    pool.agent("--once", &config).run().exits(3);
    let before = metrics();
    try_it();
    assert_eq!(metrics(), before);
    status(&pool).exits(3);
}

#[test]
fn a_pass_that_fails_leaves_the_figures_of_its_job_as_they_were() {
    let pool = Pool::with_days(3);
    let pass = |policy: &str, exit: i32| {
        let config = job(&format!("policy: {policy}, policy_change_delay: 1d"));
        pool.agent("--once --metrics-file m.prom", &config)
            .run()
            .exits(exit);
        let metrics = fs::read_to_string(pool.path("m.prom")).unwrap();
        let of_job = metrics.lines().filter(|line| line.contains("prune_job"));
        // An age grows by itself.
        let lines = of_job.map(|line| line.split_once("age_seconds").map_or(line, |it| it.0));
        lines.collect::<Vec<_>>().join("\n")
    };
    pass("latest3", 0);
    let waiting = pass("latest1", 0);
    assert!(waiting.contains("waiting_versions{prune_job=\"j\"} 2"));
    pool.before_each_call("echo 'the ZFS modules are not loaded' >&2; exit 1");
    assert_eq!(pass("latest1", 1), waiting);
    status(&pool).exits(1).prints("2 waiting");
    pool.before_each_call("");
    assert!(pass("latest3", 0).contains("waiting_versions{prune_job=\"j\"} 0"));
}

#[test]
fn a_named_policy_with_no_delay_draws_a_note() {
    let pool = Pool::with_days(1);
    fs::create_dir(pool.path("policies")).unwrap();
    pool.write("policies/fleet", "latest1");
    let server = Server::from(Server::command("--policies policies").current_dir(pool.path("")));
    for (delay, has_note) in [("0s", true), ("1d", false)] {
        let keys = format!("policy_name: fleet, policy_change_delay: {delay}");
        let config = format!("server: {}\n{}", server.url(), job(&keys));
        pool.agent("--once", &config).run().exits(0);
        let said = status(&pool).exits(0).stdout;
        assert_eq!(said.contains("[no-change-delay]"), has_note, "{said}");
    }
}

#[test]
fn a_pass_that_gets_to_no_dataset_leaves_the_warnings_of_the_one_before() {
    let pool = Pool::with_days(1);
    pool.zfs("set coppice:protect=on tank/a");
    let config = format!("admin_listen: 127.0.0.1:0\n{}", job("policy: latest1"));
    let mut agent = Process::start(&mut pool.agent("", &config));
    agent.logs("pass ended", 1);
    pool.before_each_call("echo 'the ZFS modules are not loaded' >&2; exit 1");
    agent.signal(Signal::HUP);
    assert!(agent.logs("pass ended", 2).contains(r#""result":"failed""#));
    assert_eq!(
        agent.metric(r#"last_pass_warnings{code="dataset-pinned"}"#),
        1.0
    );
}
