//! The life of the server: check the configuration, bind, serve, drain.

use std::{
    io, net::SocketAddr, num::NonZero, process::ExitCode, sync::Arc, thread, time::Duration,
};

use coppice_server_flags::{Config, parse_arguments};
use coppice_telemetry::{AdminHealth, Telemetry, listen, serve_admin};
use tokio::{
    runtime::Runtime,
    signal::unix::{SignalKind, signal},
};
use tower::BoxError;

use crate::{
    allocator::restart_with_fixed_threshold,
    health::Health,
    net::{ConnectionHandler, serve_connections},
    setup,
};

const BAD_CONFIGURATION: u8 = 2;
/// Time for the admin port's thread to send its watchers their status.
const ADMIN_LINGER: Duration = Duration::from_millis(100);

/// Runs `coppice-server` with the arguments of the process.
pub fn main() -> ExitCode {
    let restart = restart_with_fixed_threshold();
    let config: Config = parse_arguments();
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let runtime = match Runtime::new() {
        Ok(runtime) => runtime,
        Err(error) => {
            eprintln!("cannot start: {error}");
            return ExitCode::FAILURE;
        }
    };
    let instance = config.listen.to_string();
    let telemetry = runtime.block_on(async {
        Telemetry::start_instance("coppice-server", Some(&instance), config.log_format)
    });
    if let Err(error) = restart {
        tracing::warn!(
            %error,
            "set MALLOC_MMAP_THRESHOLD_=131072, or the process can outgrow its memory budget"
        );
    }
    let status = runtime.block_on(run(&config, &telemetry, cores));
    telemetry.flush();
    runtime.shutdown_background();
    status
}

async fn run(config: &Config, telemetry: &Telemetry, cores: usize) -> ExitCode {
    let health = Health::new();
    let handler = match setup::build(config, telemetry, health.reporter.clone(), cores) {
        Ok(handler) => handler,
        Err(error) => {
            tracing::error!(%error, "bad configuration");
            return ExitCode::from(BAD_CONFIGURATION);
        }
    };
    if let Err(error) = serve_until_signal(config, telemetry, handler, &health).await {
        tracing::error!(%error, "cannot serve");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

async fn serve_until_signal(
    config: &Config,
    telemetry: &Telemetry,
    handler: ConnectionHandler,
    health: &Arc<Health>,
) -> Result<(), BoxError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    // Files reload by themselves, and a hangup sent out of habit must not end the process.
    let _hangup = signal(SignalKind::hangup())?;

    health.start().await?;
    let listener = listen(config.listen, config.connections.max_connections)
        .map_err(|error| cannot_listen(config.listen, &error))?;
    let admin_health = AdminHealth {
        reporter: health.reporter.clone(),
        stopping: handler.stopping.clone(),
    };
    let admin = start_admin(config, telemetry, admin_health)?;
    let address = listener.local_addr()?;
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        %address,
        admin = admin.map(|address| address.to_string()),
        tls = handler.tls.is_some(),
        "listening"
    );

    let stopping = handler.stopping.clone();
    let serving = tokio::spawn(serve_connections(listener, handler, Arc::clone(health)));
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }

    tracing::info!("draining");
    health.drain().await;
    tokio::time::sleep(config.connections.drain_delay).await;
    stopping.cancel();
    serving.await?;
    if admin.is_some() {
        tokio::time::sleep(ADMIN_LINGER).await;
    }
    tracing::info!("stopped");
    Ok(())
}

/// Gives the address of the admin port, if there is to be one.
fn start_admin(
    config: &Config,
    telemetry: &Telemetry,
    health: AdminHealth,
) -> Result<Option<SocketAddr>, String> {
    let Some(address) = config.admin_listen else {
        return Ok(None);
    };
    match serve_admin(address, telemetry, Some(health)) {
        Ok(bound) => Ok(Some(bound)),
        Err(error) => Err(cannot_listen(address, &error)),
    }
}

fn cannot_listen(address: SocketAddr, error: &io::Error) -> String {
    format!("cannot listen on {address}: {error}")
}
