//! The command line.

mod agent;
mod check;
mod diff;
mod forecast;
mod generate;
mod import;
mod job_source;
mod listing_args;
mod listing_fit;
mod log;
mod plan;
mod policy_args;
mod prune;
mod prune_json;
mod prune_report;
mod space_args;
mod status;
mod zfs_args;

use std::{path, process::ExitCode};

use clap::{CommandFactory, Parser};
use coppice_agent::failure::{Exit, Failure};
use coppice_server_flags::parse_arguments;
use coppice_telemetry::{LogFormat, Telemetry};
use tokio::runtime::{Builder, Handle, Runtime};

/// Decides which snapshots to keep, says why, and destroys the rest.
///
/// Policies can be written as for zrepl, restic, Benji, Borg, Proxmox or zfs_autobackup, and are decided as those tools decide them.
#[derive(Parser)]
#[command(
    name = "coppice",
    version,
    after_help = "Exit status: 0 done; 1 something failed; 2 bad usage, policy or input; 3 a safety check refused."
)]
enum Command {
    /// Show what a policy keeps and destroys in a listing, and why. Changes nothing
    Plan(plan::Args),
    /// Destroy the ZFS snapshots and bookmarks that a policy does not keep
    Prune(prune::Args),
    /// Prune on a schedule, as a configuration file says
    Agent(agent::Args),
    /// Show what the last pass did, and all that waits or is wrong. Exits with 0 only if all is well
    Status(status::Args),
    /// Show what the audit log says of a dataset or a version
    Log(log::Args),
    /// Say in plain sentences what a policy keeps, and warn of mistakes
    Check(check::Args),
    /// Replay a snapshot schedule under a policy, and show what survives
    Forecast(forecast::Args),
    /// Show what a change of policy newly destroys and newly keeps. Exits with 3 if it destroys more
    Diff(diff::Args),
    /// Turn another pruner's configuration into one for the agent, with every job as a dry run
    Import(import::Args),
    /// Write shell completions or manual pages
    #[command(subcommand)]
    Generate(generate::Args),
}

impl Command {
    /// Two agents of one host differ in their configuration.
    fn instance(&self) -> Option<String> {
        let Self::Agent(args) = self else {
            return None;
        };
        let config = path::absolute(&args.config).ok()?;
        Some(config.display().to_string())
    }
}

/// Runs `coppice` with the arguments of the process.
pub fn main() -> ExitCode {
    let command: Command = parse_arguments();
    let log_format = match &command {
        Command::Agent(args) => args.log_format,
        _ => LogFormat::Off,
    };
    let failure = match start(command, log_format) {
        Ok(exit) => return exit.into(),
        Err(failure) => failure,
    };
    if log_format == LogFormat::Json {
        tracing::error!(error = %coppice_text::printable(&failure.to_string()), "cannot run");
    } else {
        crate::output::report(&failure);
    }
    failure.exit().into()
}

/// A command and its connections share this thread, which spares a wake-up for each answer.
/// Telemetry and signals have another, so that they are served even while this one is busy.
fn start(command: Command, log_format: LogFormat) -> Result<Exit, Failure> {
    let runtime = build(&mut Builder::new_current_thread())?;
    let background = build(Builder::new_multi_thread().worker_threads(1))?;
    let instance = command.instance();
    let telemetry = background
        .block_on(async { Telemetry::start_instance("coppice", instance.as_deref(), log_format) });
    let result = runtime.block_on(run(command, &telemetry, background.handle()));
    telemetry.flush();
    runtime.shutdown_background();
    background.shutdown_background();
    result
}

fn build(builder: &mut Builder) -> Result<Runtime, Failure> {
    let runtime = builder.enable_all().build();
    runtime.map_err(|error| Failure::failed(format!("cannot start: {error}")))
}

async fn run(
    command: Command,
    telemetry: &Telemetry,
    background: &Handle,
) -> Result<Exit, Failure> {
    match command {
        Command::Plan(args) => plan::run(args).await,
        Command::Prune(args) => prune::run(args, background).await,
        Command::Agent(args) => agent::run(args, telemetry, background).await,
        Command::Status(args) => status::run(&args).await,
        Command::Log(args) => log::run(&args),
        Command::Check(args) => check::run(args).await,
        Command::Forecast(args) => forecast::run(args).await,
        Command::Diff(args) => diff::run(args).await,
        Command::Import(args) => import::run(&args),
        Command::Generate(args) => generate::run(args, Command::command()),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Command::command().debug_assert();
    }
}
