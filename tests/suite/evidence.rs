//! A partial or misleading answer from `zfs` never leads to a destroy, or to a false record.

use crate::support::{Pool, Run, Server};

const PRUNE: &str = "--policy latest1 --prefix s";
/// `env` makes the stand-in try a channel program, whoever runs the tests.
const PATHS: [(&str, &str); 2] = [
    ("tank/atomic", "--zfs 'env zfs'"),
    ("tank/by_name", "--channel-programs false"),
];

on_both_pools!(
    a_damaged_snapshot_fails_its_dataset_and_refuses_its_source,
    a_received_dash_does_not_lift_this_hosts_pin,
    a_deferred_destroy_takes_no_slot,
    a_deferred_destroy_is_no_base,
    a_deferred_destroy_is_no_witness,
    an_interrupted_receive_of_another_dataset_is_nothing_in_common,
    a_suspended_pool_fails_a_pass_over_everything,
    what_was_in_a_pool_that_went_away_is_not_logged_as_gone,
    a_pool_that_goes_away_before_its_listing_fails_the_pass,
    a_read_only_pool_costs_no_other_its_channel_program,
);

fn a_damaged_snapshot_fails_its_dataset_and_refuses_its_source(pool: &Pool) {
    pool.add_pool("old");
    pool.zfs("create tank/src");
    pool.create_with_data("tank/src/a", 4);
    pool.create("tank/src/b", 3);
    pool.shell("zfs send -R tank/src/a@s3 | zfs recv -u old/a; zfs send -R tank/src/b@s2 | zfs recv -u old/b").exits(0);
    pool.damage("old/a@s2");

    pool.coppice(&format!("prune tank/src -r --replica old {PRUNE}"))
        .run()
        .exits(3)
        .complains("tank/src/a: its replica old/a cannot be listed")
        .complains("I/O error");
    assert_eq!(pool.versions("tank/src/a"), "@s1 @s2 @s3 @s4");
    assert_eq!(pool.versions("tank/src/b"), "@s2 @s3");

    pool.coppice(&format!("prune old -r {PRUNE}"))
        .run()
        .exits(1)
        .complains("old/a: zfs list gave only part of its answer: cannot iterate filesystems");
    assert_eq!(pool.versions("old/b"), "@s2");
    let is_of_the_damaged =
        |record: &serde_json::Value| record["name"].as_str().unwrap().starts_with("old/a");
    assert!(!pool.audit("intent").iter().any(is_of_the_damaged));
}

fn a_received_dash_does_not_lift_this_hosts_pin(pool: &Pool) {
    pool.create("tank/a", 2);
    pool.shell(
        "zfs set coppice:protect=- tank/a; zfs create tank/vault; zfs set coppice:protect=on tank/vault
        zfs send -R tank/a@s2 | zfs recv -u tank/vault/a",
    )
    .exits(0);
    for datasets in ["tank/vault -r", "tank/vault/a"] {
        pool.coppice(&format!("prune {datasets} {PRUNE}"))
            .run()
            .exits(0)
            .complains("tank/vault/a: coppice:protect is set");
        assert_eq!(pool.versions("tank/vault/a"), "@s1 @s2");
    }
}

fn a_deferred_destroy_takes_no_slot(pool: &Pool) {
    pool.create("tank/a", 3);
    pool.shell("zfs hold x tank/a@s3; zfs destroy -d tank/a@s3")
        .exits(0);
    pool.coppice(&format!("prune tank/a {PRUNE}"))
        .run()
        .exits(0)
        .complains("tank/a@s3 was destroyed with -d");
    pool.zfs("release x tank/a@s3");
    assert_eq!(pool.versions("tank/a"), "@s2");
}

