//! Listings that would mislead a policy, whether that is typed, a job's or the server's.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Ran, Run, Server, coppice};

fn plan(flags: &str, listing: impl ToString) -> Ran {
    let command = format!("plan - --now 2026-04-09 --timezone UTC --output names {flags}");
    coppice(&command).feed(listing.to_string())
}

/// An archive on each of three days, for each start of a name and its hour.
fn borg_list(location: &str, series: &[(&str, u32)]) -> Value {
    let mut archives = Vec::new();
    for day in 6..=8 {
        for (start, hour) in series {
            let name = format!("{start}2026-04-0{day}");
            let time = format!("2026-04-0{day}T0{hour}:00:00.000000");
            archives.push(json!({"archive": name, "barchive": name, "name": name, "time": time}));
        }
    }
    json!({"archives": archives, "repository": {"id": location.len(), "location": location}})
}

fn two_series() -> Value {
    borg_list("/srv/both", &[("wiki-", 1), ("scans-", 2)])
}

/// A server with one policy, `named`.
fn serve(policy: &str) -> (Server, TempDir) {
    let policies = TempDir::new().unwrap();
    fs::write(policies.path().join("named.txt"), policy).unwrap();
    let server = Server::start(&format!("--policies {}", policies.path().display()));
    (server, policies)
}

fn named(server: &Server) -> String {
    format!("--server {} --policy-name named", server.address)
}

#[test]
fn each_of_borgmatics_repositories_is_decided_by_itself() {
    let shelf = borg_list("/srv/shelf", &[("oven-", 1)]);
    let away = borg_list("ssh://me@nas/./away", &[("oven-", 2)]);
    for listing in [json!([shelf, away]).to_string(), format!("{shelf}\n{away}")] {
        assert_eq!(
            plan("--policy 'borg prune -d 7'", &listing).exits(0).stdout,
            ""
        );
        let ran = plan("--policy 'borg prune -P oven- -d 2'", &listing).exits(0);
        let expected = [
            "/srv/shelf::oven-2026-04-06",
            "ssh://me@nas/./away::oven-2026-04-06",
        ];
        assert_eq!(ran.sorted_lines(), expected);
    }
    let alone = plan("--policy 'borg prune -d 2'", json!([shelf]));
    assert_eq!(alone.stdout, "oven-2026-04-06\n");

    let mut twin = away.clone();
    twin["repository"]["location"] = json!("/srv/shelf");
    let nameless = json!({"archives": away["archives"]});
    for other in [twin, nameless] {
        plan("--policy latest1", json!([shelf, other]))
            .exits(2)
            .complains("one at a time");
    }
}

#[test]
fn a_policy_that_names_repositories_is_not_applied_to_others() {
    let listing = json!([
        borg_list("/srv/shelf", &[("oven-", 1)]),
        borg_list("ssh://me@nas/./away", &[("oven-", 2)])
    ]);
    let file =
        |paths: &str| format!("--policy 'keep_daily: 2\nprefix: oven-\nrepositories: [{paths}]'");
    let both = plan(&file("{path: /srv/shelf/}, \"me@nas:away\""), &listing).exits(0);
    assert_eq!(both.sorted_lines().len(), 2);
    for policy in [
        &file("{path: /srv/shelf}"),
        "--policy 'borg prune -d 2 /srv/shelf'",
    ] {
        plan(policy, &listing)
            .exits(2)
            .complains("does not name the repository `ssh://me@nas/./away`");
    }
}

#[test]
fn what_divides_two_wrapped_lists_is_not_passed_over() {
    let list = |name: &str| json!({"repository": name, "snapshots": [{"id": name, "time": "2026-04-06T00:00:00Z"}]});
    plan("--policy latest1", json!([list("a"), list("b")]))
        .exits(2)
        .complains("`repository`");
}

#[test]
fn an_empty_prefix_of_borgmatics_is_unset() {
    let policy = "--policy \"archive_name_format: 'wiki-{now}'\nprefix: ''\nkeep_daily: 2\"";
    let ran = plan(policy, two_series()).exits(0);
    assert_eq!(ran.stdout, "wiki-2026-04-06\n");
}

