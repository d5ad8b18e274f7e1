//! What worked with the release still works. See tests/released/README.md.

use std::fs;

use coppice_agent::state::{Files, MemoryFile, StateDir};
use coppice_proto::v1::{
    CheckResponse, DecideResponse, DecideStreamResponse, ForecastResponse, ListPoliciesResponse,
};
use coppice_wire::{Method, RawCodec};
use prost::Message;
use serde_json::{Value, json};

use crate::support::{Authority, HOUR, Pool, Run, Server, block_on, coppice, repository};

/// The folder of each release, below tests/released.
const RELEASES: [&str; 2] = [".", "0.2"];

fn stored(name: &str) -> String {
    fs::read_to_string(repository("tests/released").join(name)).unwrap()
}

fn records(text: &str) -> Vec<Value> {
    let records: Vec<_> = text
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(!records.is_empty());
    records
}

/// The records of a file in each release, with the folder of that release.
fn of_each_release(name: &str) -> Vec<(&'static str, Value)> {
    let mut all = Vec::new();
    for release in RELEASES {
        for record in records(&stored(&format!("{release}/{name}"))) {
            all.push((release, record));
        }
    }
    all
}

/// Objects may have gained keys. A stored `null` stands for any value.
fn includes(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => then
            .iter()
            .all(|(key, then)| now.get(key).is_some_and(|now| includes(now, then))),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| includes(now, then))
        }
        (_, Value::Null) => true,
        _ => now == then,
    }
}

