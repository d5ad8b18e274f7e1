//! The first release beside today's code. `tests/released/across-releases` builds it and runs these.

use std::{env, fs, path::Path, process::Command};

use crate::support::{Pool, Ran, Run, Server};

/// `command`, with the release's binary of that name in place of today's.
fn released(name: &str, command: &Command) -> Command {
    let folder =
        env::var("RELEASED_BINARIES").expect("run this with tests/released/across-releases");
    let mut old = Command::new(Path::new(&folder).join(name));
    old.args(command.get_args()).env_clear();
    for (key, value) in command.get_envs() {
        old.env(key, value.unwrap());
    }
    old.current_dir(command.get_current_dir().unwrap());
    old
}

/// `tank/a` and `tank/b` have six snapshots each, and the server's policy `fleet` keeps four.
fn host() -> (Pool, Command) {
    let pool = Pool::stand_in();
    pool.create("tank/a", 6);
    pool.create("tank/b", 6);
    fs::create_dir(pool.path("policies")).unwrap();
    pool.write("policies/fleet", "latest4");
    pool.write("floor", "latest2");
    let mut server = Server::command("--policies policies --floor floor");
    server.current_dir(pool.path(""));
    (pool, server)
}

/// One pass, in which `tank/a` has the keys given and `tank/b` the server's policy.
fn agent(pool: &Pool, server: &Server, keys: &str) -> Command {
    let config = format!(
        "server: {}
jobs:
  - {{name: a, datasets: tank/a, prefix: s, {keys}}}
  - {{name: b, datasets: tank/b, prefix: s, policy_name: fleet}}",
        server.url()
    );
    pool.agent("--once", &config)
}

fn old_agent(pool: &Pool, server: &Server, keys: &str) -> Ran {
    released("coppice", &agent(pool, server, keys)).run()
}

#[test]
#[ignore = "needs the binaries of the release"]
fn the_old_agent_prunes_through_the_new_server() {
    let (pool, mut server) = host();
    let server = Server::from(&mut server);
    old_agent(&pool, &server, "policy: latest1").exits(0);
    assert_eq!(pool.versions("tank/a"), "@s5 @s6");
    assert_eq!(pool.versions("tank/b"), "@s3 @s4 @s5 @s6");
}

#[test]
#[ignore = "needs the binaries of the release"]
fn the_new_agent_prunes_waits_and_frees_space_through_the_old_server() {
    let (pool, server) = host();
    let server = Server::from(&mut released("coppice-server", &server));
    let pass = |keys: &str| agent(&pool, &server, keys).run();
    pass("policy: latest5").exits(0);
    assert_eq!(pool.versions("tank/b"), "@s3 @s4 @s5 @s6");
    pass("policy: latest1, policy_change_delay: 1d").exits(0);
    assert_eq!(pool.versions("tank/a"), "@s2 @s3 @s4 @s5 @s6");

    pool.zfs("set standin:bytes=10485760 tank/a");
    pool.zfs("set standin:size=60000000 tank");
    pass("policy: latest5, free_space: 15M, minimum_policy: latest1").exits(0);
    assert_eq!(pool.versions("tank/a"), "@s3 @s4 @s5 @s6");
}

#[test]
#[ignore = "needs the binaries of the release"]
fn a_rule_that_the_old_server_lacks_destroys_nothing() {
    let (pool, server) = host();
    let server = Server::from(&mut released("coppice-server", &server));
    let ran = agent(&pool, &server, "policy: keep-last=1").run();
    assert_ne!(ran.status, Some(0));
    ran.complains("cascade");
    assert_eq!(pool.versions("tank/a"), "@s1 @s2 @s3 @s4 @s5 @s6");
}

#[test]
#[ignore = "needs the binaries of the release"]
fn each_agent_goes_on_from_the_state_directory_of_the_other() {
    let (pool, mut server) = host();
    let server = Server::from(&mut server);
    old_agent(&pool, &server, "policy: latest5").exits(0);

    agent(&pool, &server, "policy: latest4").run().exits(0);
    pool.coppice("status").run().exits(0);
    let log = pool.coppice("log tank/a --json").run().exits(0).json();
    assert_eq!(log[0]["name"], "tank/a@s1");
    assert_eq!(log[1]["name"], "tank/a@s2");

    old_agent(&pool, &server, "policy: latest3").exits(0);
    assert_eq!(pool.versions("tank/a"), "@s4 @s5 @s6");
}
