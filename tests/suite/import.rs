//! `coppice import`, judged by what the imported configuration then does.

use chrono::Utc;

use crate::support::{DAY, HOUR, Pool, Ran, Run, coppice};

/// Imports, checks that nothing goes until `dry_run` is turned off, and then prunes.
fn import_and_prune(pool: &Pool, tool: &str, text: &str) -> Ran {
    let imported = coppice(&format!("import {tool} -")).feed(text).exits(0);
    if !pool.is_real {
        let before = pool.everything();
        pool.agent("--once --allow-mass-destroy", &imported.stdout)
            .run()
            .exits(0);
        assert_eq!(pool.everything(), before);
    }
    pool.agent(
        "--once --allow-mass-destroy",
        &imported.stdout.replace("dry_run: true", "dry_run: false"),
    )
    .run()
    .exits(0);
    imported
}

/// How many snapshots each dataset has left, of five.
fn counts_after(tool: &str, text: &str, datasets: &[&str]) -> (Vec<usize>, Ran) {
    let pool = Pool::stand_in();
    for dataset in datasets {
        create_with_parents(&pool, dataset);
    }
    let imported = import_and_prune(&pool, tool, text);
    let counts = datasets.iter().map(|dataset| count(&pool, dataset));
    (counts.collect(), imported)
}

fn create_with_parents(pool: &Pool, dataset: &str) {
    let existing = pool.zfs("list -rH -o name tank");
    for (end, _) in dataset.match_indices('/') {
        let parent = &dataset[..end];
        if !existing.lines().any(|name| name == parent) {
            pool.zfs(&format!("create {parent}"));
        }
    }
    pool.create(dataset, 5);
}

fn count(pool: &Pool, dataset: &str) -> usize {
    pool.versions(dataset).matches('@').count()
}

#[test]
fn every_import_says_what_it_cannot_know_of_replication_and_has_the_line_to_fill_in() {
    let zrepl = "jobs: [{name: a, type: snap, filesystems: {tank/a: true}, pruning: {keep: [{type: last_n, count: 1}]}}]";
    for (tool, text, name) in [
        ("sanoid", "[tank/a]\ndaily = 1\n", "autosnap_N_daily"),
        (
            "pyznap",
            "[tank/a]\nclean = yes\ndaily = 1\n",
            "pyznap_N_daily",
        ),
        ("zrepl", zrepl, "zrepl_N"),
        (
            "zfs-auto-snapshot",
            "zfs-auto-snapshot -l daily -k 1 tank/a",
            "zfs-auto-snap_daily-2026-01-0N-0000",
        ),
    ] {
        let imported = coppice(&format!("import {tool} -"))
            .feed(text)
            .exits(0)
            .complains("warning: the import cannot know every copy")
            .complains("under `replicas` in its job")
            .prints("# Replication: the import cannot know every copy");

        // Only the oldest of three has been sent.
        let pool = Pool::stand_in();
        let [sent, unsent, newest] = ["1", "2", "3"].map(|day| name.replace('N', day));
        pool.zfs("create tank/a");
        pool.snapshot(&format!("tank/a@{sent}"), 9 * DAY);
        pool.add_pool("vault");
        pool.shell(&format!("zfs send -R tank/a@{sent} | zfs recv vault/a"))
            .exits(0);
        pool.snapshot(&format!("tank/a@{unsent}"), 5 * DAY);
        pool.snapshot(&format!("tank/a@{newest}"), HOUR);
        let filled_in = imported
            .stdout
            .replace("# replicas:", "replicas:")
            .replace("OTHER/SIDE", "vault/a")
            .replace("ssh HOST zfs", "env zfs")
            .replace("dry_run: true", "dry_run: false");
        pool.agent("--once --allow-mass-destroy", &filled_in)
            .run()
            .exits(0);
        assert_eq!(
            pool.versions("tank/a"),
            format!("@{sent} @{newest}"),
            "{tool}"
        );
    }
}

#[test]
fn the_destinations_of_pyznap_are_named() {
    coppice("import pyznap -")
        .feed("[tank/a]\nclean = yes\ndaily = 1\ndest = vault/a, ssh:22:me@far:vault/a\n")
        .exits(0)
        .complains("[tank/a]: dest = vault/a, ssh:22:me@far:vault/a, so the snapshot that the next send needs can go");
}

