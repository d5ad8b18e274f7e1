//! The agent behind a load balancer with a replica that hangs, and behind nginx.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    process::Command,
};

use chrono::Utc;
use tokio::io::copy_bidirectional;
use tonic::Status;

use crate::support::{FakeServer, Pool, Process, Ran, Run, Server, eventually, repository};

#[test]
fn with_one_url_the_agent_reconnects_past_a_replica_that_hangs() {
    let server = Server::start("");
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let binding = tokio::net::TcpListener::bind("127.0.0.1:0");
    let balancer = runtime.block_on(binding).unwrap();
    let url = format!("http://{}", balancer.local_addr().unwrap());
    let replica = server.address.clone();
    runtime.spawn(async move {
        let _hanging = balancer.accept().await.unwrap();
        while let Ok((mut client, _)) = balancer.accept().await {
            let mut replica = tokio::net::TcpStream::connect(&replica).await.unwrap();
            tokio::spawn(async move { copy_bidirectional(&mut client, &mut replica).await });
        }
    });
    let pool = Pool::stand_in();
    pool.create("tank/a", 2);
    // On a busy machine, the good replica can be late too.
    let flags =
        format!("--policy latest1 --prefix s --call-timeout 2s --retries 30 --server {url}");
    pool.coppice(&format!("prune tank/a {flags}"))
        .run()
        .exits(0);
    assert_eq!(pool.versions("tank/a"), "@s2");
}

#[test]
fn a_request_that_is_always_cut_off_fails_alone() {
    let proxy = FakeServer::start(|_, answer| {
        if format!("{answer:?}").contains("tank/b") {
            return Some(Err(Status::internal("reset")));
        }
        Some(Ok(answer))
    });
    let pool = Pool::stand_in();
    let datasets = ["tank/a", "tank/b", "tank/c"];
    for dataset in datasets {
        pool.create(dataset, 2);
    }
    let flags = format!(
        "--policy latest1 --prefix s --retries 1 --server {}",
        proxy.url
    );
    pool.coppice(&format!("prune tank -r {flags}"))
        .run()
        .exits(1)
        .complains("does not get through, though an empty one does: reset");
    let left = datasets.map(|dataset| pool.versions(dataset));
    assert_eq!(left, ["@s2", "@s1 @s2", "@s2"]);
}

struct Nginx {
    url: String,
    _process: Process,
}

impl Nginx {
    /// Everything but `location` is at its default.
    fn start(pool: &Pool, location: &str) -> Self {
        // An address of its own, where no other test can take the port in the moment that it is free.
        let free = TcpListener::bind("127.0.0.80:0").unwrap();
        let address = free.local_addr().unwrap();
        drop(free);
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{ access_log off; {temporary} server {{ listen {address} http2; {location} }} }}"
        );
        let process = Process::start(
            Command::new("nginx")
                .args(["-e", "stderr", "-p"])
                .arg(pool.path(""))
                .arg("-c")
                .arg(pool.write("nginx.conf", &config)),
        );
        eventually("nginx listens", || TcpStream::connect(address).is_ok());
        Self {
            url: format!("http://{address}"),
            _process: process,
        }
    }
}

/// The manual's settings, for a server in plaintext.
fn location_of_the_manual(server: &Server) -> String {
    let manual = fs::read_to_string(repository("docs/deployment.md")).unwrap();
    let (_, rest) = manual.split_once("```nginx\n").unwrap();
    let (block, _) = rest.split_once("```").unwrap();
    block.replace("127.0.0.1:50051", &server.address)
}

#[test]
#[ignore = "needs nginx"]
fn behind_nginx_a_large_dataset_fails_alone_until_the_limit_is_raised() {
    let server = Server::start("");
    let pool = Pool::stand_in();
    let now = Utc::now().timestamp();
    let mut store = pool.store();
    // Only tank/b is over 1 MiB, but so are the others together.
    for (dataset, snapshots) in [("a", 9000), ("b", 30_000), ("c", 9000), ("d", 9000)] {
        let times = (1..=snapshots).rev().map(|age| now - age * 60);
        store.fill(&format!("tank/{dataset}"), times).unwrap();
    }
    store.save().unwrap();
    let prune = |location: &str| -> Ran {
        let nginx = Nginx::start(&pool, location);
        let flags = "--policy latest8999 --prefix auto_ --allow-mass-destroy --dry-run";
        let command = format!("prune tank -r {flags} --server {}", nginx.url);
        pool.coppice(&command).run()
    };

    let limited = prune(&format!("location / {{ grpc_pass {}; }}", server.address))
        .exits(1)
        .complains("tank/b")
        .complains("client_max_body_size");
    for dataset in ["tank/a", "tank/c", "tank/d"] {
        assert!(limited.stdout.contains(dataset), "{limited:?}");
        assert!(!limited.stderr.contains(dataset), "{limited:?}");
    }
    prune(&location_of_the_manual(&server))
        .exits(0)
        .prints("tank/b");
}
