//! The jobs in the agent's configuration file.

use std::{
    collections::{HashMap, HashSet},
    num::NonZeroU64,
    time::Duration,
};

use coppice_policy::{Policy, Scope};
use coppice_text::{Fields, Node};

use super::values::{Result, bounded, list, zfs_command};
use crate::{
    free_space::SpaceTarget,
    pass::{Brake, DatasetPattern, Job, PropertyChoice, Replica},
    retention::{Adjustments, Base, Retention},
    zfs::Dataset,
};

const KEYS: [&str; 27] = [
    "name",
    "datasets",
    "exclude",
    "by_property",
    "prefix",
    "pattern",
    "all_snapshots",
    "policy",
    "policy_name",
    "policy_property",
    "free_space",
    "minimum_policy",
    "minimum_policy_name",
    "dialect",
    "timezone",
    "exact",
    "keep_bookmarks",
    "max_unreplicated",
    "replicas",
    "replica_offline",
    "policy_change_delay",
    "accept_policy",
    "min_age",
    "brake_percent",
    "brake_days",
    "allow_mass_destroy",
    "dry_run",
];

pub(super) fn read_jobs(node: &Node, has_server: bool) -> Result<Vec<Job>> {
    let mut jobs: Vec<Job> = Vec::new();
    let mut taken = Taken::default();
    for item in node.items() {
        let job = read_job(&item, has_server)?;
        taken.claim(&job).map_err(|message| item.error(message))?;
        jobs.push(job);
    }
    if jobs.is_empty() {
        return Err(node.error("expected at least one job"));
    }
    Ok(jobs)
}

/// What the earlier jobs have, and so no later one may.
#[derive(Default)]
struct Taken {
    names: HashSet<String>,
    /// The name of the job that has each pattern.
    patterns: HashMap<String, String>,
}

impl Taken {
    fn claim(&mut self, job: &Job) -> std::result::Result<(), String> {
        let name = &job.name;
        if !self.names.insert(name.clone()) {
            return Err(format!("two jobs are named {name}"));
        }
        // With excludes, two jobs may well divide the datasets between them; each pass checks that.
        if !job.exclude.is_empty() {
            return Ok(());
        }
        for pattern in &job.datasets {
            let entry = self.patterns.entry(pattern.to_string());
            let owner = entry.or_insert_with(|| name.clone());
            if owner != name {
                return Err(format!(
                    "the jobs {owner} and {name} tie: both have {pattern}, and a dataset has one job"
                ));
            }
        }
        Ok(())
    }
}

fn read_job(node: &Node, has_server: bool) -> Result<Job> {
    let fields = node.fields(&KEYS)?;
    fields.require("datasets")?;
    let datasets: Vec<DatasetPattern> = list(&fields, "datasets", |node| node.parse(str::parse))?;
    let retention = retention(node, &fields)?;
    let policy_property = fields.flag("policy_property")?;
    let has_a_name = fields
        .get("policy_name")
        .or(fields.get("minimum_policy_name"))
        .is_some();
    if !has_server && (policy_property || has_a_name) {
        let message = "named policies are on a server; add `servers`, or write the policy out";
        return Err(node.error(message));
    }
    // A property can replace the job's policy, and with it a scope that only that policy states.
    let is_scoped = if policy_property {
        retention.adjustments.state_a_scope()
    } else {
        retention.is_scoped()
    };
    if !is_scoped {
        return Err(node.error(
            "this job has no scope; say which snapshots it may destroy with `prefix`, `pattern` \
             or `all_snapshots: true`",
        ));
    }
    let offline = fields
        .read("replica_offline", Node::duration)?
        .unwrap_or_default();
    Ok(Job {
        name: fields.require("name")?.text()?.to_owned(),
        exclude: fields.each("exclude", |node| node.parse(str::parse))?,
        by_property: list(&fields, "by_property", |node| {
            property_choice(node, &fields)
        })?,
        replicas: list(&fields, "replicas", |node| {
            replica(node, &datasets, offline)
        })?,
        datasets,
        space: space_target(node, &fields, &retention)?,
        retention,
        policy_property,
        min_age: fields.read("min_age", Node::duration)?.unwrap_or_default(),
        brake: brake(&fields)?,
        policy_change_delay: fields
            .read("policy_change_delay", Node::duration)?
            .unwrap_or_default(),
        accept_policy: fields.flag("accept_policy")?,
        dry_run: fields.flag("dry_run")?,
    })
}

/// Conditions alone, or a map that can also say which names they open.
fn property_choice(node: &Node, job: &Fields) -> Result<PropertyChoice> {
    if !node.is_map() {
        return node.parse(str::parse);
    }
    let fields = node.fields(&["when", "pattern"])?;
    let mut choice: PropertyChoice = fields.require("when")?.parse(str::parse)?;
    let Some(pattern) = fields.given("pattern")? else {
        return Ok(choice);
    };
    // Each of these brings in a policy that the pattern would not narrow.
    for key in ["policy_name", "policy_property", "free_space"] {
        if job.get(key).is_some() {
            return Err(pattern.error(format!("a pattern here cannot stand beside `{key}`")));
        }
    }
    pattern.parse(|text| Scope::new("", text))?;
    choice.pattern = Some(scope_text(pattern)?);
    Ok(choice)
}

