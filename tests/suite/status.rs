//! `coppice status`, `coppice log`, and the metrics of an agent that runs once.

use std::{fs, process::Command};

use crate::support::{Pool, Run, Server, eventually};

const PRUNE: &str = "--policy latest1 --prefix s";

on_both_pools!(status_and_log_tell_what_the_last_pass_did);

fn status_and_log_tell_what_the_last_pass_did(pool: &Pool) {
    pool.create("tank/a", 3);
    pool.create("tank/ab", 2);
    pool.coppice("status")
        .run()
        .exits(1)
        .prints("no pass is recorded");
    pool.coppice(&format!("prune tank -r {PRUNE} --min-age 1d"))
        .run()
        .exits(3);
    pool.coppice("status")
        .run()
        .exits(3)
        .prints("Someone must act.")
        .prints("refused: tank/a: the answer condemns tank/a@s1")
        .prints("make the policy keep at least that much");

    pool.coppice(&format!("prune tank -r {PRUNE}"))
        .run()
        .exits(0);
    pool.coppice("status")
        .run()
        .exits(0)
        .prints("coppice prune tank -r --prefix s")
        .prints("3 datasets: 2 kept, 3 destroyed.");
    let status = pool.coppice("status --json").run().exits(0).json();
    assert_eq!(status["result"], "done");
    assert_eq!(status["passes"][0]["destroyed"], 3);

    pool.coppice("log tank/a@s1")
        .run()
        .exits(0)
        .prints("destroyed  tank/a@s1  job prune: older than every rule reaches");
    for (name, entries) in [
        ("", 3),
        ("tank", 3),
        ("tank/a", 2),
        ("@s1", 2),
        ("tank/a@s3", 0),
    ] {
        let json = pool
            .coppice(&format!("log --json {name}"))
            .run()
            .exits(0)
            .json();
        assert_eq!(json.as_array().unwrap().len(), entries, "{name}");
    }
    pool.coppice("log tank/a@s3")
        .run()
        .exits(0)
        .prints("has no record of `tank/a@s3`");
}

#[test]
fn one_commands_success_does_not_hide_anothers_failure_and_a_typo_does_not_linger() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.create("tank/b", 2);
    pool.coppice(&format!("prune tank/typo {PRUNE}"))
        .run()
        .exits(1);
    pool.coppice("status")
        .run()
        .exits(1)
        .prints("cannot open 'tank/typo'");
    pool.coppice(&format!("prune tank/a {PRUNE} --replica tank/away"))
        .run()
        .exits(3);
    pool.coppice(&format!("prune tank/b {PRUNE}"))
        .run()
        .exits(0);
    let ran = pool
        .coppice("status")
        .run()
        .exits(3)
        .prints("its replica tank/away");
    assert!(!ran.stdout.contains("typo"));
}

#[test]
fn a_pass_that_is_overdue_fails_the_status() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 1);
    let once = |interval: &str| {
        let config = format!(
            "interval: {interval}\njobs: [{{name: j, datasets: tank/a, prefix: s, policy: latest1}}]"
        );
        pool.agent("--once", &config).run().exits(0);
    };
    once("1h");
    pool.coppice("status").run().exits(0);
    pool.coppice("status --overdue-after 1ms")
        .run()
        .exits(1)
        .prints("[overdue]");
    once("1s");
    eventually("the next pass is overdue", || {
        pool.coppice("status --json").run().json()["passes"][0]["overdue"] == true
    });
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_status_learns_the_rhythm_of_cron() {
    let pool = Pool::real();
    pool.create("tank/a", 1);
    for day in 0..3 {
        pool.days_later(day, || {
            pool.coppice(&format!("prune tank/a {PRUNE}"))
                .run()
                .exits(0)
        });
    }
    pool.days_later(3, || pool.coppice("status").run().exits(0));
    pool.days_later(5, || {
        pool.coppice("status").run().exits(1).prints("[overdue]")
    });
}

#[test]
fn log_reads_rotated_and_compressed_files_and_a_log_that_lies_elsewhere() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 5);
    let prune = |policy: &str| {
        pool.coppice(&format!(
            "prune tank/a --prefix s --policy {policy} --audit-log audit"
        ))
        .run()
    };
    prune("latest4").exits(0);
    // The rotation parts an intent from its outcome.
    pool.shell("head -n 1 audit | gzip >audit.2.gz; tail -n 1 audit >audit.1; rm audit")
        .exits(0);
    prune("latest3").exits(0);
    pool.shell("mv audit audit-20260301; printf '{\"torn' >audit")
        .exits(0);
    pool.before_each_call("case $1 in program | destroy) kill -9 $PPID; exit;; esac");
    assert_eq!(prune("latest2").status, None);

    let ran = pool
        .coppice("log tank/a --json")
        .run()
        .exits(0)
        .complains("1 line that cannot be read");
    let json = ran.json();
    let entries: Vec<_> = json
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| format!("{} {}", entry["name"], entry["outcome"]))
        .collect();
    assert_eq!(
        entries,
        [
            r#""tank/a@s1" "destroyed""#,
            r#""tank/a@s2" "destroyed""#,
            r#""tank/a@s3" "unknown""#
        ]
    );
    assert_eq!(json[0]["why"], "older than every rule reaches");

    pool.shell("head -c 30 audit.2.gz >audit.3.gz").exits(0);
    pool.coppice("log")
        .run()
        .exits(1)
        .complains("cannot read all of")
        .prints("tank/a@s1");
    pool.coppice("log --audit-log typo").run().exits(2);
}

