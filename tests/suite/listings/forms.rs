//! Every form of one listing gives the same plan.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::{csv, exact, listing, plan};
use crate::support::{Pool, Run, coppice};

/// The table has every name, time, verdict and reason.
#[track_caller]
fn same_plan(listings: &[impl AsRef<[u8]>]) {
    let expected = plan("", exact())
        .exits(0)
        .prints("6 versions: 4 to keep, 2 to destroy.")
        .stdout;
    for listing in listings {
        assert_eq!(
            plan("", listing).exits(0).stdout,
            expected,
            "{}",
            String::from_utf8_lossy(listing.as_ref())
        );
    }
}

#[test]
fn every_form_of_zfs_list_gives_the_same_plan() {
    let human = |time: DateTime<Utc>| time.format("%a %b %e %k:%M %Y");
    let json_row = |name: &str, guid: u64, time: DateTime<Utc>| {
        format!(
            "{:?}:{},",
            name,
            json!({"name": name, "type": "SNAPSHOT", "properties": {"guid": {"value": guid}, "creation": {"value": time.timestamp().to_string()}}})
        )
    };
    same_plan(&[
        listing("", |name, _, _, time, _| {
            format!("{name}\t{}", time.timestamp())
        }),
        listing("", |name, guid, txg, time, holds| {
            format!("{}\t{holds}\t{txg}\t{name}\t{guid}", time.timestamp())
        }),
        listing("", |name, _, _, time, _| {
            format!("{name}\t{}\t24K", human(time))
        }),
        listing("", |name, _, _, time, _| {
            format!("{name}\tcreation\t{}\t-", time.timestamp())
        }),
        listing(
            "NAME  PROPERTY  VALUE  SOURCE\n",
            |name, guid, _, time, _| {
                format!(
                    "{name}  creation  {}  -\n{name}  guid  {guid}  -",
                    human(time)
                )
            },
        ),
        listing(
            "NAME                  CREATION               USED\ntank/home             Thu Jan  1  0:00 2026    1G\n",
            |name, _, _, time, _| format!("{name:20}  {}    0B", human(time)),
        ),
        listing(
            "CREATION    NAME                  USERREFS\n",
            |name, _, _, time, holds| format!("{}  {name:20}  {holds:8}", time.timestamp()),
        ),
        exact().replace('\t', " "),
        exact().replace('\n', "\t\n"),
        listing("", |name, _, _, time, _| {
            format!("{name}\tcreation\t{}\t-\t", time.timestamp())
        }),
        listing("", |name, _, _, time, _| {
            format!("{name:20}  {}    0B", human(time))
        }),
        listing("\x1b[1mNAME  CREATION\x1b[0m\n", |name, _, _, time, _| {
            format!("{name:20}  {}", human(time))
        }),
        listing("", |name, _, txg, time, _| {
            format!(
                "{name}\t{:.9E}\t{:.1E}",
                time.timestamp() as f64,
                txg as f64
            )
        }),
        exact().replace("1775179800", "1\u{202f}775\u{202f}179\u{202f}800"),
        exact().replace('\t', "    "),
        listing(
            "{\"output_version\":{},\"datasets\":{",
            |name, guid, _, time, _| json_row(name, guid, time),
        )
        .trim_end()
        .trim_end_matches(',')
        .to_owned()
            + "}}",
    ]);
}

#[test]
fn json_and_spreadsheets_give_the_same_plan() {
    let lines = listing("", |name, guid, txg, time, _| {
        json!({"name": name, "time": time.to_rfc3339(), "guid": guid, "createtxg": txg, "tags": null}).to_string()
    });
    same_plan(&[
        format!("[{}]", lines.trim_end().replace('\n', ",\n")),
        lines.replace("\"name\"", "\" Name \""),
        lines.replace("tank/", "tank\\/"),
        lines.replacen('\n', "\nnull\n", 1),
        lines,
        listing(
            "sep=;\nSnapshots of April;;\n;;\n Creation ; NAME ;GUID\n",
            |name, _, _, time, _| format!("{}; {name} ;1,66442E+19", time.format("%d.%m.%Y %H:%M")),
        ),
        listing("Date\tTime\tName\t\n", |name, _, _, time, _| {
            format!("{}\t{name}\t\n", time.format("%Y-%m-%d\t%H:%M:%S"))
        }),
        csv("%-m/%-d/%Y %-I:%M %p"),
        csv("%d/%m/%Y %H:%M"),
        csv("%a, %d %b %Y %H:%M:%S +0000"),
        csv("%s%3f"),
        csv("%F %T").replacen('"', "", 4),
    ]);
}