#[test]
fn a_listing_of_borg_2_is_refused_by_name() {
    let archive = json!({"archive": "wiki", "name": "wiki", "time": "2026-04-06T01:00:00+00:00"});
    let mut tagged = archive.clone();
    tagged["tags"] = json!("@PROT");
    for listing in [
        json!({"archives": [tagged]}).to_string(),
        json!({"archives": [archive], "encryption": {"id_hash": "sha256"}}).to_string(),
        "7ca45263  Mon, 2026-04-06 01:00:00 +0000  wiki  @PROT  root  vm\n".into(),
    ] {
        plan("--policy 'borg prune -d 1 wiki'", listing)
            .exits(2)
            .complains("Borg 2");
    }
    let own = "name,time,tags\na,2026-04-06T00:00:00Z,@PROT\nb,2026-04-07T00:00:00Z,\n";
    assert_eq!(plan("--policy latest1", own).exits(0).stdout, "");
}

#[test]
fn series_that_compete_get_the_tools_verdicts_and_a_warning() {
    let ran = plan("--policy 'borg prune -d 2'", two_series())
        .exits(0)
        .complains("the series `wiki-` keeps 0 of 3")
        .complains("[mixed-series]");
    assert_eq!(ran.sorted_lines().len(), 4);
    for policy in ["borg prune -d 2 -P wiki-", "borg prune --keep-last 6"] {
        let ran = plan(&format!("--policy '{policy}'"), two_series());
        assert_eq!(ran.exits(0).stderr, "");
    }

    let mut snapshots = Vec::new();
    for day in 1..=8 {
        for (host, hour) in [("db", 1), ("web", 2)] {
            let time = format!("2026-04-0{day}T0{hour}:00:00Z");
            snapshots.push(json!({"id": format!("{host}{day}"), "time": time, "hostname": host, "paths": ["/a"]}));
        }
    }
    let (server, _policies) = serve("latest2,days3");
    plan(&named(&server), json!(snapshots))
        .exits(0)
        .complains("the host `web` keeps 1 of 8");
    assert_eq!(
        plan("--policy '-d 2'", json!(snapshots)).exits(0).stderr,
        ""
    );
}

#[test]
fn a_policy_never_groups_by_what_the_listing_lacks() {
    for key in ["host", "paths", "tags"] {
        let policy = format!("--policy '{{group_by: [{key}], rules: [last: 1]}}'");
        plan(&policy, two_series())
            .exits(2)
            .complains(&format!("groups by {key}, and the listing lacks"));
    }
    let by_host = "{group_by: [host], rules: [last: 1]}";
    let (server, _policies) = serve(by_host);
    plan(&named(&server), two_series())
        .exits(2)
        .complains("lacks that field");

    let mut with_hosts = two_series();
    for archive in with_hosts["archives"].as_array_mut().unwrap() {
        archive["hostname"] = json!(archive["name"].as_str().unwrap()[..4]);
    }
    assert_eq!(
        plan(&named(&server), with_hosts)
            .exits(0)
            .sorted_lines()
            .len(),
        4
    );

    let compact = "\
ID        Time                 Host  Tags
-----------------------------------------
aaaa1111  2026-03-01 02:00:00  web
bbbb2222  2026-03-01 03:00:00  web
-----------------------------------------
2 snapshots
";
    plan("--policy '-l 1'", compact).exits(2).complains("paths");
}

#[test]
fn a_named_filter_never_goes_by_labels_that_the_listing_lacks() {
    let (server, _policies) = serve("benji enforce latest1 'not labels[\"keep\"]'");
    plan(&named(&server), "name,time\na,2026-01-01T00:00:00Z\n")
        .exits(2)
        .complains("goes by labels");
}

#[test]
fn flags_alone_need_a_dialect_wherever_they_are_written() {
    let backup = json!([{"volid": "a:backup/vzdump-lxc-320-2026_04_06-03_00_00.tar", "ctime": 1_775_444_400}]);
    let (bare, directory) = serve("--keep-daily 3");
    let (whole, _policies) = serve("borg prune --keep-daily 3");
    let config = directory.path().join(".agent.yaml");
    for listing in [two_series(), backup] {
        plan(&named(&bare), &listing)
            .exits(2)
            .complains("as a whole command");
        plan(&named(&whole), &listing).exits(0);
        for (policy, status) in [
            ("'--keep-daily 3'", 2),
            ("[--keep-daily, 3]", 2),
            ("'--keep-daily 3', dialect: borg", 0),
        ] {
            let job = format!(
                "jobs: [{{name: a, datasets: [tank], all_snapshots: true, policy: {policy}}}]"
            );
            fs::write(&config, job).unwrap();
            let ran = plan(&format!("--policy-file {}", config.display()), &listing).exits(status);
            assert_eq!(ran.stderr.contains("set `dialect`"), status == 2);
        }
    }
}
