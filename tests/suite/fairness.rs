//! One client cannot stall the others. No server here has a time limit that would come to the
//! rescue, so a call that is held up is never answered.

use std::{cell::Cell, io::Read, net::TcpStream, time::Duration};

use bytes::Bytes;
use coppice_policy::{Conditions, Forecast, Inventory, Policy, Schedule};
use coppice_proto::v1::{CheckRequest, ForecastResponse};
use coppice_wire::{Method, wrap_stream_request};
use futures_util::{StreamExt, future::join_all, stream};
use prost::Message;
use tokio::{runtime::Runtime, task::JoinHandle, time::timeout};
use tonic::{Code, Status, transport::Channel};
use tonic_health::pb::health_check_response::ServingStatus;

use crate::{
    nuisances::{
        MIB, Nuisance, call, encoded, forecast_of, framed, raw_request, send, server_with_token,
        slow_to_match, stalling,
    },
    server_lifecycle::health,
    support::{Server, eventually, request, time},
};

/// It ends a test that hangs, and says nothing of speed.
const HANG: Duration = Duration::from_secs(120);

struct Scene {
    server: Server,
    runtime: Runtime,
    _tokens: tempfile::NamedTempFile,
}

impl Scene {
    fn new(flags: &str) -> Self {
        let (server, _tokens) = server_with_token(flags);
        let runtime = Runtime::new().unwrap();
        Self {
            server,
            runtime,
            _tokens,
        }
    }

    fn connect(&self) -> Channel {
        self.runtime.block_on(self.server.channel())
    }

    fn begin(&self, channel: &Channel, method: Method, message: Bytes) -> Pending {
        self.runtime.spawn(call(channel.clone(), method, message))
    }

    fn finish<T>(&self, pending: JoinHandle<T>) -> T {
        let in_time = self
            .runtime
            .block_on(async { timeout(HANG, pending).await });
        in_time.expect("the call hangs").unwrap()
    }

    #[track_caller]
    fn decides(&self, channel: &Channel, versions: i64) {
        let message = encoded(&request("days7", versions));
        self.finish(self.begin(channel, Method::Decide, message))
            .unwrap();
    }

    fn reserved(&self) -> usize {
        self.server.metric("memory_reserved_bytes") as usize
    }

    /// Begins a call that would take hours, and waits until the server works on it.
    fn begin_endless(&self, channel: &Channel, method: Method) -> Pending {
        let listing = slow_to_match(100, 3000);
        let message = match method {
            Method::Forecast => encoded(&forecast_of(listing, 1)),
            Method::Check => {
                let mut versions = listing.versions;
                // A check goes on only until it finds a name that matches.
                for version in &mut versions {
                    version.name.push('y');
                }
                encoded(&CheckRequest {
                    policy: listing.policy,
                    versions,
                    ..Default::default()
                })
            }
            _ => encoded(&listing),
        };
        let working = self.reserved() + 2 * message.len();
        let pending = self.begin(channel, method, message);
        eventually("the work begins", || self.reserved() > working);
        pending
    }
}

type Pending = JoinHandle<Result<Bytes, Status>>;

#[test]
fn ordinary_calls_and_probes_are_served_beside_each_nuisance() {
    for nuisance in Nuisance::ALL {
        let scene = Scene::new("");
        let shared = scene.connect();
        let starting = nuisance.start(&scene.server, &shared);
        let _tasks = scene.runtime.block_on(starting);
        eventually(&format!("{nuisance:?} take hold"), || match nuisance {
            Nuisance::CallsWithNoBody => scene.reserved() >= 256 * (32 << 10),
            Nuisance::IdleStreams => scene.reserved() >= 1024 * (32 << 10),
            Nuisance::UnreadStreams => has_stopped_answering(&scene.server),
            Nuisance::IdleAdminConnections | Nuisance::RefusedCalls => true,
            _ => scene.reserved() > 0,
        });
        // The first compiles the policy, the second runs inline, and the third is large.
        for versions in [1000, 1000, 20_000] {
            scene.decides(&shared, versions);
        }
        eventually("SERVING", || {
            health(&scene.server.admin) == ServingStatus::Serving
        });
    }
}

fn has_stopped_answering(server: &Server) -> bool {
    let before = server.metric("versions_total");
    std::thread::sleep(Duration::from_millis(500));
    before > 0.0 && server.metric("versions_total") == before
}

