//! `coppice check` and `coppice diff`.

use crate::support::{Pool, Run, Server, coppice};

const LISTING: &str = "tank@auto_1\t1767225600\ntank@auto_2\t1767312000\ntank@auto_3\t1767398400\n";

fn codes(arguments: &str) -> Vec<String> {
    let json = coppice(&format!("check --json {arguments}"))
        .feed(LISTING)
        .exits(0)
        .json();
    json["warnings"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|warning| warning["code"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn sound_policies_draw_no_warning() {
    for policy in [
        "1x1h(keep=all) | 24x1h | 35x1d | 6x30d",
        "latest3,hours48,days7,weeks4,months12,years3",
        "-l 3 -d 7 -w 5 --keep-within 2d",
        "1x10m(keep=all) | 6x10m | 24x1h",
    ] {
        assert_eq!(
            codes(&format!(
                "- --every 10m --prefix auto_ --keep-bookmarks 144 --policy '{policy}'"
            )),
            [""; 0],
            "{policy}"
        );
    }
}

#[test]
fn each_mistake_has_its_code() {
    for (arguments, code) in [
        ("--policy '24x1h | 7x1d'", "grid-without-keep-all"),
        (
            "--policy 'rules: [grid: {buckets: 1x1h(keep=all) | 7x1d, survivor: newest}]'",
            "newest-survivor",
        ),
        ("--policy latest1 --keep-bookmarks all", "many-bookmarks"),
        ("--policy latest1 --keep-bookmarks 50000", "many-bookmarks"),
        (
            "--policy '1x1d(keep=all) | 24x1h' --every 6h",
            "finer-than-interval",
        ),
        (
            "--policy '--keep-within 30d --keep-daily 7'",
            "useless-rule",
        ),
        (
            "--policy '--keep-within 1y --keep-within-daily 7d'",
            "useless-rule",
        ),
        (
            "--policy 'keep: [{type: last_n, count: 3}, {type: last_n, count: 9}]'",
            "useless-rule",
        ),
        ("--policy latest1,hours72,days1", "useless-rule"),
        (
            "--policy 'keep: [{type: last_n, count: 3, regex: auto|}]'",
            "pattern-matches-all",
        ),
        (
            "- --policy 'keep: [{type: last_n, count: 3, regex: ^tank@auto}]'",
            "pattern-matches-none",
        ),
        ("- --policy latest1 --prefix atuo", "pattern-matches-none"),
        ("--policy days7,weeks4", "empties-if-backups-stop"),
        ("--policy '1x1d(keep=all) | 12x1m'", "minutes-not-months"),
    ] {
        assert_eq!(codes(arguments), [code], "{arguments}");
    }
}

#[test]
fn it_gives_the_longest_outage_that_replication_survives() {
    let check = |arguments: &str| {
        coppice(&format!("check --every 10m {arguments}"))
            .run()
            .exits(0)
    };
    check("--policy '2x1h(keep=all) | 24x1h'")
        .prints("survives an outage of up to 2 hours: the leading keep=all");
    check("--policy '2x1h(keep=all) | 24x1h' --keep-bookmarks 144")
        .prints("survives an outage of up to 1 day: 144 bookmarks");
    check("--policy 'keep: [{type: not_replicated}]'").prints("an outage of any length");
    check("--policy '--keep-daily 7'").prints("survives no outage for sure");
}

#[test]
fn it_says_what_a_policy_keeps_the_same_through_a_server() {
    let (server, arguments) = (
        Server::start(""),
        "check --policy '1x1h(keep=all) | 24x1h | 14x1d' --prefix auto_",
    );
    let local = coppice(arguments).run().exits(0);
    insta::assert_snapshot!(local.stdout);
    assert_eq!(
        coppice(&format!("{arguments} --server {}", server.url()))
            .run()
            .exits(0)
            .stdout,
        local.stdout
    );
}

#[test]
fn diff_fails_only_when_the_change_destroys_more() {
    let diff = |from, to| {
        coppice(&format!("diff - --policy {from} --to-policy {to} --json")).feed(LISTING)
    };
    let tighter = diff("latest2", "latest1").exits(3);
    assert_eq!(
        (
            tighter.listed("newlyDestroyed"),
            tighter.listed("newlyKept")
        ),
        (vec!["tank@auto_2".into()], vec![])
    );
    assert_eq!(
        diff("latest1", "latest3").exits(0).listed("newlyKept"),
        ["tank@auto_1", "tank@auto_2"]
    );
    diff("latest1", "latest")
        .exits(2)
        .complains("--to-policy, line 1");
}

#[test]
fn diff_compares_a_job_in_two_configurations_each_with_its_own_scope() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    for (file, prefix) in [("old.yaml", "s3"), ("new.yaml", "s")] {
        let other = "{name: other, datasets: tank/b, prefix: s, policy: latest9}";
        let job = format!("{{name: j, datasets: tank/a, prefix: {prefix}, policy: latest2}}");
        pool.write(file, &format!("jobs: [{other}, {job}]"));
    }
    let diff = |flags: &str| {
        let command = format!("diff --dataset tank/a --policy-file old.yaml --job j {flags}");
        pool.coppice(&command).run()
    };
    diff("--to-policy-file new.yaml")
        .exits(3)
        .prints("destroy  tank/a@s1")
        .prints("1 newly destroyed, 0 newly kept, 2 unchanged.");
    diff("--to-policy-file old.yaml --to-dialect borg")
        .exits(0)
        .complains("--to-dialect is ignored");
}

#[test]
fn diff_reads_live_datasets_and_changes_nothing() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    pool.coppice("diff --dataset tank -r --policy latest3 --to-policy latest2")
        .run()
        .exits(3)
        .prints("destroy  tank/a@s1")
        .prints("1 newly destroyed, 0 newly kept, 2 unchanged.");
    assert_eq!(pool.calls("").len(), pool.calls("list").len());
}
