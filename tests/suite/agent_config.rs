//! Reading the agent's configuration.

use std::path::Path;

use coppice_agent::daemon::Config;
use coppice_text::Document;

use crate::support::{Pool, Run};

const JOB: &str = "jobs: [{name: j, datasets: tank/a, prefix: s, policy: latest1}]";

fn fault(text: &str) -> String {
    Config::parse(text, Path::new("")).unwrap_err().to_string()
}

#[test]
fn the_agent_goes_by_the_variables_of_the_other_commands_unless_its_file_says_otherwise() {
    for (keys, state_dir, audit_log, expected) in [
        ("", "told", "", ["told/memory.json", "told/audit.jsonl"]),
        ("", "told", "told.jsonl", ["told/memory.json", "told.jsonl"]),
        (
            "state_dir: own\naudit_log: own.jsonl",
            "told",
            "told.jsonl",
            ["own/memory.json", "own.jsonl"],
        ),
    ] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 2);
        pool.write("agent.yaml", &format!("{keys}\n{JOB}"));
        pool.coppice("agent --config agent.yaml --once")
            .env("COPPICE_STATE_DIR", state_dir)
            .env("COPPICE_AUDIT_LOG", audit_log)
            .run()
            .exits(0);
        for file in expected {
            assert!(pool.path(file).is_file(), "{file}");
        }
        assert_eq!(pool.path("told").exists(), keys.is_empty());
    }
}

#[test]
fn an_empty_value_is_reported_on_the_line_of_its_key() {
    let whole = "\
version: 1
interval: 1h
jobs:
  - dry_run: true
    name: j
    datasets: tank/a
    exclude: tank/a/b
    prefix: s
    min_age: 1h
    replicas:
      - of: tank/a
        dataset: vault/a
        zfs: env zfs
    policy: latest1
batch_size: 5
";
    Config::parse(whole, Path::new("")).unwrap();
    let lines: Vec<&str> = whole.lines().collect();
    for (index, line) in lines.iter().enumerate() {
        let Some((key, _)) = line.split_once(": ") else {
            continue;
        };
        for nothing in ["", " # later", " ~"] {
            let emptied = format!("{key}:{nothing}");
            let mut edited = lines.clone();
            edited[index] = &emptied;
            let fault = fault(&edited.join("\n"));
            let place = format!("line {},", index + 1);
            assert!(fault.starts_with(&place), "{emptied}: {fault}");
        }
    }
}

#[test]
fn the_last_of_ten_thousand_jobs_is_checked_against_the_first() {
    let job = |name: &str, dataset: &str| {
        format!("- {{name: {name}, datasets: {dataset}, prefix: s, policy_name: p}}\n")
    };
    let mut text = String::from("server: http://127.0.0.1:1\njobs:\n");
    for number in 0..10_000 {
        text += &job(&format!("j{number}"), &format!("tank/d{number}"));
    }
    assert_eq!(
        fault(&(text.clone() + &job("j0", "tank/x"))),
        "line 10003, column 3: two jobs are named j0"
    );
    assert!(
        fault(&(text + &job("x", "tank/d0"))).contains("the jobs j0 and x tie: both have tank/d0")
    );
}

/// Reading a job makes errors and drops them, so a copy for each would cost jobs times bytes.
#[test]
fn an_error_does_not_copy_its_document() {
    let document = Document::parse("a: 1").unwrap();
    let [first, second] = ["one", "two"].map(|message| document.root().error(message));
    assert_eq!(first.text().as_ptr(), second.text().as_ptr());
}
