//! What the gRPC protocol asks of a server, and what an operator learns of calls that fail.

use std::{fs, net::TcpListener, process::Command, thread, time::Duration};

use bytes::Bytes;
use coppice_proto::v1::DecideStreamRequest;
use coppice_wire::Method;
use futures_util::{StreamExt, stream};
use rustix::process::Signal;
use tonic::{Code, body::Body, codegen::http, transport::Channel};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::{
    nuisances::{encoded, framed, raw_request, send, server_with_token, stalling},
    support::{Authority, Run, Server, block_on, coppice, eventually, request},
};

const HEALTH_CHECK: &str = "/grpc.health.v1.Health/Check";

async fn connect(address: &str) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{address}")).unwrap();
    endpoint.connect().await.unwrap()
}

/// The HTTP status, and gRPC's if the call ends before any message.
fn statuses(address: &str, request: http::Request<Body>) -> (u16, Option<Code>) {
    let response = block_on(async { send(connect(address).await, request).await.unwrap() });
    let code = response.headers().get("grpc-status");
    let code = code.map(|code| Code::from_bytes(code.as_bytes()));
    (response.status().as_u16(), code)
}

fn with_header(
    mut request: http::Request<Body>,
    name: &'static str,
    value: &str,
) -> http::Request<Body> {
    request.headers_mut().insert(name, value.parse().unwrap());
    request
}

#[test]
fn what_is_not_grpc_is_refused_on_both_ports() {
    let server = Server::start("");
    for (address, path) in [
        (&server.address, Method::ListPolicies.path()),
        (&server.address, HEALTH_CHECK),
        (&server.admin, HEALTH_CHECK),
    ] {
        let good = || raw_request(path, stream::iter([framed(0, &[])]));
        for (name, value, expected) in [
            ("content-type", "application/grpc+proto", 200),
            ("content-type", "text/plain", 415),
            ("content-type", "application/grpc-web", 415),
            ("content-type", "application/grpc+json", 415),
            ("grpc-timeout", "99999999H", 200),
            ("grpc-timeout", "123456789S", 400),
            ("grpc-timeout", "S", 400),
            ("grpc-timeout", "-1S", 400),
            ("grpc-timeout", "5s", 400),
        ] {
            let (status, code) = statuses(address, with_header(good(), name, value));
            assert_eq!(status, expected, "{path} {value}");
            assert_eq!(code.is_none(), expected == 200, "{path} {value}");
        }
        let mut get = good();
        *get.method_mut() = http::Method::GET;
        assert_eq!(statuses(address, get).0, 405);
    }
}

#[test]
fn a_call_has_exactly_one_whole_request() {
    let server = Server::start("");
    let message = encoded(&request("latest1", 1));
    let whole = framed(message.len(), &message);
    let byte_by_byte: Vec<_> = (0..whole.len()).map(|at| whole.slice(at..=at)).collect();
    for (body, expected) in [
        (byte_by_byte, None),
        (vec![], Some(Code::Internal)),
        (vec![whole.slice(..3)], Some(Code::Internal)),
        (vec![whole.slice(..9)], Some(Code::Internal)),
        (vec![whole.clone(), whole.clone()], Some(Code::Internal)),
        (
            vec![Bytes::from_static(&[1, 0, 0, 0, 0])],
            Some(Code::Internal),
        ),
    ] {
        let request = raw_request(Method::Decide.path(), stream::iter(body));
        assert_eq!(statuses(&server.address, request), (200, expected));
    }
}

#[test]
fn the_callers_deadline_ends_a_stream() {
    let server = Server::start("");
    // On a busy machine the deadline can pass before the stream has opened.
    eventually("a stream opens, and ends with the status", || {
        let stream = stalling(Method::DecideStream, Bytes::new());
        let stream = with_header(stream, "grpc-timeout", "1S");
        let trailers = block_on(async {
            let response = send(server.channel().await, stream).await.ok()?;
            let body = http_body_util::BodyExt::collect(response.into_body());
            body.await.ok()?.trailers().cloned()
        });
        trailers.is_some_and(|trailers| trailers["grpc-status"] == "4")
    });
    let series = r#"requests_total{code="DEADLINE_EXCEEDED",method="DecideStream"}"#;
    assert!(server.metric(series) >= 1.0);
}

