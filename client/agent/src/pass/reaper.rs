//! The last stage of a pass: destroys in bounded batches, each between its two audit records.

use std::collections::HashSet;

use coppice_policy::Kind;

use super::{
    audit::AuditLog,
    context::Pass,
    lasting,
    report::{Condemned, Event},
};
use crate::{
    failure::Failure,
    state::MemoryFile,
    zfs::{BUSY, Destroyer, Order, Outcome, Target, batches},
};

/// Where a pass that holds the lock writes.
pub(super) struct Records<'a> {
    pub(super) audit: AuditLog<'a>,
    pub(super) memory: &'a MemoryFile<'a>,
}

pub(super) struct Reaper<'a> {
    pass: &'a Pass<'a>,
    destroyer: Destroyer<'a>,
    /// `None` in a pass that holds no lock, and so must destroy nothing.
    records: Option<Records<'a>>,
    /// The pools whose `zfs` has stopped answering. Nothing more is tried on them in this pass.
    given_up: HashSet<String>,
}

impl<'a> Reaper<'a> {
    pub(super) fn new(pass: &'a Pass<'a>, records: Option<Records<'a>>) -> Self {
        let destroyer = Destroyer::new(pass.zfs, pass.settings.channel_programs);
        Self {
            pass,
            destroyer,
            records,
            given_up: HashSet::new(),
        }
    }

    pub(super) fn has_given_up(&self, pool: &str) -> bool {
        self.given_up.contains(pool)
    }

    /// Takes versions of one pool. Fails if the audit log or the memory cannot be written.
    pub(super) async fn reap(&mut self, condemned: Vec<Condemned<'_>>) -> Result<(), Failure> {
        self.reap_groups(vec![condemned]).await
    }

    /// The same for several groups, with one write of the memory for them all.
    pub(super) async fn reap_groups(
        &mut self,
        groups: Vec<Vec<Condemned<'_>>>,
    ) -> Result<(), Failure> {
        let is_real = groups.iter().flatten().any(|each| !each.job.dry_run);
        if is_real
            && let Some(Records { memory, .. }) = &self.records
            && self.pass.must_save_memory.take()
        {
            let saved = memory.save(&self.pass.memory.borrow());
            saved.map_err(Failure::failed)?;
        }
        for group in groups {
            self.reap_group(group).await?;
        }
        Ok(())
    }

    async fn reap_group(&mut self, condemned: Vec<Condemned<'_>>) -> Result<(), Failure> {
        let (dry, mut real): (Vec<_>, Vec<_>) =
            condemned.into_iter().partition(|each| each.job.dry_run);
        self.pretend(&dry).await;

        // Snapshots come first, so that each batch of them is one transaction group.
        real.sort_by_key(|each| each.order.target.kind() == Kind::Bookmark);
        let mut busy = Vec::new();
        for batch in batches(&real, self.pass.settings.batch_size, argument_bytes) {
            let pool = batch[0].order.target.pool();
            if self.pass.stop.is_cancelled() || self.has_given_up(pool) {
                break;
            }
            busy.extend(self.destroy(batch).await?);
        }
        for of_dataset in busy.chunk_by(|a, b| a.assignment.dataset == b.assignment.dataset) {
            lasting::note_busy(self.pass, of_dataset);
        }
        Ok(())
    }

    /// Gives the snapshots that were in use.
    #[tracing::instrument(name = "destroy", skip_all, fields(versions = batch.len()))]
    async fn destroy<'b, 'c>(
        &mut self,
        batch: &'b [Condemned<'c>],
    ) -> Result<Vec<&'b Condemned<'c>>, Failure> {
        let mut busy = Vec::new();
        let Some(Records { audit, .. }) = &mut self.records else {
            return Ok(busy);
        };
        audit.intend(batch)?;
        let orders: Vec<&Order> = batch.iter().map(|each| &each.order).collect();
        let attempted = self.destroyer.destroy(&orders).await;
        let recorded = audit.conclude(batch, &attempted.outcomes);

        // Whoever runs the pass hears what happened, even if the log could not take it.
        for (condemned, outcome) in batch.iter().zip(&attempted.outcomes) {
            if *outcome == BUSY {
                busy.push(condemned);
            }
            let has_failed = matches!(outcome, Outcome::Failed(_) | Outcome::Unknown(_));
            if has_failed && condemned.order.target.kind() == Kind::Snapshot {
                let dataset = &condemned.assignment.dataset;
                self.pass.roll.borrow_mut().enter(dataset);
            }
            let outcome = Some(outcome);
            self.pass
                .reporter
                .tell(Event::Settled { condemned, outcome });
        }
        if let Some(error) = attempted.cut_short {
            let pool = batch[0].order.target.pool();
            let message = format!("giving up on the pool {pool} for this pass: {error}");
            self.pass.reporter.problem(None, Failure::failed(message));
            self.given_up.insert(pool.to_owned());
        }
        recorded?;
        Ok(busy)
    }

    /// Reports what a dry run would destroy.
    async fn pretend(&self, condemned: &[Condemned<'_>]) {
        let same_dataset =
            |a: &Condemned, b: &Condemned| a.order.target.dataset() == b.order.target.dataset();
        for of_dataset in condemned.chunk_by(same_dataset) {
            for condemned in of_dataset {
                self.pass.reporter.tell(Event::Settled {
                    condemned,
                    outcome: None,
                });
            }
            if self.pass.settings.estimate && !self.pass.stop.is_cancelled() {
                self.estimate(of_dataset).await;
            }
        }
    }

    async fn estimate(&self, condemned: &[Condemned<'_>]) {
        let targets: Vec<&Target> = condemned.iter().map(|each| &each.order.target).collect();
        match self.pass.zfs.estimate(&targets).await {
            Ok(bytes) => self.pass.reporter.tell(Event::Estimated(bytes)),
            Err(error) => self.pass.reporter.problem(None, Failure::failed(error)),
        }
    }
}

/// The most that one order can add to a command line.
fn argument_bytes(condemned: &Condemned) -> usize {
    const TWO_VERBS_AND_GUIDS: usize = 80;
    let Order {
        target, witness, ..
    } = &condemned.order;
    let witness_bytes = witness.as_ref().map_or(0, |witness| witness.name().len());
    target.name().len() + witness_bytes + TWO_VERBS_AND_GUIDS
}
