//! The flags that give a policy.

use std::path::{Path, PathBuf};

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use clap::builder::NonEmptyStringValueParser;
use coppice_agent::{
    daemon::Config,
    failure::Failure,
    input,
    pass::Job,
    retention::{Adjustments, Base, Retention},
};
use coppice_policy::{Count, Dialect, Policy, Zone};
use coppice_text::quoted;

use crate::output;

#[derive(clap::Args)]
#[command(next_help_heading = "Policy", group = clap::ArgGroup::new("source").required(true))]
pub(super) struct PolicyArgs {
    /// The policy, such as 'latest3,days7', '--keep-daily 7' or '1x1h(keep=all) | 24x1h | 14x1d'
    #[arg(
        long,
        value_name = "TEXT",
        group = "source",
        allow_hyphen_values = true
    )]
    policy: Option<String>,
    /// A file with the policy. Commands that change nothing also take an agent's configuration
    #[arg(long, value_name = "FILE", group = "source")]
    pub(super) policy_file: Option<PathBuf>,
    /// Which job's policy to take from an agent's configuration [default: the only one]
    #[arg(long, value_name = "NAME", requires = "policy_file")]
    pub(super) job: Option<String>,
    /// The name of a policy on the server
    #[arg(
        long,
        value_name = "NAME",
        group = "source",
        requires = "servers",
        conflicts_with = "dialect"
    )]
    pub(super) policy_name: Option<String>,
    /// native, zrepl-legacy, zrepl, restic, restic-0.8, benji, borg, proxmox or zfs-autobackup [default: recognised from the text; flags alone are restic's]
    #[arg(long, value_name = "NAME")]
    pub(super) dialect: Option<Dialect>,
    /// The IANA zone of calendar periods, and of dates in a listing that have none [default: the policy's, or UTC]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Zone>,
    /// Decide exactly as the original tool does. The newest snapshot, those dated in the future and those that no rule's pattern matches may then go
    #[arg(long)]
    exact: bool,
    /// Touch only versions whose name, after the @ or #, starts with this
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    prefix: Option<String>,
    /// Touch only versions whose name, after the @ or #, matches this RE2 pattern
    #[arg(long, value_name = "REGEX", value_parser = NonEmptyStringValueParser::new())]
    pattern: Option<String>,
    /// Allow a policy that has no prefix or pattern to touch every snapshot, hand-made ones too
    #[arg(long, conflicts_with_all = ["prefix", "pattern"])]
    all_snapshots: bool,
    /// How many bookmarks of each dataset stay [default: the policy's, or all]
    #[arg(long, value_name = "N|all")]
    keep_bookmarks: Option<Count>,
}

/// A policy for a listing.
pub(super) struct Given {
    pub(super) retention: Retention,
    /// The flag that would name its dialect, if it is only flags and was taken for restic's.
    pub(super) lacks_flag: Option<&'static str>,
}

impl Given {
    /// `flag` is the one that gave `dialect`, or would have.
    pub(super) fn parse(
        origin: String,
        text: &str,
        dialect: Option<Dialect>,
        flag: &'static str,
        adjustments: Adjustments,
    ) -> Result<Self, Failure> {
        let mut given = Self::of(parse(origin, text, dialect)?, adjustments)?;
        if dialect.is_none() && Dialect::is_assumed_for(text) {
            given.lacks_flag = Some(flag);
        }
        Ok(given)
    }

    pub(super) fn of(base: Base, adjustments: Adjustments) -> Result<Self, Failure> {
        Ok(Self {
            retention: Retention::new(base, adjustments).map_err(Failure::bad_input)?,
            lacks_flag: None,
        })
    }

    /// `None` for a policy on the server.
    pub(super) fn inline(&self) -> Option<&Policy> {
        match &self.retention.base {
            Base::Inline(policy) => Some(policy),
            Base::Named(_) => None,
        }
    }
}

