//! The flags that give a policy.

use std::path::{Path, PathBuf};

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use clap::builder::NonEmptyStringValueParser;
use coppice_agent::{
    daemon::Config,
    failure::Failure,
    input,
    retention::{Adjustments, Base, Retention},
    service::{ServerSettings, Service},
};
use coppice_policy::{Count, Dialect, Policy, Zone};

use super::job_source::JobSource;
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
    /// The job whose datasets it is for.
    pub(super) job: Option<JobSource>,
    pub(super) server: ServerSettings,
    /// The flag that names its dialect, or `None` if a job does.
    dialect_flag: Option<&'static str>,
}

impl Given {
    pub(super) fn new(
        base: Base,
        adjustments: Adjustments,
        server: &ServerSettings,
        dialect_flag: Option<&'static str>,
    ) -> Result<Self, Failure> {
        // The service is sent the native form, and so cannot give this warning.
        if let Base::Inline(policy) = &base
            && let Some(warning) = policy.unseen_scope()
        {
            output::warning(format!("{} [{}]", warning.message, warning.code));
        }
        Ok(Self {
            retention: Retention::new(base, adjustments).map_err(Failure::bad_input)?,
            job: None,
            server: server.clone(),
            dialect_flag,
        })
    }

    /// Whoever decides by it.
    pub(super) fn service(&self) -> Result<Service<'static>, Failure> {
        Service::new(&self.server)
    }

    pub(super) fn how_to_name_dialect(&self) -> String {
        match (&self.retention.base, self.dialect_flag) {
            (Base::Named(_), _) => "on the server, write the policy as a whole command, such as `borg prune --keep-daily 7`".into(),
            (_, Some(flag)) => format!("{flag} borg, {flag} proxmox or {flag} restic"),
            (_, None) => "in the job, set `dialect` to borg, proxmox or restic".into(),
        }
    }

    /// `None` for a policy on the server.
    pub(super) fn inline(&self) -> Option<&Policy> {
        match &self.retention.base {
            Base::Inline(policy) => Some(policy.as_ref()),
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
    pub(super) fn given(&self, server: &ServerSettings) -> Result<Given, Failure> {
        let given = |base| Given::new(base, self.adjustments(), server, Some("--dialect"));
        let Some(path) = &self.policy_file else {
            return given(self.base()?);
        };
        let origin = input::origin(path);
        let text = input::read_text(path)?;
        if self.job.is_none() && !Config::is_meant_by(&text) {
            return given(parse(origin, &text, self.dialect)?);
        }
        if self.dialect.is_some() {
            warn_of_ignored_dialect("--dialect");
        }
        self.of_job_in(path, &text, server)
    }

    /// The policy of a job in an agent's configuration, with the flags applied to it.
    pub(super) fn of_job_in(
        &self,
        path: &Path,
        text: &str,
        server: &ServerSettings,
    ) -> Result<Given, Failure> {
        let directory = path.parent().unwrap_or(Path::new(""));
        let config = Config::parse(text, directory)
            .map_err(|error| Failure::Parse(input::origin(path), error))?;
        let source = JobSource::pick(config.settings, self.job.as_deref())?;
        let of_job = source.job.retention.clone();
        let adjustments = of_job.adjustments.overridden_by(self.adjustments());
        let mut given = Given::new(of_job.base, adjustments, &source.server(server), None)?;
        given.job = Some(source);
        Ok(given)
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

pub(super) fn parse(origin: String, text: &str, dialect: Option<Dialect>) -> Result<Base, Failure> {
    match Policy::parse(text, dialect) {
        Ok(policy) => Ok(Base::Inline(policy.into())),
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
