//! `coppice agent`: its configuration, its signals, its cache and its metrics.

use std::fs;

use rustix::process::Signal;

use crate::support::{HOUR, Pool, Process, Run, Server, eventually, http_get};

on_both_pools!(a_stale_cache_delays_a_destroy_and_never_causes_one);

const JOB: &str = "jobs: [{name: all, datasets: tank<, prefix: s, policy: latest1}]";

#[test]
fn the_most_specific_job_wins_and_what_it_excludes_is_left_alone() {
    let pool = Pool::stand_in();
    let datasets = [
        "tank/a",
        "tank/db",
        "tank/db/logs",
        "tank/db/logs/x",
        "tank/vm-1",
        "tank/dry",
    ];
    datasets.iter().for_each(|dataset| pool.create(dataset, 4));
    let config = "jobs:
  - {name: all, datasets: tank<, prefix: s, policy: latest1}
  - name: db
    datasets: [tank/db<]
    exclude: [tank/db/logs<]
    policy:
      keep:
        - {type: last_n, count: 3, regex: ^s}
  - {name: x, datasets: tank/db/logs/x, all_snapshots: true, policy: --keep-last 2}
  - {name: vms, datasets: tank/vm-*, pattern: '[12]$', policy: latest1}
  - {name: dry, datasets: tank/dry, prefix: s, policy: latest1, dry_run: true}";
    pool.agent("--once", config)
        .run()
        .exits(0)
        .complains(r#""message":"would destroy","job":"dry","name":"tank/dry@s1""#);
    assert_eq!(
        datasets.map(|dataset| pool.versions(dataset)),
        [
            "@s4",
            "@s2 @s3 @s4",
            "@s1 @s2 @s3 @s4",
            "@s3 @s4",
            "@s2 @s3 @s4",
            "@s1 @s2 @s3 @s4"
        ]
    );
}

#[test]
fn a_tie_is_an_error() {
    let pool = Pool::stand_in();
    pool.create("tank/ab", 2);
    let jobs = |first, second| {
        format!(
            "jobs:\n- {{name: one, datasets: {first}, prefix: s, policy: latest1}}\n- {{name: two, datasets: {second}, prefix: s, policy: latest2}}"
        )
    };
    pool.agent("--once", &jobs("tank<", "tank<"))
        .run()
        .exits(2)
        .complains("line 4, column 3: the jobs one and two tie");
    pool.agent("--once", &jobs("tank/a*", "tank/*b"))
        .run()
        .exits(2)
        .complains("fit tank/ab equally well");
    assert_eq!(pool.versions("tank/ab"), "@s1 @s2");
}

#[test]
fn a_bad_configuration_names_the_line_and_the_remedy() {
    let pool = Pool::stand_in();
    let job = |more: &str| {
        format!("jobs:\n- name: j\n  datasets: tank<\n  prefix: s\n  policy: latest1\n  {more}")
    };
    for (config, expected) in [
        (
            job("dryrunn: true"),
            "line 7, column 3: unknown key `dryrunn`; did you mean `dry_run`?",
        ),
        (job("dry_run:"), "`dry_run` has no value"),
        (job("exclude:"), "`exclude` has no value"),
        (
            job("dry_run: maybe"),
            "line 7, column 12: expected true or false",
        ),
        (job("replicas: []"), "`replicas` is empty"),
        (
            job("replicas: [{of: other/a, dataset: backup/a}]"),
            "would protect nothing",
        ),
        (
            job("policy_property: true"),
            "named policies are on a server",
        ),
        (job("min_age: 1M"), "minutes or months"),
        (job("").replace("  prefix: s\n", ""), "has no scope"),
        (
            job("").replace("latest1", "latest1,dayz7"),
            "line 6, column 19: unknown category `dayz`",
        ),
        (
            job("").replace("tank<", "tank/**"),
            "tank/a< for its whole tree",
        ),
        (format!("servers:\n{JOB}"), "`servers` has no value"),
        (
            format!("intervall: 5m\n{JOB}"),
            "line 2, column 1: unknown key `intervall`; did you mean `interval`?",
        ),
        (format!("version: 2\n{JOB}"), "reads version 1"),
    ] {
        pool.agent("--once", &config)
            .run()
            .exits(2)
            .complains(expected);
    }
    assert_eq!(pool.calls(""), [""; 0]);
}

fn server_with_policies(pool: &Pool) -> Server {
    fs::create_dir(pool.path("policies")).unwrap();
    (1..=3).for_each(|count| {
        drop(pool.write(&format!("policies/keep{count}"), &format!("latest{count}")))
    });
    Server::start(&format!("--policies {}", pool.path("policies").display()))
}

#[test]
fn a_dataset_picks_a_named_policy_only_where_the_job_opts_in() {
    let pool = Pool::stand_in();
    let server = server_with_policies(&pool);
    let datasets = [
        "tank/in",
        "tank/in/child",
        "tank/out",
        "tank/plain",
        "tank/typo",
    ];
    datasets.iter().for_each(|dataset| pool.create(dataset, 4));
    pool.shell("zfs set coppice:policy=keep1 tank/in; zfs set coppice:policy=keep1 tank/out; zfs set coppice:policy=kep1 tank/typo").exits(0);
    let config = format!(
        "server: {}\njobs:\n- {{name: in, datasets: tank<, prefix: s, policy_name: keep2, policy_property: true}}\n- {{name: out, datasets: tank/out, prefix: s, policy_name: keep3}}",
        server.url()
    );
    pool.agent("--once", &config)
        .run()
        .exits(2)
        .complains("no policy named `kep1`; did you mean `keep1`?");
    assert_eq!(
        datasets.map(|dataset| pool.versions(dataset)),
        ["@s4", "@s4", "@s2 @s3 @s4", "@s3 @s4", "@s1 @s2 @s3 @s4"]
    );
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_a_sender_cannot_set_its_backups_retention() {
    let pool = Pool::real();
    let server = server_with_policies(&pool);
    pool.shell(
        "zfs create tank/src; zfs create tank/src/child; zfs set coppice:policy=keep1 tank/src",
    )
    .exits(0);
    (1..=4).for_each(|number| {
        pool.snapshot(
            &format!("tank/src@s{number} tank/src/child@s{number}"),
            (5 - number) * HOUR,
        )
    });
    pool.shell("zfs send -R tank/src@s4 | zfs recv -u tank/copy")
        .exits(0);
    assert_eq!(
        pool.zfs("get -rH -t filesystem -o value,source coppice:policy tank/copy"),
        "keep1\treceived\nkeep1\tinherited from tank/copy\n"
    );
    pool.agent(
        "--once",
        &format!(
            "server: {}\njobs: [{{name: j, datasets: tank<, prefix: s, policy_name: keep3, policy_property: true}}]",
            server.url()
        ),
    )
    .run()
    .exits(0);
    assert_eq!(
        ["tank/src/child", "tank/copy", "tank/copy/child"].map(|dataset| pool.versions(dataset)),
        ["@s4", "@s2 @s3 @s4", "@s2 @s3 @s4"]
    );
}

fn admin_address(agent: &mut Process) -> String {
    serde_json::from_str::<serde_json::Value>(&agent.logs("started", 1)).unwrap()["admin"]
        .as_str()
        .unwrap()
        .to_owned()
}

#[test]
fn sighup_reloads_and_a_bad_file_leaves_the_old_one_in_force() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 4);
    let config = |policy: &str| {
        format!(
            "interval: 100ms\nadmin_listen: 127.0.0.1:0\n{}",
            JOB.replace("latest1", policy)
        )
    };
    let mut agent = Process::start(&mut pool.agent("", &config("latest3")));
    let admin = admin_address(&mut agent);
    eventually("the first pass", || {
        pool.versions("tank/a") == "@s2 @s3 @s4"
    });

    pool.agent("", &config("latest1,dayz"));
    agent.signal(Signal::HUP);
    agent.logs("the old configuration stays in force", 1);
    pool.snapshot("tank/a@s5", 0);
    eventually("a pass under the old policy", || {
        pool.versions("tank/a") == "@s3 @s4 @s5"
    });
    assert!(http_get(&admin, "/metrics").contains("coppice_agent_reload_failing 1"));

    pool.agent("", &config("latest1"));
    agent.signal(Signal::HUP);
    eventually("a pass under the new policy", || {
        pool.versions("tank/a") == "@s5"
    });
    agent.signal(Signal::TERM);
    assert_eq!(agent.wait(), Some(0));
}

