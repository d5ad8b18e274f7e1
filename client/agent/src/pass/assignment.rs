//! One dataset's part in a pass.

use std::rc::Rc;

use super::{job::Job, peers::Peer};
use crate::{
    retention::Retention,
    zfs::{Dataset, DatasetState},
};

/// A dataset and its job.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    /// The job.
    pub job: &'a Job,
    /// The dataset.
    pub dataset: &'a Dataset,
}

pub(super) struct Assignment<'a> {
    pub(super) job: &'a Job,
    pub(super) dataset: Dataset,
    pub(super) state: DatasetState,
    /// Set where the dataset's own property picks one of the server's policies, or narrows the
    /// job's scope.
    pub(super) picked: Option<Rc<Retention>>,
    pub(super) peers: Vec<Peer>,
}

impl Assignment<'_> {
    pub(super) fn place(&self) -> Place<'_> {
        Place {
            job: self.job,
            dataset: &self.dataset,
        }
    }

    pub(super) fn retention(&self) -> &Retention {
        self.picked.as_deref().unwrap_or(&self.job.retention)
    }
}
