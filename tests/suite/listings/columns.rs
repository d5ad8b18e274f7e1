//! The columns that keep a version, or leave its row out.

use serde_json::json;

use super::plan;
use crate::support::{Run, coppice};

#[test]
fn a_hold_is_read_in_any_column_order() {
    for listing in [
        "t@a\t1775179800\t1\nt@b\t1775179900\t0\n",
        "1\tt@a\t1775179800\n0\tt@b\t1775179900\n",
        "t@a\t7\t1\t1775179800\t1\nt@b\t8\t2\t1775179900\t2\n",
    ] {
        assert_eq!(
            plan("--json", listing).exits(0).json()["keep"][0]["reasons"][0]["kind"],
            "REASON_KIND_HELD",
            "{listing}"
        );
    }
}

#[test]
fn a_rounded_guid_is_never_trusted() {
    // Trusted, the cursor's GUID would differ from its snapshot's, and nothing would count as replicated.
    for guid in ["1.66442E+19", "16644176973075100000", "9223372036854775807"] {
        let listing = format!(
            "name,time,createtxg,guid\nt@a,1775179800,1,{guid}\nt@b,1775179801,2,16644176973075121016\nt#zrepl_CURSOR_G_e_J_x,1775179801,2,{guid}\n"
        );
        let ran = coppice("plan --output names --policy 'keep: [{type: not_replicated}]'")
            .feed(listing)
            .exits(0);
        assert_eq!(
            ran.complains("2 GUIDs from line 2 that may have been rounded")
                .stdout,
            "t@a\n"
        );
    }
}

#[test]
fn a_filesystem_is_never_taken_for_a_snapshot() {
    for listing in [
        "NAME    CREATION\ntank/a  1775179800\ntank/b  1775179801\n",
        r#"{"datasets": {"t": {"name": "t", "type": "FILESYSTEM"}}}"#,
    ] {
        assert_eq!(
            plan("--output names", listing)
                .exits(0)
                .complains("left out as neither snapshot nor bookmark")
                .stdout,
            ""
        );
    }
}

#[test]
fn a_snapshot_that_is_already_destroyed_takes_no_slot() {
    let rows = [
        ("tank@a", 1_775_100_001, "off"),
        ("tank@b", 1_775_100_002, "off"),
        ("tank@c", 1_775_100_003, "on"),
        ("tank@d", 1_775_100_004, "on"),
    ];
    let mut tabs = String::new();
    let mut get = String::new();
    let mut datasets = json!({});
    for (name, time, deferred) in rows {
        tabs += &format!("{name}\t{time}\t{deferred}\n");
        get += &format!("{name}\tcreation\t{time}\t-\n{name}\tdefer_destroy\t{deferred}\t-\n");
        let properties = json!({"creation": {"value": time}, "defer_destroy": {"value": deferred}});
        datasets[name] = json!({"name": name, "properties": properties});
    }
    let aligned = format!(
        "NAME  CREATION  DEFER_DESTROY\n{}",
        tabs.replace('\t', "  ")
    );
    let csv = format!("name,creation,defer_destroy\n{}", tabs.replace('\t', ","));
    let names = "plan - --policy latest1 --output names";
    for (flags, listing) in [
        ("--columns name,creation,defer_destroy", tabs.clone()),
        ("", aligned),
        ("", csv),
        ("", get),
        ("", json!({"datasets": datasets}).to_string()),
    ] {
        let ran = coppice(&format!("{names} {flags}")).feed(&listing).exits(0);
        assert_eq!(ran.stdout, "tank@a\n", "{listing}");
        assert_eq!(ran.stderr.matches("defer_destroy on").count(), 1);
        ran.complains("2 rows from line");
    }
    coppice(names).feed(tabs).exits(2).complains("--columns");
}

#[test]
fn markers_that_stand_together_each_name_their_owner() {
    let listing = "t@syncoid_h_2026-04-03:01:30:00\t1775179800\n\
                   t@__replicate_100-0_1775179801__\t1775179801\n\
                   t@a\t1775179802\n";
    let table = plan("", listing).exits(0).stdout;
    let lines: Vec<_> = table.lines().collect();
    assert!(lines[1].contains("  syncoid's marker"), "{table}");
    assert!(lines[2].contains("  Proxmox"), "{table}");
}
