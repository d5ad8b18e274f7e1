//! What all parts of a pass share.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
};

use chrono::{DateTime, Utc};
use tokio_util::sync::CancellationToken;

use super::{
    assignment::Assignment, cache::ListingCache, job::Settings, job_index::JobIndex, report::Event,
    reporter::Reporter, roll::Roll,
};
use crate::{
    clock::{Clock, SystemClock},
    service::Engine,
    state::{Disk, Files, Memory, Record, checksum},
    zfs::{Dataset, DatasetState, Processes, Runner, Zfs},
};

/// What a pass takes from outside.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    /// Tells it the time.
    pub clock: &'a dyn Clock,
    /// Runs its `zfs` commands.
    pub runner: &'a dyn Runner,
    /// Decides, if the settings name no server.
    pub engine: Engine<'a>,
    /// Writes its audit log and its memory.
    pub disk: &'a dyn Disk,
    /// The listings of earlier passes.
    pub cache: &'a ListingCache,
    /// Once this is cancelled, the pass ends after the batch in hand.
    pub stop: &'a CancellationToken,
}

impl<'a> Surroundings<'a> {
    /// The host's own clock, `zfs` and files.
    pub fn real(cache: &'a ListingCache, stop: &'a CancellationToken) -> Self {
        Self {
            clock: &SystemClock,
            runner: &Processes,
            engine: &coppice_engine::answer_in_process,
            disk: &Files,
            cache,
            stop,
        }
    }
}

pub(super) struct Pass<'a> {
    pub(super) settings: &'a Settings,
    pub(super) jobs: JobIndex<'a>,
    pub(super) clock: &'a dyn Clock,
    pub(super) zfs: Zfs<'a>,
    pub(super) engine: Engine<'a>,
    pub(super) disk: &'a dyn Disk,
    pub(super) memory: RefCell<Memory>,
    /// Set when the memory has something that must be on disk before anything more is destroyed.
    pub(super) must_save_memory: Cell<bool>,
    /// Of the datasets that have a free-space target.
    pub(super) roll: RefCell<Roll>,
    /// What the memory knows this pass's `zfs` command by.
    pub(super) zfs_checksum: u32,
    pub(super) command_checksum: u32,
    pub(super) cache: &'a ListingCache,
    pub(super) stop: &'a CancellationToken,
    pub(super) reporter: Reporter<'a>,
    /// A time before the pass first looked at any pool.
    pub(super) started: DateTime<Utc>,
}

impl<'a> Pass<'a> {
    pub(super) fn new(
        settings: &'a Settings,
        surroundings: Surroundings<'a>,
        listener: &'a dyn Fn(&Event),
    ) -> Self {
        Self {
            settings,
            jobs: JobIndex::new(&settings.jobs),
            clock: surroundings.clock,
            zfs: Zfs::new(surroundings.runner, &settings.zfs),
            engine: surroundings.engine,
            disk: surroundings.disk,
            memory: RefCell::default(),
            must_save_memory: Cell::new(false),
            roll: RefCell::default(),
            zfs_checksum: checksum(settings.zfs.command.to_string().as_bytes()),
            command_checksum: checksum(settings.command.as_bytes()),
            cache: surroundings.cache,
            stop: surroundings.stop,
            reporter: Reporter::new(listener),
            started: surroundings.clock.now(),
        }
    }

    /// Tells the memory under which names some datasets have been found.
    pub(super) fn follow_renames(&self, found: &BTreeMap<Dataset, DatasetState>) {
        let guids: Vec<(&str, u64)> = found
            .iter()
            .map(|(dataset, state)| (dataset.as_str(), state.guid))
            .collect();
        self.memory
            .borrow_mut()
            .follow_renames(self.zfs_checksum, &guids);
    }

    /// The record that this pass has set for a dataset that it has judged.
    pub(super) fn recall(&self, assignment: &Assignment) -> Record {
        let memory = self.memory.borrow();
        memory.latest_record(assignment.dataset.as_str(), assignment.state.guid)
    }

    /// A dry run leaves the memory as it is.
    pub(super) fn remember(&self, assignment: &Assignment, mut record: Record) {
        if !assignment.job.dry_run {
            record.seen = self.clock.now().into();
            self.memory
                .borrow_mut()
                .set_record(assignment.dataset.as_str(), record);
        }
    }
}
