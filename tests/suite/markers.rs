//! Other software's snapshots and cursors, and the warnings about them, as `plan` shows them.

use chrono::TimeDelta;
use coppice_policy::{Conditions, Inventory, Policy, Scope, Version, decide};
use serde_json::{Value, json};

use crate::support::{Pool, Ran, Run, coppice, time};

const UUID: &str = "0b5e7c52-3f1d-4a6e-9c08-7d2f41e6a9b3";
const NOW: &str = "2026-06-01T00:00:00Z";

/// A version that was made on this day of 2026.
fn version(name: &str, day: i64) -> Value {
    let made = time("2026-01-01T00:00:00Z") + TimeDelta::days(day);
    json!({"name": name, "time": made.to_rfc3339(), "createtxg": day + 1, "guid": day + 1})
}

/// One version a day, oldest first.
fn daily(names: &[impl AsRef<str>]) -> Vec<Value> {
    let days = names.iter().zip(0..);
    days.map(|(name, day)| version(name.as_ref(), day))
        .collect()
}

/// The version, and a newer snapshot of its dataset, so that `latest1` condemns the first.
fn outlived(name: &str) -> Vec<Value> {
    let dataset = name.split(['@', '#']).next().unwrap();
    daily(&[name, &format!("{dataset}@new")])
}

fn plan(flags: &str, versions: &[Value]) -> Ran {
    let mut command = coppice(&format!("plan --now {NOW} {flags}"));
    command.feed(json!(versions).to_string()).exits(0)
}

fn destroyed(flags: &str, versions: &[Value]) -> Vec<String> {
    plan(&format!("{flags} --json"), versions).listed("destroy")
}

/// The messages of the warnings with this code.
fn warnings(code: &str, flags: &str, versions: &[Value]) -> Vec<String> {
    let answer = plan(&format!("{flags} --json"), versions).json();
    let all = answer["warnings"].as_array().into_iter().flatten();
    all.filter(|warning| warning["code"] == code)
        .map(|warning| warning["message"].as_str().unwrap().to_owned())
        .collect()
}

#[track_caller]
fn assert_one_with(messages: &[String], parts: &[&str]) {
    assert_eq!(messages.len(), 1, "{messages:?}");
    for part in parts {
        assert!(messages[0].contains(part), "no {part:?} in {messages:?}");
    }
}

#[test]
fn a_name_that_is_proof_stays_and_its_owner_is_named() {
    for (name, owner) in [
        ("t#zrepl_CURSOR_G_1_J_a", "zrepl"),
        ("t#.TMPBZFS.a", "bzfs"),
        ("t@syncoid_nas_2026-01-01:00:00:00", "syncoid"),
        ("t@rep_default_2026-01-01_00:00:00", "pve-zsync"),
        ("t@__replicate_100-0_1797000000__", "Proxmox replication"),
        ("t@__base__", "Proxmox"),
        ("t@__migration__", "Proxmox migration"),
        ("t@vzdump", "Proxmox backup"),
        ("t/incus/images/4f2a@readonly", "Incus or LXD"),
        ("t@copy-UUID", "Incus or LXD"),
        ("t@deleted-UUID", "Incus or LXD"),
        ("t@migration-UUID", "Incus or LXD"),
        ("t@backup-UUID", "Incus or LXD"),
        ("t@temp_ro-UUID", "Incus or LXD"),
        ("t/containerd/17@snapshot", "containerd"),
        ("t@snapshot-UUID", "OpenEBS or democratic-csi"),
        ("t@pvc-UUID", "OpenEBS"),
        ("t@volume-source-for-volume-a", "democratic-csi"),
        ("t@volume-source-for-snapshot-a", "democratic-csi"),
        ("t@autozsys_k3x9ab", "zsys"),
    ] {
        let versions = outlived(&name.replace("UUID", UUID));
        plan("--policy latest1 --all-snapshots --exact", &versions)
            .prints(&format!("{owner}'s marker"))
            .prints("0 to destroy");
    }
}

#[test]
fn the_dataset_may_be_given_beside_the_name() {
    let mut versions = daily(&["readonly", "new"]);
    for version in &mut versions {
        version["dataset"] = json!("t/images/4f2a");
    }
    plan("--policy latest1 --all-snapshots", &versions).prints("Incus or LXD's marker");
}

