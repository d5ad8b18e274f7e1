//! `plan` and `diff` with the policy of a job in an agent's configuration.

use std::fs;

use crate::support::{Pool, Ran, Run, Server};

const LISTING: &str = "\
name,time
tank/a@s1,2026-01-01T00:00:00Z
tank/a@s2,2026-01-02T00:00:00Z
tank/a/db@s1,2026-01-01T00:00:00Z
tank/a/db@s2,2026-01-02T00:00:00Z
tank/b@s1,2026-01-01T00:00:00Z
tank/b@s2,2026-01-02T00:00:00Z
";

const JOBS: &str = "jobs:
  - {name: most, datasets: [tank<], exclude: [tank/b], prefix: s, policy: latest1}
  - {name: db, datasets: [tank/a/db], by_property: 'a:b', prefix: s, policy: latest1}";

fn run(pool: &Pool, arguments: &str) -> Ran {
    pool.coppice(arguments).feed(LISTING)
}

#[test]
fn a_named_policy_is_asked_of_the_files_servers() {
    let pool = Pool::stand_in();
    for folder in ["policies", "etc"] {
        fs::create_dir(pool.path(folder)).unwrap();
    }
    pool.write("policies/standard.txt", "latest2");
    pool.write("etc/token", "0123456789abcdef0123456789abcdef\n");
    let server = Server::start(&format!("--policies {}", pool.path("policies").display()));
    let config = |policy: &str| {
        let job = format!("{{name: a, datasets: [tank<], prefix: s, {policy}}}");
        let address = &server.address;
        let text = format!("servers: ['{address}']\ntoken_file: token\njobs: [{job}]");
        pool.write("etc/agent.yaml", &text);
    };
    config("policy_name: standard");
    let file = "--policy-file etc/agent.yaml";
    run(&pool, &format!("plan - {file}"))
        .exits(0)
        .prints("6 to keep");
    run(&pool, &format!("check {file}"))
        .exits(0)
        .prints("newest 2");
    run(&pool, &format!("forecast {file} --every 1d --for 3d")).exits(0);
    run(&pool, &format!("diff - {file} --to-policy latest1"))
        .exits(3)
        .prints("3 newly destroyed");
    run(
        &pool,
        "diff - --policy latest1 --to-policy-file etc/agent.yaml",
    )
    .exits(0)
    .prints("3 newly kept");

    config("policy: latest1");
    run(&pool, &format!("plan - {file}"))
        .exits(0)
        .complains("servers are not asked");
}

#[test]
fn a_job_has_only_its_own_datasets() {
    let pool = Pool::stand_in();
    pool.write("agent.yaml", JOBS);
    let plan = |job: &str| {
        let arguments = format!("plan - --policy-file agent.yaml --job {job} --output names");
        run(&pool, &arguments)
            .exits(0)
            .complains("left out 4 versions")
    };
    assert_eq!(plan("most").stdout, "tank/a@s1\n");
    assert_eq!(
        plan("db").complains("`by_property`").stdout,
        "tank/a/db@s1\n"
    );

    let diff = "diff --policy-file agent.yaml --job most --json";
    let longer = run(&pool, &format!("{diff} --to-policy latest2")).exits(0);
    assert_eq!(longer.listed("newlyKept"), ["tank/a@s1"]);
    pool.write("wider.yaml", &JOBS.replace("exclude: [tank/b], ", ""));
    let wider = run(&pool, &format!("{diff} --to-policy-file wider.yaml")).exits(3);
    assert_eq!(wider.listed("newlyDestroyed"), ["tank/b@s1"]);

    pool.create("tank/a", 2);
    pool.create("tank/b", 2);
    let live = run(
        &pool,
        &format!("{diff} --to-policy latest2 --dataset tank -r"),
    )
    .exits(0);
    assert_eq!(live.listed("newlyKept"), ["tank/a@s1"]);
}