fn a_deferred_destroy_is_no_base(pool: &Pool) {
    pool.create("tank/a", 5);
    // Of the four in common, the newest is about to go on this side, and the next on the other.
    pool.shell(
        "zfs send -R tank/a@s4 | zfs recv -u tank/copy
        for each in tank/a@s4 tank/copy@s3; do zfs hold x $each; zfs destroy -d $each; done",
    )
    .exits(0);
    pool.coppice(&format!("prune tank/a --replica tank/copy {PRUNE}"))
        .run()
        .exits(0);
    assert_eq!(pool.versions("tank/a"), "@s2 @s4 @s5");
}

fn a_deferred_destroy_is_no_witness(pool: &Pool) {
    for (dataset, flags) in PATHS {
        pool.create(dataset, 2);
        pool.after_the_listing(&format!(
            "zfs hold x {dataset}@s2; zfs destroy -d {dataset}@s2"
        ));
        pool.coppice(&format!("prune {dataset} {PRUNE} {flags}"))
            .run()
            .exits(0);
        assert_eq!(pool.versions(dataset), "@s1 @s2");
    }
}

fn an_interrupted_receive_of_another_dataset_is_nothing_in_common(pool: &Pool) {
    pool.create("tank/a", 2);
    pool.interrupt_foreign_receive("tank/other");
    pool.coppice(&format!("prune tank/a --replica tank/other {PRUNE}"))
        .run()
        .exits(3)
        .complains("no version in common");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2");
}

fn a_suspended_pool_fails_a_pass_over_everything(pool: &Pool) {
    pool.add_suspended_pool("stuck");
    // Behind ssh it is zpool that knows the pools. On a real host the kernel does too.
    pool.write("ssh", "shift; PATH=$POOL/raw:$PATH; exec sh -c \"$*\"");
    let commands = ["sh ./ssh nas zfs", "zfs"];
    for (number, zfs) in commands
        .iter()
        .enumerate()
        .take(if pool.is_real { 2 } else { 1 })
    {
        let dataset = format!("tank/a{number}");
        pool.create(&dataset, 2);
        let config =
            format!("zfs: {zfs}\njobs: [{{name: all, datasets: '<', prefix: s, policy: latest1}}]");
        pool.agent("--once", &config)
            .run()
            .exits(1)
            .complains("cannot open 'stuck': pool I/O is currently suspended")
            .complains("zpool clear");
        assert_eq!(pool.versions(&dataset), "@s2");
    }
}

fn what_was_in_a_pool_that_went_away_is_not_logged_as_gone(pool: &Pool) {
    pool.add_pool("usb");
    pool.create("usb/a", 2);
    pool.shell("zfs bookmark usb/a@s1 usb/a#s1; zfs bookmark usb/a@s2 usb/a#s2")
        .exits(0);
    pool.after_the_listing(&pool.export_command("usb"));
    pool.coppice(&format!(
        "prune usb/a {PRUNE} --keep-bookmarks 1 --channel-programs false"
    ))
    .run()
    .exits(1)
    .complains("the pool usb is no longer imported");
    let outcomes: Vec<_> = pool
        .audit("outcome")
        .iter()
        .map(|record| record["outcome"].clone())
        .collect();
    assert_eq!(outcomes, ["unknown"; 2]);
}

fn a_pool_that_goes_away_before_its_listing_fails_the_pass(pool: &Pool) {
    pool.add_pool("usb");
    pool.create("usb/a", 2);
    pool.zfs("set coppice:protect=on usb");
    pool.zfs("set coppice:protect=off usb/a");
    // The calls for the pin, for `--by-property` and for the versions.
    for call in ["get*", "*name,a:b*", "*'-d 1'*"] {
        let export = pool.export_command("usb");
        pool.before_each_call(&format!(
            "case \"$*\" in {call}) rm \"$POOL/hook\"; {export};; esac"
        ));
        pool.coppice(&format!("prune usb/a {PRUNE} --by-property a:b!=no"))
            .run()
            .exits(1)
            .complains("the pool usb is no longer imported");
        pool.import("usb");
    }
}

