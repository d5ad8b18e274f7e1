//! The plaintext port for probes and scrapes, on a thread of its own so that it answers under load.
//!
//! It drives hyper itself, since `axum::serve` bounds neither the number nor the age of connections.

use std::{
    collections::VecDeque, convert::Infallible, io, net::SocketAddr, pin::pin, thread,
    time::Duration,
};

use http::{HeaderValue, Request, Response, StatusCode, header::CONTENT_TYPE};
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
};
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};
use tokio::{
    net::{TcpListener, TcpStream},
    runtime,
    task::JoinHandle,
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tonic_health::{
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tower::ServiceExt;

use crate::{grpc, listen::listen, providers::Telemetry};

const MOST_CONNECTIONS: usize = 256;
/// Probes and scrapes are short, and their clients reconnect.
const CONNECTION_AGE: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

// The port needs no credentials, so these keep small what a connection can make the process hold.
const HTTP1_BUFFER: usize = 16 << 10;
const HTTP2_WINDOW: u32 = 64 << 10;
const HTTP2_STREAMS: u32 = 16;
const HEALTH_REQUEST_BYTES: usize = 4 << 10;

/// The health service of the admin port.
#[derive(Clone)]
pub struct AdminHealth {
    /// What checks are told.
    pub reporter: HealthReporter,
    /// Cancelling it ends every `Watch` with a status.
    pub stopping: CancellationToken,
}

/// Serves `/metrics`, and gRPC health if given, until the process ends. Gives the address that was
/// bound. Call it inside a runtime.
pub fn serve_admin(
    address: SocketAddr,
    telemetry: &Telemetry,
    health: Option<AdminHealth>,
) -> io::Result<SocketAddr> {
    let listener = listen(address, MOST_CONNECTIONS as u32)?.into_std()?;
    let bound = listener.local_addr()?;
    // Made only now, since to drop a runtime inside another is a panic.
    let runtime = runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let routes = Routes {
        registry: telemetry.registry.clone(),
        health,
        closing: CancellationToken::new(),
    };
    thread::Builder::new()
        .name("admin".into())
        .spawn(move || runtime.block_on(serve(listener, routes)))?;
    Ok(bound)
}

impl AdminHealth {
    async fn respond(
        self,
        request: Request<Incoming>,
        closing: CancellationToken,
    ) -> Response<Body> {
        let deadline = match grpc::check_request(&request) {
            Ok(deadline) => deadline,
            Err(refusal) => return refusal.into_response(),
        };
        let service = HealthServer::new(HealthService::from_health_reporter(self.reporter))
            .max_decoding_message_size(HEALTH_REQUEST_BYTES);
        let ending = async move {
            tokio::select! {
                status = deadline.passed() => status,
                () = closing.cancelled() => grpc::closing(),
                () = self.stopping.cancelled() => grpc::closing(),
            }
        };
        grpc::respond_until(service.oneshot(request), ending).await
    }
}

/// When the port is full the oldest connection goes, so that a probe always gets in.
async fn serve(listener: std::net::TcpListener, routes: Routes) -> io::Result<()> {
    let listener = TcpListener::from_std(listener)?;
    let mut connections = VecDeque::<JoinHandle<()>>::new();
    loop {
        let accepted = accept(&listener).await;
        connections.retain(|connection| !connection.is_finished());
        if (accepted.is_err() || connections.len() >= MOST_CONNECTIONS)
            && let Some(oldest) = connections.pop_front()
        {
            oldest.abort();
        }
        match accepted {
            Ok(stream) => {
                connections.push_back(tokio::spawn(serve_connection(stream, routes.clone())));
                // Lets it be served before a flood of later ones can push it out.
                tokio::task::yield_now().await;
            }
            // Most likely the process is out of file descriptors, which passes.
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_RETRY).await;
            }
        }
    }
}

async fn accept(listener: &TcpListener) -> io::Result<TcpStream> {
    let (stream, _) = listener.accept().await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

async fn serve_connection(stream: TcpStream, mut routes: Routes) {
    routes.closing = CancellationToken::new();
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(HTTP1_BUFFER);
    builder
        .http2()
        .max_concurrent_streams(HTTP2_STREAMS)
        .initial_connection_window_size(HTTP2_WINDOW);
    let service = service_fn(|request| routes.clone().respond(request));
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    if timeout(CONNECTION_AGE, &mut connection).await.is_err() {
        routes.closing.cancel();
        connection.as_mut().graceful_shutdown();
        let _ = timeout(CLOSE_TIMEOUT, connection).await;
    }
}

#[derive(Clone)]
struct Routes {
    registry: Registry,
    health: Option<AdminHealth>,
    /// Cancelled when the connection is to close.
    closing: CancellationToken,
}

impl Routes {
    async fn respond(self, request: Request<Incoming>) -> Result<Response<Body>, Infallible> {
        let path = request.uri().path();
        if let Some(health) = self.health
            && path.starts_with(grpc::HEALTH_PATH)
        {
            return Ok(health.respond(request, self.closing).await);
        }
        if path != "/metrics" {
            return Ok(text(StatusCode::NOT_FOUND, "try /metrics\n".to_owned()));
        }
        match TextEncoder::new().encode_to_string(&self.registry.gather()) {
            Ok(metrics) => Ok(text(StatusCode::OK, metrics)),
            Err(error) => Ok(text(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
        }
    }
}

fn text(status: StatusCode, text: String) -> Response<Body> {
    let mut response = Response::new(Body::new(text));
    *response.status_mut() = status;
    let content_type = HeaderValue::from_static(TEXT_FORMAT);
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}
