//! Counts the events that made a difference to a dataset. It asserts nothing.

use super::{
    rules::unselected,
    view::{View, has},
    wait::{Progress, Restraint},
};
use crate::simulation::{
    storage::Version,
    tally::Tally,
    terms::{Rule, Terms},
};

#[derive(Default)]
pub struct Coverage {
    /// The terms under which the last pass held something back.
    waited: Option<Terms>,
}

impl Coverage {
    pub fn count(&mut self, view: &View, condemned: &[&Version], tally: &mut Tally) {
        count_destroyed(view, tally);
        if let Some(race) = view.race() {
            tally.count(&format!("race: {race:?}"));
        }
        if view.progress() == Progress::Decided {
            let is_unknown = view.pass.report.has_warned("base-unknown");
            let is_new = view.before().generation > 0 && view.is_in_doubt();
            tally.count_if(is_unknown && is_new, "kept: all of a new child");
            count_kept(view, tally);
            self.count_waiting(view, condemned, tally);
        }
    }

    fn count_waiting(&mut self, view: &View, condemned: &[&Version], tally: &mut Tally) {
        let waited = self.waited.take();
        if !condemned.iter().any(|version| view.is_held_back(version)) {
            match waited {
                Some(terms) if terms == view.terms => tally.count("slip: acted after its wait"),
                Some(_) => tally.count("slip: reverted in time"),
                None => {}
            }
        } else if view.restraints.contains(&Restraint::Total) {
            tally.count("damaged memory: held back");
        } else {
            tally.count("slip: held back");
            let moves = view.terms.moves;
            let has_moved =
                |it: &Restraint| matches!(it, Restraint::Accepted(old) if old.moves != moves);
            tally.count_if(
                view.restraints.iter().any(has_moved),
                "slip: held back after a move",
            );
            self.waited = Some(view.terms.clone());
        }
    }
}

fn count_destroyed(view: &View, tally: &mut Tally) {
    let mut all = view.pass.journal.destroyed.iter();
    let Some(first) = all.find(|destroyed| destroyed.dataset == view.id) else {
        return;
    };
    let is_named = view.setup.names_its_policies && !view.is_backup();
    let is_calendar = matches!(view.terms.rules[0], Rule::Calendar { .. });
    let has_disk_away = view.peers.iter().any(|peer| peer.is_away);
    let is_disk_full = view.pass.circumstances.is_disk_full;
    let has_bookmark = view.destroyed().any(|version| !version.is_snapshot);
    tally.count_if(first.by_program, "destroyed by a channel program");
    tally.count_if(!first.by_program, "destroyed by name");
    tally.count_if(is_named, "destroyed under a named policy");
    tally.count_if(!is_named, "destroyed under an inline policy");
    tally.count_if(is_calendar, "destroyed under a calendar rule");
    tally.count_if(view.setup.is_calm, "destroyed on a host with no fault");
    tally.count_if(view.is_backup(), "destroyed on a backup");
    tally.count_if(has_disk_away, "destroyed while a disk was away");
    tally.count_if(is_disk_full, "destroyed while the log's disk was full");
    tally.count_if(has_bookmark, "bookmark destroyed");
}

/// Ranks every snapshot as if nothing protected any, and counts what saved those that would go.
fn count_kept(view: &View, tally: &mut Tally) {
    let mut all: Vec<&Version> = view.before().snapshots().collect();
    all.sort_by_key(|version| version.creation);
    let mut plain_rules = view.terms.rules.clone();
    plain_rules.retain(|&rule| rule != Rule::NotReplicated);
    let unwanted = unselected(&plain_rules, &all, view.hopeful_moment());
    for &version in &all {
        if version.is_deferred || version.creation > view.now() {
            let takes_a_slot = !has(&unwanted, version);
            tally.count_if(takes_a_slot && version.is_deferred, "no slot: deferred");
            tally.count_if(
                takes_a_slot && !version.is_deferred,
                "no slot: dated in the future",
            );
        }
    }
    for version in unwanted {
        if view.after().has(version)
            && let Some(why) = why_kept(view, version)
        {
            tally.count(&format!("kept: {why}"));
        }
    }
    for needs in view.peers.iter().flat_map(|it| &it.possible).flatten() {
        tally.count_if(
            needs.base.is_some_and(|it| !view.before().has_snapshot(it)),
            "kept: a bookmark that is the only base",
        );
    }
}

fn why_kept(view: &View, version: &Version) -> Option<&'static str> {
    match view.guards.protection(version) {
        Some("pinned") if view.is_backup() => return Some("pinned by its sender"),
        Some(why) => return Some(why),
        None => {}
    }
    for peer in &view.peers {
        for needs in peer.possible.iter().flatten() {
            if needs.base == Some(version.guid) && peer.is_away && view.setup.has_twins {
                return Some("the base of a twin that is away");
            } else if needs.base == Some(version.guid) && peer.is_away {
                return Some("the base of a disk that is away");
            } else if needs.base == Some(version.guid) {
                return Some("a replica's base");
            } else if needs.includes(version.guid) {
                return Some("needed to resume a receive");
            }
        }
    }
    let moment = view.hopeful_moment();
    if view.terms.rules.contains(&Rule::NotReplicated) && version.txg > moment.replicated_up_to {
        return Some("not replicated");
    }
    let beyond_floor = unselected(&view.terms.floor, &view.guards.ranked, moment);
    (!has(&beyond_floor, version)).then_some("by the floor")
}