#[test]
fn a_near_miss_is_an_ordinary_snapshot() {
    for name in [
        "t@zrepl_CURSOR_G_1_J_a",
        "t@syncoid_nas_old",
        "t@rep_default_2026-02-30_00:00:00",
        "t@rep_default_2026-01-01_24:00:00",
        "t@rep_2026-01-01_00:00:00",
        "t@report_a_2026-01-01_00:00:00",
        "t@rep_é026-01-01_00:00:00",
        "t@__replicate_100_1797000000__",
        "t@__replicate_100-0_1797000000",
        "t@__base__2",
        "t@__migration",
        "t@vzdump-old",
        "t/pictures/4f2a@readonly",
        "t/images@readonly",
        "t@copy-2026",
        "t@backup-UUID-2",
        "t@backup-0b5e7c52-3f1d-4a6e-9c08-7d2f41e6a9bz",
        "t/v17@snapshot",
        "t@pvc-data",
        "t@volume-source-for-volume-",
        "t@autozsys_k3x9abc",
    ] {
        let name = name.replace("UUID", UUID);
        let gone = destroyed("--policy latest1 --all-snapshots", &outlived(&name));
        assert_eq!(gone, [name]);
    }
}

/// Four days of one peer's snapshots, with `separator` after the date.
fn syncoid(separator: char) -> Vec<String> {
    let name = |day| format!("t@syncoid_usb_nas_2026-01-0{day}{separator}06:00:05-GMT00:00");
    (1..=4).map(name).collect()
}

#[test]
fn only_a_policy_that_spells_out_the_owner_prunes_its_snapshots() {
    let names = syncoid(':');
    let versions = daily(&names);
    for asks in [
        "--policy latest1 --prefix syncoid",
        "--policy latest1 --prefix syncoid_usb_",
        "--policy latest1 --pattern ^syncoid",
        r"--policy latest1 --pattern '^(auto|syncoid)_\w+'",
        "--policy 'keep: [{type: last_n, count: 1, regex: ^syncoid_}]'",
    ] {
        assert_eq!(destroyed(asks, &versions), names[1..2], "{asks}");
    }
    for scope in [
        "--all-snapshots",
        "--all-snapshots --exact",
        "--prefix s",
        "--pattern '.*'",
        "--pattern _nas_",
        "--pattern '^(syncoid_other|s)'",
    ] {
        plan(&format!("--policy latest1 {scope}"), &versions).prints("0 to destroy");
    }
    let zsys = daily(&["t@autozsys_aaaaaa", "t@autozsys_bbbbbb"]);
    plan("--policy latest1 --prefix auto", &zsys).prints("0 to destroy");
    plan("--policy latest1 --prefix autozsys_", &zsys).prints("1 to destroy");
}

#[test]
fn what_is_out_of_scope_says_so_unless_it_is_a_base() {
    let versions = daily(&["t@vzdump", "t@__base__", "t@auto_1"]);
    let answer = plan("--policy latest1 --prefix auto_ --json", &versions).json();
    let reason = |index: usize| &answer["keep"][index]["reasons"][0]["kind"];
    assert_eq!(reason(0), "REASON_KIND_OUT_OF_SCOPE");
    assert_eq!(reason(1), "REASON_KIND_MARKER");
}

#[test]
fn after_failed_sends_syncoids_oldest_snapshot_stays_in_either_form() {
    let mixed = [&syncoid(':')[..2], &syncoid('_')[2..]].concat();
    for names in [syncoid(':'), syncoid('_'), mixed] {
        let flags = "--policy latest1 --prefix syncoid_ --exact";
        assert_eq!(destroyed(flags, &daily(&names)), names[1..2]);
        plan(flags, &daily(&names)).prints("may be the base of the next send");
    }
}

#[test]
fn both_orders_count_after_the_clock_went_back() {
    let mut versions = daily(&syncoid(':'));
    for (version, createtxg) in versions.iter_mut().zip([2, 1, 4, 3]) {
        version["createtxg"] = json!(createtxg);
    }
    let policy = "--policy 'rules: [name: ^x]' --prefix syncoid_ --exact";
    plan(policy, &versions).prints("0 to destroy");
}

