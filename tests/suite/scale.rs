//! What a pass holds and writes grows no faster than its work. Nothing here is timed.

use std::fs;

use chrono::Utc;

use crate::support::{DAY, Pool, Process, Run};

/// So many datasets, each with so many snapshots, `step` seconds apart.
fn pool_of(datasets: usize, snapshots: i64, step: i64) -> Pool {
    let pool = Pool::stand_in();
    let mut store = pool.store();
    let now = Utc::now().timestamp();
    for number in 0..datasets {
        let times = (0..snapshots).rev().map(|age| now - 60 - age * step);
        store.fill(&format!("tank/d{number}"), times).unwrap();
    }
    store.save().unwrap();
    pool
}

/// Starts the agent, and gives a figure of one of its main thread's files in /proc after its first pass.
fn after_a_pass(pool: &Pool, keys: &str, file: &str, name: &str) -> u64 {
    let config = format!("jobs: [{{name: j, datasets: tank<, prefix: auto_, {keys}}}]");
    let mut agent = Process::start(&mut pool.agent("", &config));
    assert!(agent.logs("pass ended", 1).contains(r#""result":"done""#));
    let text = fs::read_to_string(format!("/proc/{0}/task/{0}/{file}", agent.id())).unwrap();
    let line = text.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn the_memory_that_a_pass_takes_does_not_follow_the_size_of_the_host() {
    let [small, large] = [64, 256].map(|datasets| {
        let pool = pool_of(datasets, 1500, 1);
        after_a_pass(&pool, "policy: latest1500", "status", "VmHWM")
    });
    assert!(large < small * 3 / 2, "{small} KiB, then {large} KiB");
}

#[test]
fn the_hosts_memory_is_not_written_whole_for_each_group() {
    let pool = pool_of(6000, 2, DAY);
    let written = after_a_pass(&pool, "policy: latest1", "io", "wchar");
    let memory = fs::metadata(pool.path("state/memory.json")).unwrap().len();
    let audit = fs::metadata(pool.path("state/audit.jsonl")).unwrap().len();
    assert_eq!(pool.audit("outcome").len(), 6000);
    assert!(written < audit + 9 * memory, "{written} for {memory}");
}

#[test]
fn thousands_of_jobs_each_get_their_own_dataset() {
    let pool = pool_of(3000, 2, 1);
    let mut config = "jobs:\n".to_owned();
    for number in 0..3000 {
        let keep = 1 + number % 2;
        config += &format!(
            "- {{name: j{number}, datasets: tank/d{number}<, prefix: auto_, policy: latest{keep}}}\n"
        );
    }
    let ran = pool.agent("--once --dry-run", &config).run().exits(0);
    let lines = ran.stderr.lines();
    let going: Vec<&str> = lines.filter(|it| it.contains("would destroy")).collect();
    assert_eq!(going.len(), 1500);
    assert!(
        going
            .iter()
            .any(|it| it.contains(r#""j10""#) && it.contains("tank/d10@"))
    );
}
