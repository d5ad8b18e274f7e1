//! Past a limit the refusal names it, and under overload the server sheds load and recovers.

use std::{collections::BTreeMap, fs, path::PathBuf};

use bytes::Bytes;
use coppice_proto::v1::{DecideRequest, ForecastRequest, Version};
use coppice_wire::Method;
use futures_util::future::join_all;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::{
    nuisances::{call, encoded, send, stalling},
    server_lifecycle::health,
    support::{Server, block_on, eventually, request},
};

/// `size` is the server's limit on a request's bytes, and has room for more than its limit of empty versions.
fn each_limit_is_named(server: &Server, size: usize) {
    let policy = |text: String| encoded(&request(&text, 1));
    let version = |version: Version| {
        encoded(&DecideRequest {
            versions: vec![Version {
                time: Some(Default::default()),
                ..version
            }],
            ..request("latest1", 0)
        })
    };
    let aliases: String = (1..12)
        .map(|i| format!("a{i}: &a{i} [{}]\n", format!("*a{},", i - 1).repeat(9)))
        .collect();
    let seconds = |seconds| Some(pbjson_types::Duration { seconds, nanos: 0 });
    let forecast = |text: &str, days: i64| {
        encoded(&ForecastRequest {
            policy: request(text, 0).policy,
            every: seconds(60),
            duration: seconds(days * 86_400),
            ..Default::default()
        })
    };
    for (method, message, limit) in [
        (Method::Decide, vec![0; size + 1].into(), "size limit"),
        (
            Method::Decide,
            [0x12, 0].repeat(size / 2).into(),
            "versions",
        ),
        (
            Method::Decide,
            policy(format!("rules: [{}]", "last: 1,".repeat(101))),
            "rules are over the limit of 100",
        ),
        (
            Method::Decide,
            policy("x".repeat(70_000)),
            "policy text is over the limit",
        ),
        (
            Method::Decide,
            policy("x".repeat(700_000)),
            "policy and settings are over the limit",
        ),
        (
            Method::Decide,
            policy("rules: [name: '(.{999}){999}']".into()),
            "regex size limit",
        ),
        (Method::Decide, policy("[".repeat(5000)), "nesting"),
        (
            Method::Decide,
            policy(format!("a0: &a0 x\n{aliases}")),
            "aliases are over the limit",
        ),
        (
            Method::Decide,
            version(Version {
                name: "x".repeat(513),
                ..Default::default()
            }),
            "limit of 512 bytes",
        ),
        (
            Method::Decide,
            version(Version {
                name: "x".into(),
                tags: vec![String::new(); 200_000],
                ..Default::default()
            }),
            "a version is over the limit",
        ),
        (
            Method::Forecast,
            forecast("latest1", 36_500),
            "forecast steps",
        ),
    ] {
        let status =
            block_on(async { call(server.channel().await, method, message).await }).unwrap_err();
        assert!(
            matches!(
                status.code(),
                Code::InvalidArgument | Code::ResourceExhausted
            ) && status.message().contains(limit),
            "{limit}: {status:?}"
        );
    }
    server.decide(request("latest1", 2)).unwrap();
    eventually("all memory is given back", || {
        server.reports("coppice_server_memory_reserved_bytes 0")
    });
}

#[test]
fn each_refusal_names_its_limit() {
    each_limit_is_named(
        &Server::start("--max-request-size 1MiB --max-versions 1000"),
        1 << 20,
    );
}

#[test]
fn a_request_that_could_never_fit_the_budget_is_not_retryable() {
    let server = Server::start("--memory-budget 4MiB");
    let status = server.decide(request("latest1", 30_000)).unwrap_err();
    assert!(
        status.code() == Code::ResourceExhausted && status.message().contains("memory budget"),
        "{status:?}"
    );
    server.decide(request("latest1", 2)).unwrap();
}

#[test]
fn calls_whose_request_never_comes_take_no_slot_and_meet_their_deadline() {
    let server = Server::start("--max-calls 1 --call-timeout 2s");
    let codes = block_on(async {
        let stalled = async || {
            let request = stalling(Method::Decide, Bytes::new());
            let response = send(server.channel().await, request).await.unwrap();
            Code::from_bytes(response.headers()["grpc-status"].as_bytes())
        };
        join_all([stalled(), stalled()]).await
    });
    assert_eq!(codes, [Code::DeadlineExceeded; 2]);
    let series = r#"requests_total{code="DEADLINE_EXCEEDED",method="Decide"}"#;
    assert_eq!(server.metric(series), 2.0);
}

