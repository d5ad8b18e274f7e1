//! The free-space target: the minimum always survives, with room nothing extra goes, and short of
//! it the oldest goes, as much as it takes. No dataset gives in place of another.

use super::{
    rules::{Moment, unselected},
    view::{View, has},
    wait::{Progress, Restraint},
};
use crate::simulation::{
    observed::Observed,
    setup::{SpaceLimit, TANK},
    storage::{DatasetId, Storage, Version},
    tally::Tally,
    terms::{Target, Terms},
};

/// A dataset whose snapshots would free less is spared.
const NEXT_TO_NOTHING: u64 = 256 << 10;

/// The limit of a host in one pass.
pub struct Space<'a> {
    pass: &'a Observed,
    limit: DatasetId,
    terms: Terms,
    /// The datasets under the limit.
    donors: Vec<&'a View<'a>>,
}

impl<'a> Space<'a> {
    pub fn new(pass: &'a Observed, limit: SpaceLimit, views: &'a [View<'a>]) -> Self {
        Self {
            pass,
            limit: limit.dataset,
            terms: pass.circumstances.configuration.space_terms(),
            donors: views.iter().filter(|view| view.has_target()).collect(),
        }
    }

    /// Whether free space is below the target once the pass is over.
    pub fn is_short(&self) -> bool {
        self.free(&self.pass.after) < self.wanted(&self.terms)
    }

    pub fn check(&self, tally: &mut Tally) -> Result<(), String> {
        let mut has_given_up = false;
        for view in &self.donors {
            for version in view.given_up() {
                self.check_given_up(view, version)?;
                has_given_up = true;
                tally.count_if(self.limit == TANK, "space: given up for the pool");
                tally.count_if(self.limit != TANK, "space: given up for a quota");
            }
        }
        let was_full = self.free(&self.pass.before) == 0;
        tally.count_if(has_given_up && was_full, "space: completely full");
        if has_given_up {
            self.check_all_took_their_turn()?;
        }
        if !self.is_undisturbed() {
            return Ok(());
        }
        let is_settled = |view: &&View| view.space_restraints == [Restraint::None];
        if !self.donors.iter().all(is_settled) {
            tally.count_if(self.is_short(), "space: a change waits");
            Ok(())
        } else if self.is_short() {
            self.check_shortage(tally)
        } else if has_given_up {
            tally.count("space: target reached");
            self.check_oldest_went_first()
        } else {
            let has_history = !self.expendable_left(self.donors[0]).is_empty();
            tally.count_if(has_history, "space: room, and history to give");
            Ok(())
        }
    }

    fn free(&self, storage: &Storage) -> u64 {
        storage.available(self.limit) + storage.pool_of(self.limit).freeing
    }

    fn wanted(&self, terms: &Terms) -> u64 {
        let storage = &self.pass.after;
        match terms.target.unwrap() {
            Target::Bytes(bytes) => bytes,
            Target::Percent(percent) => {
                (storage.used(self.limit) + storage.available(self.limit)) * percent / 100
            }
        }
    }

    /// A dataset that would free under a hundredth of the shortfall is spared.
    fn trifle(&self) -> u64 {
        NEXT_TO_NOTHING.max(self.wanted(&self.terms) / 100)
    }

    /// A quota gains under one all the same.
    fn has_checkpoint(&self) -> bool {
        self.limit == TANK && self.pass.before.pool_of(self.limit).checkpoint.is_some()
    }

    /// Whether nothing but space stood in the pass's way.
    fn is_undisturbed(&self) -> bool {
        let mut complaints = self.pass.report.complaints.iter();
        self.pass.is_undisturbed() && complaints.all(|it| it.check == "space")
    }

    fn check_given_up(&self, view: &View, version: &Version) -> Result<(), String> {
        let name = view.name_of(version);
        ensure!(version.is_snapshot, "it gave up the bookmark {name}");
        ensure!(
            !self.has_checkpoint(),
            "it gave up {name} under a checkpoint"
        );
        let free = self.free_without_giving_up_from(version);
        let objection = |terms: &Terms| {
            if free >= self.wanted(terms) {
                return Some("though there was room without that");
            }
            let mut expendable = beyond_minimum(view, terms, view.hopeful_moment());
            if view.race().is_some() {
                expendable.extend(beyond_minimum_after_a_race(view, terms));
            }
            let is_kept = !has(&expendable, version) && !self.pass.was_lied_to;
            is_kept.then_some("which the minimum or the floor keeps")
        };
        if let Some(objection) = objection(&self.terms) {
            return Err(format!("it gave up {name}, {objection}"));
        }
        let allows = |restraint: &Restraint| match restraint {
            Restraint::None => true,
            Restraint::Accepted(old) => objection(old).is_none(),
            Restraint::Total => false,
        };
        ensure!(
            view.space_restraints.iter().any(allows),
            "it gave up {name} while a change of the minimum or the target had to wait"
        );
        Ok(())
    }

    fn check_all_took_their_turn(&self) -> Result<(), String> {
        for view in &self.donors {
            let is_absent = view.is_in_doubt() || view.progress() == Progress::NotDecided;
            ensure!(
                !is_absent || view.after().would_free(|_| true) == 0,
                "it gave up history while {} could not take its turn",
                view.name()
            );
        }
        Ok(())
    }

    /// What would be free if the pass had pruned, and given up only what is older than `first_kept`.
    fn free_without_giving_up_from(&self, first_kept: &Version) -> u64 {
        let mut free = self.free(&self.pass.before);
        for view in &self.donors {
            let mut gone = view.given_up();
            // A lie can change from one plan to the next, and with it the order.
            gone.retain(|it| age_rank(it) < age_rank(first_kept) && !self.pass.was_lied_to);
            gone.extend(view.pruned());
            free += view.before().would_free(|version| has(&gone, version));
        }
        free
    }

    /// What a dataset could still give up after the pass.
    fn expendable_left(&self, view: &View<'a>) -> Vec<&'a Version> {
        let mut left = beyond_minimum(view, &self.terms, view.cautious_moment());
        left.retain(|it| view.after().has(it));
        left.retain(|it| !view.may_be_guarded(it) && !view.is_too_young(it));
        left
    }

    fn check_shortage(&self, tally: &mut Tally) -> Result<(), String> {
        let report = &self.pass.report;
        // What the accepted policy had in scope is then not known.
        let has_lost_its_policy = |view: &&View| view.restraints.contains(&Restraint::Total);
        let is_sending = |view: &&View| view.after().snapshots().any(|it| it.is_being_sent);
        if self
            .donors
            .iter()
            .any(|view| view.may_be_in_doubt() || is_sending(view) || has_lost_its_policy(view))
        {
            ensure!(
                report.has_warned("free-space-short") || report.has_refused("space"),
                "it holds back, and nothing says so"
            );
            tally.count("space: it may hold back");
            return Ok(());
        }
        ensure!(
            report.has_refused("space"),
            "free space is below the target, and nothing says so"
        );
        if self.has_checkpoint() {
            tally.count("space: under a checkpoint");
            return Ok(());
        }
        for view in &self.donors {
            let left = self.expendable_left(view);
            ensure!(
                view.after().would_free(|it| has(&left, it)) < self.trifle(),
                "it is short of space, and has not gone down to the minimum in {}",
                view.name()
            );
        }
        tally.count("space: down to the minimum");
        Ok(())
    }

    fn check_oldest_went_first(&self) -> Result<(), String> {
        let given_up = self.donors.iter().flat_map(|view| view.given_up());
        let newest = given_up.max_by_key(|it| age_rank(it)).unwrap();
        for view in &self.donors {
            let mut older = self.expendable_left(view);
            older.retain(|version| age_rank(version) < age_rank(newest));
            // One that was in use had its turn, and held up those of its dataset that came after it.
            if let Some(position) = older.iter().position(|it| it.is_being_sent) {
                older.truncate(position);
            }
            ensure!(
                view.after().would_free(|it| has(&older, it)) < self.trifle(),
                "it gave up {}, and left the older {}",
                newest.name,
                view.name_of(older[0])
            );
        }
        Ok(())
    }
}

/// The minimum chooses among what the policy has left.
fn beyond_minimum<'a>(view: &View<'a>, terms: &Terms, moment: Moment) -> Vec<&'a Version> {
    let mut left = view.guards.ranked.clone();
    left.retain(|version| !view.records.is_for_policy(view.name(), version));
    unselected(&terms.all_rules(), &left, moment)
}

/// A condemned snapshot that a race has saved may now be kept, and fill a slot of the minimum.
fn beyond_minimum_after_a_race<'a>(view: &View<'a>, terms: &Terms) -> Vec<&'a Version> {
    let given_up = view.given_up();
    let mut left = view.guards.ranked.clone();
    left.retain(|version| view.after().has(version) || has(&given_up, version));
    unselected(&terms.all_rules(), &left, view.hopeful_moment())
}

fn age_rank(version: &Version) -> (i64, u64) {
    (version.creation, version.txg)
}
