//! Which datasets a pass has dealt with.
//!
//! History is given up oldest first across datasets. If one of them has dropped out of the pass, the
//! others would lose newer history in its place. A dataset counts as dropped out until it is ticked
//! off here, so that no failure on the way needs to say so.

use std::collections::BTreeMap;

use crate::zfs::Dataset;

#[derive(Default)]
pub(super) struct Roll {
    /// Each dataset that the survey found, and whether it has been dealt with.
    found: BTreeMap<Dataset, bool>,
    /// Whether there may be others, which the survey could not list.
    pub(super) is_partial: bool,
}

impl Roll {
    /// It is yet to be dealt with, or has failed since.
    pub(super) fn enter(&mut self, dataset: &Dataset) {
        self.found.insert(dataset.clone(), false);
    }

    /// It has been decided and not refused, or is left out on purpose.
    pub(super) fn tick_off(&mut self, dataset: &Dataset) {
        if let Some(is_dealt_with) = self.found.get_mut(dataset) {
            *is_dealt_with = true;
        }
    }

    /// One that was made after a whole survey has not dropped out: it is for the next pass.
    pub(super) fn has_dropped_out(&self, dataset: &Dataset) -> bool {
        match self.found.get(dataset) {
            Some(is_dealt_with) => !is_dealt_with,
            None => self.is_partial,
        }
    }
}
