//! `coppice prune`: one pass of the agent's code, with one job made from the flags.

use std::{num::NonZeroU64, path::PathBuf, time::Duration};

use clap::value_parser;
use coppice_agent::{
    failure::{Exit, Failure},
    pass::{
        self, Brake, Caller, DatasetPattern, Job, ListingCache, PropertyChoice, Replica, Settings,
        Surroundings,
    },
    retention::Retention,
    service::ServerSettings,
    signals::stop_on_signal,
    state::{forget_failure_to_start, record_failure_to_start},
    zfs::{Dataset, ZfsCommand},
};
use coppice_policy::parse_duration;
use tokio::runtime::Handle;

use super::{
    policy_args::PolicyArgs,
    prune_report::{Report, Wanted},
    space_args::SpaceArgs,
    zfs_args::ZfsArgs,
};
use crate::output;

#[derive(clap::Args)]
#[command(mut_arg("job", |job| job.hide(true)))]
pub(super) struct Args {
    /// The filesystems and volumes to prune
    #[arg(value_name = "DATASET", required = true)]
    datasets: Vec<Dataset>,
    /// Include the datasets below those. Each is thinned alone
    #[arg(short, long)]
    recursive: bool,
    /// Prune only those for which this holds, such as autobackup:offsite=true or com.sun:auto-snapshot!=false. Commas join conditions; if repeated, any may hold
    #[arg(long, value_name = "CONDITIONS")]
    by_property: Vec<PropertyChoice>,
    /// Show what would go, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// In a dry run, ask ZFS how much space it would free
    #[arg(long, requires = "dry_run")]
    estimate: bool,
    /// Also show what stays, and why
    #[arg(short, long)]
    verbose: bool,
    /// Print what stayed, went, failed and was refused as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    safety: SafetyArgs,
    #[command(flatten)]
    space: SpaceArgs,
    #[command(flatten)]
    zfs: ZfsArgs,
    /// The most versions to destroy at a time
    #[arg(long, value_name = "N", default_value_t = Settings::BATCH_SIZE, value_parser = value_parser!(u16).range(1..=i64::from(Settings::LARGEST_BATCH)))]
    batch_size: u16,
    /// Whether to check and destroy in one transaction group, where that is allowed
    #[arg(long, value_name = "BOOL", default_value_t = true, action = clap::ArgAction::Set)]
    channel_programs: bool,
    #[command(flatten)]
    server: ServerSettings,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Safety")]
struct SafetyArgs {
    /// Keep what replication to or from this dataset needs; can be repeated. Datasets below the two correspond
    #[arg(long = "replica", value_name = "DATASET")]
    replicas: Vec<Dataset>,
    /// The command that reaches the replicas, such as 'ssh backup zfs' [default: they are on this host]
    #[arg(long, value_name = "COMMAND", requires = "replicas")]
    replica_zfs: Option<ZfsCommand>,
    /// How long a replica may be out of reach, while its last known bases stay
    #[arg(long, value_name = "DURATION", requires = "replicas", value_parser = parse_duration)]
    replica_offline: Option<Duration>,
    /// Let a not_replicated rule keep only this many, so that a stalled link cannot fill the pool
    #[arg(long, value_name = "N")]
    max_unreplicated: Option<NonZeroU64>,
    /// Refuse a dataset if anything younger than this would go
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = parse_duration)]
    min_age: Duration,
    /// For so long after the policy changes, destroy only what the old one would destroy too
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = parse_duration)]
    policy_change_delay: Duration,
    /// End the wait of a policy that has changed
    #[arg(long)]
    accept_policy: bool,
    /// Release the brake, and allow most of a dataset's history to go
    #[arg(long)]
    allow_mass_destroy: bool,
    /// The brake refuses a dataset if more than this share of the days that have a snapshot would lose them all
    #[arg(long, value_name = "N", default_value_t = Brake::DEFAULT.percent, value_parser = value_parser!(u8).range(..=100))]
    brake_percent: u8,
    /// ... and at least this many days would
    #[arg(long, value_name = "N", default_value_t = Brake::DEFAULT.days, value_parser = value_parser!(u32).range(1..))]
    brake_days: u32,
    /// The state directory, with the lock, the host's memory and the audit log [default: /var/lib/coppice for root, otherwise ~/.local/state/coppice]
    #[arg(long, value_name = "DIR", env = "COPPICE_STATE_DIR")]
    state_dir: Option<PathBuf>,
    /// Where each destroy is recorded [default: audit.jsonl in the state directory]
    #[arg(long, value_name = "FILE", env = "COPPICE_AUDIT_LOG")]
    audit_log: Option<PathBuf>,
}