#[test]
fn sighup_ends_a_pass_after_the_batch_in_hand_whether_or_not_the_file_is_good() {
    for (edit, logged) in [
        ("latest1, dry_run: true", "would destroy"),
        (
            "latest1, dry_ru: true",
            "the old configuration stays in force",
        ),
    ] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 7);
        pool.before_each_call(
            "case $1 in program | destroy) touch in_hand; until [ -e go ]; do sleep 0.02; done;; esac",
        );
        let config = format!("batch_size: 2\n{JOB}");
        let mut agent = Process::start(&mut pool.agent("", &config));
        eventually("a batch is in hand", || pool.path("in_hand").exists());
        pool.agent("", &config.replace("latest1", edit));
        agent.signal(Signal::HUP);
        pool.write("go", "");
        agent.logs(logged, 1);
        assert_eq!(pool.versions("tank/a"), "@s3 @s4 @s5 @s6 @s7");
    }
}

#[test]
fn metrics_tell_a_good_pass_from_a_refusal() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    let config = |more: &str| {
        format!(
            "admin_listen: 127.0.0.1:0\n{}",
            JOB.replace("latest1", &format!("latest1{more}"))
        )
    };
    let mut agent = Process::start(&mut pool.agent("", &config(", min_age: 1d")));
    let admin = admin_address(&mut agent);
    let value = |series: &str| {
        let metrics = http_get(&admin, "/metrics");
        let value = metrics.lines().find_map(|line| {
            line.strip_prefix(&format!("coppice_agent_{series} "))?
                .parse::<f64>()
                .ok()
        });
        value.unwrap_or_else(|| panic!("no {series} in\n{metrics}"))
    };
    agent.logs("pass ended", 1);
    assert_eq!(
        [
            "last_success_timestamp_seconds",
            "refusals_total{check=\"min_age\"}",
            "last_pass_refusals"
        ]
        .map(value),
        [0.0, 1.0, 1.0]
    );

    pool.agent("", &config(""));
    agent.signal(Signal::HUP);
    agent.logs("pass ended", 2);
    let series = [
        "last_pass_refusals",
        "kept_versions{prune_job=\"all\"}",
        "destroys_total{outcome=\"destroyed\",prune_job=\"all\"}",
        "destroys_total{outcome=\"failed\",prune_job=\"all\"}",
    ];
    assert_eq!(series.map(value), [0.0, 1.0, 2.0, 0.0]);
    assert!(value("last_success_timestamp_seconds") > 1e9);
    assert!((3600.0..7200.0).contains(&value("newest_snapshot_age_seconds{prune_job=\"all\"}")));
}

