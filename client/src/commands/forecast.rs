//! `coppice forecast`.

use std::{fs, io::Write, path::PathBuf, time::Duration};

use chrono::{DateTime, SubsecRound, Utc};
use coppice_agent::{
    failure::{Exit, Failure},
    retention::Retention,
    service::ServerSettings,
};
use coppice_policy::{describe_duration, parse_duration};
use coppice_proto::v1::{ForecastRequest, ForecastResponse, Outage};
use coppice_wire::{Method, encode_request, to_duration, to_timestamp};

use super::{
    listing_args::ListingArgs,
    policy_args::{PolicyArgs, parse_now},
};
use crate::output::{self, forecast_html, forecast_text};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A listing to start from, or - for standard input [default: start from nothing]
    file: Option<PathBuf>,
    /// The time between snapshots, such as 10m
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    every: Duration,
    /// How long to replay, such as 365d
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Duration,
    /// The time between prune runs [default: after every snapshot]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    prune_every: Option<Duration>,
    /// Make each snapshot and prune run late by a random time up to this
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    jitter: Option<Duration>,
    /// The same seed gives the same jitter
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Stop for a while: 30d+5d is for 5 days from day 30. Add :snapshots or :pruning to stop only that. Can be repeated
    #[arg(long = "outage", value_name = "AFTER+LENGTH", value_parser = parse_outage)]
    outages: Vec<Outage>,
    /// The name of new snapshots, for patterns to see [default: like the newest listed, or one that fits the policy]
    #[arg(long, value_name = "NAME")]
    snapshot_name: Option<String>,
    /// Start at this time, such as 2026-10-27T12:00:00Z [default: the clock]
    #[arg(long, value_name = "TIME", value_parser = parse_now)]
    now: Option<DateTime<Utc>>,
    /// Also write the forecast as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print the service's response as protobuf JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    server: ServerSettings,
}

fn parse_outage(text: &str) -> Result<Outage, String> {
    const EXPECTED: &str = "expected 30d+5d, 30d+5d:snapshots or 30d+5d:pruning";
    let (span, stopped) = text.split_once(':').unwrap_or((text, ""));
    if !matches!(stopped, "" | "snapshots" | "pruning") {
        return Err(EXPECTED.into());
    }
    let (after, length) = span.split_once('+').ok_or(EXPECTED)?;
    let after = parse_duration(after).map_err(|error| error.to_string())?;
    let length = parse_duration(length).map_err(|error| error.to_string())?;
    Ok(Outage {
        after: Some(to_duration(after)),
        duration: Some(to_duration(length)),
        stops_snapshots: stopped != "pruning",
        stops_pruning: stopped != "snapshots",
    })
}

impl Args {
    /// All but the versions, which are encoded straight from the inventory.
    fn settings(&self, retention: &Retention) -> ForecastRequest {
        let now = self.now.unwrap_or_else(|| Utc::now().trunc_subsecs(0));
        ForecastRequest {
            policy: Some(retention.source.clone()),
            versions: Vec::new(),
            now: Some(to_timestamp(now)),
            exact: retention.adjustments.exact,
            every: Some(to_duration(self.every)),
            duration: Some(to_duration(self.duration)),
            prune_every: self.prune_every.map(to_duration),
            jitter: self.jitter.map(to_duration),
            seed: self.seed,
            outages: self.outages.clone(),
            snapshot_name: self.snapshot_name.clone().unwrap_or_default(),
        }
    }

    fn describe_schedule(&self) -> String {
        let mut sentence = format!(
            "A snapshot every {}, pruned every {}, for {}",
            describe_duration(self.every),
            describe_duration(self.prune_every.unwrap_or(self.every)),
            describe_duration(self.duration),
        );
        if !self.outages.is_empty() {
            sentence += ", with outages";
        }
        sentence + "."
    }
}

pub(super) async fn run(args: Args) -> Result<Exit, Failure> {
    let given = args.policy.given(&args.server)?;
    let mut service = given.service()?;
    let inventory = args
        .listing
        .read_if_named(args.file.as_deref(), &args.policy, &[&given])
        .await?;
    let retention = given.retention;
    let request = encode_request(&args.settings(&retention), inventory.iter());
    let response: ForecastResponse = service.call(Method::Forecast, request).await?;
    output::warnings(&response.warnings);

    let schedule = args.describe_schedule();
    let zone = retention.timezone();
    if let Some(path) = &args.html {
        fs::write(path, forecast_html(&response, &schedule, &zone)).map_err(|error| {
            Failure::failed(format!("cannot write {}: {error}", path.display()))
        })?;
    }
    if args.json {
        output::json(&response)?;
    } else {
        let mut out = output::stdout();
        writeln!(out, "{schedule}")?;
        forecast_text(&mut out, &response, &zone)?;
        out.flush()?;
    }
    Ok(Exit::Done)
}
