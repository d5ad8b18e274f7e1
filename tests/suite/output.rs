//! What reaches a terminal, a pipe or a shell.

use std::process::Stdio;

use crate::support::{Run, coppice, repository};

const HOSTILE: &str = r#"[{"name": "a\ntank/home\u001b[2J\u009b\u202e", "time": 1767139200, "host": "\u001b]0;x\u0007"}, {"name": "b\r", "time": 1767139201, "host": "\u001b]0;x\u0007"}, {"name": "\u001b", "time": 4000000000}]"#;

#[test]
fn the_bundled_listing_has_a_table_of_reasons() {
    let mut command = coppice("plan --policy '1x1h(keep=all) | 24x1h | 7x1d' --prefix auto_");
    insta::assert_snapshot!(
        command
            .arg(repository("docs/examples/zfs-list.tsv"))
            .run()
            .exits(0)
            .stdout
    );
}

#[test]
fn control_characters_reach_no_terminal_and_add_no_line() {
    for command in [
        "plan",
        "plan --json",
        "plan --output names",
        "diff --to-policy latest2",
        "forecast --every 1d --for 9d",
    ] {
        let ran = coppice(&format!("{command} - --policy days1 --now 2026-01-01"))
            .feed(HOSTILE)
            .exits(0);
        assert!(
            !(ran.stdout + &ran.stderr)
                .contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
            "{command}"
        );
    }
    assert_eq!(
        coppice("plan --policy latest1 --output names")
            .feed(HOSTILE)
            .exits(0)
            .stdout
            .lines()
            .count(),
        1
    );
    assert!(
        coppice("plan --policy latest1 --json")
            .feed(HOSTILE)
            .listed("destroy")[0]
            .starts_with("a\ntank/home\x1b[2J\u{9b}")
    );
    assert!(
        !coppice("check --policy 'days7,\x1b[2J'")
            .run()
            .exits(2)
            .stderr
            .contains('\x1b')
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for arguments in [
        "plan --policy latest1",
        "plan --policy latest1 --json",
        "check --policy latest1",
        "generate completions bash",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let listing = std::fs::File::open(repository("docs/examples/zfs-list.tsv")).unwrap();
        let output = coppice(arguments)
            .stdin(listing)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8(output.stderr).unwrap()
            ),
            (Some(0), String::new()),
            "{arguments}"
        );
    }
}

#[test]
fn colour_follows_the_terminal_and_no_color() {
    let is_coloured = |variables: &[(&str, &str)]| {
        coppice("plan --policy latest1")
            .envs(variables.to_vec())
            .feed("t@a\t1767139200\n")
            .stdout
            .contains("\x1b[32m")
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!is_coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn completions_and_manual_pages_are_generated() {
    for shell in ["bash", "zsh", "fish"] {
        coppice(&format!("generate completions {shell}"))
            .run()
            .exits(0)
            .prints("allow-mass-destroy");
    }
    let directory = tempfile::tempdir().unwrap();
    coppice("generate man").arg(directory.path()).run().exits(0);
    for (page, flag) in [
        ("coppice-prune.1", r"\-\-dry\-run"),
        ("coppice-server.1", r"\-\-admin\-listen"),
    ] {
        assert!(
            std::fs::read_to_string(directory.path().join(page))
                .unwrap()
                .contains(flag)
        );
    }
}

#[test]
fn names_that_are_shorter_than_their_heading_leave_the_columns_aligned() {
    let ran = coppice("plan --policy latest1")
        .feed(r#"[{"name": "a", "time": 1767139200}]"#)
        .exits(0);
    let column_of = |text| ran.stdout.lines().find_map(|line| line.find(text)).unwrap();
    assert_eq!(column_of("TIME"), column_of("2025-12-31"));
}
