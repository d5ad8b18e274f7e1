//! The agent: one pass after another, with a log and metrics in place of a person.

mod config;
mod log;
mod metrics;

use std::{
    fs::{self, Permissions},
    future, io,
    net::SocketAddr,
    os::unix::fs::PermissionsExt,
};

use coppice_telemetry::{Telemetry, serve_admin};
use coppice_text::printable;
use tokio::{
    runtime::Handle,
    signal::unix::{SignalKind, signal},
    time::{Instant, sleep_until},
};
use tokio_util::sync::CancellationToken;

pub use self::config::Config;
use self::{log::PassLog, metrics::Metrics};
use crate::{
    failure::{Exit, Failure},
    pass::{self, Caller, Event, ListingCache, Surroundings},
    signals::stop_on_signal,
};

/// Starts a metrics file that the next dry run may replace.
const TRIAL_HEADING: &str = "# Written by a dry run.\n";

struct Agent<'a> {
    telemetry: &'a Telemetry,
    config: Config,
    cache: ListingCache,
    metrics: Metrics,
    stop: CancellationToken,
}

/// Runs one pass, and gives its exit status. `is_trial` says that a flag has made it a dry run.
pub async fn run_once(
    mut config: Config,
    is_trial: bool,
    telemetry: &Telemetry,
    background: &Handle,
) -> Result<Exit, Failure> {
    config.settings.caller = if is_trial {
        Caller::AgentTrial
    } else {
        Caller::AgentOnce
    };
    let mut agent = Agent {
        telemetry,
        config,
        cache: ListingCache::default(),
        metrics: Metrics::new(&telemetry.meter()),
        stop: stop_on_signal(background).map_err(no_signals)?,
    };
    Ok(agent.run_pass(future::pending()).await)
}

/// Runs passes until a signal stops it. `load` reads the configuration again, on each SIGHUP.
pub async fn run(
    config: Config,
    load: impl Fn() -> Result<Config, Failure>,
    telemetry: &Telemetry,
    background: &Handle,
) -> Result<Exit, Failure> {
    let stop = stop_on_signal(background).map_err(no_signals)?;
    let mut hangup = signal(SignalKind::hangup()).map_err(no_signals)?;
    let admin_listen = config.admin_listen;
    let mut agent = Agent {
        telemetry,
        cache: ListingCache::new(config.relist_interval),
        config,
        metrics: Metrics::new(&telemetry.meter()),
        stop: stop.clone(),
    };
    let admin = serve_metrics(admin_listen, telemetry)?;
    let jobs = agent.config.settings.jobs.len();
    tracing::info!(version = env!("CARGO_PKG_VERSION"), jobs, admin, "started");

    let mut next_pass = Instant::now();
    loop {
        let mut must_reload = false;
        tokio::select! {
            biased;
            () = stop.cancelled() => break,
            _ = hangup.recv() => must_reload = true,
            () = sleep_until(next_pass) => {
                // Whoever reloads in mid-pass may be trying to stop a slip.
                let interrupt = async {
                    hangup.recv().await;
                    must_reload = true;
                };
                agent.run_pass(interrupt).await;
                let jitter = agent.config.jitter.mul_f64(fastrand::f64());
                next_pass = Instant::now() + agent.config.interval + jitter;
            }
        }
        if must_reload && agent.reload(load(), admin_listen) {
            next_pass = Instant::now();
        }
    }
    tracing::info!("stopped");
    Ok(Exit::Done)
}

fn no_signals(error: io::Error) -> Failure {
    Failure::failed(format!("cannot handle signals: {error}"))
}

/// Gives the address that was bound.
fn serve_metrics(
    address: Option<SocketAddr>,
    telemetry: &Telemetry,
) -> Result<Option<String>, Failure> {
    let Some(address) = address else {
        return Ok(None);
    };
    match serve_admin(address, telemetry, None) {
        Ok(bound) => Ok(Some(bound.to_string())),
        Err(error) => Err(Failure::failed(format!(
            "cannot listen on {address}: {error}"
        ))),
    }
}

impl Agent<'_> {
    /// Says whether the new configuration is now in force.
    fn reload(
        &mut self,
        loaded: Result<Config, Failure>,
        admin_listen: Option<SocketAddr>,
    ) -> bool {
        self.metrics.reloaded(loaded.is_ok());
        let config = match loaded {
            Ok(config) => config,
            Err(error) => {
                let error = error.to_string();
                let error = printable(&error);
                tracing::error!(%error, "cannot reload; the old configuration stays in force");
                return false;
            }
        };
        if config.admin_listen != admin_listen {
            tracing::warn!("a change of admin_listen needs a restart");
        }
        // The `zfs` command may now reach other pools.
        self.cache = ListingCache::new(config.relist_interval);
        self.config = config;
        tracing::info!(jobs = self.config.settings.jobs.len(), "reloaded");
        true
    }

    async fn run_pass(&mut self, interrupt: impl Future<Output = ()>) -> Exit {
        let started = Instant::now();
        if self.config.settings.caller == Caller::Daemon {
            self.config.settings.interval = Some(self.config.interval + self.config.jitter);
        }
        let settings = &self.config.settings;
        let surroundings = Surroundings::real(&self.cache, &self.stop);
        let mut log = PassLog::default();
        self.metrics
            .begin_pass(&settings.jobs, self.config.interval);
        let mut listener = |event: &Event| {
            self.metrics.observe(event);
            log.observe(event);
        };
        let (totals, last_pass) =
            pass::run_until(settings, surroundings, interrupt, &mut listener).await;

        let took = started.elapsed();
        self.metrics
            .end_pass(totals, last_pass, took, log.warnings.clone());
        log.end_pass(totals, took);
        totals.exit.max(self.write_metrics_file())
    }

    /// The file is replaced whole, so that a scrape never sees half of it.
    fn write_metrics_file(&self) -> Exit {
        let Some(path) = &self.config.metrics_file else {
            return Exit::Done;
        };
        let is_trial = self.config.settings.caller == Caller::AgentTrial;
        let heading = if is_trial { TRIAL_HEADING } else { "" };
        if is_trial && fs::read_to_string(path).is_ok_and(|text| !text.starts_with(heading)) {
            tracing::info!(path = %path.display(), "a dry run leaves the metrics of real passes");
            return Exit::Done;
        }
        let draft = path.with_added_extension("new");
        let written = self
            .telemetry
            .metrics_text()
            .map_err(io::Error::other)
            .and_then(|text| {
                fs::write(&draft, format!("{heading}{text}"))?;
                // node_exporter runs as another user, and the unit's umask would keep it out.
                fs::set_permissions(&draft, Permissions::from_mode(0o644))?;
                fs::rename(&draft, path)
            });
        match written {
            Ok(()) => Exit::Done,
            Err(error) => {
                tracing::error!(path = %path.display(), %error, "cannot write the metrics file");
                Exit::Failed
            }
        }
    }
}
