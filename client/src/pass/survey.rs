//! Finds the datasets of a pass, and gives each its job and policy.

use std::{borrow::Cow, collections::BTreeMap};

use super::{
    Job, Settings,
    job::job_for,
    replicas::{Peer, peers},
    report::{Place, Reporter},
};
use crate::{
    failure::Failure,
    retention::Retention,
    zfs::{Dataset, DatasetState, ZfsError},
};

/// One dataset's part in a pass.
pub(super) struct Assignment<'a> {
    pub(super) job: &'a Job,
    pub(super) dataset: Dataset,
    pub(super) state: DatasetState,
    /// The server's policy that the dataset's own property picks.
    policy_name: Option<String>,
    pub(super) peers: Vec<Peer>,
}

impl Assignment<'_> {
    pub(super) fn place(&self) -> Place<'_> {
        Place { job: self.job, dataset: &self.dataset }
    }

    pub(super) fn retention(&self) -> Cow<'_, Retention> {
        self.policy_name
            .as_ref()
            .map_or(Cow::Borrowed(&self.job.retention), |name| Cow::Owned(self.job.retention.with_name(name)))
    }
}

pub(super) async fn survey<'a>(
    settings: &'a Settings,
    reporter: &Reporter<'_>,
) -> Result<Vec<Assignment<'a>>, Failure> {
    let mut assignments = Vec::new();
    for (dataset, state) in find_datasets(settings, reporter).await? {
        match job_for(&settings.jobs, &dataset) {
            Ok(None) => {}
            Ok(Some(index)) => {
                let job = &settings.jobs[index];
                assignments.push(Assignment {
                    job,
                    peers: peers(&settings.jobs, job, &dataset),
                    dataset,
                    state,
                    policy_name: None,
                });
            }
            Err([first, second]) => {
                let message = format!(
                    "the jobs {first} and {second} fit {dataset} equally well, so it is not pruned; exclude it from one"
                );
                reporter.problem(None, Failure::bad_input(message));
            }
        }
    }
    for job in
        settings.jobs.iter().filter(|&job| !assignments.iter().any(|assignment| std::ptr::eq(assignment.job, job)))
    {
        if reporter.totals().failed == 0 {
            reporter.warn(None, "no-datasets", format!("the job {} has no dataset", job.name));
        }
    }
    let mut pools: Vec<_> =
        assignments.iter().filter(|each| each.job.policy_property).map(|each| each.dataset.pool()).collect();
    pools.dedup();
    if !pools.is_empty() {
        let picked = settings.zfs.local_policies(&pools).await.map_err(Failure::failed)?;
        for assignment in assignments.iter_mut().filter(|each| each.job.policy_property) {
            assignment.policy_name = assignment.dataset.lineage().find_map(|name| picked.get(name)).cloned();
        }
    }
    Ok(assignments)
}

/// A root that is missing is reported, and does not keep the others from being pruned.
async fn find_datasets(
    settings: &Settings,
    reporter: &Reporter<'_>,
) -> Result<BTreeMap<Dataset, DatasetState>, Failure> {
    let patterns = || settings.jobs.iter().flat_map(|job| &job.datasets);
    let roots = |recursive: bool| {
        let mut roots: Vec<_> = patterns()
            .filter(|pattern| pattern.is_one_dataset() != recursive)
            .filter_map(|pattern| pattern.root())
            .collect();
        roots.sort();
        roots.dedup();
        (!roots.is_empty()).then_some((roots, recursive))
    };
    let every_pool = patterns().any(|pattern| pattern.root().is_none()).then_some((Vec::new(), true));
    let mut found = BTreeMap::new();
    for (roots, recursive) in [every_pool, roots(true), roots(false)].into_iter().flatten() {
        match settings.zfs.datasets(&roots, recursive, &mut found).await {
            Ok(()) => {}
            Err(error @ ZfsError::Unresponsive(_)) => return Err(Failure::failed(error)),
            Err(error) => reporter.problem(None, Failure::failed(error)),
        }
    }
    Ok(found)
}
