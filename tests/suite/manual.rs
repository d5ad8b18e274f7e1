//! The examples in the README and docs/ work as written, and every message has its entry.

use std::{
    collections::BTreeSet,
    fs,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::Command,
};

use chrono::Utc;
use regex::Regex;
use tempfile::TempDir;

use crate::support::{HOUR, Pool, Run, Server, binary, coppice, repository};

const MESSAGES: &str = "docs/messages.md";
const ALERTS: &str = "deploy/prometheus/alerts.yaml";

fn read(path: &str) -> String {
    fs::read_to_string(repository(path)).unwrap()
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(repository("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = docs
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([repository("README.md")]);
    pages
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn blocks(language: &str) -> Vec<String> {
    let block = Regex::new(&format!("(?ms)^```{language}\n(.*?)^```")).unwrap();
    let found: Vec<_> = pages()
        .iter()
        .flat_map(|(_, page)| block.captures_iter(page).map(|found| found[1].to_owned()))
        .collect();
    assert!(!found.is_empty(), "no {language} examples");
    found
}

#[test]
#[ignore = "needs grpcurl and jq"]
fn every_command_runs() {
    let policies = TempDir::new().unwrap();
    fs::write(policies.path().join("standard.txt"), "latest3,days7").unwrap();
    let server = Server::start(&format!("--policies {}", policies.path().display()));
    for block in blocks("sh") {
        let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
        let mut store = pool.store();
        ["tank/home", "tank/vm-1"].iter().for_each(|dataset| {
            store
                .fill(dataset, (1..50).rev().map(|age| now - age * HOUR))
                .unwrap()
        });
        store.save().unwrap();
        symlink(repository("docs"), pool.path("docs")).unwrap();
        symlink(binary("coppice"), pool.path("raw/coppice")).unwrap();
        symlink(binary("coppice-server"), pool.path("raw/coppice-server")).unwrap();
        // .ci/run has Cargo's own commands, and the test has its server already.
        let lines = block
            .replace("cargo run --bin coppice --", "coppice")
            .replace("127.0.0.1:50051", &server.address);
        let script: Vec<_> = lines
            .lines()
            .filter(|line| !line.starts_with("cargo ") && !line.starts_with("coppice-server "))
            .collect();
        let path = format!(
            "{}:{}",
            pool.path("raw").display(),
            std::env::var("PATH").unwrap()
        );
        pool.equip(
            Command::new("bash").args(["-euxo", "pipefail", "-c", &script.join("\n")]),
            "raw",
        )
        .env("PATH", path)
        .run()
        .exits(0);
    }
}

#[test]
#[ignore = "needs grpcurl and jq"]
fn the_pipeline_through_grpcurl_names_what_would_go() {
    let server = Server::start("");
    let pool = Pool::stand_in();
    pool.zfs("create tank/home");
    let names = [
        "auto_1", "auto_2", "by-hand", "auto_3", "auto_4", "auto_5", "auto_6", "auto_7",
    ];
    for (name, age) in names.iter().zip((1..=8).rev()) {
        pool.snapshot(&format!("tank/home@{name}"), age * HOUR);
    }
    pool.zfs("hold backup tank/home@auto_2");
    pool.zfs("set coppice:protect=on tank/home@auto_3");
    let blocks = blocks("sh");
    let is_pipeline = |block: &&String| block.starts_with("zfs list") && block.contains("grpcurl");
    let pipeline = blocks.iter().find(is_pipeline).unwrap();
    let script = pipeline.replace("127.0.0.1:50051", &server.address);
    let path = format!(
        "{}:{}",
        pool.path("raw").display(),
        std::env::var("PATH").unwrap()
    );
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail", "-c", &script]);
    let ran = pool
        .equip(&mut bash, "raw")
        .env("PATH", path)
        .run()
        .exits(0);
    assert_eq!(ran.stdout, "tank/home@auto_1\ntank/home@auto_4\n");
}

#[test]
fn every_policy_and_configuration_is_accepted() {
    for policy in blocks("yaml policy") {
        coppice("check --policy-file -").feed(policy).exits(0);
    }
    for config in blocks("yaml agent") {
        // With no credentials to read, the pass ends before it would reach for the example's server.
        let config = config
            .replace("/etc/coppice/", "absent/")
            .replace("coppice.example", "127.0.0.1");
        Pool::stand_in()
            .agent("--once", &config)
            .run()
            .exits(2)
            .complains("cannot read absent")
            .complains("pass ended");
    }
}

#[test]
fn every_link_leads_somewhere() {
    let link = Regex::new(r"\]\(([^)#:]*)(?:#([^)]*))?\)").unwrap();
    for (path, page) in pages() {
        for found in link.captures_iter(&page) {
            let target = if found[1].is_empty() {
                path.clone()
            } else {
                path.with_file_name(&found[1])
            };
            assert!(target.exists(), "{}: {}", path.display(), &found[0]);
            if let Some(anchor) = found.get(2) {
                assert!(
                    anchors(&target).contains(anchor.as_str()),
                    "{}: {}",
                    path.display(),
                    &found[0]
                );
            }
        }
    }
}

/// What the first group of `pattern` matches, wherever it does.
fn matches(pattern: &str, text: &str) -> BTreeSet<String> {
    let regex = Regex::new(pattern).unwrap();
    let found: BTreeSet<String> = regex
        .captures_iter(text)
        .map(|found| found[1].to_owned())
        .collect();
    assert!(!found.is_empty(), "nothing matches {pattern}");
    found
}

/// The anchors that a Markdown viewer gives to the headings of a page.
fn anchors(page: &Path) -> BTreeSet<String> {
    let mut anchors = BTreeSet::new();
    for heading in matches("(?m)^#+ (.*)$", &fs::read_to_string(page).unwrap()) {
        let mut anchor = heading.to_lowercase().replace(' ', "-");
        anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        anchors.insert(anchor);
    }
    anchors
}

/// The headings of the entries in those sections of the messages whose titles start with `titles`.
fn entries(titles: &[&str]) -> BTreeSet<String> {
    let page = read(MESSAGES);
    let sections: Vec<&str> = page
        .split("\n## ")
        .filter(|section| titles.iter().any(|title| section.starts_with(title)))
        .collect();
    matches("(?m)^### `?([^`\n]+)`?$", &sections.join("\n"))
}

/// All the Rust code below some folders, with each string that is continued put on one line.
fn source(folders: &[&str]) -> String {
    let mut code = String::new();
    let mut unread: Vec<PathBuf> = folders.iter().map(|folder| repository(folder)).collect();
    while let Some(path) = unread.pop() {
        if path.is_dir() {
            let children = fs::read_dir(&path).unwrap();
            unread.extend(children.map(|child| child.unwrap().path()));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            code += &fs::read_to_string(&path).unwrap();
        }
    }
    let continuation = Regex::new(r"\\\n *").unwrap();
    continuation.replace_all(&code, "").into_owned()
}

#[test]
fn every_alert_links_to_its_entry() {
    let rules = read(ALERTS);
    let names = matches(r"- alert: (\w+)", &rules);
    assert_eq!(entries(&["Alerts"]), names);
    for rule in rules.split("- alert: ").skip(1) {
        let name = rule.lines().next().unwrap();
        let link = format!("runbook_url: {MESSAGES}#{}\n", name.to_lowercase());
        assert!(rule.contains(&link), "{name} lacks {link}");
    }
}

/// A line of a `match` that gives a variant its name.
const NAME_OF_A_VARIANT: &str = r#"Self::\w+(?:\(_\))? => "([a-z_]+)","#;

#[test]
fn every_refusal_has_an_entry() {
    let checks = matches(NAME_OF_A_VARIANT, &read("client/agent/src/pass/problem.rs"));
    assert_eq!(entries(&["Refusals"]), checks);
}

#[test]
fn every_error_of_the_api_has_an_entry() {
    let reasons = matches(r#""([A-Z_]+)"\)"#, &read("proto/wire/src/error.rs"));
    assert_eq!(entries(&["Errors of the API"]), reasons);
}

/// The comparison goes both ways, so it also fails if the search stops finding some codes.
#[test]
fn every_warning_and_outcome_has_an_entry() {
    let givers = [
        "Warning::new",
        r"\.warn",
        r"\.note(?:_once)?",
        "leave_to_the_next_pass",
        "Status::unknown",
        "Notice::failure",
    ];
    let call = format!(r#"(?:{})\([^";{{]*"([a-z-]+)","#, givers.join("|"));
    let code = source(&["policy/src", "client/agent/src", "client/src/commands"]);
    let mut codes = matches(&call, &code);
    let shared = read("policy/src/warning.rs");
    codes.extend(matches(r#"Self::new\("([a-z-]+)""#, &shared));
    let outcomes = read("client/agent/src/zfs/destroy/outcome.rs");
    codes.extend(matches(NAME_OF_A_VARIANT, &outcomes));
    assert!(codes.remove("destroyed"));
    let entries = entries(&["Warnings", "Errors\n", "Left alone"]);
    let unpaired: Vec<&String> = codes.symmetric_difference(&entries).collect();
    assert!(unpaired.is_empty(), "only on one side: {unpaired:?}");
}

#[test]
fn every_quoted_message_is_one_that_the_programs_give() {
    let code = source(&["client", "server"]);
    for cell in matches(r"(?m)^\| (`.*?`) \|", &read(MESSAGES)) {
        for quotation in matches("`([^`]+)`", &cell) {
            for words in quotation.split('…') {
                assert!(code.contains(words.trim()), "no message has: {words}");
            }
        }
    }
}
