//! Stopping, restarting, and connections that idle, stall or grow old.

use std::{
    io::Read,
    net::TcpStream,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    thread,
    time::Duration,
};

use chrono::Utc;
use coppice_proto::v1::{DecideStreamRequest, retention_service_client::RetentionServiceClient};
use futures_util::{StreamExt, stream};
use rustix::process::Signal;
use tokio::runtime::Runtime;
use tonic::{Code, transport::Channel};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::support::{HOUR, Pool, Run, Server, block_on, eventually, request};

pub fn health(address: &str) -> ServingStatus {
    block_on(async {
        let channel = Channel::from_shared(format!("http://{address}"))
            .unwrap()
            .connect()
            .await
            .unwrap();
        HealthClient::new(channel)
            .check(HealthCheckRequest::default())
            .await
            .unwrap()
            .into_inner()
            .status()
    })
}

#[test]
fn on_sigterm_it_reports_not_serving_and_goes_on_answering() {
    let mut server = Server::start("--drain-delay 1h");
    for address in [&server.admin, &server.address] {
        eventually("SERVING", || health(address) == ServingStatus::Serving);
    }
    server.process.signal(Signal::TERM);
    server.process.logs("draining", 1);
    for address in [&server.admin, &server.address] {
        eventually("NOT_SERVING", || {
            health(address) == ServingStatus::NotServing
        });
    }
    let answer = server.decide(request("latest1", 2)).unwrap();
    assert_eq!(answer.destroy.len(), 1);
}

#[test]
fn after_the_delay_it_ends_streams_and_silent_connections_and_exits() {
    let mut server = Server::start("--drain-delay 100ms --drain-timeout 1h");
    let _silent = TcpStream::connect(&server.address).unwrap();
    let runtime = Runtime::new().unwrap();
    let mut open = runtime.block_on(async {
        let opened = server
            .client()
            .await
            .decide_stream(stream::pending::<DecideStreamRequest>())
            .await;
        opened.unwrap().into_inner()
    });
    server.process.signal(Signal::TERM);
    assert_eq!(
        runtime.block_on(open.message()).unwrap_err().code(),
        Code::Unavailable
    );
    assert_eq!(server.process.wait(), Some(0));
    assert!(
        server
            .process
            .log()
            .lines()
            .all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok())
    );
}

#[test]
fn an_idle_connection_and_a_stalled_call_are_ended() {
    let server = Server::start("--idle-timeout 200ms");
    let mut silent = TcpStream::connect(&server.address).unwrap();
    silent
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    silent.read_to_end(&mut Vec::new()).unwrap();

    let server = Server::start("--call-timeout 200ms");
    let stalled = block_on(async {
        server
            .client()
            .await
            .decide_stream(stream::pending::<DecideStreamRequest>())
            .await
            .unwrap()
            .into_inner()
            .message()
            .await
    });
    assert_eq!(stalled.unwrap_err().code(), Code::DeadlineExceeded);
}

/// Asks for more than HTTP/2 sends ahead, and reads none of it until the runtime is dropped.
/// `None` if the connection was closed first.
fn leave_an_answer_unread(server: &Server) -> Option<Runtime> {
    let request = Some(request("--keep-daily unlimited", 20_000));
    let requests = stream::iter([DecideStreamRequest { request }]).chain(stream::pending());
    let runtime = Runtime::new().unwrap();
    let endpoint = Channel::from_shared(server.url()).unwrap();
    let endpoint = endpoint.initial_stream_window_size(1024);
    let channel = runtime.block_on(endpoint.connect()).ok()?;
    let mut client = RetentionServiceClient::new(channel);
    let unread = runtime.block_on(client.decide_stream(requests)).ok()?;
    runtime.spawn(async move {
        let _open = (client, unread);
        std::future::pending::<()>().await;
    });
    eventually("the answer is made", || {
        server.metric("versions_total") > 0.0 || server.metric("connections") == 0.0
    });
    (server.metric("versions_total") > 0.0).then_some(runtime)
}

fn wait_until_it_holds_nothing(server: &Server) {
    eventually("the connection and its memory are gone", || {
        server.reports("coppice_server_connections 0")
            && server.reports("coppice_server_memory_reserved_bytes 0")
    });
}