#[test]
fn the_newest_of_each_job_stays_even_when_asked_for() {
    let nothing = "--policy 'rules: [name: ^x]' --exact";
    let proxmox = [
        "t@__replicate_100-0_1__",
        "t@__replicate_100-1_2__",
        "u@__replicate_100-0_3__",
        "t@__replicate_100-0_4__",
    ];
    let flags = format!("{nothing} --prefix __replicate_");
    assert_eq!(destroyed(&flags, &daily(&proxmox)), proxmox[..1]);
    let zsync = [
        "t@rep_a_b_2026-01-01_00:00:00",
        "t@rep_a_2026-01-02_00:00:00",
        "t@rep_a_b_2026-01-03_00:00:00",
    ];
    let flags = format!("{nothing} --prefix rep_");
    assert_eq!(destroyed(&flags, &daily(&zsync)), zsync[..1]);
    let flags = format!("{nothing} --prefix __base__");
    plan(&flags, &daily(&["t@__base__"])).prints("0 to destroy");
}

#[test]
fn the_floor_protects_what_the_policy_asks_for() {
    let names: Vec<_> = (0..4).map(|n| format!("t@autozsys_aaaaa{n}")).collect();
    let mut inventory = Inventory::default();
    for (name, hours) in names.iter().zip([4, 3, 2, 1]) {
        let made = time(NOW) - TimeDelta::hours(hours);
        inventory.push(&Version::new(name, made)).unwrap();
    }
    let floor = Policy::parse("latest3", None).unwrap();
    assert_eq!(floor.markers(&inventory), [0, 1, 2, 3]);
    let mut policy = Policy::parse("latest1", None).unwrap();
    policy
        .narrow(&Scope::new("autozsys_", "").unwrap())
        .unwrap();
    assert!(policy.markers(&inventory).is_empty());

    let conditions = Conditions::at(time(NOW)).floor(Some(&floor));
    let decision = decide(&policy, &inventory, conditions).unwrap();
    let gone: Vec<_> = (0..4).filter(|&index| decision.destroys(index)).collect();
    assert_eq!(gone, [0]);
}

#[test]
fn a_forecast_does_not_take_snapshots_like_a_marker() {
    let versions = daily(&["t@auto_1", "t@vzdump"]);
    let flags = "--policy latest2 --all-snapshots --every 1d --for 30d --json";
    let mut command = coppice(&format!("forecast - --now {NOW} {flags}"));
    let answer = command.feed(json!(versions).to_string()).exits(0).json();
    assert_eq!(answer["survivors"].as_array().unwrap().len(), 3);
    assert_eq!(answer["survivors"][0]["verdict"]["name"], "t@vzdump");
}

#[test]
fn a_name_that_is_only_a_hint_goes_with_a_warning() {
    let flags = "--policy latest1 --all-snapshots";
    for (name, owner) in [
        ("t/vm-100-disk-0@before-upgrade", "Proxmox"),
        ("t/subvol-101-disk-0@a", "Proxmox"),
        ("t/base-102-disk-0@a", "Proxmox"),
        ("t/basevol-103-disk-0@a", "Proxmox"),
        ("t/containers/web@snapshot-snap0", "Incus"),
        ("t/docker/4f2a@123456789", "Docker"),
        ("t/ROOT/default@2026-01-01-10:00:00-0", "bectl"),
        ("t/ROOT/ubuntu_k3x9ab/var@mine", "zsys"),
        ("t@2026-01-01-100000", "znapzend"),
        ("t@offsite-20260101100000", "zfs_autobackup"),
        ("t@zfs-diff-4711-00000001a2b3c4d5", "zfs diff"),
    ] {
        let versions = outlived(name);
        assert_eq!(destroyed(flags, &versions), [name]);
        let found = warnings("foreign-snapshot", flags, &versions);
        assert_one_with(&found, &[owner, name, "prefix"]);
    }
    for name in [
        "t/vm-images@a",
        "t/a@1767225600",
        "t@2026-13-01-100000",
        "t@offsite-20260101",
        "t/ROOT/default@a",
        "7",
    ] {
        let mut versions = outlived(name);
        versions.push(version("newer", 5));
        let found = warnings("foreign-snapshot", flags, &versions);
        assert!(found.is_empty(), "{found:?}");
    }
}

#[test]
fn a_hint_is_given_once_and_only_for_what_goes_unnamed() {
    let versions =
        daily(&["a_daily", "b_daily", "a2_daily"].map(|name| format!("t/vm-1-disk-0@{name}")));
    let found = |flags| warnings("foreign-snapshot", flags, &versions);
    assert_one_with(&found("--policy latest1 --pattern '.*'"), &["and 1 other"]);
    for flags in [
        "--policy latest3 --all-snapshots",
        "--policy latest1 --prefix a",
        "--policy latest1 --pattern '_daily$'",
    ] {
        assert!(found(flags).is_empty(), "{flags}");
    }
}

