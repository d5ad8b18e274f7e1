//! `coppice diff`.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use chrono::{DateTime, Utc};
use coppice_agent::{
    answer::rulings,
    daemon::Config,
    failure::{Exit, Failure},
    input,
    retention::Base,
    service::ServerSettings,
    zfs::{Dataset, Processes, Selection, Zfs, batches},
};
use coppice_policy::{Dialect, Inventory, Zone};
use coppice_proto::v1::AppliedRule;
use coppice_wire::{EncodedResponse, EncodedVerdict};
use serde::Serialize;

use super::{
    listing_args::ListingArgs,
    plan::decode_each,
    policy_args::{Given, PolicyArgs, parse, parse_now, warn_of_ignored_dialect},
    zfs_args::ZfsArgs,
};
use crate::output::{self, Line, write_table};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("proposed").required(true))]
pub(super) struct Args {
    /// A listing, as for `plan` [default: standard input]
    #[arg(conflicts_with = "datasets")]
    file: Option<PathBuf>,
    /// List this live dataset instead; can be repeated
    #[arg(long = "dataset", value_name = "DATASET")]
    datasets: Vec<Dataset>,
    /// Include the datasets below those
    #[arg(short, long, requires = "datasets")]
    recursive: bool,
    /// The proposed policy. The one in force is --policy; the scope, zone and other flags hold for both
    #[arg(
        long,
        value_name = "TEXT",
        group = "proposed",
        allow_hyphen_values = true
    )]
    to_policy: Option<String>,
    /// A file with the proposed policy, or the agent's proposed configuration
    #[arg(long, value_name = "FILE", group = "proposed")]
    to_policy_file: Option<PathBuf>,
    /// The name of the proposed policy on the server
    #[arg(
        long,
        value_name = "NAME",
        group = "proposed",
        requires = "servers",
        conflicts_with = "to_dialect"
    )]
    to_policy_name: Option<String>,
    /// The dialect of the proposed policy
    #[arg(long, value_name = "NAME")]
    to_dialect: Option<Dialect>,
    /// Decide as of this time, such as 2026-10-27T12:00:00Z [default: the clock]
    #[arg(long, value_name = "TIME", value_parser = parse_now)]
    now: Option<DateTime<Utc>>,
    /// Print newlyDestroyed, newlyKept and the proposed policy's rules as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    zfs: ZfsArgs,
    #[command(flatten)]
    server: ServerSettings,
}

pub(super) async fn run(args: Args) -> Result<Exit, Failure> {
    let old = args.policy.given(&args.server)?;
    let mut old_service = old.service()?;
    let new = args.proposed(&old)?;
    let mut new_service = new.service()?;
    let inventory = args.versions(&old, &new).await?;

    let now = args.now.unwrap_or_else(Utc::now);
    let request = |given: &Given| given.retention.request(inventory.iter(), now).into();
    let before = old_service.decide(request(&old)).await?;
    let went = fates(&inventory, before, &old).map_err(Failure::failed)?;
    let after = new_service.decide(request(&new)).await?;
    output::warnings(&after.rest.warnings);
    let changes = changes(&inventory, &went, &after).map_err(Failure::failed)?;
    let destroys_more = changes.iter().any(|line| line.ruling.destroy);

    let printed = if args.json {
        print_json(&changes, &after.rest.rules)
    } else {
        print_table(
            &inventory,
            changes,
            &after.rest.rules,
            &new.retention.timezone(),
        )
    };
    // The status is what CI goes by, so a closed pipe must not turn it into 0.
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if destroys_more => Ok(Exit::Refused),
        _ => Ok(Exit::Done),
    }
}

impl Args {
    fn proposed(&self, old: &Given) -> Result<Given, Failure> {
        let base = match (&self.to_policy_name, &self.to_policy_file) {
            (Some(name), _) => Base::Named(name.clone()),
            (None, Some(path)) => {
                let text = input::read_text(path)?;
                if Config::is_meant_by(&text) {
                    if self.to_dialect.is_some() {
                        warn_of_ignored_dialect("--to-dialect");
                    }
                    return self.policy.of_job_in(path, &text, &self.server);
                }
                parse(input::origin(path), &text, self.to_dialect)?
            }
            (None, None) => {
                let text = self.to_policy.as_deref().unwrap_or_default();
                parse("--to-policy".into(), text, self.to_dialect)?
            }
        };
        // It takes the place of the old policy, so the same server's floor holds for it.
        let mut adjustments = old.retention.adjustments.clone();
        adjustments.max_unreplicated = None;
        let mut new = Given::new(base, adjustments, &old.server, Some("--to-dialect"))?;
        new.job.clone_from(&old.job);
        Ok(new)
    }