#[test]
fn a_client_that_stops_reading_stays_charged_until_it_leaves() {
    let server = Server::start("");
    let client = leave_an_answer_unread(&server).unwrap();
    // An open call alone is charged 32 KiB.
    assert!(server.metric("memory_reserved_bytes") > 200_000.0);
    drop(client);
    wait_until_it_holds_nothing(&server);
}

#[test]
fn a_client_that_stops_reading_is_reaped() {
    let server = Server::start("--idle-timeout 1s");
    let mut client = None;
    eventually("a call begins before its connection is idle", || {
        client = leave_an_answer_unread(&server);
        client.is_some()
    });
    wait_until_it_holds_nothing(&server);
}

#[test]
fn a_busy_connection_ages_out_and_its_client_goes_on() {
    let server = Server::start("--max-connection-age 200ms");
    let runtime = Runtime::new().unwrap();
    let mut client = runtime.block_on(server.client());
    let port = format!(
        ":{:04X}",
        server
            .address
            .rsplit(':')
            .next()
            .unwrap()
            .parse::<u16>()
            .unwrap()
    );
    let mut client_ports = std::collections::BTreeSet::new();
    eventually("three connections have served", || {
        // A call that crosses the request to close is refused unread, and is safe to repeat.
        if runtime
            .block_on(client.decide(request("latest1", 2)))
            .is_err()
        {
            return false;
        }
        let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
        let rows = table
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>());
        client_ports.extend(
            rows.filter(|row| row[2].ends_with(&port) && row[3] == "01")
                .map(|row| row[1].to_owned()),
        );
        client_ports.len() >= 3
    });
}

#[test]
fn a_burst_of_connections_waits_in_the_kernel_while_the_server_is_busy() {
    let mut server = Server::start("");
    server.process.signal(Signal::STOP);
    for (address, burst) in [(&server.address, 1000), (&server.admin, 256)] {
        for number in 0..burst {
            // One that is closed keeps its place in the queue. One that finds none never gets in.
            TcpStream::connect_timeout(&address.parse().unwrap(), Duration::from_secs(60))
                .unwrap_or_else(|error| panic!("connection {number}: {error}"));
        }
    }
}

#[test]
fn a_port_that_is_taken_is_an_error() {
    let first = Server::start("");
    for flag in ["--listen", "--admin-listen"] {
        Server::command(&format!("{flag} {}", first.admin))
            .run()
            .exits(1)
            .complains("cannot listen on");
    }
}

#[test]
fn a_rolling_restart_and_a_kill_lose_no_pass_and_change_no_answer() {
    let (pool, now) = (Pool::stand_in(), Utc::now().timestamp());
    let mut store = pool.store();
    (0..20).for_each(|number| {
        store
            .fill(
                &format!("tank/d{number}"),
                (1..60).map(|step| now - (60 - step) * HOUR / 2),
            )
            .unwrap()
    });
    store.save().unwrap();
    // An address of their own, where no other test can take a port in the moment that it is free.
    let mut servers = [(); 3].map(|()| Server::start("--listen 127.0.0.77:0"));
    let urls = servers.each_ref().map(Server::url).join(",");
    let pass = || {
        pool.coppice(&format!(
            "prune tank -r --dry-run --policy '1x1h(keep=all) | 24x1h' --prefix auto_ --server {urls}"
        ))
        .run()
        .exits(0)
        .stdout
    };
    let expected = pass();
    assert!(expected.contains("would destroy"));

    let (passes, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        let load = || {
            while !done.load(SeqCst) && passes.fetch_add(1, SeqCst) < 5000 {
                assert_eq!(pass(), expected);
            }
        };
        let clients = [scope.spawn(load), scope.spawn(load)];
        let some_passes = || {
            let until = passes.load(SeqCst) + 5;
            eventually("more passes", || {
                passes.load(SeqCst) >= until || clients.iter().any(|client| client.is_finished())
            });
        };
        for (at, signal) in [
            (0, Signal::TERM),
            (1, Signal::TERM),
            (2, Signal::TERM),
            (0, Signal::KILL),
            (1, Signal::KILL),
        ] {
            some_passes();
            servers[at].process.signal(signal);
            assert_eq!(
                servers[at].process.wait(),
                (signal == Signal::TERM).then_some(0)
            );
            some_passes();
            servers[at] = Server::start(&format!("--listen {}", servers[at].address));
        }
        done.store(true, SeqCst);
    });
}