#[test]
fn a_call_outlasts_the_idle_timeout() {
    let server = Server::start("--idle-timeout 1s --drain-timeout 0s");
    // On a busy machine the connection can be idle for that long before the call begins.
    eventually("a late request is answered", || {
        let late = stream::once(async {
            tokio::time::sleep(Duration::from_secs(4)).await;
            DecideStreamRequest {
                request: Some(request("latest1", 2)),
            }
        });
        let answers: Option<Vec<_>> = block_on(async {
            let opened = server.client().await.decide_stream(late).await.ok()?;
            Some(opened.into_inner().collect().await)
        });
        matches!(answers.as_deref(), Some([Ok(_)]))
    });
}

#[test]
fn a_watch_hears_of_sigterm_and_is_ended_with_a_status() {
    // A watch that is ten seconds old is ended anyway, and may then miss the news.
    eventually("the watches on both ports hear of it", || {
        let mut server = Server::start("--drain-timeout 1h --drain-delay 1s");
        let runtime = tokio::runtime::Runtime::new().unwrap();
        // It keeps the process from ending before the watches have.
        let upload = stalling(Method::Decide, framed(9, &[]));
        let channel = runtime.block_on(server.channel());
        runtime.spawn(send(channel, upload));
        eventually("the upload begins", || {
            server.metric("memory_reserved_bytes") > 0.0
        });
        let watches = [&server.address, &server.admin].map(|address| {
            runtime.block_on(async {
                let mut client = HealthClient::new(connect(address).await);
                let opened = client.watch(HealthCheckRequest::default()).await;
                let mut watch = opened.unwrap().into_inner();
                watch.message().await.unwrap().unwrap();
                watch
            })
        });
        server.process.signal(Signal::TERM);
        let have_heard = watches.map(|mut watch| {
            let mut last = None;
            let end = loop {
                match runtime.block_on(watch.message()) {
                    Ok(news) => last = Some(news.unwrap().status()),
                    Err(end) => break end,
                }
            };
            assert_eq!(end.code(), Code::Unavailable);
            assert_eq!(end.message(), "the server is closing this connection");
            last == Some(ServingStatus::NotServing)
        });
        drop(runtime);
        assert_eq!(server.process.wait(), Some(0));
        have_heard == [true; 2]
    });
}

#[test]
fn bad_tokens_are_all_counted_and_logged_at_a_bounded_rate_with_who_sent_them() {
    let (server, _tokens) = server_with_token("");
    let started = std::time::Instant::now();
    block_on(async {
        let channel = server.channel().await;
        for number in 0..200 {
            let path = format!("/made.up/Method{number}");
            for path in [Method::Decide.path(), &path] {
                let request = raw_request(path, stream::empty());
                let request = with_header(request, "authorization", "Bearer abc");
                let request = with_header(request, "x-forwarded-for", "192.0.2.7");
                // On a slow machine the connection is closed meanwhile, for want of credentials.
                let Ok(response) = send(channel.clone(), request).await else {
                    continue;
                };
                assert_eq!(response.headers()["grpc-status"], "16");
            }
        }
    });
    let metrics = server.metrics();
    let counts: Vec<_> = metrics
        .lines()
        .filter(|line| line.starts_with("coppice_server_requests_total"))
        .collect();
    assert_eq!(counts.len(), 2, "{counts:?}");
    let lines = server.log_lines("refused a request");
    let series = r#"requests_total{code="UNAUTHENTICATED",method="Decide"}"#;
    assert!(server.metric(series) > lines.len() as f64);
    assert!(lines.len() as u64 <= 10 * (1 + started.elapsed().as_secs() / 10));
    // The start of the SHA-256 of "abc".
    assert_eq!(lines[0]["token"], "ba7816bf");
    assert_eq!(lines[0]["forwarded_for"], "192.0.2.7");
    assert!(lines[0]["peer"].as_str().unwrap().starts_with("127.0.0.1:"));
}