#[test]
fn a_current_zrepl_file_carries_its_filters_and_both_sides() {
    let config = r#"
jobs:
  - name: push
    type: push
    connect: {type: local, listener_name: here, client_identity: me}
    filesystems: {"tank/a<": true, "tank/a/tmp<": false, "tank/a/tmp/keep": true}
    snapshotting: {type: periodic, prefix: s, interval: 10m}
    pruning:
      keep_sender: [{type: last_n, count: 1, regex: ^s}]
      keep_receiver: [{type: last_n, count: 2}]
  - {name: sink, type: sink, root_fs: tank/sink, serve: {type: local, listener_name: here}}
  - name: pull
    type: pull
    connect: {type: tcp, address: "nas:8888"}
    root_fs: tank/pulled
    pruning:
      keep_sender: [{type: not_replicated}]
      keep_receiver: [{type: last_n, count: 3, regex: ^s}]
  - {name: archive, type: pull, root_fs: tank/pulled/archive, pruning: {keep_receiver: [{type: regex, regex: .*}]}}
  - {name: idle, type: snap, filesystems: {"<": true}, pruning: {keep: [{type: regex, regex: ".*"}]}}
"#;
    let datasets = [
        "tank/a",
        "tank/a/tmp",
        "tank/a/tmp/keep",
        "tank/a/tmp/keep/x",
        "tank/sink/me",
        "tank/sink/me/tank",
        "tank/sink/me/tank/a",
        "tank/sink/me/tank/a/tmp",
        "tank/sink/me/tank/a/tmp/keep",
        "tank/pulled",
        "tank/pulled/a",
        "tank/pulled/archive/x",
    ];
    let (counts, imported) = counts_after("zrepl", config, &datasets);
    assert_eq!(counts, [1, 5, 1, 5, 5, 5, 2, 5, 2, 5, 3, 5]);
    imported
        .complains("pull sender prunes another host")
        .complains("keep of idle keeps everything")
        .complains("that the sender no longer has")
        .complains("the sender's filter is not in this file")
        .complains("To turn off its pruning")
        .prints("#  - name: \"pull sender\"");
}

#[test]
fn an_old_zrepl_file_carries_its_mappings_and_prefix() {
    let config = r#"
jobs:
  - name: mirror
    type: local
    mapping: {"tank/a<": tank/copy, "tank/a/private": "!"}
    snapshot_prefix: s
    prune_lhs: {policy: grid, grid: 1x90m(keep=all), keep_bookmarks: 10}
    prune_rhs: {policy: grid, grid: 1x150m(keep=all)}
  - {name: source, type: source, filesystems: {tank/b: ok}, snapshot_prefix: other_, prune: {policy: grid, grid: 1x1s}}
  - {name: pull, type: pull, mapping: {"<": tank/c}, snapshot_prefix: s, prune: {policy: noprune}}
"#;
    let (counts, imported) = counts_after(
        "zrepl",
        config,
        &["tank/a", "tank/a/private", "tank/copy", "tank/b", "tank/c"],
    );
    assert_eq!(counts, [2, 5, 3, 5, 5]);
    imported.prints("keep_bookmarks: 10");
}

const KEEP_ALL: &str = "[{type: regex, regex: '.*'}]";
const LOCAL_SINK: &str =
    "{name: disk, type: sink, root_fs: tank/sink, serve: {type: local, listener_name: disk}}";

fn last(count: u8) -> String {
    format!("[{{type: last_n, count: {count}, regex: ^s}}]")
}

fn zrepl_file(jobs: &[&str]) -> String {
    format!("jobs:\n  - {}\n", jobs.join("\n  - "))
}

/// To [`LOCAL_SINK`], if the file has that.
fn push(name: &str, filter: &str, sender: &str, receiver: &str) -> String {
    format!(
        "{{name: {name}, type: push, connect: {{type: local, listener_name: disk, client_identity: box}}, \
         filesystems: {{{filter}}}, pruning: {{keep_sender: {sender}, keep_receiver: {receiver}}}}}"
    )
}