#[test]
fn sigterm_finishes_the_batch_in_hand_and_the_lock_keeps_a_second_pass_out() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 7);
    pool.before_each_call(
        "case $1 in program | destroy) touch in_hand; until [ -e go ]; do sleep 0.02; done;; esac",
    );
    let mut agent = Process::start(&mut pool.agent("", &format!("batch_size: 2\n{JOB}")));
    eventually("a batch is in hand", || pool.path("in_hand").exists());
    agent.signal(Signal::TERM);
    pool.coppice("prune tank/a --policy latest1 --prefix s")
        .run()
        .exits(3)
        .complains("another pass is running");
    pool.coppice("prune tank/a --policy latest1 --prefix s --dry-run")
        .run()
        .exits(0);
    pool.write("go", "");
    assert_eq!(agent.wait(), Some(0));
    assert_eq!(
        (pool.versions("tank/a"), pool.audit("outcome").len()),
        ("@s3 @s4 @s5 @s6 @s7".into(), 2)
    );
}

fn a_stale_cache_delays_a_destroy_and_never_causes_one(pool: &Pool) {
    pool.create("tank/quiet", 3);
    pool.zfs("hold x tank/quiet@s1");
    pool.shell("zfs create tank/aging; zfs hold x tank/quiet@s2")
        .exits(0);
    ["s1", "s2", "s3"]
        .iter()
        .for_each(|name| pool.snapshot(&format!("tank/aging@{name}"), HOUR));
    // The server's policy can change with no reload, which would empty the cache. It stands for the passing of time.
    let server = server_with_policies(pool);
    let jobs = "jobs:\n- {name: q, datasets: tank/quiet, prefix: s, policy: latest1}\n- {name: a, datasets: tank/aging, prefix: s, policy_name: keep3}";
    let mut agent = Process::start(&mut pool.agent(
        "",
        &format!("interval: 200ms\nserver: {}\n{jobs}", server.url()),
    ));
    let mut passes_later = |count| {
        let ended = agent.log().matches("pass ended").count();
        agent.logs("pass ended", ended + count);
    };
    passes_later(2);
    pool.forget_calls();
    // None of these moves snapshots_changed.
    pool.shell("zfs release x tank/quiet@s1; zfs set coppice:protect=on tank/aging@s1")
        .exits(0);
    passes_later(2);
    assert_eq!(
        (pool.calls("list -Hp -d 1"), pool.versions("tank/quiet")),
        (vec![], "@s1 @s2 @s3".into()),
        "nothing is listed, and the release goes unseen"
    );

    // The cache says that s1 and s2 go. In truth s1 is pinned, and so is s3, which leaves its slot to s2.
    pool.zfs("set coppice:protect=on tank/aging@s3");
    pool.write("policies/keep3", "latest1");
    eventually("the dataset is listed again", || {
        !pool.calls("list -Hp -d 1").is_empty()
    });
    passes_later(2);
    assert_eq!(
        (pool.versions("tank/aging"), pool.audit("intent").len()),
        ("@s1 @s2 @s3".into(), 0)
    );

    pool.snapshot("tank/quiet@s4", 0);
    eventually("a change ends the delay", || {
        pool.versions("tank/quiet") == "@s2 @s4"
    });
}

#[test]
fn versions_age_out_of_a_dataset_that_does_not_change() {
    let pool = Pool::stand_in();
    pool.zfs("create tank/a");
    pool.snapshot("tank/a@s1", HOUR - 4);
    pool.snapshot("tank/a@s2", 60);
    let config = "interval: 100ms\njobs: [{name: j, datasets: tank/a, prefix: s, policy: {rules: [within: {duration: {hours: 1}, measured_from: now}]}}]";
    let _agent = Process::start(&mut pool.agent("", config));
    eventually("s1 ages out", || pool.versions("tank/a") == "@s2");
    assert!(pool.calls("list -Hp -d 1").len() <= 3);
}

#[test]
fn a_pattern_that_matches_nothing_is_not_passed_over_in_silence() {
    let pool = Pool::stand_in();
    pool.agent("--once", &JOB.replace("tank<", "tank/vm-*"))
        .run()
        .exits(0)
        .complains("the job all has no dataset");
    pool.agent(
        "--once",
        &JOB.replace("tank<", "tank<, exclude: tank/ohter"),
    )
    .run()
    .exits(0)
    .complains("exclude-matches-none");
}
