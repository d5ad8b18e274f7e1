//! What a pass is asked to do.

use std::{path::PathBuf, time::Duration};

use super::{
    brake::Brake,
    choice::PropertyChoice,
    pattern::{DatasetPattern, Specificity},
};
use crate::{
    free_space::SpaceTarget,
    retention::Retention,
    service::ServerSettings,
    zfs::{Dataset, ZfsCommand, ZfsSettings},
};

/// The jobs of a pass, and what holds for all of them.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Who runs the pass.
    pub caller: Caller,
    /// What `coppice status` calls the pass. It tells the passes of one command from others.
    pub command: String,
    /// The time between passes, where that is known.
    pub interval: Option<Duration>,
    /// Who decides.
    pub server: ServerSettings,
    /// This host's `zfs`.
    pub zfs: ZfsSettings,
    /// The most versions to destroy at a time.
    pub batch_size: usize,
    /// Whether to try channel programs.
    pub channel_programs: bool,
    /// Where the lock is, if not in the default place.
    pub state_dir: Option<PathBuf>,
    /// Where each destroy is recorded, if not in the state directory.
    pub audit_log: Option<PathBuf>,
    /// Whether a dry run asks how much space it would free.
    pub estimate: bool,
    /// The jobs. A dataset has at most one.
    pub jobs: Vec<Job>,
}

/// Who runs a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caller {
    /// `coppice prune`.
    Prune,
    /// `coppice agent --once`.
    AgentOnce,
    /// `coppice agent --once --dry-run`: a person tries something, which says nothing of the host.
    AgentTrial,
    /// The running agent, which starts the next pass by itself.
    Daemon,
}

impl Settings {
    /// The default of `batch_size`.
    pub const BATCH_SIZE: u16 = 256;
    /// Thousands of destroys in one transaction group can stall a pool for minutes.
    pub const LARGEST_BATCH: u16 = 1000;

    pub(super) fn is_dry_run(&self) -> bool {
        self.jobs.iter().all(|job| job.dry_run)
    }
}

/// Some datasets, and how to prune them.
#[derive(Clone, Debug)]
pub struct Job {
    /// Its name in logs and metrics.
    pub name: String,
    /// The datasets that it may have.
    pub datasets: Vec<DatasetPattern>,
    /// Those among them to leave alone.
    pub exclude: Vec<DatasetPattern>,
    /// If there are any, it prunes only those of its datasets for which one holds.
    pub by_property: Vec<PropertyChoice>,
    /// What to keep.
    pub retention: Retention,
    /// How much space it wants free, if it gives up history for that.
    pub space: Option<SpaceTarget>,
    /// Whether a dataset's `coppice:policy` may pick one of the server's policies instead.
    pub policy_property: bool,
    /// The other sides of its replications.
    pub replicas: Vec<Replica>,
    /// A dataset is refused if anything younger than this would go.
    pub min_age: Duration,
    /// `None` where mass destruction is allowed.
    pub brake: Option<Brake>,
    /// For so long after its policy changes, only what the old one would destroy too goes.
    pub policy_change_delay: Duration,
    /// Whether to end that wait now.
    pub accept_policy: bool,
    /// Whether it only says what would go.
    pub dry_run: bool,
}

impl Job {
    /// The scope that flags or keys state, as the memory compares it.
    pub(super) fn stated_scope(&self) -> String {
        let adjustments = &self.retention.adjustments;
        format!("{}\n{}", adjustments.prefix, adjustments.pattern)
    }

    /// How closely its best pattern fits a dataset, excluded or not.
    pub(super) fn fit(&self, dataset: &Dataset) -> Option<Specificity> {
        self.datasets
            .iter()
            .filter(|pattern| pattern.matches(dataset.as_str()))
            .map(DatasetPattern::specificity)
            .max()
    }

    pub(super) fn excludes(&self, dataset: &Dataset) -> bool {
        self.exclude
            .iter()
            .any(|pattern| pattern.matches(dataset.as_str()))
    }

    /// Whether it would have the dataset, if no other job fitted better.
    pub(super) fn covers(&self, dataset: &Dataset) -> bool {
        self.fit(dataset).is_some() && !self.excludes(dataset)
    }
}

/// The other side of a replication, whichever way that runs.
#[derive(Clone, Debug)]
pub struct Replica {
    /// The dataset here that corresponds to `dataset`. Those below the two correspond likewise.
    pub of: Dataset,
    /// The dataset on the other side.
    pub dataset: Dataset,
    /// `None` where it is on this host.
    pub zfs: Option<ZfsCommand>,
    /// How long it may be out of reach, while its last known bases stay.
    pub offline: Duration,
}

/// The jobs that fit a dataset best and do not exclude it. More than one is a tie.
///
/// What the best job excludes is left alone. It does not fall to a broader job, which may keep less.
pub(super) fn best_jobs<'j>(
    jobs: impl IntoIterator<Item = &'j Job>,
    dataset: &Dataset,
) -> Vec<&'j Job> {
    let mut jobs = Vec::from_iter(jobs);
    let best = jobs.iter().filter_map(|job| job.fit(dataset)).max();
    jobs.retain(|job| job.covers(dataset) && job.fit(dataset) == best);
    jobs
}
