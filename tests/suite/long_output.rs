//! A long output is whole and in order, and is never in memory at once.

use std::{
    fs,
    io::Read,
    process::{Command, Stdio},
};

use chrono::Utc;
use serde_json::{Value, json};

use crate::support::Pool;

struct Measured {
    output: Value,
    peak_kib: u64,
}

/// The output must be longer than a pipe holds, so that the process is still there to be asked.
fn measure(command: &mut Command) -> Measured {
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut stdout = child.stdout.take().unwrap();
    let mut bytes = Vec::new();
    let mut peak_kib = 0;
    while (&mut stdout).take(1 << 16).read_to_end(&mut bytes).unwrap() > 0 {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        if let Some(line) = status.lines().find(|line| line.starts_with("VmHWM")) {
            peak_kib = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        }
    }
    assert!(child.wait().unwrap().success() && peak_kib > 0);
    Measured {
        output: serde_json::from_slice(&bytes).unwrap_or_default(),
        peak_kib,
    }
}

fn names(list: &Value) -> Vec<&str> {
    let items = list.as_array().unwrap().iter();
    items.map(|item| item["name"].as_str().unwrap()).collect()
}

/// The intents are in one file and the outcomes in another, with the batches backwards and the
/// first record twice. Gives the names in the order of time.
fn write_log(pool: &Pool, tries: usize) -> Vec<String> {
    let name = |number: usize| format!("tank/a@s{number}");
    let line = |number: usize, event: &str| {
        let batch = number / 100;
        let record = json!({
            "time": format!("2026-01-01T00:00:00.{batch:03}Z"), "event": event, "pass": "p", "batch": batch,
            "job": "j", "name": name(number), "guid": "1", "why": event, "outcome": "spared",
        });
        format!("{record}\n")
    };
    for (file, event) in [("audit", "outcome"), ("audit.1", "intent")] {
        let mut text = line(0, event);
        for batch in (0..tries / 100).rev() {
            text.extend((0..100).map(|index| line(batch * 100 + index, event)));
        }
        pool.write(file, &text);
    }
    (0..tries).map(name).collect()
}

#[test]
fn log_pairs_and_sorts_more_than_it_holds() {
    let pool = Pool::stand_in();
    let [short, long] = [11_000, 33_000].map(|tries| {
        let expected = write_log(&pool, tries);
        let measured = measure(&mut pool.coppice("log --json --audit-log audit"));
        assert!(names(&measured.output) == expected);
        for entry in measured.output.as_array().unwrap() {
            assert_eq!([&entry["why"], &entry["detail"]], ["intent", "outcome"]);
        }
        measured.peak_kib
    });
    assert!(long < short + 4096, "{short} KiB, and then {long}");
}

#[test]
fn log_is_whole_with_no_room_for_a_temporary_file() {
    let pool = Pool::stand_in();
    let expected = write_log(&pool, 5000);
    let mut command = pool.coppice("log --json --audit-log audit");
    let measured = measure(command.env("TMPDIR", "absent"));
    assert!(names(&measured.output) == expected);
}

#[test]
fn prune_needs_no_more_memory_for_json_than_for_text() {
    let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
    let mut store = pool.store();
    for number in 0..1000 {
        let dataset = format!("tank/d{number}");
        store.fill(&dataset, now - 60..now).unwrap();
    }
    store.save().unwrap();
    let [text, json] = ["-v", "--json"].map(|form| {
        let command = format!("prune tank -r --prefix auto_ --policy latest50 --dry-run {form}");
        measure(&mut pool.coppice(&command))
    });
    for (list, count) in [("keep", 50_000), ("destroy", 10_000)] {
        let mut names = names(&json.output[list]);
        names.sort_unstable();
        names.dedup();
        assert_eq!(names.len(), count);
    }
    let [text, json] = [text.peak_kib, json.peak_kib];
    assert!(json < text + 8192, "{text} KiB as text, and {json} as JSON");
}

#[test]
fn diff_needs_little_more_memory_for_json_than_for_text() {
    let pool = Pool::stand_in();
    let row = |number: u32| format!("tank/a@auto_{number},{}\n", 1_700_000_000 + number);
    let rows: String = (0..40_000).map(row).collect();
    pool.write("listing", &format!("name,time\n{rows}"));
    let [text, json] = ["", "--json"].map(|form| {
        let command = format!("diff listing --policy latest1 --to-policy latest40000 {form}");
        measure(&mut pool.coppice(&command))
    });
    assert_eq!(names(&json.output["newlyKept"]).len(), 39_999);
    let [text, json] = [text.peak_kib, json.peak_kib];
    assert!(
        json * 2 < text * 3,
        "{text} KiB as text, and {json} as JSON"
    );
}