fn snap(name: &str, filter: &str, keep: &str) -> String {
    format!("{{name: {name}, type: snap, filesystems: {{{filter}}}, pruning: {{keep: {keep}}}}}")
}

#[test]
fn a_receiver_covers_only_what_its_sender_sends() {
    let config = zrepl_file(&[
        LOCAL_SINK,
        &push("scratch", "tank/scratch<: true", KEEP_ALL, &last(2)),
        &push("ledger", "tank/ledger<: true", KEEP_ALL, KEEP_ALL),
        &push("mail", "tank/mail: true", KEEP_ALL, &last(3)),
        "{name: out, type: source, serve: {type: local, listener_name: out}, filesystems: {'<': true, tank/b<: false}}",
        "{name: in, type: pull, connect: {type: local, listener_name: out}, root_fs: tank/in, \
         pruning: {keep_receiver: [{type: last_n, count: 1}]}}",
    ]);
    let datasets = [
        "tank/sink/box/tank/scratch",
        "tank/sink/box/tank/ledger",
        "tank/sink/box/tank/mail",
        "tank/sink/box/tank/mail/old",
        "tank/in/tank/a",
        "tank/in/tank/b",
    ];
    let (counts, _) = counts_after("zrepl", &config, &datasets);
    assert_eq!(counts, [2, 5, 3, 5, 1, 5]);

    let remote = zrepl_file(&[&push("far", "tank/a<: true", &last(1), &last(2))]);
    coppice("import zrepl -")
        .feed(remote)
        .exits(0)
        .prints(r#"#    datasets: ["ROOT_FS/CLIENT_IDENTITY/tank/a<"]"#);
}

#[test]
fn no_rule_reaches_what_another_job_receives() {
    let config = zrepl_file(&[
        LOCAL_SINK,
        &push("all", "tank/a<: true", KEEP_ALL, &last(2)),
        &push("ledger", "tank/a/ledger<: true", KEEP_ALL, KEEP_ALL),
        &snap("host", "'<': true", &last(1)),
        "{name: one, type: pull, root_fs: tank/in, pruning: {keep_receiver: [{type: last_n, count: 1}]}}",
        "{name: two, type: pull, root_fs: tank/in, pruning: {keep_receiver: [{type: regex, regex: .*}]}}",
    ]);
    let datasets = [
        "tank/a",
        "tank/sink/box/tank/a",
        "tank/sink/box/tank/a/ledger",
        "tank/in/x",
    ];
    let (counts, imported) = counts_after("zrepl", &config, &datasets);
    assert_eq!(counts, [1, 2, 5, 5]);
    imported
        .complains("all receiver leaves out tank/sink/box/tank/a/ledger<, where ledger may put")
        .complains("one receiver leaves out tank/in/*<, where two may put");
}

#[test]
fn a_snap_job_prunes_a_sink_only_if_it_names_it() {
    let sink = "{name: sink, type: sink, root_fs: tank/sink, serve: {type: tcp}}";
    for (filter, left) in [("tank/sink<: true", 1), ("tank<: true", 5)] {
        let config = zrepl_file(&[sink, &snap("tidy", filter, &last(1))]);
        let (counts, _) = counts_after("zrepl", &config, &["tank/sink/far/a"]);
        assert_eq!(counts, [left], "{filter}");
    }
}

#[test]
fn datasets_that_two_jobs_share_keep_what_either_keeps() {
    let config = zrepl_file(&[
        &snap("first", "tank/a<: true, tank/b: true", &last(2)),
        &snap("same", "tank/b: true, tank/c: true", &last(3)),
        &snap("inner", "tank/a/x<: true, tank/a/x/y: false", &last(1)),
    ]);
    let datasets = ["tank/a", "tank/a/x", "tank/a/x/y", "tank/b", "tank/c"];
    let (counts, imported) = counts_after("zrepl", &config, &datasets);
    assert_eq!(counts, [2, 2, 2, 3, 3]);
    imported.complains("first and same each prune tank/b. Here one job has all their rules");
}

#[test]
fn an_old_mapping_leaves_alone_what_it_omits_and_what_two_prefixes_share() {
    let grid = "prune: {policy: grid, grid: 1x90m(keep=all)}";
    let config = zrepl_file(&[
        &format!(
            "{{name: in, type: pull, mapping: {{far<: tank/in, far/own<: '!'}}, snapshot_prefix: s, {grid}}}"
        ),
        &format!(
            "{{name: a, type: source, filesystems: {{tank/a: ok}}, snapshot_prefix: s, {grid}}}"
        ),
        &format!(
            "{{name: b, type: source, filesystems: {{tank/a: ok}}, snapshot_prefix: s1, {grid}}}"
        ),
    ]);
    let (counts, imported) = counts_after("zrepl", &config, &["tank/in", "tank/in/own", "tank/a"]);
    assert_eq!(counts, [2, 5, 5]);
    imported.complains("no job prunes those datasets");
}

#[test]
fn a_filter_passes_only_what_zrepl_would() {
    let file = |filter: &str| zrepl_file(&[&snap("a", filter, &last(1))]);
    let config = file("tank<: true, tank/a: n, tank/b: false, tank/b: true");
    let (counts, _) = counts_after("zrepl", &config, &["tank/a", "tank/b", "tank/c"]);
    assert_eq!(counts, [5, 5, 1]);
    for filter in ["tank<: true, tank/a: flase", "tank/*: true"] {
        coppice("import zrepl -")
            .feed(file(filter))
            .exits(2)
            .complains("line 2");
    }
}

#[test]
fn the_comment_on_hand_made_snapshots_is_true() {
    for (rules, left) in [
        (
            "{type: last_n, count: 1, regex: ^s}, {type: regex, negate: true, regex: ^s}",
            "@manual @s3",
        ),
        (
            "{type: last_n, count: 1}, {type: regex, regex: ^manual}",
            "@manual @s3",
        ),
        ("{type: last_n, count: 1}", "@s3"),
    ] {
        let pool = Pool::stand_in();
        pool.zfs("create tank/a");
        pool.snapshot("tank/a@manual", 3 * HOUR);
        pool.snapshot("tank/a@s2", 2 * HOUR);
        pool.snapshot("tank/a@s3", HOUR);
        let config = zrepl_file(&[&snap("a", "tank/a: true", &format!("[{rules}]"))]);
        let imported = import_and_prune(&pool, "zrepl", &config);
        assert_eq!(pool.versions("tank/a"), left);
        let says_they_go = imported.stdout.contains("hand-made snapshots go");
        assert_eq!(says_they_go, !left.contains("manual"), "{rules}");
    }
}

#[test]
fn not_replicated_goes_by_the_cursor_of_the_job_that_sends() {
    let keep = "[{type: not_replicated}, {type: last_n, count: 1, regex: ^s}]";
    let live = push("live", "tank/a: true", keep, KEEP_ALL);
    let second = push("second", "tank<: true", KEEP_ALL, KEEP_ALL);
    let source = "{name: live, type: source, serve: {type: local, listener_name: out}, filesystems: {tank/a: true}}";
    let pull = format!(
        "{{name: in, type: pull, connect: {{type: local, listener_name: out}}, root_fs: tank/in, \
         pruning: {{keep_sender: {keep}}}}}"
    );
    for (jobs, left, note) in [
        (vec![&*live], 2, ""),
        (vec![source, &pull], 2, ""),
        (
            vec![&live, &second],
            5,
            "names no job, since second also sends",
        ),
    ] {
        let pool = Pool::stand_in();
        pool.create("tank/a", 5);
        pool.zfs("bookmark tank/a@s1 'tank/a#zrepl_CURSOR_G_0000000000000001_J_removed'");
        pool.zfs("bookmark tank/a@s4 'tank/a#zrepl_CURSOR_G_0000000000000004_J_live'");
        import_and_prune(&pool, "zrepl", &zrepl_file(&jobs)).complains(note);
        assert_eq!(count(&pool, "tank/a"), left, "{jobs:?}");
    }
    let (never_replicated, _) = counts_after("zrepl", &zrepl_file(&[&live]), &["tank/a"]);
    assert_eq!(never_replicated, [5]);
    coppice("import zrepl -")
        .feed(zrepl_file(&[&pull]))
        .exits(2)
        .complains("names no job, since the job that sends is not in this file");
}

/// How many of three old daily snapshots each dataset has left.
fn dailies_after(config: &str, datasets: &[&str]) -> (Vec<usize>, Ran) {
    let pool = Pool::stand_in();
    for dataset in datasets {
        pool.zfs(&format!("create {dataset}"));
        for days in [30, 20, 10] {
            pool.snapshot(&format!("{dataset}@autosnap_{days}_daily"), days * DAY);
        }
    }
    let imported = import_and_prune(&pool, "sanoid", config);
    let counts = datasets.iter().map(|dataset| count(&pool, dataset));
    (counts.collect(), imported)
}

#[test]
fn a_setting_that_sanoid_drops_gets_a_note_with_its_line() {
    for (config, note) in [
        (
            "[tank/a]\nautoprune = yes\ndaily = 1\nautoprune = no\n",
            "autoprune = no in [tank/a], line 4: the key is given twice",
        ),
        (
            "[tank/a]\nuse_template = off\n[tank]\nrecursive = yes\ndaily = 1\n[template_off]\nautoprune = no\n",
            "[tank/a], line 1, with the autoprune = no of line 7: sanoid also applies the later [tank], line 3",
        ),
        (
            "[tank/a]\n[tank]\nrecursive = yes\ndaily = 1\n[tank/a]\ndaily = 90\n",
            "[tank/a], line 5: the section is opened twice",
        ),
        (
            "[tank]\nrecursive = yes\nuse_template = t\n[template_t]\ndaily = 1\nskip_children = yes\n",
            "skip_children = yes in [template_t], line 6: sanoid ignores it",
        ),
        (
            "[tank]\nrecursive = zfs\nskip_children = yes\ndaily = 1\n",
            "skip_children = yes in [tank], line 3: sanoid ignores it",
        ),
    ] {
        let (counts, imported) = dailies_after(config, &["tank/a"]);
        assert_eq!(counts, [1], "{config}");
        imported.complains(note).prints(note);
    }
}

#[test]
fn a_section_that_sanoid_may_not_prune_is_left_alone() {
    let parent = "[tank/a]\nrecursive = yes\ndaily = 1\n";
    let renamed = "[tank/a/b]\npath = tank/c\ndaily = 2\n";
    let template_like = "[templates]\npath = tank/c\ndaily = 2\n";
    for (sections, left, note) in [
        ([parent, renamed], [1, 3, 3], "[tank/a/b], line 4"),
        ([renamed, parent], [1, 1, 3], "[tank/a/b], line 1"),
        ([parent, template_like], [1, 1, 3], "[templates], line 4"),
    ] {
        let datasets = ["tank/a", "tank/a/b", "tank/c"];
        let (counts, imported) = dailies_after(&sections.concat(), &datasets);
        assert_eq!(counts, left, "{sections:?}");
        imported.complains(note);
    }
    coppice("import sanoid -")
        .feed("[tank]\npath =\n")
        .exits(2)
        .complains("line 2, column 1: with an empty path");
}

#[test]
fn what_sanoid_would_pass_over_is_an_error_or_a_note() {
    let import = |text: &str| coppice("import sanoid -").feed(text);
    import("[tank]\nuse_template = prodution\n[template_production]\n")
        .exits(2)
        .complains(
            "line 2, column 16: there is no template `prodution`; did you mean `production`?",
        );
    import("[tank]\ndayly = 3\n")
        .exits(2)
        .complains("line 2, column 1: sanoid has no setting `dayly`; did you mean `daily`?");
    import("[tank]\nrecursive = yes # all\n")
        .exits(2)
        .complains("line 2, column 13: sanoid takes a trailing comment");
    import("[tank] # ours\ndaily = 3 # days\n")
        .exits(0)
        .prints("last: 3");
    import("[tank]\nautoprune = no\n")
        .exits(2)
        .complains("no job to run");
    import("[tank]\nprune_defer = 70\npre_pruning_script = /x\n")
        .exits(0)
        .complains("not carried over: prune_defer = 70")
        .complains("can no longer veto")
        .complains("autoprune = no");
}

const SANOID_DATASETS: [&str; 5] = ["tank/a", "tank/a/b", "tank/a/b/c", "tank/a/d", "tank/e"];

/// Between them: templates and their order, the defaults, recursion of both sorts, the order of sections, `path`,
/// `process_children_only`, `skip_children` and `autoprune`. Each has how many of 13 snapshots sanoid leaves.
const SANOID_CONFIGS: [(&str, [usize; 5]); 3] = [
    (
        "[tank/a]\n\tuse_template = wide,narrow\n\trecursive = yes\n[tank/a/b]\n\tdaily = 3\n[elsewhere]\n\tpath = tank/e\n\
         [template_wide]\n\thourly = 3\n\tdaily = 9\n\tmonthly = 1\n[template_narrow]\n\tdaily = 1\n\tfrequently = 1\n\tfrequent_period = 200\n",
        [7, 9, 7, 7, 11],
    ),
    (
        "[template_default]\nhourly = 1\ndaily = 0\nmonthly = 2\n[tank/a]\nrecursive = yes\nprocess_children_only = yes\nyearly = 1\n\
         [tank/a/b]\nskip_children = yes\nhourly = 2\n[tank/a/d]\nautoprune = no\n",
        [13, 7, 13, 13, 13],
    ),
    (
        "[tank/a/b]\nhourly = 99\n[tank/a/d]\nprocess_children_only = yes\n[tank/a]\nuse_template = t\nrecursive = zfs\n\
         [tank/e]\nuse_template = t,off\n[template_t]\nhourly = 0\ndaily = 2\nmonthly = 0\n[template_off]\nautoprune = off\n",
        [3, 3, 3, 13, 13],
    ),
];

fn fill_for_sanoid(pool: &Pool) {
    for dataset in SANOID_DATASETS {
        pool.zfs(&format!("create {dataset}"));
    }
    let now = Utc::now().timestamp();
    // 61 days is within sanoid's two months of 31.
    let snapshots = [
        (500 * DAY, "yearly"),
        (100 * DAY, "monthly"),
        (61 * DAY, "monthly"),
        (50 * DAY, "monthly"),
        (40 * DAY, "manual"),
        (8 * DAY, "daily"),
        (5 * DAY, "daily"),
        (4 * DAY, "daily"),
        (30 * HOUR, "monthly"),
        (7 * HOUR, "hourly"),
        (5 * HOUR, "hourly"),
        (2 * HOUR, "frequently"),
        (HOUR / 2, "hourly"),
    ];
    for (age, kind) in snapshots {
        let names = SANOID_DATASETS.map(|dataset| format!("{dataset}@autosnap_{age}_{kind}"));
        pool.snapshot_at(&names.join(" "), now - age);
    }
}

fn sanoid_counts(pool: &Pool) -> [usize; 5] {
    SANOID_DATASETS.map(|dataset| count(pool, dataset))
}

#[test]
fn an_imported_sanoid_file_leaves_what_sanoid_does() {
    for (config, expected) in SANOID_CONFIGS {
        let pool = Pool::stand_in();
        fill_for_sanoid(&pool);
        import_and_prune(&pool, "sanoid", config);
        assert_eq!(sanoid_counts(&pool), expected, "{config}");
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_sanoid_and_the_imported_configuration_leave_the_same_snapshots() {
    let left = |pool: &Pool| pool.zfs("list -rH -t snapshot -o name tank");
    for (config, expected) in SANOID_CONFIGS {
        let pool = Pool::real();
        fill_for_sanoid(&pool);
        pool.write("sanoid.conf", config);
        // Even with --force-update, sanoid would prune by what it cached of the last pool.
        pool.shell(
            "mkdir -p /etc/sanoid; cp sanoid.conf /etc/sanoid/; rm -f /var/cache/sanoid/*; sanoid --prune-snapshots",
        )
        .exits(0);
        let by_sanoid = left(&pool);
        assert_eq!(sanoid_counts(&pool), expected, "{config}");

        let pool = Pool::real();
        fill_for_sanoid(&pool);
        import_and_prune(&pool, "sanoid", config);
        assert_eq!(left(&pool), by_sanoid, "{config}");
    }
}
