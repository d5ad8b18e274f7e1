//! Every stall shows: what is due goes, or the pass is red. What may stay for a while draws a warning.

use super::{
    view::{View, has},
    wait::Progress,
};
use crate::simulation::{
    storage::{PoolState, Version},
    tally::Tally,
    terms::{DAY, HOUR, Rule},
};

/// What has kept one dataset from being pruned over several passes.
#[derive(Default)]
pub struct Stalls {
    /// The transaction group of a snapshot that is due and being sent, and since when it has been.
    busy: Option<(u64, i64)>,
    /// Since when `not_replicated` has kept snapshots for a replica that is in doubt.
    backlog_since: Option<i64>,
}

impl Stalls {
    pub fn check(
        &mut self,
        view: &View,
        condemned: &[&Version],
        due: &[&Version],
        tally: &mut Tally,
    ) -> Result<(), String> {
        if view.pass.report.was_killed {
            *self = Self::default();
            return Ok(());
        }
        check_nothing_is_left(view, due)?;
        check_unreachable_pool(view, tally)?;
        check_wait_is_told(view, condemned)?;
        check_doubt_is_told(view)?;
        self.check_busy(view, due, tally)?;
        self.check_backlog(view, tally)
    }

    fn check_busy(
        &mut self,
        view: &View,
        due: &[&Version],
        tally: &mut Tally,
    ) -> Result<(), String> {
        let earlier = self.busy.take();
        let is_undisturbed = view.pass.is_undisturbed();
        let mut being_sent = view.before().snapshots().filter(|it| it.is_being_sent);
        let (Some(busy), None) = (being_sent.next(), being_sent.next()) else {
            return Ok(());
        };
        if !has(due, busy) || view.progress() != Progress::Decided || !is_undisturbed {
            return Ok(());
        }
        tally.count("spared: being sent");
        let since = match earlier {
            Some((txg, since)) if txg == busy.txg => since,
            _ => view.now(),
        };
        self.busy = Some((busy.txg, since));
        if view.now() - since > HOUR {
            ensure!(
                view.pass.report.has_warned("snapshot-busy"),
                "{} has been in use for over an hour, with no warning",
                view.name_of(busy)
            );
            tally.count("warned: being sent for long");
        }
        Ok(())
    }

    /// A replica in doubt has nothing, so `not_replicated` keeps all, and nothing is ever due.
    fn check_backlog(&mut self, view: &View, tally: &mut Tally) -> Result<(), String> {
        let earlier = self.backlog_since.take();
        if !view.is_in_doubt() || view.pass.circumstances.mishap.is_some() {
            return Ok(());
        }
        let mut other_terms = view.terms.clone();
        other_terms.rules.retain(|&it| it != Rule::NotReplicated);
        let backlog = view.unwanted(&other_terms, view.cautious_moment());
        let is_piled_up = |it: &&Version| it.is_snapshot && !view.may_be_guarded(it);
        if other_terms == view.terms || !backlog.iter().any(is_piled_up) {
            return Ok(());
        }
        if earlier.is_some_and(|since| view.now() - since > DAY) {
            ensure!(
                view.pass.report.is_red,
                "snapshots of {} have piled up for over a day, and the pass is green",
                view.name()
            );
            tally.count("red: a backlog for a replica in doubt");
        }
        self.backlog_since = earlier;
        if view.progress() == Progress::Decided {
            self.backlog_since.get_or_insert(view.now());
        }
        Ok(())
    }
}

/// Trouble with one dataset or pool is no excuse for leaving another.
fn check_nothing_is_left(view: &View, due: &[&Version]) -> Result<(), String> {
    let pass = view.pass;
    let is_left = |it: &&&Version| !it.is_being_sent && view.after().has(it);
    let Some(left) = due.iter().find(is_left) else {
        return Ok(());
    };
    // What has changed since the listing is for the next pass.
    if view.race().is_some() {
        return Ok(());
    }
    let name = view.name_of(left);
    ensure!(pass.report.is_red, "a green pass left {name}, which is due");
    ensure!(
        view.complaints().next().is_some()
            || !pass.after.is_reachable(view.id)
            || pass.journal.has_failed_to_destroy(),
        "it left {name}, which is due, and nothing is wrong with that dataset"
    );
    Ok(())
}

fn check_unreachable_pool(view: &View, tally: &mut Tally) -> Result<(), String> {
    let pool = view.pass.before.pool_of(view.id);
    let event = match pool.state {
        PoolState::Imported => return Ok(()),
        PoolState::Exported => "red: an exported pool",
        PoolState::Suspended => "red: a suspended pool",
    };
    let mut complaints = view.pass.report.complaints.iter();
    ensure!(
        view.pass.report.is_red && complaints.any(|it| it.message.contains(pool.name)),
        "the pool {} is {:?}, and no failure names it",
        pool.name,
        pool.state
    );
    tally.count(event);
    Ok(())
}

fn check_wait_is_told(view: &View, condemned: &[&Version]) -> Result<(), String> {
    if view.progress() == Progress::Decided
        && let Some(waiting) = condemned.iter().find(|it| view.is_held_back(it))
    {
        ensure!(
            view.pass.report.has_warned("policy-change-waiting") || view.pass.was_lied_to,
            "{} will go when a wait ends, and no warning says so",
            view.name_of(waiting)
        );
    }
    Ok(())
}

fn check_doubt_is_told(view: &View) -> Result<(), String> {
    let report = &view.pass.report;
    ensure!(
        !view.is_in_doubt()
            || view.progress() != Progress::Decided
            || view.before().versions.iter().all(|it| it.is_deferred)
            || report.has_warned("replica-in-doubt")
            || report.has_warned("base-unknown"),
        "it is not known what a replica of {} needs, and no warning says so",
        view.name()
    );
    Ok(())
}