#[test]
fn encodings_prompts_and_blank_lines_change_nothing() {
    for clean in [
        exact(),
        csv("%FT%TZ"),
        format!(
            "[{}]",
            listing("", |name, _, _, time, _| format!(
                "{},",
                json!({"name": name, "time": time.timestamp()})
            ))
            .trim_end()
            .trim_end_matches(',')
        ),
    ] {
        same_plan(&[
            format!("\u{feff}{}", clean.replace('\n', "\r\n")).into_bytes(),
            format!("\u{feff}{clean}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            format!(
                "admin@nas:~$ zfs list -H -o name,creation tank@x\n{}\nadmin@nas:~$ ",
                clean.replace('\n', "\n\n")
            )
            .into_bytes(),
            [
                b"R\xe9sum\xe9 of the snapshots by name and time\n\n",
                clean.as_bytes(),
            ]
            .concat(),
            clean.trim_end().into(),
        ]);
    }
}

#[test]
fn restics_and_benjis_own_forms_are_read() {
    let snapshot = |id: &str, day, host: &str| json!({"time": format!("2026-04-0{day}T01:30:00.5+05:30"), "tree": "ff", "paths": ["/a", "/b c"], "hostname": host, "uid": 34, "id": id, "short_id": "x"});
    let all = [
        snapshot("a1", 1, "alder"),
        snapshot("a2", 2, "alder"),
        snapshot("a3", 3, "alder"),
        snapshot("b1", 1, "birch"),
    ];
    let table = "repository 1f2e opened successfully\nID        Time                 Host        Tags        Paths\n-----------\n".to_owned()
        + &[("a1", 1, "alder"), ("a2", 2, "alder"), ("a3", 3, "alder"), ("b1", 1, "birch")].map(|(id, day, host)| format!("{id:10}2026-04-0{day} 01:30:00  {host:12}x,y         /a\n{:55}/b c\n\n", "")).concat()
        + "-----------\n4 snapshots\n";
    let benji = json!({"metadata_version": "3.0.0", "versions": ([("a1", 1, "db"), ("a2", 2, "db"), ("a3", 3, "db"), ("b1", 1, "web")].map(|(uid, day, volume)| json!({"uid": uid, "date": format!("2026-04-0{day}T01:30:00.000001Z"), "volume": volume, "snapshot": "rbd", "status": "valid", "protected": false, "labels": {}})))});
    for listing in [
        json!(all).to_string(),
        json!([{"group_key": {}, "snapshots": all[..3]}, {"group_key": {}, "snapshots": all[3..]}])
            .to_string(),
        benji.to_string(),
        table.clone(),
    ] {
        assert_eq!(
            plan("--output names", &listing).exits(0).stdout,
            "a1\n",
            "{listing}"
        );
    }
    plan("", table.split("b1").next().unwrap())
        .exits(2)
        .complains("truncated");
    plan("", table.replace("Tags        Paths", "Tags         Paths"))
        .exits(2)
        .complains("line 4: this line does not line up");
    plan("", table.replace("4 snapshots", "5 snapshots"))
        .exits(2)
        .complains("says 5 snapshots and has 4");
}

#[test]
fn an_empty_listing_is_no_error_and_says_so() {
    for listing in [
        "",
        "\n",
        "[]",
        "null",
        "no datasets available\n",
        "NAME  CREATION\n",
        "{\"versions\": []}",
    ] {
        plan("", listing)
            .exits(0)
            .complains("the listing is empty")
            .prints("0 versions");
    }
}

#[test]
#[ignore = "needs the ZFS guest"]
fn real_zfs_listings_of_one_pool_give_one_plan() {
    let pool = Pool::real();
    pool.create("tank/TV Shows", 3);
    pool.zfs("bookmark 'tank/TV Shows@s1' 'tank/TV Shows#s1'");
    for command in [
        "list -Hp -r -t snapshot,bookmark -o name,guid,createtxg,creation,userrefs",
        "list -r -t all -o creation,used,name",
        "list -H -r -t all -o name,creation",
        "list -j -r -t all -o name,creation",
        "list -j --json-int -r -t snapshot -o name,guid,creation",
        "get -r creation",
        "get -Hp -r -t snapshot creation,guid",
        "get -j -r -t snapshot creation",
    ] {
        let ran = coppice("plan --policy latest1 --output names")
            .feed(pool.zfs(&format!("{command} tank")))
            .exits(0);
        assert_eq!(
            ran.sorted_lines(),
            ["tank/TV Shows@s1", "tank/TV Shows@s2"],
            "{command}"
        );
    }
}
