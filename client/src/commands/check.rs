//! `coppice check`.

use std::{
    io::{self, Write},
    path::PathBuf,
    time::Duration,
};

use coppice_agent::{
    failure::{Exit, Failure},
    service::ServerSettings,
};
use coppice_policy::parse_duration;
use coppice_proto::v1::{CheckRequest, CheckResponse, Warning};
use coppice_text::printable;
use coppice_wire::{Method, encode_request, to_duration};

use super::{listing_args::ListingArgs, policy_args::PolicyArgs};
use crate::output::{self, HEADING, NOTICE, coded, in_words};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A listing to try the policy's patterns on, or - for standard input
    file: Option<PathBuf>,
    /// The time between snapshots, such as 10m, which allows more checks
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    every: Option<Duration>,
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

pub(super) async fn run(args: Args) -> Result<Exit, Failure> {
    let given = args.policy.given(&args.server)?;
    let mut service = given.service()?;
    let inventory = args
        .listing
        .read_if_named(args.file.as_deref(), &args.policy, &[&given])
        .await?;
    let retention = given.retention;
    let settings = CheckRequest {
        policy: Some(retention.source),
        versions: Vec::new(),
        every: args.every.map(to_duration),
    };
    let request = encode_request(&settings, inventory.iter());
    let response: CheckResponse = service.call(Method::Check, request).await?;
    if args.json {
        output::json(&response)?;
    } else {
        print(&response)?;
    }
    Ok(Exit::Done)
}

fn print(response: &CheckResponse) -> io::Result<()> {
    let mut out = output::stdout();
    for sentence in &response.sentences {
        writeln!(out, "{}", printable(sentence))?;
    }
    if let Some(outage) = &response.outage {
        let survives = match outage.duration {
            None => "an outage of any length".to_owned(),
            Some(duration) if duration.seconds == 0 => "no outage for sure".to_owned(),
            duration => format!("an outage of up to {}", in_words(duration)),
        };
        let basis = printable(&outage.basis);
        writeln!(out, "\nReplication survives {survives}: {basis}.")?;
    }
    write_policy(&mut out, "In native form", &response.native)?;
    write_policy(&mut out, "The server's floor also keeps", &response.floor)?;
    // Here the warnings are the result, and so go to standard output.
    write_findings(&mut out, "warning", &response.warnings)?;
    write_findings(&mut out, "suggestion", &response.suggestions)?;
    out.flush()
}

fn write_policy(out: &mut impl Write, title: &str, native: &str) -> io::Result<()> {
    if native.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n{HEADING}{title}:{HEADING:#}")?;
    for line in native.lines() {
        writeln!(out, "  {}", printable(line))?;
    }
    Ok(())
}

fn write_findings(out: &mut impl Write, label: &str, findings: &[Warning]) -> io::Result<()> {
    for finding in findings {
        let message = coded(finding);
        writeln!(out, "\n{NOTICE}{label}:{NOTICE:#} {}", printable(&message))?;
    }
    Ok(())
}
