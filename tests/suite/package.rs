//! What the Debian package's unit and its rotation of the log do to a host.

use std::{fs, path::Path, process::Command};

use crate::support::{Pool, Process, Run, repository};

/// The value of a key in the agent's unit.
fn setting(key: &str) -> String {
    let unit = fs::read_to_string(repository("deploy/systemd/coppice-agent.service")).unwrap();
    let start = format!("{key}=");
    let value = unit.lines().find_map(|line| line.strip_prefix(&start));
    value.expect(key).to_owned()
}

#[test]
fn the_unit_reloads_the_agent_with_no_program_but_the_shell() {
    let pool = Pool::stand_in();
    let config = "jobs: [{name: j, datasets: tank, prefix: s, policy: latest1}]";
    let mut agent = Process::start(&mut pool.agent("", config));
    agent.logs("started", 1);
    // To systemd, `$$` is a dollar sign.
    let words = shlex::split(&setting("ExecReload").replace("$$", "$")).unwrap();
    assert_eq!(words[0], "/bin/sh");
    Command::new(&words[0])
        .args(&words[1..])
        .env("PATH", "/nonexistent")
        .env("MAINPID", agent.id().to_string())
        .run()
        .exits(0);
    agent.logs("reloaded", 1);
}

#[test]
fn the_unit_may_write_each_metrics_file_that_the_sample_names() {
    assert_eq!(setting("CacheDirectoryMode"), "0755");
    let writable = [
        setting("ReadWritePaths").replacen('-', "", 1),
        format!("/var/cache/{}", setting("CacheDirectory")),
    ];
    let sample = fs::read_to_string(repository("deploy/deb/agent.yaml")).unwrap();
    let words = sample
        .split_whitespace()
        .map(|word| word.trim_end_matches('.'));
    let mut folders: Vec<&str> = words
        .filter(|word| word.ends_with(".prom"))
        .map(|file| Path::new(file).parent().unwrap().to_str().unwrap())
        .collect();
    folders.sort_unstable_by(|a, b| b.cmp(a));
    assert_eq!(folders, writable);
}

#[test]
#[ignore = "needs logrotate"]
fn rotation_deletes_no_record_and_log_reads_them_all() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.coppice("prune tank/a --prefix s --policy latest1")
        .run()
        .exits(0);
    // Three years of files, as this package and the one before it name them.
    let mut old = Vec::new();
    for month in 0..36 {
        old.push(format!("audit.jsonl.{}.gz", month + 2));
        old.push(format!(
            "audit.jsonl-{}{:02}01.gz",
            2001 + month / 12,
            month % 12 + 1
        ));
    }
    for name in &old {
        pool.shell(&format!("gzip </dev/null >state/{name}"))
            .exits(0);
    }
    let packaged = fs::read_to_string(repository("deploy/deb/logrotate")).unwrap();
    let state = pool.path("state").display().to_string();
    pool.write("rotation", &packaged.replace("/var/lib/coppice", &state));
    Command::new("logrotate")
        .args(["--force", "--state", "rotated", "rotation"])
        .current_dir(pool.path(""))
        .run()
        .exits(0);
    assert!(!pool.path("state/audit.jsonl").exists());
    for name in &old {
        assert!(pool.path("state").join(name).exists(), "{name}");
    }
    pool.coppice("log")
        .run()
        .exits(0)
        .prints("destroyed  tank/a@s1");
}