fn brake(fields: &Fields) -> Result<Option<Brake>> {
    let percent = fields.read("brake_percent", |node| bounded(node, 0..=100))?;
    let days = fields.read("brake_days", |node| bounded(node, 1..=u32::MAX))?;
    if fields.flag("allow_mass_destroy")? {
        return Ok(None);
    }
    Ok(Some(Brake {
        percent: percent.unwrap_or(Brake::DEFAULT.percent),
        days: days.unwrap_or(Brake::DEFAULT.days),
    }))
}

fn retention(job: &Node, fields: &Fields) -> Result<Retention> {
    let dialect = fields.read("dialect", |node| node.parse(str::parse))?;
    let base = match (fields.get("policy"), fields.get("policy_name")) {
        (Some(policy), None) => Base::Inline(Policy::from_node(policy, dialect)?.into()),
        (None, Some(name)) if dialect.is_none() => Base::Named(name.text()?.to_owned()),
        _ => {
            // A key that was left empty is the likelier slip, and has a line of its own.
            fields.given("policy")?;
            fields.given("policy_name")?;
            let message = "expected either `policy`, with or without `dialect`, or `policy_name`";
            return Err(job.error(message));
        }
    };
    let max_unreplicated = fields.read("max_unreplicated", |node| bounded(node, 1..=u64::MAX))?;
    let adjustments = Adjustments {
        prefix: fields.read("prefix", scope_text)?.unwrap_or_default(),
        pattern: fields.read("pattern", scope_text)?.unwrap_or_default(),
        all_snapshots: fields.flag("all_snapshots")?,
        timezone: fields.read("timezone", |node| node.parse(str::parse))?,
        keep_bookmarks: fields.read("keep_bookmarks", |node| node.parse(str::parse))?,
        max_unreplicated: max_unreplicated.and_then(NonZeroU64::new),
        exact: fields.flag("exact")?,
    };
    let scope = fields.get("pattern").or(fields.get("prefix"));
    if adjustments.all_snapshots && scope.is_some() {
        return Err(job.error("`all_snapshots` contradicts `prefix` and `pattern`"));
    }
    Retention::new(base, adjustments).map_err(|message| scope.unwrap_or(job).error(message))
}

fn space_target(job: &Node, fields: &Fields, retention: &Retention) -> Result<Option<SpaceTarget>> {
    let free = fields.read("free_space", |node| node.parse(str::parse))?;
    let dialect = fields.read("dialect", |node| node.parse(str::parse))?;
    // The job's dialect is the likeliest, but the minimum may be in any.
    let read_policy =
        |node: &Node| Policy::from_node(node, dialect).or_else(|_| Policy::from_node(node, None));
    let inline = fields.read("minimum_policy", read_policy)?;
    let name = fields.read("minimum_policy_name", Node::text)?;
    let (free, minimum) = match (free, inline, name) {
        (None, None, None) => return Ok(None),
        (Some(free), Some(policy), None) => (free, Base::Inline(policy.into())),
        (Some(free), None, Some(name)) => (free, Base::Named(name.to_owned())),
        _ => {
            return Err(job.error(
                "`free_space` goes with either `minimum_policy` or `minimum_policy_name`, which says \
                 what must stay however full the pool is",
            ));
        }
    };
    let target =
        SpaceTarget::new(free, minimum, retention).map_err(|message| job.error(message))?;
    Ok(Some(target))
}

fn scope_text(node: &Node) -> Result<String> {
    let text = node.text()?;
    if text.is_empty() {
        return Err(node.error("this is empty; for every name, write `all_snapshots: true`"));
    }
    Ok(text.to_owned())
}

/// A dataset alone, or a map that can also say whose replica it is, how to reach it, and how long
/// it may be out of reach.
fn replica(node: &Node, patterns: &[DatasetPattern], mut offline: Duration) -> Result<Replica> {
    let mut of = None;
    let mut zfs = None;
    let dataset = if node.is_map() {
        let fields = node.fields(&["dataset", "of", "zfs", "offline"])?;
        of = fields.read("of", read_dataset)?;
        offline = fields.read("offline", Node::duration)?.unwrap_or(offline);
        zfs = fields.read("zfs", zfs_command)?;
        read_dataset(fields.require("dataset")?)?
    } else {
        read_dataset(node)?
    };
    let Some(of) = of.or_else(|| only_root(patterns)) else {
        let message = "this job has several roots; say with `of:` which one this is a replica of";
        return Err(node.error(message));
    };
    if !patterns.iter().any(|pattern| may_overlap(pattern, &of)) {
        return Err(node.error(format!(
            "{of} is not among this job's datasets, so this replica would protect nothing"
        )));
    }
    if zfs.is_none() && of == dataset {
        return Err(node.error(
            "a dataset is not its own replica; add `zfs:` with the command that reaches the other host",
        ));
    }
    Ok(Replica {
        of,
        dataset,
        zfs,
        offline,
    })
}

fn read_dataset(node: &Node) -> Result<Dataset> {
    node.parse(str::parse)
}

/// The root that all the patterns have, if it is one and the same.
fn only_root(patterns: &[DatasetPattern]) -> Option<Dataset> {
    let root = patterns.first()?.root()?;
    let is_shared = patterns
        .iter()
        .all(|pattern| pattern.root().as_ref() == Some(&root));
    is_shared.then_some(root)
}

fn may_overlap(pattern: &DatasetPattern, tree: &Dataset) -> bool {
    match pattern.root() {
        Some(root) => root.is_within(tree) || tree.is_within(&root),
        None => true,
    }
}