#[test]
#[ignore = "needs xz"]
fn log_reads_what_xz_has_compressed() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.coppice(&format!("prune tank/a {PRUNE}"))
        .run()
        .exits(0);
    pool.shell("xz state/audit.jsonl").exits(0);
    pool.coppice("log")
        .run()
        .exits(0)
        .prints("destroyed  tank/a@s1");
}

#[test]
fn log_reads_the_released_format() {
    let log = crate::support::repository("tests/released/audit.jsonl");
    let ran = Pool::stand_in()
        .coppice(&format!("log --audit-log {}", log.display()))
        .run()
        .exits(0);
    assert_eq!(ran.stdout.matches("destroyed").count(), 2);
}

fn write_metrics(pool: &Pool, more: &str, status: i32) -> String {
    let config = format!("jobs: [{{name: j, datasets: tank/a, prefix: s, policy: latest1{more}}}]");
    pool.agent("--once --metrics-file coppice.prom", &config)
        .run()
        .exits(status);
    fs::read_to_string(pool.path("coppice.prom")).unwrap()
}

#[test]
fn an_agent_that_runs_once_writes_its_metrics_and_knows_its_last_success() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    let last_success = |metrics: &str| {
        let value = metrics
            .lines()
            .find_map(|line| line.strip_prefix("coppice_agent_last_success_timestamp_seconds "));
        value.unwrap().parse::<f64>().unwrap()
    };
    let good = write_metrics(&pool, "", 0);
    assert!(
        good.contains("coppice_agent_kept_versions{prune_job=\"j\"} 1\n"),
        "{good}"
    );
    pool.snapshot("tank/a@s3", 0);
    let refused = write_metrics(&pool, ", min_age: 1d", 3);
    assert!(refused.contains("coppice_agent_last_pass_refusals 1\n"));
    assert!(last_success(&good) > 1e9);
    assert_eq!(last_success(&refused), last_success(&good));
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_file() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    Command::new("promtool")
        .args(["check", "metrics"])
        .feed(write_metrics(&pool, "", 0))
        .exits(0);
}

#[test]
fn commands_that_differ_only_in_a_property_or_in_the_policys_own_scope_are_told_apart() {
    for (refused, other) in [
        (
            "--policy latest1 --prefix s --by-property a:b=yes",
            "--policy latest1 --prefix s --by-property a:b!=yes",
        ),
        (
            "--policy 'keep: [{type: last_n, count: 1, regex: ^s}]'",
            "--policy 'keep: [{type: last_n, count: 1, regex: ^t}]'",
        ),
    ] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 2);
        pool.zfs("set a:b=yes tank/a");
        let prune = |flags| {
            pool.coppice(&format!("prune tank/a --min-age 1d {flags}"))
                .run()
        };
        prune(refused).exits(3);
        prune(other).exits(0);
        pool.coppice("status").run().exits(3);
    }
}

#[test]
fn a_command_that_is_no_longer_run_can_be_dismissed_and_its_wait_stays() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    let prune = |flags: &str| {
        let command = format!("prune tank/a --prefix s --policy-change-delay 1d {flags}");
        pool.coppice(&command).run()
    };
    prune("--policy latest3").exits(0);
    prune("--policy latest1 --pattern 's[12]' --min-age 1d --accept-policy").exits(3);
    let status = pool.coppice("status").run().exits(3);
    let (_, hint) = status.stdout.split_once("no longer run: coppice ").unwrap();

    pool.coppice("status --dismiss 'prune tank/b'")
        .run()
        .exits(2)
        .complains("no pass of `prune tank/b`");
    pool.coppice(hint.trim()).run().exits(0);
    pool.coppice("status --dismiss 'coppice prune tank/a --prefix s'")
        .run()
        .prints("no pass is recorded");
    prune("--policy latest1").exits(0).prints("2 waiting");
}

#[test]
fn dismissing_goes_to_the_state_directory_that_was_named_and_makes_none() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    for (dataset, exit) in [("tank/a", 0), ("tank/typo", 1)] {
        pool.coppice(&format!("prune {dataset} {PRUNE} --state-dir 'my state'"))
            .run()
            .exits(exit);
    }
    pool.coppice("status --dismiss 'prune tank/typo --prefix s' --state-dir mistyped")
        .run()
        .exits(2)
        .complains("is recorded in mistyped");
    assert!(!pool.path("mistyped").exists());

    let status = pool.coppice("status --state-dir 'my state'").run().exits(1);
    let (_, hint) = status.stdout.split_once("no longer run: coppice ").unwrap();
    pool.coppice(hint.trim()).run().exits(0);
}

#[test]
fn log_still_finds_the_audit_log_of_a_command_that_was_dismissed() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.coppice(&format!("prune tank/a {PRUNE} --audit-log elsewhere"))
        .run()
        .exits(0);
    pool.coppice("status --dismiss 'prune tank/a --prefix s'")
        .run()
        .prints("no pass is recorded");
    pool.coppice("log")
        .run()
        .exits(0)
        .prints("destroyed  tank/a@s1");
}

#[test]
fn commands_whose_scope_is_that_of_a_named_policy_are_told_apart() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    fs::create_dir(pool.path("policies")).unwrap();
    for prefix in ["s", "t"] {
        let policy = format!("{{scope: {{prefix: {prefix}}}, rules: [last: 1]}}");
        pool.write(&format!("policies/{prefix}"), &policy);
    }
    let server = Server::from(Server::command("--policies policies").current_dir(pool.path("")));
    for (name, status) in [("s", 3), ("t", 0)] {
        let flags = format!("--policy-name {name} --server {}", server.url());
        pool.coppice(&format!(
            "prune tank/a --all-snapshots --min-age 1d {flags}"
        ))
        .run()
        .exits(status);
    }
    pool.coppice("status").run().exits(3);
}