fn a_read_only_pool_costs_no_other_its_channel_program(pool: &Pool) {
    pool.add_pool("archive");
    pool.create("archive/a", 2);
    pool.make_read_only("archive");
    pool.create("tank/a", 2);
    pool.coppice(&format!("prune archive/a tank/a {PRUNE} --zfs 'env zfs'"))
        .run()
        .exits(1)
        .complains("read-only");
    assert_eq!(pool.versions("tank/a"), "@s2");
    assert_eq!(pool.calls("program -j -- tank").len(), 1);
    assert_eq!(pool.calls("destroy"), ["destroy archive/a@s1"]);
}

/// The calls that match `pattern` print nothing but a complaint, and exit with 0.
fn cut_short(pool: &Pool, pattern: &str) {
    pool.before_each_call(&format!(
        "case \"$*\" in {pattern}) echo 'cannot iterate filesystems: I/O error' >&2; exit 0;; esac"
    ));
}

#[test]
fn a_partial_answer_about_pins_lifts_none() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.shell(
        "zfs set coppice:protect=off tank/a; zfs create tank/vault; zfs set coppice:protect=on tank/vault
        zfs send -R tank/a@s2 | zfs recv -u tank/vault/a",
    )
    .exits(0);
    cut_short(&pool, "get*");
    pool.coppice(&format!("prune tank -r {PRUNE}"))
        .run()
        .exits(1)
        .complains("zfs get gave only part");
    assert_eq!(
        [pool.versions("tank/a"), pool.versions("tank/vault/a")],
        ["@s2", "@s1 @s2"]
    );
}

#[test]
fn a_partial_answer_about_policies_picks_no_other() {
    let pool = Pool::stand_in();
    std::fs::create_dir(pool.path("policies")).unwrap();
    pool.write("policies/long", "latest9");
    let server = Server::start(&format!("--policies {}", pool.path("policies").display()));
    pool.create("tank/a", 2);
    pool.zfs("set coppice:policy=long tank/a");
    cut_short(&pool, "get*");
    let job = "{name: j, datasets: tank/a, prefix: s, policy: latest1, policy_property: true}";
    pool.agent(
        "--once",
        &format!("server: {}\njobs: [{job}]", server.url()),
    )
    .run()
    .exits(1);
    assert_eq!(pool.versions("tank/a"), "@s1 @s2");
}

#[test]
fn a_partial_answer_about_interrupted_receives_refuses_the_source() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 3);
    pool.shell("zfs send -R tank/a@s1 | zfs recv -u tank/copy")
        .exits(0);
    cut_short(&pool, "*receive_resume_token*");
    pool.coppice(&format!("prune tank/a --replica tank/copy {PRUNE}"))
        .run()
        .exits(3);
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3");
}

#[test]
fn a_partial_recheck_is_not_logged_as_gone() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    cut_short(&pool, "list*tank/a@*");
    pool.coppice(&format!("prune tank/a {PRUNE} --channel-programs false"))
        .run()
        .exits(1);
    assert_eq!(pool.audit("outcome")[0]["outcome"], "failed");
}

#[test]
fn a_partial_survey_fails_the_pass_and_what_it_found_is_pruned() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.create("tank/b", 2);
    pool.before_each_call(
        "case \"$*\" in *-rHp*) zfs \"$@\" | grep -v tank/b; echo 'cannot iterate filesystems: I/O error' >&2; exit 0;; esac",
    );
    pool.coppice(&format!("prune tank -r {PRUNE}"))
        .run()
        .exits(1);
    assert_eq!(
        [pool.versions("tank/a"), pool.versions("tank/b")],
        ["@s2", "@s1 @s2"]
    );
}

#[test]
fn a_wrappers_banner_is_no_complaint() {
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    pool.write(
        "ssh",
        "echo 'Authorised use only' >&2; shift; exec sh -c \"$*\"",
    );
    pool.coppice(&format!("prune tank/a {PRUNE} --zfs 'sh ./ssh nas zfs'"))
        .run()
        .exits(0);
    assert_eq!(pool.versions("tank/a"), "@s2");
}
