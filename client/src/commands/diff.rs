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
    retention::{Base, Retention},
    service::{ServerSettings, Service},
    zfs::{Dataset, Processes, Selection, Zfs, batches},
};
use coppice_policy::{Dialect, Inventory, Zone};
use coppice_proto::v1::AppliedRule;
use coppice_wire::EncodedResponse;
use serde_json::json;

use super::{
    listing_args::ListingArgs,
    policy_args::{Given, PolicyArgs, parse_now, warn_of_ignored_dialect},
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
    let old = args.policy.given()?;
    let mut service = Service::new(&args.server)?;
    let new = args.proposed(&old.retention)?;
    let inventory = if args.datasets.is_empty() {
        args.listing
            .read(args.file.as_deref(), &args.policy, &[&old, &new])?
    } else {
        args.list_live().await.map_err(Failure::failed)?
    };

    let now = args.now.unwrap_or_else(Utc::now);
    let request = |given: &Given| given.retention.request(inventory.iter(), now).into();
    let before = service.decide(request(&old)).await?;
    let after = service.decide(request(&new)).await?;
    output::warnings(&after.rest.warnings);
    let changes = changes(&inventory, &before, &after).map_err(Failure::failed)?;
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
    fn proposed(&self, old: &Retention) -> Result<Given, Failure> {
        let mut adjustments = old.adjustments.clone();
        adjustments.max_unreplicated = None;
        if let Some(name) = &self.to_policy_name {
            return Given::of(Base::Named(name.clone()), adjustments);
        }
        let (origin, text) = match &self.to_policy_file {
            Some(path) => (input::origin(path), input::read_text(path)?),
            None => (
                "--to-policy".into(),
                self.to_policy.clone().unwrap_or_default(),
            ),
        };
        if self.to_policy_file.is_some() && Config::is_meant_by(&text) {
            if self.to_dialect.is_some() {
                warn_of_ignored_dialect("--to-dialect");
            }
            return self.policy.of_job_in(origin, &text);
        }
        Given::parse(origin, &text, self.to_dialect, "--to-dialect", adjustments)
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

/// The versions whose fate differs, each with the proposed policy's ruling.
fn changes<'a>(
    inventory: &Inventory,
    before: &EncodedResponse,
    after: &'a EncodedResponse,
) -> Result<Vec<Line<'a>>, String> {
    let before = rulings(inventory, before)?;
    let mut changes = Vec::new();
    for (index, ruling) in rulings(inventory, after)?.into_iter().enumerate() {
        if ruling.destroy != before[index].destroy {
            changes.push(Line { index, ruling });
        }
    }
    Ok(changes)
}

fn print_json(changes: &[Line], rules: &[AppliedRule]) -> io::Result<()> {
    let mut destroyed = Vec::new();
    let mut kept = Vec::new();
    for line in changes {
        let verdict = serde_json::to_value(line.ruling.verdict.decode())?;
        if line.ruling.destroy {
            destroyed.push(verdict);
        } else {
            kept.push(verdict);
        }
    }
    output::json(&json!({"newlyDestroyed": destroyed, "newlyKept": kept, "rules": rules}))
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