impl PolicyArgs {
    pub(super) fn adjustments(&self) -> Adjustments {
        Adjustments {
            prefix: self.prefix.clone().unwrap_or_default(),
            pattern: self.pattern.clone().unwrap_or_default(),
            all_snapshots: self.all_snapshots,
            timezone: self.timezone.clone(),
            keep_bookmarks: self.keep_bookmarks,
            max_unreplicated: None,
            exact: self.exact,
        }
    }

    pub(super) fn base(&self) -> Result<Base, Failure> {
        read_base(
            "--policy",
            self.policy.as_deref(),
            self.policy_file.as_deref(),
            self.policy_name.as_deref(),
            self.dialect,
        )
    }

    /// For commands that change nothing. `prune` takes no job's policy, since it would not honour the rest of the job.
    pub(super) fn given(&self) -> Result<Given, Failure> {
        let parse = |origin, text| {
            Given::parse(origin, text, self.dialect, "--dialect", self.adjustments())
        };
        if let Some(text) = &self.policy {
            return parse("--policy".into(), text);
        }
        let Some(path) = &self.policy_file else {
            return Given::of(self.base()?, self.adjustments());
        };
        let origin = input::origin(path);
        let text = input::read_text(path)?;
        if self.job.is_none() && !Config::is_meant_by(&text) {
            return parse(origin, &text);
        }
        if self.dialect.is_some() {
            warn_of_ignored_dialect("--dialect");
        }
        self.of_job_in(origin, &text)
    }

    /// The policy of a job in an agent's configuration, with the flags applied to it.
    pub(super) fn of_job_in(&self, origin: String, text: &str) -> Result<Given, Failure> {
        let config =
            Config::parse(text, Path::new("")).map_err(|error| Failure::Parse(origin, error))?;
        let of_job = self.pick_job(config.settings.jobs)?.retention;
        let adjustments = of_job.adjustments.overridden_by(self.adjustments());
        Given::of(of_job.base, adjustments)
    }

    fn pick_job(&self, mut jobs: Vec<Job>) -> Result<Job, Failure> {
        let index = match &self.job {
            Some(name) => jobs.iter().position(|job| job.name == *name),
            None if jobs.len() == 1 => Some(0),
            None => None,
        };
        if let Some(index) = index {
            return Ok(jobs.swap_remove(index));
        }
        let names: Vec<_> = jobs.iter().map(|job| quoted(&job.name)).collect();
        Err(Failure::bad_input(format!(
            "say with --job which of these to take: {}",
            names.join(", ")
        )))
    }
}

pub(super) fn warn_of_ignored_dialect(flag: &str) {
    output::warning(format!(
        "{flag} is ignored beside an agent's configuration; set `dialect` in the job"
    ));
}

/// Takes one of a text, a file and a name. `flag` is the one that gave the text.
pub(super) fn read_base(
    flag: &str,
    text: Option<&str>,
    file: Option<&Path>,
    name: Option<&str>,
    dialect: Option<Dialect>,
) -> Result<Base, Failure> {
    if let Some(name) = name {
        return Ok(Base::Named(name.to_owned()));
    }
    match file {
        Some(path) => parse(input::origin(path), &input::read_text(path)?, dialect),
        None => parse(flag.to_owned(), text.unwrap_or_default(), dialect),
    }
}

fn parse(origin: String, text: &str, dialect: Option<Dialect>) -> Result<Base, Failure> {
    match Policy::parse(text, dialect) {
        Ok(policy) => Ok(Base::Inline(policy)),
        Err(error) => Err(Failure::Parse(origin, error)),
    }
}

pub(super) fn parse_now(text: &str) -> Result<DateTime<Utc>, &'static str> {
    if let Ok(time) = text.parse() {
        return Ok(time);
    }
    if let Ok(date) = text.parse::<NaiveDate>() {
        return Ok(date.and_time(NaiveTime::MIN).and_utc());
    }
    // A shorter number is more likely a date, such as 20261027, than seconds since 1970.
    if text.len() > 8
        && let Ok(seconds) = text.parse()
        && let Some(time) = DateTime::from_timestamp(seconds, 0)
    {
        return Ok(time);
    }
    Err(
        "expected a time with its offset, such as 2026-10-27T12:00:00Z; or a date, for midnight in UTC",
    )
}
