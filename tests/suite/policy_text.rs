//! Policies as people type and paste them.

use coppice_policy::{Dialect, Policy};

use crate::support::{Run, coppice};

#[track_caller]
fn same(clean: &str, pasted: &[&str]) {
    for text in pasted {
        assert_eq!(
            Policy::parse(text, None),
            Ok(Policy::parse(clean, None).unwrap()),
            "{text}"
        );
    }
}

#[track_caller]
fn same_in(clean: &str, dialect: Dialect, pasted: &[&str]) {
    let expected = Policy::parse(clean, Some(dialect)).unwrap();
    for text in pasted {
        assert_eq!(Policy::parse(text, None).as_ref(), Ok(&expected), "{text}");
    }
}

fn fault(text: &str) -> String {
    Policy::parse(text, None).unwrap_err().to_string()
}

#[test]
fn a_pasted_restic_command_is_its_policy() {
    same(
        "--keep-daily 7 --keep-tag 'a,b c' --group-by host,tags",
        &[
            "$ sudo RESTIC_PASSWORD=$SECRET /usr/bin/restic -r sftp:nas:/srv/restic --password-file=/etc/pw forget \\\r\n  --keep-daily=7 \\\r\n  --keep-tag 'a,b c' -g host,tags --prune >> /var/log/restic.log 2>&1\r\n",
            "# nightly\n0 3 * * * restic --repo \"$REPO\" forget -nd7 --keep-tag a,b\\ c --group-by tags,host",
            "–keep-daily 7 —keep-tag “a, b c” ––group‑by host, tags",
            "--KEEP-DAILY 7\n--Keep-Tag ‘a,b c’\n--group-by Host,Tags\n",
            "[--keep-daily, 7, --keep-tag, 'a,b c', -g, 'host,tags']",
        ],
    );
}

#[test]
fn a_pasted_benji_command_is_its_policy() {
    same(
        "latest3,days7",
        &[
            "benji -c /etc/benji.yaml enforce --dry-run latest3,days7",
            "root@nas:~# benji enforce latest3, days7",
            " Latest 3 , DAYS7\n",
            "“latest3,days7”",
            "# ours\nlatest3,days7 # a week",
        ],
    );
}

#[test]
fn a_pasted_zrepl_block_is_its_policy() {
    same(
        "grid: 1x1h(keep=all) | 24x1h\nkeep_bookmarks: 144\nsnapshot_prefix: zrepl_",
        &[
            "  snapshot_prefix: zrepl_\n  prune:\n    policy: grid\n    grid: 1x1h(keep=all) | 24x1h\n    keep_bookmarks: 144\n",
            "$ cat policy.yml\nGrid: 1 X 1H (Keep = All) | 24×1h\nKeep_Bookmarks: \"144\"\nsnapshot_prefix: “zrepl_”\n$ ",
        ],
    );
    same(
        "keep: [{type: last_n, count: 3, regex: ^a}]",
        &[
            "    pruning:\n      keep:\n      - type: last_n\n        count: 3\n        regex: \"^a\"\n",
            "```yaml\nkeep_sender:\n– type: Last_N\n  count: 3\n  regex: ‘^a’\n```",
            "pruning:\n  keep_sender: &rules [{type: last_n, count: 3, regex: ^a}]\n  keep_receiver: *rules",
        ],
    );
}

#[test]
fn an_error_points_at_the_place_and_says_what_was_expected() {
    for (text, expected) in [
        (
            "latest3,dayz7",
            "line 1, column 9: unknown category `dayz`; did you mean `days`?",
        ),
        (
            "-d 7 \\\n --keep-dayly 7",
            "line 2, column 2: unknown flag `--keep-dayly`; did you mean `--keep-daily`?",
        ),
        (
            "keep:\n- type: grid\n  regex: a\n  grid: 1x1h | 24y1h",
            "line 4, column 18: expected `x` between the number of buckets and their length, as in 24x1h",
        ),
        (
            "1x1M",
            "line 1, column 4: M could be minutes or months; expected m for minutes, or 30d for a month",
        ),
        (
            "rules:\n  - periods: {unit: dya, count: 3}",
            "line 2, column 21: unknown value `dya`; did you mean `day`?",
        ),
    ] {
        assert_eq!(fault(text), expected);
    }
    coppice("check --policy latest3,dayz7")
        .run()
        .exits(2)
        .complains("1 │ latest3,dayz7\n   ·         ────");
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, cause) in [
        ("", "empty"),
        ("rules: []", "empty"),
        ("--keep-last 0", "empty"),
        ("--keep-tag $TAG -l 1", "expanded"),
        ("--keep-within 1d2d", "twice"),
        ("restic forget -d 7 && restic forget -w 4", "one command"),
        ("restic forget -d 7\nrestic forget -w 4", "one command"),
        ("benji enforce days7 'volume = \"db\"'", "write =="),
        (
            "keep_sender: [{type: last_n, count: 1}]\nkeep_receiver: [{type: last_n, count: 9}]",
            "differ",
        ),
        ("keep: [{type: last_n, count: 010}]", "octal"),
        ("rules: [{last: 1, tag: {any_of: a}}]", "exactly one"),
        ("rules: [within: {duration: {}}]", "above 0"),
        ("scope:\nrules: [last: 1]", "no value"),
        ("scope: {hosts: }\nrules: [last: 1]", "no value"),
    ] {
        assert!(fault(text).contains(cause), "{text}: {}", fault(text));
    }
    assert!(
        Policy::parse("--keep-last 010", "restic-0.8".parse().ok())
            .unwrap_err()
            .message()
            .contains("octal")
    );
}