pub(super) async fn run(args: Args, background: &Handle) -> Result<Exit, Failure> {
    if args.policy.job.is_some() {
        output::warning(
            "--job is ignored by prune; to run the jobs of a configuration, use `coppice agent --once`",
        );
    }
    let job = args.job();
    if !args.dry_run {
        args.record_start(job.as_ref());
    }
    let job = job?;
    let settings = Settings {
        caller: Caller::Prune,
        command: args.command() + &scope_in_policy(&job.retention),
        interval: None,
        jobs: vec![job],
        server: args.server,
        zfs: args.zfs.settings(),
        batch_size: args.batch_size.into(),
        channel_programs: args.channel_programs,
        state_dir: args.safety.state_dir,
        audit_log: args.safety.audit_log,
        estimate: args.estimate,
    };
    let no_cache = ListingCache::default();
    let stop = stop_on_signal(background).map_err(Failure::failed)?;
    let surroundings = Surroundings::real(&no_cache, &stop);
    let mut report = Report::new(Wanted {
        json: args.json,
        verbose: args.verbose,
        dry_run: args.dry_run,
        estimate: args.estimate,
    });
    let totals = pass::run(&settings, surroundings, &mut |event| report.observe(event)).await;
    Ok(totals.exit.max(report.finish(totals)))
}

/// Tells apart the commands that differ only in the scope that their policy states.
fn scope_in_policy(retention: &Retention) -> String {
    let in_policy = retention.scope_in_policy();
    let names: Vec<&str> = in_policy.lines().filter(|line| !line.is_empty()).collect();
    if names.is_empty() {
        return String::new();
    }
    format!(" (with a policy for {})", names.join(", "))
}

impl Args {
    /// Without its policy, the scope that names a command is not known, so its file stands in.
    fn record_start(&self, job: Result<&Job, &Failure>) {
        let state_dir = self.safety.state_dir.as_deref();
        let mut command = self.command();
        let mut has_another_name = job.is_ok_and(|it| !scope_in_policy(&it.retention).is_empty());
        if let Some(path) = &self.policy.policy_file {
            command += &format!(" --policy-file {}", path.display());
            has_another_name = true;
        }
        match job {
            Err(failure) => record_failure_to_start(state_dir, &command, failure),
            Ok(_) if has_another_name => forget_failure_to_start(state_dir, &command),
            Ok(_) => {}
        }
    }

    /// As much of the command line as says what is pruned.
    fn command(&self) -> String {
        let mut command = "prune".to_owned();
        for dataset in &self.datasets {
            command += &format!(" {dataset}");
        }
        if self.recursive {
            command += " -r";
        }
        for choice in &self.by_property {
            command += &format!(" --by-property {choice}");
        }
        let scope = self.policy.adjustments();
        for (flag, value) in [("--prefix", &scope.prefix), ("--pattern", &scope.pattern)] {
            if !value.is_empty() {
                command += &format!(" {flag} {value}");
            }
        }
        // Only the named policy then says which snapshots are meant.
        if let Some(name) = &self.policy.policy_name
            && scope.all_snapshots
        {
            command += &format!(" --policy-name {name}");
        }
        let zfs = self.zfs.settings().command;
        if zfs != ZfsCommand::default() {
            command += &format!(" --zfs '{zfs}'");
        }
        command
    }

    fn job(&self) -> Result<Job, Failure> {
        let safety = &self.safety;
        let retention = self.retention()?;
        let brake = Brake {
            percent: safety.brake_percent,
            days: safety.brake_days,
        };
        let pattern = |dataset| DatasetPattern::of(dataset, self.recursive);
        Ok(Job {
            name: "prune".into(),
            datasets: self.datasets.iter().map(pattern).collect(),
            exclude: Vec::new(),
            by_property: self.by_property.clone(),
            space: self.space.target(&retention, self.policy.dialect)?,
            retention,
            policy_property: false,
            replicas: self.replicas()?,
            min_age: safety.min_age,
            brake: (!safety.allow_mass_destroy).then_some(brake),
            policy_change_delay: safety.policy_change_delay,
            accept_policy: safety.accept_policy,
            dry_run: self.dry_run,
        })
    }

    fn retention(&self) -> Result<Retention, Failure> {
        let mut adjustments = self.policy.adjustments();
        adjustments.max_unreplicated = self.safety.max_unreplicated;
        let retention =
            Retention::new(self.policy.base()?, adjustments).map_err(Failure::bad_input)?;
        if !retention.is_scoped() {
            return Err(Failure::bad_input(
                "the policy has no scope; say which snapshots it may destroy with --prefix, \
                 --pattern or --all-snapshots",
            ));
        }
        Ok(retention)
    }

    fn replicas(&self) -> Result<Vec<Replica>, Failure> {
        let mut replicas = Vec::new();
        for dataset in &self.safety.replicas {
            let [of] = &self.datasets[..] else {
                return Err(Failure::bad_input(
                    "with --replica, name one dataset to prune, so that it is clear whose replica that is",
                ));
            };
            if of == dataset && self.safety.replica_zfs.is_none() {
                return Err(Failure::bad_input(
                    "a dataset is not its own replica; add --replica-zfs to reach the other host",
                ));
            }
            replicas.push(Replica {
                of: of.clone(),
                dataset: dataset.clone(),
                zfs: self.safety.replica_zfs.clone(),
                offline: self.safety.replica_offline.unwrap_or_default(),
            });
        }
        Ok(replicas)
    }
}