#[test]
fn compression_is_not_accepted() {
    let server = Server::start("");
    let mut request = tonic::Request::new(request("latest1", 1));
    request
        .metadata_mut()
        .insert("grpc-encoding", "gzip".parse().unwrap());
    assert_eq!(
        block_on(async { server.client().await.decide(request).await })
            .unwrap_err()
            .code(),
        Code::Unimplemented
    );
}

/// A memory cgroup below the test's own, in which the kernel kills a process that goes past 1 GiB.
struct Cap(PathBuf);

impl Cap {
    fn on(process: u32) -> Self {
        let own = fs::read_to_string("/proc/self/cgroup").unwrap();
        let (parent, limit) = match own.lines().find_map(|line| line.split_once(":memory:")) {
            Some((_, path)) => (
                format!("/sys/fs/cgroup/memory{path}"),
                "memory.limit_in_bytes",
            ),
            None => (
                format!("/sys/fs/cgroup{}", own.trim().trim_start_matches("0::")),
                "memory.max",
            ),
        };
        let cap = Self(PathBuf::from(parent).join(format!("coppice-test-{process}")));
        fs::create_dir(&cap.0).unwrap();
        fs::write(cap.0.join(limit), "1073741824").unwrap();
        fs::write(cap.0.join("cgroup.procs"), process.to_string()).unwrap();
        cap
    }
}

impl Drop for Cap {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}

#[test]
#[ignore = "needs root for a cgroup, and release binaries in TEST_BINARIES"]
fn ten_times_the_load_under_a_1_gib_cap_is_shed_and_the_server_recovers() {
    let _cap;
    let mut server = Server::start("--call-timeout 30s --idle-timeout 60s");
    _cap = Cap::on(server.process.id());
    each_limit_is_named(&server, 256 << 20);

    let million = encoded(&request(
        "--keep-daily 7 --keep-yearly unlimited",
        1_000_000,
    ));
    let mut restic = request("--keep-daily 7 --keep-yearly unlimited", 1_000_000);
    for (number, version) in restic.versions.iter_mut().enumerate() {
        (version.name, version.host, version.paths) = (
            format!("{number:064x}"),
            "alder".into(),
            vec!["/home".into()],
        );
    }
    let restic = encoded(&restic);
    let mut scattered = request("9999999x1s", 300_000);
    scattered
        .versions
        .iter_mut()
        .for_each(|version| version.dataset = version.name.clone());
    let many_reasons = request(
        &format!("rules: [{}]", "grid: 99999999999x1s,".repeat(100)),
        60_000,
    );
    // The budget admits one to three of each large request at a time, and the others wait their
    // turn. The two in the middle are small on the wire and large in memory. The last has more
    // callers than may wait.
    for (message, clients, rounds, must_shed) in [
        (million, 30, 3, false),
        (restic, 10, 2, false),
        (encoded(&scattered), 30, 1, false),
        (encoded(&many_reasons), 10, 1, false),
        (encoded(&request("days7", 20_000)), 2560, 2, true),
    ] {
        let outcomes = std::thread::scope(|scope| {
            let load = scope.spawn(|| {
                block_on(async {
                    let channels = join_all((0..clients.min(64)).map(|_| server.channel())).await;
                    let client = async |number: usize| {
                        let mut codes = Vec::new();
                        for _ in 0..rounds {
                            codes.push(
                                call(
                                    channels[number % channels.len()].clone(),
                                    Method::Decide,
                                    message.clone(),
                                )
                                .await
                                .map_or_else(|status| status.code(), |_| Code::Ok),
                            );
                        }
                        codes
                    };
                    join_all((0..clients).map(client)).await.concat()
                })
            });
            while !load.is_finished() {
                assert_eq!(
                    [health(&server.admin), health(&server.address)],
                    [ServingStatus::Serving; 2]
                );
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
            load.join().unwrap()
        });
        let mut tally = BTreeMap::new();
        outcomes
            .iter()
            .for_each(|code| *tally.entry(format!("{code:?}")).or_insert(0) += 1);
        println!("{clients} clients, {} bytes each: {tally:?}", message.len());
        assert!(
            outcomes.contains(&Code::Ok) && (outcomes.contains(&Code::Unavailable) || !must_shed),
            "{tally:?}"
        );
        assert!(
            outcomes
                .iter()
                .all(|code| matches!(code, Code::Ok | Code::Unavailable | Code::DeadlineExceeded)),
            "{tally:?}"
        );
        eventually("all memory is given back", || {
            server.reports("coppice_server_memory_reserved_bytes 0")
        });
        block_on(async { call(server.channel().await, Method::Decide, message).await }).unwrap();
    }
    assert!(server.process.is_running());
    println!("{}", server.peak_memory());
}