/// A snapshot on each of the days 0 to 61, the live job's cursor on the last, and another job's.
fn two_cursors(other_day: i64) -> Vec<Value> {
    let names: Vec<_> = (0..62).map(|day| format!("t@zrepl_{day}")).collect();
    let mut versions = daily(&names);
    versions.push(version("t#zrepl_CURSOR_G_1_J_removed", other_day));
    versions.push(version("t#zrepl_CURSOR_G_2_J_live", 61));
    versions
}

fn not_replicated(options: &str) -> String {
    format!("--prefix zrepl_ --policy 'rules: [last: 1, not_replicated: {{{options}}}]'")
}

#[test]
fn a_cursor_that_is_over_a_week_behind_is_named() {
    let flags = not_replicated("");
    assert_eq!(destroyed(&flags, &two_cursors(1)), ["t@zrepl_0"]);
    let found = warnings("stale-cursor", &flags, &two_cursors(1));
    assert_one_with(
        &found,
        &["t#zrepl_CURSOR_G_1_J_removed", "60 days", "job: NAME"],
    );
    assert_eq!(warnings("stale-cursor", &flags, &two_cursors(53)).len(), 1);
    assert!(warnings("stale-cursor", &flags, &two_cursors(54)).is_empty());

    let found = warnings("cursor-snapshot-gone", &flags, &two_cursors(0)[1..]);
    assert_one_with(&found, &["t#zrepl_CURSOR_G_1_J_removed"]);
}

#[test]
fn a_rule_that_names_its_job_goes_by_that_cursor_alone() {
    let versions = two_cursors(1);
    let live = not_replicated("job: live");
    assert_eq!(destroyed(&live, &versions).len(), 61);
    assert!(warnings("stale-cursor", &live, &versions).is_empty());
    plan(&live, &versions).prints("not replicated by `live`");

    let misspelt = not_replicated("job: liev");
    plan(&misspelt, &versions).prints("0 to destroy");
    let found = warnings("replication-unknown", &misspelt, &versions);
    assert_one_with(&found, &["`liev` has no cursor"]);
}