#[test]
fn work_stops_when_its_caller_leaves() {
    let scene = Scene::new("");
    for method in [Method::Decide, Method::Forecast, Method::Check] {
        let channel = scene.connect();
        scene.begin_endless(&channel, method).abort();
        // A thread holds its memory until it ends.
        eventually("the work stops", || scene.reserved() == 0);
        let name = method.name();
        let series = format!(r#"requests_total{{code="CANCELLED",method="{name}"}}"#);
        assert_eq!(scene.server.metric(&series), 1.0);
    }
}

#[test]
fn work_stops_at_the_time_limit() {
    let server = Server::start("--call-timeout 2s");
    let status = server.decide(slow_to_match(30, 3000)).unwrap_err();
    assert_eq!(status.code(), Code::DeadlineExceeded);
    eventually("the work stops", || {
        server.metric("memory_reserved_bytes") == 0.0
    });
}

#[test]
fn a_forecast_with_no_pattern_stops_the_first_time_that_it_is_told_to() {
    let policy = Policy::parse("days30", None).unwrap();
    let year = Duration::from_secs(365 * 24 * 3600);
    let schedule = Schedule::new(Duration::from_secs(600), year);
    let conditions = Conditions::at(time("2026-01-01T00:00:00Z"));
    let asked = Cell::new(0);
    let should_stop = || {
        asked.set(asked.get() + 1);
        asked.get() == 5
    };
    let listing = Inventory::default();
    let outcome = Forecast::make_until(&policy, &listing, &schedule, conditions, &should_stop);
    assert!(outcome.is_none());
    assert_eq!(asked.get(), 5);
}

#[test]
fn a_forecast_matches_a_name_once() {
    let scene = Scene::new("");
    let ten_years = encoded(&forecast_of(slow_to_match(1, 1), 3650));
    let answer = scene.finish(scene.begin(&scene.connect(), Method::Forecast, ten_years));
    let forecast = ForecastResponse::decode(answer.unwrap()).unwrap();
    assert_eq!(forecast.final_count, Some(9));
}

#[test]
fn long_work_of_any_kind_holds_up_no_other() {
    let scene = Scene::new("");
    let channel = scene.connect();
    let endless = [Method::Forecast, Method::Decide].repeat(3);
    let _pending: Vec<_> = endless
        .into_iter()
        .map(|method| scene.begin_endless(&channel, method))
        .collect();
    scene.decides(&channel, 1000);
    scene.decides(&channel, 20_000);
    let check = CheckRequest {
        policy: request("days7", 0).policy,
        ..Default::default()
    };
    scene
        .finish(scene.begin(&channel, Method::Check, encoded(&check)))
        .unwrap();
}

#[test]
fn calls_beyond_the_limit_are_shed_but_a_forecast_gives_way_to_a_decision() {
    let scene = Scene::new("--max-calls 1");
    let channel = scene.connect();
    let forecast = scene.begin_endless(&channel, Method::Forecast);
    let another = encoded(&forecast_of(request("days7", 1), 1));
    let shed = scene.finish(scene.begin(&channel, Method::Forecast, another));
    assert!(shed.unwrap_err().message().contains("too many calls"));
    scene.decides(&channel, 5000);
    assert_eq!(
        scene.finish(forecast).unwrap_err().code(),
        Code::Unavailable
    );
}

#[test]
fn an_upload_that_stalls_halfway_gives_up_its_memory_when_another_needs_it() {
    let scene = Scene::new("--memory-budget 16MiB");
    let half = stalling(Method::Decide, framed(14 * MIB, &vec![0; 12 * MIB]));
    let stalled = scene.runtime.spawn(send(scene.connect(), half));
    eventually("its bytes arrive", || scene.reserved() > 12 * MIB);
    scene.decides(&scene.connect(), 30_000);
    assert_eq!(
        scene.finish(stalled).unwrap().headers()["grpc-status"],
        "14"
    );
}

#[test]
fn an_unread_answer_gives_up_its_memory_and_its_connection_goes_on() {
    let scene = Scene::new("--memory-budget 20MiB");
    let endpoint = Channel::from_shared(scene.server.url()).unwrap();
    let endpoint = endpoint.initial_stream_window_size(64 << 10);
    let shared = scene.runtime.block_on(endpoint.connect()).unwrap();
    let message = wrap_stream_request(&encoded(&request("days7", 30_000)));
    let mut unread = Vec::new();
    // More answers than the budget could hold.
    for answered in 1..=12 {
        let body = stream::iter([framed(message.len(), &message)]).chain(stream::pending());
        let opening = send(
            shared.clone(),
            raw_request(Method::DecideStream.path(), body),
        );
        unread.push(scene.runtime.block_on(opening).unwrap());
        eventually("it is answered", || {
            scene.server.metric("versions_total") == f64::from(answered * 30_000)
        });
    }
    scene.decides(&shared, 1000);
    let reset = r#"requests_total{code="CANCELLED",method="DecideStream"}"#;
    assert!(scene.server.metric(reset) > 0.0);
}

#[test]
fn large_requests_get_through_in_turn() {
    // There is room to work on only one at a time.
    let scene = Scene::new("--memory-budget 24MiB");
    let message = encoded(&request("days7", 40_000));
    // A client that a busy machine holds up for seconds is taken for stalled, and loses its turn.
    eventually("all eight are answered", || {
        let calls = (0..8).map(|_| scene.begin(&scene.connect(), Method::Decide, message.clone()));
        let all = join_all(calls.collect::<Vec<_>>());
        let outcomes = scene.finish(scene.runtime.spawn(all));
        outcomes.into_iter().all(|outcome| outcome.unwrap().is_ok())
    });
}

#[test]
fn a_crowd_of_every_size_is_answered_or_shed_and_all_is_given_back() {
    let scene = Scene::new("--memory-budget 24MiB --max-calls 32");
    let channels: Vec<_> = (0..6).map(|_| scene.connect()).collect();
    let messages = [10, 3000, 20_000, 40_000].map(|versions| encoded(&request("days7", versions)));
    let mut calls = Vec::new();
    for channel in &channels {
        for message in messages.iter().cycle().take(48) {
            calls.push(scene.begin(channel, Method::Decide, message.clone()));
        }
    }
    let mut answered = 0;
    for outcome in scene.finish(scene.runtime.spawn(join_all(calls))) {
        match outcome.unwrap() {
            Ok(_) => answered += 1,
            Err(status) => assert_eq!(status.code(), Code::Unavailable, "{status:?}"),
        }
    }
    assert!(answered > 0);
    eventually("all is given back", || scene.reserved() == 0);
    assert_eq!(scene.server.metric("waiting"), 0.0);
    scene.decides(&channels[0], 40_000);
}

#[test]
fn refused_calls_do_not_keep_a_connection_alive() {
    let scene = Scene::new("");
    let mut client = scene.runtime.block_on(scene.server.client());
    let mut addresses = std::collections::BTreeSet::new();
    eventually("the client has had to connect again", || {
        let refused = scene.runtime.block_on(client.decide(request("latest1", 1)));
        assert!(refused.is_err());
        for line in scene.server.log_lines("refused a request") {
            addresses.insert(line["peer"].to_string());
        }
        addresses.len() > 1
    });
}

#[test]
fn idle_connections_make_way_on_both_ports() {
    let scene = Scene::new("--max-connections 3");
    let open = |address: &str, count| -> Vec<_> {
        (0..count)
            .map(|_| TcpStream::connect(address).unwrap())
            .collect()
    };
    let idle = open(&scene.server.address, 3);
    scene.decides(&scene.connect(), 2);
    drop(idle);

    // The admin port also closes each connection by its age, so a slow try is made again.
    eventually(
        "the first is closed for a probe's sake, and the last is not",
        || {
            let mut idle = open(&scene.server.admin, 260);
            assert!(
                scene
                    .server
                    .metrics()
                    .contains("coppice_server_connections")
            );
            assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
            idle[259].set_nonblocking(true).unwrap();
            idle[259].read(&mut [0]).is_err()
        },
    );
}

#[test]
fn health_says_when_the_main_port_takes_no_connection() {
    let scene = Scene::new("--max-connections 1");
    let stream = stalling(Method::DecideStream, Bytes::new());
    let open = scene.runtime.block_on(send(scene.connect(), stream));
    let waiting = TcpStream::connect(&scene.server.address).unwrap();
    eventually("NOT_SERVING", || {
        health(&scene.server.admin) == ServingStatus::NotServing
    });
    let Scene {
        server, runtime, ..
    } = scene;
    drop((open, waiting, runtime));
    eventually("SERVING", || {
        health(&server.admin) == ServingStatus::Serving
    });
}
