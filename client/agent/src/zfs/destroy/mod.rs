//! Destroys snapshots and bookmarks, each only if it is still the one that was listed.
//!
//! This folder has the only commands that change a pool, and they take only
//! [`Target`](super::Target)s. A snapshot goes through a channel program if it can, and otherwise by
//! name. A bookmark always goes by name.

mod by_name;
mod dataset_pin;
mod order;
mod outcome;
mod program;
mod recheck;

use std::collections::HashSet;

use coppice_policy::Kind;

pub(crate) use self::outcome::BUSY;
use self::{dataset_pin::spare_hidden_pins, order::Outcomes, program::Support};
pub use self::{order::Order, outcome::Outcome};
use super::{error::ZfsError, runner::Zfs};

/// Bookmarks go one a command, and those that go at the same time share a transaction group.
const CONCURRENT_BOOKMARKS: usize = 16;

/// Carries out orders, for the length of one pass.
pub(crate) struct Destroyer<'a> {
    zfs: Zfs<'a>,
    tries_programs: bool,
    /// Where a program has failed, as on a pool that is read-only.
    pools_without_programs: HashSet<String>,
}

/// How a batch went.
pub(crate) struct Attempted {
    /// One for each order, in the same sequence.
    pub(crate) outcomes: Vec<Outcome>,
    /// Set if `zfs` stopped answering. The rest of the batch was then not tried.
    pub(crate) cut_short: Option<ZfsError>,
}

impl<'a> Destroyer<'a> {
    pub(crate) fn new(zfs: Zfs<'a>, channel_programs: bool) -> Self {
        Self {
            zfs,
            tries_programs: channel_programs && zfs.command.may_be_root(),
            pools_without_programs: HashSet::new(),
        }
    }

    /// Carries out one batch, which must fit on a command line.
    pub(crate) async fn destroy(&mut self, batch: &[&Order]) -> Attempted {
        let mut settled = Outcomes::default();
        let cut_short = self.work_through(batch, &mut settled).await.err();
        let not_tried = match &cut_short {
            Some(error) => Outcome::Failed(format!("not tried: {error}")),
            None => Outcome::Failed("not tried".into()),
        };
        let outcomes = batch
            .iter()
            .map(|order| settled.take(order).unwrap_or_else(|| not_tried.clone()))
            .collect();
        Attempted {
            outcomes,
            cut_short,
        }
    }

    async fn work_through<'o>(
        &mut self,
        batch: &[&'o Order],
        outcomes: &mut Outcomes<'o>,
    ) -> Result<(), ZfsError> {
        let (mut snapshots, bookmarks): (Vec<&Order>, Vec<&Order>) = batch
            .iter()
            .partition(|order| order.target.kind() == Kind::Snapshot);

        for of_pool in snapshots.chunk_by(|a, b| a.target.pool() == b.target.pool()) {
            self.try_program(of_pool, outcomes).await?;
        }
        // Whatever no program has settled, even after an error, is checked again and destroyed by name.
        snapshots.retain(|order| !outcomes.is_settled(order));
        for of_dataset in snapshots.chunk_by(|a, b| a.target.dataset() == b.target.dataset()) {
            let unpinned = spare_hidden_pins(self.zfs, of_dataset, outcomes).await?;
            if !unpinned.is_empty() {
                by_name::destroy_snapshots(self.zfs, &unpinned, outcomes).await?;
            }
        }
        for group in bookmarks.chunks(CONCURRENT_BOOKMARKS) {
            by_name::destroy_bookmarks(self.zfs, group, outcomes).await?;
        }
        Ok(())
    }

    /// Takes snapshots of one pool, and at least one.
    async fn try_program<'o>(
        &mut self,
        orders: &[&'o Order],
        outcomes: &mut Outcomes<'o>,
    ) -> Result<(), ZfsError> {
        let pool = orders[0].target.pool();
        if !self.tries_programs || self.pools_without_programs.contains(pool) {
            return Ok(());
        }
        let unpinned = spare_hidden_pins(self.zfs, orders, outcomes).await?;
        if unpinned.is_empty() {
            return Ok(());
        }
        if program::destroy_snapshots(self.zfs, pool, &unpinned, outcomes).await?
            == Support::Lacking
        {
            self.pools_without_programs.insert(pool.to_owned());
        }
        Ok(())
    }
}
