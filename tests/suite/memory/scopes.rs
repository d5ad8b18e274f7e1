//! A snapshot that an accepted policy had in scope waits, whichever command comes for it next.

use std::fs;

use super::{age_memory, count};
use crate::support::{Pool, Ran, Run, Server};

/// `how` is `prune` or `agent`, and `scope` is a key with its value.
fn pass(pool: &Pool, how: &str, (key, value): (&str, &str), policy: &str) -> Ran {
    let mut command = if how == "prune" {
        let flags = format!("--{key} '{value}' --policy {policy} --policy-change-delay 1d");
        pool.coppice(&format!("prune tank/a {flags}"))
    } else {
        let keys = format!("{key}: '{value}', policy: {policy}, policy_change_delay: 1d");
        pool.agent(
            "--once",
            &format!("jobs: [{{name: j, datasets: tank/a, {keys}}}]"),
        )
    };
    command.run().exits(0)
}

const AUTO: (&str, &str) = ("prefix", "auto_");

#[test]
fn a_shorter_policy_waits_under_any_scope_that_overlaps_and_in_either_program() {
    let moves = [("prune", "prune"), ("prune", "agent"), ("agent", "prune")];
    for scope in [AUTO, ("prefix", "auto"), ("pattern", "^auto_0")] {
        for (first, second) in moves {
            let pool = Pool::with_days(3);
            pass(&pool, first, AUTO, "latest3");
            pass(&pool, second, scope, "latest1").complains("2 versions of 1 dataset will go");
            assert_eq!(count(&pool), 3, "{first}, then {second} with {scope:?}");
            age_memory(&pool, 1);
            pass(&pool, second, scope, "latest1");
            assert_eq!(count(&pool), 1, "{first}, then {second} with {scope:?}");
        }
    }
}

#[test]
fn going_back_to_the_old_prefix_ends_the_wait() {
    let pool = Pool::with_days(3);
    let slip = || pass(&pool, "prune", ("prefix", "a"), "latest1").prints("2 waiting");
    pass(&pool, "prune", AUTO, "latest3");
    slip();
    pass(&pool, "prune", AUTO, "latest3");
    age_memory(&pool, 2);
    slip();
    pass(&pool, "prune", AUTO, "latest9");
    age_memory(&pool, 2);
    pass(&pool, "prune", AUTO, "latest9");
    slip();
}

#[test]
fn an_agent_does_not_wait_for_a_prune_whose_scope_is_apart() {
    let pool = Pool::with_days(3);
    pool.snapshot("tank/a@other", 0);
    pass(&pool, "prune", ("prefix", "other"), "latest3");
    pass(&pool, "agent", AUTO, "latest1");
    assert_eq!(count(&pool), 2);
}

#[test]
fn commands_whose_policies_have_scopes_apart_do_not_restart_each_others_wait() {
    for is_named in [false, true] {
        let pool = Pool::with_days(3);
        pool.snapshot("tank/a@other", 0);
        fs::create_dir(pool.path("policies")).unwrap();
        for prefix in ["other", "auto"] {
            let policy = format!("{{scope: {{prefix: {prefix}}}, rules: [last: 1]}}");
            pool.write(&format!("policies/{prefix}"), &policy);
        }
        let server =
            Server::from(Server::command("--policies policies").current_dir(pool.path("")));
        for left in [4, 2] {
            for name in ["other", "auto"] {
                let policy = if is_named {
                    format!(
                        "--all-snapshots --policy-name {name} --server {}",
                        server.url()
                    )
                } else {
                    format!("--policy-file policies/{name}")
                };
                let command = format!("prune tank/a --policy-change-delay 1d {policy}");
                pool.coppice(&command).run().exits(0);
            }
            assert_eq!(count(&pool), left, "named: {is_named}");
            age_memory(&pool, 1);
        }
    }
}
