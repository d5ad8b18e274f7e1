//! `coppice plan`.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use bytes::Bytes;
use chrono::{DateTime, Utc};
use coppice_agent::{
    answer::{Ruling, rulings},
    failure::{Exit, Failure},
    service::ServerSettings,
};
use coppice_policy::{Inventory, Zone};
use coppice_proto::v1::DecideResponse;
use coppice_text::{counted, printable};
use coppice_wire::{EncodedResponse, EncodedVerdict, Method, Request};
use serde::{Serialize, Serializer};

use super::{
    listing_args::ListingArgs,
    policy_args::{PolicyArgs, parse_now},
};
use crate::output::{self, Line, write_table};

#[derive(clap::Args)]
pub(super) struct Args {
    /// What `zfs list`, `restic snapshots`, `benji -m ls`, `borg list` or Proxmox printed; or JSON, CSV or TSV [default: standard input]
    file: Option<PathBuf>,
    /// Decide as of this time, such as 2026-10-27T12:00:00Z [default: the clock]
    #[arg(long, value_name = "TIME", value_parser = parse_now)]
    now: Option<DateTime<Utc>>,
    /// What to print
    #[arg(long, value_name = "FORM", default_value = "table")]
    output: Form,
    /// Print the service's response as protobuf JSON
    #[arg(long, conflicts_with = "output")]
    json: bool,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    server: ServerSettings,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Form {
    /// Every version, with its verdict and reasons
    Table,
    /// Only the names to destroy, one a line
    Names,
}

pub(super) async fn run(args: Args) -> Result<Exit, Failure> {
    let given = args.policy.given(&args.server)?;
    let mut service = given.service()?;
    let listing = args
        .listing
        .read(args.file.as_deref(), &args.policy, &[&given])
        .await?;
    let retention = given.retention;
    let request = retention.request(listing.inventory.iter(), args.now.unwrap_or_else(Utc::now));
    // The engine makes an inventory of its own. So that two are never in memory at once, this one is
    // dropped meanwhile, and then read back from the request.
    drop(listing.inventory);
    let request = Bytes::from(request);
    let response = service.decide(request.clone()).await?;
    let inventory = read_back(request)?;
    let rulings =
        rulings(&inventory, &response).map_err(|message| Failure::Plain(Exit::Refused, message))?;
    output::warnings(&response.rest.warnings);
    if args.json {
        print_json(&response)?;
    } else if args.output == Form::Names {
        print_names(&response, listing.has_repositories)?;
    } else {
        print_table(&inventory, rulings, &response, &retention.timezone())?;
    }
    Ok(Exit::Done)
}

fn read_back(request: Bytes) -> Result<Inventory, Failure> {
    let sent = Request::scan(Method::Decide, &request, usize::MAX)?;
    Ok(sent.inventory(&mut |_bytes| Ok(()))?)
}

/// The JSON of a `DecideResponse`, for which only one verdict at a time is decoded.
#[derive(Serialize)]
struct JsonResponse<'a> {
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "decode_each")]
    keep: Vec<EncodedVerdict<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "decode_each")]
    destroy: Vec<EncodedVerdict<'a>>,
    #[serde(flatten)]
    rest: &'a DecideResponse,
}

pub(super) fn decode_each<S: Serializer>(
    verdicts: &[EncodedVerdict],
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_seq(verdicts.iter().map(|verdict| verdict.decode()))
}

fn print_json(response: &EncodedResponse) -> io::Result<()> {
    output::json(&JsonResponse {
        keep: response.keep().collect(),
        destroy: response.destroy().collect(),
        rest: &response.rest,
    })
}

/// An archive's name alone would not say in which repository it goes, so it is `REPOSITORY::NAME`.
fn print_names(response: &EncodedResponse, has_repositories: bool) -> io::Result<()> {
    let mut out = output::stdout();
    for verdict in response.destroy() {
        let (name, dataset, _) = verdict.identity();
        if has_repositories {
            write!(out, "{}::", printable(dataset))?;
        }
        writeln!(out, "{}", printable(name))?;
    }
    out.flush()
}

fn print_table(
    inventory: &Inventory,
    rulings: Vec<Ruling>,
    response: &EncodedResponse,
    zone: &Zone,
) -> io::Result<()> {
    let lines = rulings
        .into_iter()
        .enumerate()
        .map(|(index, ruling)| Line { index, ruling });
    write_table(inventory, lines, &response.rest.rules, zone)?;
    let mut out = output::stdout();
    writeln!(
        out,
        "{}: {} to keep, {} to destroy.",
        counted(inventory.len() as u64, "version"),
        response.kept,
        response.destroyed
    )?;
    out.flush()
}