#[test]
fn stored_requests_get_their_answers() {
    fn as_json<M: Message + Default + serde::Serialize>(bytes: &[u8]) -> Value {
        json!(M::decode(bytes).unwrap())
    }
    let server = Server::start("");
    for (_, record) in of_each_release("requests.jsonl") {
        let method = Method::at(record["path"].as_str().unwrap()).unwrap();
        let hex = record["request"].as_str().unwrap();
        let request: Vec<u8> = (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect();
        let answer = block_on(async {
            let mut client = tonic::client::Grpc::new(server.channel().await);
            client.ready().await.unwrap();
            client
                .unary(
                    tonic::Request::new(request.into()),
                    method.path().parse().unwrap(),
                    RawCodec,
                )
                .await
                .unwrap()
                .into_inner()
        });
        let answer = match method {
            Method::Decide => as_json::<DecideResponse>,
            Method::DecideStream => as_json::<DecideStreamResponse>,
            Method::Check => as_json::<CheckResponse>,
            Method::Forecast => as_json::<ForecastResponse>,
            Method::ListPolicies => as_json::<ListPoliciesResponse>,
        }(&answer);
        assert!(
            includes(&answer, &record["response"]),
            "{method:?}: {answer}"
        );
    }
}

#[test]
fn stored_command_lines_give_their_results() {
    for (release, record) in of_each_release("commands.jsonl") {
        let pool = Pool::stand_in();
        pool.zfs("create tank/a");
        (0..10).for_each(|day| {
            pool.snapshot_at(&format!("tank/a@s{day}"), 1_767_225_600 + day * 86_400)
        });
        pool.write(
            "listing",
            &pool.zfs("list -Hp -d 1 -t snapshot -o name,creation tank/a"),
        );
        pool.write("policy.yaml", &stored(&format!("{release}/policy.yaml")));
        pool.zfs("set standin:bytes=10485760 tank/a");
        pool.zfs("set standin:size=209715200 tank");
        if let Some(before) = record["before"].as_str() {
            pool.coppice(before).run();
        }
        let ran = pool
            .coppice(record["arguments"].as_str().unwrap())
            .run()
            .exits(record["status"].as_i64().unwrap() as i32);
        let output = serde_json::from_str(&ran.stdout).unwrap_or(json!(ran.stdout));
        assert!(
            includes(&output, &record["output"]),
            "{}: {output}",
            record["arguments"]
        );
    }
}

#[test]
fn every_flag_and_variable_is_still_there() {
    let stored = RELEASES
        .map(|release| stored(&format!("{release}/flags.txt")))
        .concat();
    assert!(stored.lines().count() >= 18);
    for (command, flags) in stored.lines().map(|line| line.split_once(": ").unwrap()) {
        let help = if command == "coppice-server" {
            Server::command("--help")
        } else {
            coppice(&format!("{command} --help"))
        }
        .run()
        .exits(0)
        .stdout;
        let words: Vec<_> = help.split([' ', '\n', ',', '=']).collect();
        flags
            .split(' ')
            .for_each(|flag| assert!(words.contains(&flag), "{command} {flag}"));
    }
}

#[test]
fn a_stored_configuration_prunes_and_adds_to_a_stored_audit_log() {
    let (pool, authority) = (Pool::stand_in(), Authority::new("test"));
    authority.write_to(&pool.path("ca.crt"));
    authority.issue(&pool.path("host"), false);
    pool.write("tokens", "token");
    fs::create_dir(pool.path("policies")).unwrap();
    pool.write("policies/standard", "latest2");
    let server = Server::from(
        Server::command(
            "--tls-cert host.crt --tls-key host.key --token-file tokens --policies policies",
        )
        .current_dir(pool.path("")),
    );
    ["tank/a", "tank/b", "tank/copy"]
        .iter()
        .for_each(|dataset| pool.create(dataset, 4));
    let store = pool.store();
    store
        .set_versions("tank/copy", &store.versions("tank/a").unwrap()[..2])
        .unwrap();
    pool.write(
        "agent.yaml",
        &stored("agent.yaml").replace("127.0.0.1:50051", &server.address),
    );
    pool.write("audit.jsonl", &stored("audit.jsonl"));
    pool.coppice("agent --config agent.yaml --once")
        .run()
        .exits(0);
    assert_eq!(
        ["tank/a", "tank/b", "tank/copy"].map(|dataset| pool.versions(dataset)),
        ["@s2 @s4", "@s3 @s4", "@s1 @s2"]
    );

    let log = fs::read_to_string(pool.path("audit.jsonl")).unwrap();
    let added = records(log.strip_prefix(&stored("audit.jsonl")).unwrap());
    for then in records(&stored("audit.jsonl")) {
        let now = added
            .iter()
            .find(|now| now["event"] == then["event"] && now["name"] == then["name"])
            .unwrap();
        for (key, value) in then.as_object().unwrap() {
            let varies = ["time", "pass", "guid", "why", "policyDigest"].contains(&key.as_str());
            assert!(
                if varies {
                    now[key].is_string()
                } else {
                    includes(&now[key], value)
                },
                "{key} in {now}"
            );
        }
    }
}

/// The host of 0.2/agent.yaml, with the GUIDs that its stored memory knows.
fn stored_host() -> (Pool, Server) {
    let pool = Pool::stand_in();
    let mut store = pool.store();
    for (guid, name) in (10..).zip(["tank/a", "tank/b", "tank/c", "tank/d"]) {
        let times = (0..6).map(|hour| 1_767_225_600 + hour * HOUR);
        store.fill(name, times).unwrap();
        store.datasets.get_mut(name).unwrap().guid = guid;
        let mut versions = store.versions(name).unwrap();
        for version in &mut versions {
            version.guid = 100 + version.createtxg;
        }
        store.set_versions(name, &versions).unwrap();
    }
    store.save().unwrap();
    pool.zfs("set standin:bytes=10485760 tank/c");
    pool.zfs("set standin:size=75000000 tank");

    fs::create_dir(pool.path("policies")).unwrap();
    pool.write("policies/standard", "latest2");
    let server = Server::from(Server::command("--policies policies").current_dir(pool.path("")));
    let config = stored("0.2/agent.yaml").replace("127.0.0.1:50051", &server.address);
    pool.write("agent.yaml", &config);
    fs::create_dir(pool.path("state")).unwrap();
    (pool, server)
}

#[test]
fn a_stored_memory_opens_whole() {
    let folder = repository("tests/released/0.2");
    let directory = StateDir::find(&Files, Some(&folder));
    let memory = json!(MemoryFile::new(&directory).load().unwrap());
    let file: Value = serde_json::from_str(&stored("0.2/memory.json")).unwrap();
    assert!(file["memory"].is_object());
    assert!(includes(&memory, &file["memory"]), "{memory}");
}

#[test]
fn a_stored_memory_keeps_its_wait_and_the_base_of_a_replica_that_is_away() {
    let (pool, _server) = stored_host();
    pool.write("state/memory.json", &stored("0.2/memory.json"));
    pool.coppice("agent --config agent.yaml --once")
        .run()
        .exits(0);
    assert_eq!(pool.versions("tank/a").matches('@').count(), 6);
    assert_eq!(pool.versions("tank/b"), "@auto_000001 @auto_000005");
    assert_eq!(pool.versions("tank/c").matches('@').count(), 5);

    let given_up = pool.audit("intent").pop().unwrap();
    let then = &records(&stored("0.2/audit.jsonl"))[0];
    for key in ["name", "reasons", "space"] {
        assert!(includes(&given_up[key], &then[key]), "{key} in {given_up}");
    }
    let metrics = fs::read_to_string(pool.path("coppice.prom")).unwrap();
    for series in stored("0.2/metrics.txt").lines() {
        assert!(metrics.contains(&format!("\n{series} ")), "{series}");
    }
}
