//! No text of a user's reaches a terminal or a log in a form that could steer it, or forge a line.

use std::fs;

use crate::support::{Pool, Ran, Run, Server, coppice};

/// A colour, an 8-bit control, a change of direction, and a line of its own.
const ODD: &str = "x\x1b[31m\u{9b}2J\u{202e}\nFORGED";
const ODD_IN_YAML: &str = r#""x\e[31m\x9b2J\u202e\nFORGED""#;

#[track_caller]
fn assert_tame(text: &str) {
    for raw in ["\x1b", "\u{9b}", "\u{202e}", "\nFORGED"] {
        assert!(!text.contains(raw), "{raw:?} in {text:?}");
    }
}

/// It must be there, so that the test cannot pass by missing the message.
#[track_caller]
fn assert_shown_tame(ran: Ran) {
    let text = ran.stdout + &ran.stderr;
    assert!(text.contains("2J"), "{text:?}");
    assert_tame(&text);
}

#[test]
fn an_argument_is_escaped_wherever_it_is_quoted() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    for line in [
        "ODD",
        "prune ODD",
        "prune tank --ODD",
        "prune tank --policy latest1 --min-age ODD",
        "prune tank --policy latest1 --server ODD",
        "prune tank --policy latest1 --by-property ODD",
        "prune tank/a --policy latest1 --prefix s --state-dir /dev/null/ODD",
        "prune tank/a --policy latest1 --prefix s --zfs ODD",
        "plan ODD --policy latest1",
        "check --policy latest1 ODD ODD",
        "check --policy latest1 --timezone ODD",
        "check --policy latest1 --dialect ODD",
        "check --policy latest1 --prefix ODD",
        "check --policy-file ODD",
        "import ODD file",
        "import sanoid ODD",
        "log ODD --audit-log /dev/null/ODD",
        "status --state-dir ODD",
        "agent --config ODD",
        "agent --config ODD --log-format json",
        "generate man /dev/null/ODD",
    ] {
        let words = line.split(' ').map(|word| word.replace("ODD", ODD));
        assert_shown_tame(pool.coppice("").args(words).run());
    }
    for flag in [
        "--listen",
        "--log-format",
        "--idle-timeout",
        "--memory-budget",
        "--floor",
    ] {
        assert_shown_tame(Server::command(flag).arg(ODD).run());
    }
}

#[test]
fn a_variable_is_escaped_in_an_error_and_left_out_of_the_help() {
    let run = |arguments| coppice(arguments).env("COPPICE_RETRIES", ODD).run();
    assert_shown_tame(run("check --policy latest1").exits(2));
    assert_tame(
        &run("check --help")
            .exits(0)
            .prints("COPPICE_RETRIES")
            .stdout,
    );
}

#[test]
fn the_name_of_a_policy_file_is_escaped_in_both_forms_of_the_log() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join(ODD), "nonsense").unwrap();
    let start = |format: &str| {
        let mut command = Server::command(&format!("--log-format {format} --policies"));
        command.arg(directory.path()).run().exits(2)
    };
    assert_shown_tame(start("text"));
    let json = start("json");
    let line: serde_json::Value = serde_json::from_str(&json.stderr).unwrap();
    assert!(line["error"].as_str().unwrap().contains(ODD));
    assert_shown_tame(json);
}

#[test]
fn the_name_of_a_job_is_escaped_in_every_log() {
    for format in ["text", "json"] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 2);
        let config = format!(
            "metrics_file: {ODD_IN_YAML}\nstate_dir: state\n\
             jobs: [{{name: {ODD_IN_YAML}, datasets: [tank/a, tank/absent], prefix: s, policy: latest1}}]"
        );
        pool.write("agent.yaml", &config);
        // A folder, so that the metrics cannot be written.
        fs::create_dir(pool.path(ODD)).unwrap();
        let agent = format!("agent --config agent.yaml --once --log-format {format}");
        assert_shown_tame(pool.coppice(&agent).run().exits(1));

        assert_tame(&fs::read_to_string(pool.path("state/audit.jsonl")).unwrap());
        assert_eq!(pool.audit("outcome")[0]["job"], ODD);
        for command in ["log", "log --json"] {
            assert_shown_tame(pool.coppice(command).run());
        }
    }
}

#[test]
fn status_escapes_the_command_that_it_remembers() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 1);
    let mut prune = pool.coppice("prune tank/a --policy latest1 --prefix");
    assert_tame(&prune.arg(ODD).run().exits(0).stderr);
    for command in ["status", "status --json"] {
        assert_shown_tame(pool.coppice(command).run());
    }
}

#[test]
fn a_line_of_a_file_is_escaped_in_an_error_and_in_an_import() {
    let on_one_line = ODD.replace('\n', "");
    for (command, text) in [
        ("check --policy-file -", "latest1 ODD"),
        (
            "check --policy-file -",
            "rules: [{last: 1, matching: YAML}]",
        ),
        ("agent --once --config -", "YAML: 1"),
        ("import sanoid -", "[tank]\npre_pruning_script = ODD"),
        (
            "import pyznap -",
            "[tank]\nclean = yes\ndaily = 1\ndest = ODD",
        ),
        (
            "import zrepl -",
            "jobs: [{name: YAML, type: snap, filesystems: {tank: true}, \
             pruning: {keep: [{type: last_n, count: 1, regex: YAML}]}}]",
        ),
    ] {
        // With no bracket, it is also a valid pattern.
        let text = text
            .replace("ODD", &on_one_line)
            .replace("YAML", &ODD_IN_YAML.replace('[', ""));
        assert_shown_tame(coppice(command).feed(text));
    }
}
