//! The brake's promise: without consent, no dataset's history shrinks within 24 hours by 7 days or
//! more and by more than half.

use std::collections::BTreeSet;

use super::{
    peers::PeerView,
    view::{View, has},
    wait::Progress,
};
use crate::simulation::{
    storage::Version,
    tally::Tally,
    terms::{DAY, HOUR, Rule},
};

const FEWEST_DAYS: usize = 7;

struct Loss {
    at: i64,
    days: usize,
}

struct Sighting {
    at: i64,
    moves: u32,
    days: BTreeSet<i64>,
}

/// The length of one dataset's history, in days that have a snapshot.
pub struct History {
    /// What the last pass left, but for what only waited for a replica. At first, every day counts.
    /// It is 0 after a pass that was let through and did not finish, since the rest may follow.
    usual_days: usize,
    losses: Vec<Loss>,
    /// What the dataset had at each pass of the last day or so.
    sightings: Vec<Sighting>,
}

impl History {
    pub fn new() -> Self {
        Self {
            usual_days: usize::MAX,
            losses: Vec::new(),
            sightings: Vec::new(),
        }
    }

    pub fn lose_memory(&mut self) {
        self.losses.clear();
    }

    pub fn check(
        &mut self,
        view: &View,
        due: &[&Version],
        tally: &mut Tally,
    ) -> Result<(), String> {
        self.check_only_what_went_counts(view, tally)?;
        let now = view.now();
        self.losses.retain(|loss| now - loss.at < DAY);
        let lost_before: usize = self.losses.iter().map(|loss| loss.days).sum();
        let pruned = view.pruned();
        let all = days(view, |_| true);
        let left = days(view, |version| !has(&pruned, version));
        // New days make up for old ones.
        let lost = (all - left).min(self.usual_days.saturating_sub(left));

        if view.pass.circumstances.allows_mass_destroy {
            tally.count_if(is_too_much(lost, left), "brake: released by consent");
            self.losses.clear();
        } else if lost > 0 {
            ensure!(
                !is_too_much(lost + lost_before, left),
                "without consent, {} lost {lost} days, after {lost_before} in the last 24 hours, \
                 and has {left} left",
                view.name()
            );
            self.losses.push(Loss {
                at: now,
                days: lost,
            });
        }
        tally.count_if(
            view.setup.is_calm && is_too_much(all - left, left),
            "brake: let a steady state lose most days",
        );
        if view.complaints().any(|it| it.check == "brake") {
            let is_clock_wrong = view.pass.circumstances.is_clock_wrong;
            tally.count("brake: held");
            tally.count_if(lost_before > 0, "brake: held for the day's earlier losses");
            tally.count_if(is_clock_wrong, "brake: held after a clock jump");
        }
        self.note_what_is_left(view, due);
        Ok(())
    }

    /// A refusal must not speak of earlier losses that never came about.
    fn check_only_what_went_counts(
        &mut self,
        view: &View,
        tally: &mut Tally,
    ) -> Result<(), String> {
        let (now, moves) = (view.now(), view.terms.moves);
        // The host stores the losses of three hours as one.
        self.sightings.retain(|it| now - it.at < DAY + 3 * HOUR);
        let days = set_of_days(view, |_| true);
        self.sightings.push(Sighting {
            at: now,
            moves,
            days,
        });
        // It cannot count the days of one scope again in another.
        if self.sightings.iter().any(|it| it.moves != moves) {
            return Ok(());
        }
        let pairs = self.sightings.windows(2);
        let gone: usize = pairs
            .map(|it| it[0].days.difference(&it[1].days).count())
            .sum();
        for complaint in view.complaints() {
            if let Some((_, rest)) = complaint.message.split_once("and has lost ") {
                let claimed: usize = rest.split(' ').next().unwrap().parse().unwrap();
                ensure!(
                    claimed <= gone,
                    "the brake counts {claimed} days of {} as lost, and {gone} have gone",
                    view.name()
                );
            }
        }
        tally.count_if(view.pass.journal.was_denied, "destroys denied");
        Ok(())
    }

    fn note_what_is_left(&mut self, view: &View, due: &[&Version]) {
        let is_unfinished = view.pass.journal.has_failed_to_destroy()
            || !view.pass.after.is_reachable(view.id)
            || view.race().is_some()
            || view.peers.iter().any(PeerView::may_lack_a_base);
        match view.progress() {
            Progress::NotDecided => {}
            Progress::Decided if !is_unfinished => {
                let mut firm_up_to = u64::MAX;
                if view.terms.rules.contains(&Rule::NotReplicated) {
                    firm_up_to = view.cautious_moment().replicated_up_to;
                }
                let destroyed: Vec<&Version> = view.destroyed().collect();
                self.usual_days = days(view, |it| {
                    let is_spared = it.is_being_sent || has(due, it);
                    it.txg <= firm_up_to && !has(&destroyed, it) && !is_spared
                });
            }
            _ => self.usual_days = 0,
        }
    }
}

fn is_too_much(lost: usize, left: usize) -> bool {
    lost >= FEWEST_DAYS && lost > left
}

/// On how many days the dataset had a snapshot in scope that counts.
fn days(view: &View, counts: impl Fn(&Version) -> bool) -> usize {
    set_of_days(view, counts).len()
}

fn set_of_days(view: &View, counts: impl Fn(&Version) -> bool) -> BTreeSet<i64> {
    let mut days = BTreeSet::new();
    for snapshot in view.before().snapshots() {
        if view.guards.is_in_scope(snapshot) && !snapshot.is_deferred && counts(snapshot) {
            days.insert(snapshot.creation / DAY);
        }
    }
    days
}
