//! Each job and each process keeps series of its own.

use std::{
    fs,
    io::{Read, Write},
    net::TcpListener,
    process::Command,
};

use chrono::Utc;

use crate::support::{Pool, Process, Run, Server, eventually};

const JOB: &str = "jobs: [{name: j, datasets: tank, prefix: s, policy: latest1}]";

#[test]
fn no_label_is_lost_with_more_jobs_than_the_sdk_has_series_by_default() {
    const JOBS: usize = 2010;
    let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
    let mut store = pool.store();
    let mut config = String::from("zfs: env zfs\njobs:\n");
    for number in 0..JOBS {
        let dataset = format!("tank/d{number}");
        store.fill(&dataset, now - 2..now).unwrap();
        config += &format!(
            "- {{name: j{number}, datasets: {dataset}, prefix: auto_, policy: latest1}}\n"
        );
    }
    store.save().unwrap();
    pool.agent("--once --metrics-file metrics", &config)
        .run()
        .exits(0);
    let metrics = fs::read_to_string(pool.path("metrics")).unwrap();
    for start in [
        r#"coppice_agent_destroys_total{outcome="destroyed",prune_job="#,
        "coppice_agent_kept_versions{prune_job=",
    ] {
        let ones = metrics
            .lines()
            .filter(|line| line.starts_with(start) && line.ends_with(" 1"));
        assert_eq!(ones.count(), JOBS, "{start}");
    }
    assert!(!metrics.contains("overflow"));
}

/// The service's name, the host's, and the instance, in the first metrics that the command pushes.
fn identity_pushed_by(command: &mut Command) -> [String; 3] {
    const EMPTY_HTTP2_SETTINGS: [u8; 9] = [0, 0, 0, 4, 0, 0, 0, 0, 0];
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", collector.local_addr().unwrap());
    let _process = Process::start(
        command
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint)
            .env("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")
            .env("OTEL_TRACES_EXPORTER", "none")
            .env("OTEL_METRIC_EXPORT_INTERVAL", "50"),
    );
    collector.set_nonblocking(true).unwrap();
    let mut accepted = None;
    eventually("the exporter connects", || {
        accepted = collector.accept().ok();
        accepted.is_some()
    });
    let (mut connection, _) = accepted.unwrap();
    connection.write_all(&EMPTY_HTTP2_SETTINGS).unwrap();
    connection.set_nonblocking(true).unwrap();
    let mut pushed = Vec::new();
    // The metrics follow the resource.
    eventually("metrics arrive", || {
        let _would_block = connection.read_to_end(&mut pushed);
        after(&pushed, "coppice.agent.")
            .or(after(&pushed, "coppice.server."))
            .is_some()
    });
    ["service.name", "host.name", "service.instance.id"].map(|key| {
        // In protobuf, the key's length stands before it, and two tags and lengths before the value.
        let rest = after(&pushed, &format!("{}{key}", key.len() as u8 as char)).expect(key);
        String::from_utf8_lossy(&rest[4..][..rest[3].into()]).into_owned()
    })
}

fn after<'a>(bytes: &'a [u8], text: &str) -> Option<&'a [u8]> {
    let at = bytes
        .windows(text.len())
        .position(|window| window == text.as_bytes())?;
    Some(&bytes[at + text.len()..])
}

#[test]
fn each_agent_and_server_pushes_under_an_instance_of_its_own_that_outlives_a_restart() {
    let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    let host = host.trim();
    let pool = Pool::stand_in();
    let config = pool.path("").canonicalize().unwrap().join("agent.yaml");
    let config = config.display();
    assert_eq!(
        identity_pushed_by(&mut pool.agent("", JOB)),
        ["coppice", host, &format!("{host}:{config}")]
    );
    assert_eq!(
        identity_pushed_by(pool.agent("", JOB).env("COPPICE_NODE", "node1")),
        ["coppice", "node1", &format!("node1:{config}")]
    );
    assert_eq!(
        identity_pushed_by(&mut Server::command("")),
        ["coppice-server", host, &format!("{host}:127.0.0.1:0")]
    );
    let mut told = Server::command("");
    told.env(
        "OTEL_RESOURCE_ATTRIBUTES",
        "host.name=h,service.instance.id=i",
    );
    assert_eq!(identity_pushed_by(&mut told), ["coppice-server", "h", "i"]);
}

#[test]
fn only_a_name_that_is_given_replaces_that_of_the_service() {
    for (name, attributes, expected) in [
        ("", "", "coppice-server"),
        (" ", "service.name=", "coppice-server"),
        ("", "k8s.service.name=x", "coppice-server"),
        ("", "a=b, service.name = mine", "mine"),
        ("first", "service.name=second", "first"),
    ] {
        let mut command = Server::command("");
        command
            .env("OTEL_SERVICE_NAME", name)
            .env("OTEL_RESOURCE_ATTRIBUTES", attributes);
        assert_eq!(
            identity_pushed_by(&mut command)[0],
            expected,
            "{attributes}"
        );
    }
}