#[test]
fn a_policy_file_from_windows_is_read() {
    let utf16: Vec<u8> = "\u{feff}--keep-daily 7\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    coppice("check --policy-file -")
        .feed(utf16)
        .exits(0)
        .prints("each of the last 7 days");
    coppice("check --policy-file -")
        .feed(b"--keep-tag caf\xe9")
        .exits(2)
        .complains("line 1 has letters in a legacy code page");
}

#[test]
fn a_command_is_known_by_its_verb_and_flags() {
    same_in(
        "--keep-last 2",
        Dialect::Restic,
        &[
            "restic.exe forget --keep-last 2",
            "$RESTIC forget --keep-last 2",
            "\"$BIN\" -r /srv/a forget --keep-last 2",
            "docker run --rm -v /a:/b restic/restic:latest forget --keep-last 2",
            "$BIN -l 2 -r /srv/restic forget",
            "ExecStart=restic forget --keep-last 2",
            "sudo -u restic restic forget --keep-last 2",
            "sudo -H restic_0.16.4_linux_amd64 -r /srv/restic forget --keep-last 2",
            "restic forget --keep-last 2 || exit 1",
            "restic forget --keep-last 2 2>&1 | tee -a out.log",
            "cd /srv && restic backup . && restic forget --keep-last 2; restic prune",
            "sh -c 'restic forget --keep-last 2'",
            "C:\\bin\\restic.exe forget ^\r\n  --keep-last 2",
            "& \"C:\\Program Files\\restic.exe\" forget `\r\n  --keep-last 2",
        ],
    );
    same_in(
        "-a 'web1-*' -d 7 -m -1",
        Dialect::Borg,
        &[
            "$ sudo borg --info prune -v --list ssh://nas/./repo --prefix web1- --keep-daily=7 --keep-monthly=-1",
            "$BIN prune \\\n  --glob-archives 'web1-*' \\\n  --keep-daily 7 --keep-month -1 \"$REPO\" && borg compact",
            "keep_daily: 7\nkeep_monthly: -1\narchive_name_format: 'web1-{now:%Y-%m-%d}'",
        ],
    );
    same_in(
        "keep-last=3,keep-daily=7",
        Dialect::Proxmox,
        &[
            "prune-backups: keep-daily=7,keep-last=3",
            "vzdump: nightly\n\tall 1\n\tprune-backups keep-last=3,keep-daily=7\n",
            "prune: nightly\n\tkeep-daily 7\n\tkeep-last 3\n\tstore main\n",
            "vzdump --all 1 --bwlimit 50000 --prune-backups keep-last=3,keep-daily=7",
        ],
    );
    same_in("10,1d1w", Dialect::ZfsAutobackup, &["10, 1D1W", "1d1w,10"]);
    same_in(
        "zfs-autobackup a",
        Dialect::ZfsAutobackup,
        &[
            "0 * * * * root /usr/local/bin/zfs-autobackup -v --ssh-target nas a backup/a --exclude-received --compress --keep-source 10,1d1w,1w1m,1m1y",
        ],
    );
}

#[test]
fn a_refusal_says_what_the_text_looks_like_and_what_to_write() {
    for (text, expected) in [
        ("restic forget -l 2 --host %H", "expanded"),
        ("restic forget -l 2 --path ~/docs", "expanded"),
        ("restic forget -l 2 --host %COMPUTERNAME%", "expanded"),
        ("RESTIC_HOST=a restic forget -l 2", "as a flag"),
        ("restic --hots a forget -l 2", "did you mean `--host`"),
        ("restic forget -l 2; --tag a", "one command"),
        ("30d", "--keep-within 30d"),
        ("daily=7", "--keep-daily 7"),
        ("[forget]\nkeep-daily = 7\n", "TOML"),
        (
            "global: {}\njobs:\n- name: a\n  type: snap\n",
            "coppice import zrepl",
        ),
        (
            "$BIN prune --keep-daily 7",
            "--dialect borg or --dialect proxmox",
        ),
        ("--keep-daily 7 --keep-3monthly 2", "--dialect borg"),
        ("borg prune -a '{hostname}-*' -d 7", "'web1-*'"),
        ("borg prune $OPTIONS -d 7", "expanded"),
        ("keep_daily: 7", "match_archives: web1-*"),
        ("keep-dayly=7", "did you mean `keep-daily`"),
        ("10,1w1d", "longer than"),
        (
            "benji enforce days7 'date < \"last Tuesday\"'",
            "`last Tuesday`",
        ),
        (
            "benji enforce days7 'name == \"a\"'",
            "unknown field `name`",
        ),
        (
            &format!("benji enforce days7 '{}'", "(".repeat(9000)),
            "over the limit",
        ),
    ] {
        let error = Policy::parse(text, None).unwrap_err();
        assert!(error.message().contains(expected), "{text}: {error}");
    }
}