#[test]
fn a_slow_request_is_logged() {
    let mut server = Server::start("");
    let message = encoded(&request("latest1", 1));
    let whole = framed(message.len(), &message);
    let rest = whole.slice(9..);
    let address = server.address.clone();
    let (reading, is_reading) = tokio::sync::oneshot::channel();
    let late = stream::once(async {
        is_reading.await.unwrap();
        tokio::time::sleep(Duration::from_secs(2)).await;
        rest
    });
    let body = stream::iter([whole.slice(..9)]).chain(late);
    let calling =
        thread::spawn(move || statuses(&address, raw_request(Method::Decide.path(), body)));
    eventually("the server reads", || {
        server.metric("memory_reserved_bytes") > 0.0
    });
    reading.send(()).unwrap();
    assert_eq!(calling.join().unwrap(), (200, None));
    assert!(
        server
            .process
            .logs("slow request", 1)
            .contains("127.0.0.1:")
    );
}

#[test]
fn with_an_authority_the_token_file_may_be_empty_and_the_log_names_the_certificate() {
    let directory = tempfile::tempdir().unwrap();
    let authority = Authority::new("test");
    authority.write_to(&directory.path().join("ca"));
    authority.issue(&directory.path().join("host"), false);
    fs::write(directory.path().join("tokens"), "").unwrap();
    let keys = "--tls-cert host.crt --tls-key host.key";
    let mut command = Server::command(&format!("{keys} --tls-client-ca ca --token-file tokens"));
    let mut server = Server::from(command.current_dir(&directory));
    let check = |flags: &str| -> Command {
        let address = &server.address;
        let mut command = coppice(&format!(
            "check --server https://{address} --tls-ca ca {flags}"
        ));
        command.current_dir(&directory);
        command
    };
    check(&format!("{keys} --policy latest1")).run().exits(0);
    check(&format!("{keys} --policy-name absent"))
        .run()
        .exits(2);
    check("--policy latest1").run().exits(1);
    let line = server.process.logs("UNKNOWN_POLICY", 1);
    assert!(
        line.contains(r#""subject":"CN=rcgen self signed cert""#),
        "{line}"
    );
}

#[test]
fn a_credential_that_systemd_copied_is_warned_of() {
    let directory = tempfile::tempdir().unwrap();
    let tokens = directory.path().join("tokens");
    fs::write(&tokens, "token").unwrap();
    let mut command = Server::command(&format!("--token-file {}", tokens.display()));
    let server = Server::from(command.env("CREDENTIALS_DIRECTORY", directory.path()));
    assert!(server.process.log().contains("changes only with a restart"));
}

#[test]
fn an_otlp_endpoint_with_no_scheme_is_tls_unless_insecure_and_failures_are_logged() {
    const TLS_HANDSHAKE: u8 = 0x16;
    const HTTP2_PREFACE: u8 = b'P';
    let directory = tempfile::tempdir().unwrap();
    let authority = directory.path().join("ca");
    Authority::new("test").write_to(&authority);
    for (insecure, first_byte) in [("", TLS_HANDSHAKE), ("TRUE", HTTP2_PREFACE)] {
        let collector = TcpListener::bind("127.0.0.79:0").unwrap();
        let endpoint = collector.local_addr().unwrap().to_string();
        let mut command = Server::command("");
        command
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint)
            .env("OTEL_EXPORTER_OTLP_INSECURE", insecure)
            .env("OTEL_EXPORTER_OTLP_CERTIFICATE", &authority)
            .env("OTEL_BSP_SCHEDULE_DELAY", "10");
        let mut server = Server::from(&mut command);
        server.decide(request("latest1", 1)).unwrap();
        collector.set_nonblocking(true).unwrap();
        let mut received = [0];
        eventually("the exporter connects", || {
            let accepted = collector.accept();
            accepted.is_ok_and(|(connection, _)| connection.peek(&mut received).unwrap() == 1)
        });
        assert_eq!(received, [first_byte]);
        drop(collector);
        server.process.logs("cannot export over OTLP", 1);
    }
}