    async fn versions(&self, old: &Given, new: &Given) -> Result<Inventory, Failure> {
        if self.datasets.is_empty() {
            let file = self.file.as_deref();
            let listing = self.listing.read(file, &self.policy, &[old, new]).await?;
            return Ok(listing.inventory);
        }
        let inventory = self.list_live().await.map_err(Failure::failed)?;
        match &new.job {
            Some(job) => job.narrow(inventory),
            None => Ok(inventory),
        }
    }

    async fn list_live(&self) -> Result<Inventory, Box<dyn std::error::Error>> {
        let settings = self.zfs.settings();
        let zfs = Zfs::new(&Processes, &settings);
        let selection = if self.recursive {
            Selection::Trees(&self.datasets)
        } else {
            Selection::Only(&self.datasets)
        };
        let listed = zfs.datasets(selection).await?;
        if let Some(error) = listed.errors.first() {
            return Err(error.clone().into());
        }
        if let Some(name) = listed.missing.first() {
            return Err(format!("cannot open '{name}': dataset does not exist").into());
        }
        let found = listed.states;

        let mut inventory = Inventory::default();
        let datasets: Vec<&Dataset> = found.keys().collect();
        for group in batches(&datasets, usize::MAX, |dataset| dataset.as_str().len()) {
            for (&dataset, listing) in group.iter().zip(zfs.versions(group).await?) {
                let Some(mut listing) = listing else {
                    continue;
                };
                if found[dataset].pinned {
                    listing.pin_all();
                }
                for version in listing.versions() {
                    inventory.push(&version)?;
                }
            }
        }
        Ok(inventory)
    }
}

/// Whether the policy in force destroys each version. That is all that is kept of its answer.
fn fates(inventory: &Inventory, before: EncodedResponse, old: &Given) -> Result<Vec<bool>, String> {
    let rulings = rulings(inventory, &before)?;
    let mut went: Vec<bool> = rulings.iter().map(|ruling| ruling.destroy).collect();
    // The proposed job may have datasets that this one did not prune.
    if let Some(job) = &old.job {
        let mut has = job.has();
        for (went, version) in went.iter_mut().zip(inventory.iter()) {
            *went &= has(&version);
        }
    }
    Ok(went)
}

/// The versions whose fate differs, each with the proposed policy's ruling.
fn changes<'a>(
    inventory: &Inventory,
    went: &[bool],
    after: &'a EncodedResponse,
) -> Result<Vec<Line<'a>>, String> {
    let mut changes = Vec::new();
    for (index, ruling) in rulings(inventory, after)?.into_iter().enumerate() {
        if ruling.destroy != went[index] {
            changes.push(Line { index, ruling });
        }
    }
    Ok(changes)
}

/// Only one verdict at a time is decoded.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct JsonChanges<'a> {
    #[serde(serialize_with = "decode_each")]
    newly_destroyed: Vec<EncodedVerdict<'a>>,
    #[serde(serialize_with = "decode_each")]
    newly_kept: Vec<EncodedVerdict<'a>>,
    rules: &'a [AppliedRule],
}

fn print_json(changes: &[Line], rules: &[AppliedRule]) -> io::Result<()> {
    let verdicts = |destroy: bool| {
        let lines = changes.iter().filter(|line| line.ruling.destroy == destroy);
        lines.map(|line| line.ruling.verdict).collect()
    };
    output::json(&JsonChanges {
        newly_destroyed: verdicts(true),
        newly_kept: verdicts(false),
        rules,
    })
}

fn print_table(
    inventory: &Inventory,
    changes: Vec<Line>,
    rules: &[AppliedRule],
    zone: &Zone,
) -> io::Result<()> {
    let destroyed = changes.iter().filter(|line| line.ruling.destroy).count();
    let kept = changes.len() - destroyed;
    let unchanged = inventory.len() - changes.len();
    write_table(inventory, changes, rules, zone)?;
    let mut out = output::stdout();
    writeln!(
        out,
        "{destroyed} newly destroyed, {kept} newly kept, {unchanged} unchanged."
    )?;
    out.flush()
}