#[test]
fn the_job_is_printed_read_back_and_told_from_another() {
    let mut policy = Policy::parse("keep: [{type: not_replicated}]", None).unwrap();
    policy.set_replication_job("to: nas");
    assert!(policy.to_string().contains(r#"{job: "to: nas"}"#));
    assert_eq!(Policy::parse(&policy.to_string(), None), Ok(policy));

    let check = |second: &str| {
        let rules = format!("[not_replicated: {{job: a}}, not_replicated: {{job: {second}}}]");
        let ran = coppice(&format!("check --json --policy 'rules: {rules}'")).run();
        ran.exits(0).prints("by zrepl's job `a`").stdout
    };
    assert!(check("a").contains("useless-rule"));
    assert!(!check("b").contains("useless-rule"));
}

#[test]
fn many_groups_of_one_snapshot_suggest_a_coarser_grouping() {
    let backups = |count: i64, varies: &str| -> Vec<Value> {
        let backup = |day| {
            let mut backup = version(&format!("id{day}"), day);
            backup["host"] = json!("nas");
            backup["paths"] = json!(["/data"]);
            backup[varies] = match varies {
                "paths" => json!([format!("/tmp/{day}")]),
                _ => json!(format!("pod-{day}")),
            };
            backup
        };
        (0..count).map(backup).collect()
    };
    let flags = "--policy='--keep-last 2' --all-snapshots";
    plan(flags, &backups(40, "host")).prints("0 to destroy");
    let found = |versions: Vec<Value>| warnings("lone-snapshots", flags, &versions);
    assert_one_with(&found(backups(40, "host")), &["40", "--group-by 'paths'"]);
    assert_one_with(&found(backups(10, "paths")), &["--group-by 'host'"]);
    assert!(found(backups(9, "host")).is_empty());
    assert!(found(backups(40, "dataset")).is_empty());
}

fn a_drivers_snapshot_outlives_a_prefix_that_merely_matches(pool: &Pool) {
    let volume = format!("tank/pvc-{UUID}");
    pool.zfs(&format!("create {volume}"));
    let theirs = [
        &format!("snapshot-{UUID}"),
        &format!("groupsnapshot-{UUID}"),
        "autoSnap00001",
        "back_20260101_000000",
        "daily-20260101000000",
    ];
    let prefixes = ["snapshot-", "groupsnapshot-", "autoSnap", "back_", "daily-"];
    for (name, prefix) in theirs.into_iter().zip(prefixes) {
        let own = [1, 2].map(|day| format!("{prefix}2026-01-0{day}"));
        for (name, age) in [name, &own[0], &own[1]].into_iter().zip([180, 120, 60]) {
            pool.snapshot(&format!("{volume}@{name}"), age);
        }
        pool.coppice(&format!(
            "prune {volume} --prefix {prefix} --policy latest1"
        ))
        .run()
        .exits(0)
        .complains("[marker-in-scope]");
        let left = pool.versions(&volume);
        let has = |name: &str| left.split(' ').any(|each| each[1..] == *name);
        assert_eq!(
            [has(name), has(&own[0]), has(&own[1])],
            [true, false, true],
            "{left}"
        );
    }
}

on_both_pools!(a_drivers_snapshot_outlives_a_prefix_that_merely_matches);

#[test]
fn where_the_start_is_a_common_word_only_a_pattern_for_the_whole_name_asks_for_a_marker() {
    for (name, start, rest) in [
        ("t@snapshot-UUID", "snapshot-", ".{36}"),
        ("t@backup-UUID", "backup-", "[0-9a-f-]{36}"),
        ("t@autoSnap00001", "autoSnap", r"\d{5}"),
        ("t@back_20260101_000000", "back_", r"\d{8}_\d{6}"),
        ("t/pvc-UUID@daily-20260101000000", "daily-", r"\d{14}"),
    ] {
        let name = name.replace("UUID", UUID);
        let gone = |scope: String| {
            let flags = format!("--policy 'rules: [name: ^x]' --exact {scope}");
            destroyed(&flags, &daily(&[&name]))
        };
        for pattern in ["", ".*$", r"[\w-]+$", r"\w"] {
            assert!(
                gone(format!("--pattern '^{start}{pattern}'")).is_empty(),
                "{name} {pattern}"
            );
        }
        assert_eq!(
            gone(format!("--pattern '^{start}{rest}$'")),
            [name.as_str()]
        );
    }
    let elsewhere = daily(&["t@daily-20260101000000", "t@daily-20260102000000"]);
    plan("--policy latest1 --prefix daily-", &elsewhere).prints("1 to destroy");
}

#[test]
fn a_backup_tools_names_are_no_markers_and_no_hints() {
    let flags = "--policy latest1 --timezone UTC --output names";
    let benji = |uid: &str, day: u32| json!({"uid": uid, "volume": "vm-100-disk-0", "date": format!("2026-01-0{day}T00:00:00Z")});
    let borg = |name: &str, day: u32| json!({"archive": name, "name": name, "time": format!("2026-01-0{day}T00:00:00")});
    for listed in [benji, borg] {
        for name in ["a", "vzdump", "__base__", "offsite-20260101100000"] {
            let ran = plan(flags, &[listed(name, 1), listed("new", 2)]);
            assert_eq!((ran.stdout.trim(), ran.stderr.as_str()), (name, ""));
        }
    }
    // With nothing to show whose it is, it may be ZFS's.
    let unknown = |name: &str, day: u32| json!({"name": name, "dataset": "t", "time": format!("2026-01-0{day}T00:00:00Z")});
    assert_eq!(
        plan(flags, &[unknown("__base__", 1), unknown("new", 2)]).stdout,
        ""
    );
}

#[test]
fn when_nothing_is_in_scope_the_commonest_prefixes_are_named() {
    let found = |flags: &str, names: &[String]| warnings("nothing-in-scope", flags, &daily(names));
    let names = ["t@zrepl_1", "t@auto-1", "t@__base__", "t@auto-2"].map(String::from);
    let flags = "--policy latest1 --prefix auto_";
    let listed = "start with `auto-` (2 versions), `__base__` (1 version), `zrepl_` (1 version)";
    assert_one_with(&found(flags, &names), &[listed]);

    let letters = |number: u32| {
        number
            .to_string()
            .bytes()
            .map(|digit| char::from(digit + 49))
            .collect::<String>()
    };
    let many: Vec<_> = (0..1500)
        .map(|number| format!("t@{}{}", letters(number), "é".repeat(99)))
        .collect();
    let bounded = found(flags, &many);
    assert_one_with(&bounded, &["and others (1495 versions)"]);
    assert!(bounded[0].len() < 500, "{bounded:?}");

    let by_host = found("--policy='-l 1 --host a' --prefix auto-", &names);
    assert!(!by_host[0].contains("start with"), "{by_host:?}");
}
