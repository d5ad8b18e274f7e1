//! Finds the few jobs that can concern a dataset, so that thousands of jobs do not each meet
//! thousands of datasets.

use std::collections::{BTreeSet, HashMap};

use super::job::Job;
use crate::zfs::Dataset;

pub(super) struct JobIndex<'a> {
    jobs: &'a [Job],
    /// The positions of the jobs, by how the names of their datasets and replicas start.
    by_start: HashMap<String, Vec<usize>>,
}

impl<'a> JobIndex<'a> {
    pub(super) fn new(jobs: &'a [Job]) -> Self {
        let mut by_start: HashMap<String, Vec<usize>> = HashMap::new();
        for (position, job) in jobs.iter().enumerate() {
            let own = job.datasets.iter().map(|pattern| pattern.literal_start());
            let replicas = job.replicas.iter().map(|it| it.dataset.to_string());
            for start in own.chain(replicas) {
                by_start.entry(start).or_default().push(position);
            }
        }
        Self { jobs, by_start }
    }

    /// In their order, all the jobs that fit a dataset or have it in a replica, and perhaps others.
    pub(super) fn near(&self, dataset: &Dataset) -> Vec<&'a Job> {
        let name = dataset.as_str();
        let starts = (0..=name.len()).filter_map(|end| name.get(..end));
        let found = starts.filter_map(|start| self.by_start.get(start));
        let positions: BTreeSet<usize> = found.flatten().copied().collect();
        positions.into_iter().map(|at| &self.jobs[at]).collect()
    }
}
