//! `coppice agent`.

use std::path::PathBuf;

use coppice_agent::{
    daemon::{self, Config},
    failure::{Exit, Failure},
};
use coppice_telemetry::{LogFormat, Telemetry};
use tokio::runtime::Handle;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The configuration, in YAML. SIGHUP reloads it
    #[arg(long, value_name = "FILE", env = "COPPICE_CONFIG")]
    pub(super) config: PathBuf,
    /// Run one pass, and exit with its status
    #[arg(long)]
    once: bool,
    /// Treat every job as a dry run
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Release the brake of every job, for this one pass
    #[arg(long, requires = "once")]
    allow_mass_destroy: bool,
    /// End the wait of every policy that has changed
    #[arg(long, requires = "once")]
    accept_policy: bool,
    /// Try again where giving up history for free space has shown no gain
    #[arg(long, requires = "once")]
    retry_free_space: bool,
    /// After each pass, write the metrics here, for node_exporter's textfile collector
    #[arg(long, value_name = "FILE")]
    metrics_file: Option<PathBuf>,
    /// How to write the log on standard error
    #[arg(
        long,
        value_name = "FORMAT",
        env = "COPPICE_LOG_FORMAT",
        default_value = "text"
    )]
    pub(super) log_format: LogFormat,
}

pub(super) async fn run(
    args: Args,
    telemetry: &Telemetry,
    background: &Handle,
) -> Result<Exit, Failure> {
    let config = args.load().inspect_err(|failure| {
        if !(args.once && args.dry_run) {
            Config::record_failure(&args.config, failure);
        }
    })?;
    if args.once {
        daemon::run_once(config, args.dry_run, telemetry, background).await
    } else {
        daemon::run(config, || args.load(), telemetry, background).await
    }
}

impl Args {
    /// The configuration, with the flags applied to every job.
    fn load(&self) -> Result<Config, Failure> {
        let mut config = Config::load(&self.config)?;
        for job in &mut config.settings.jobs {
            job.dry_run |= self.dry_run;
            job.accept_policy |= self.accept_policy;
            if let Some(target) = &mut job.space {
                target.retry = self.retry_free_space;
            }
            if self.allow_mass_destroy {
                job.brake = None;
            }
        }
        config.metrics_file = self.metrics_file.clone().or(config.metrics_file);
        Ok(config)
    }
}
