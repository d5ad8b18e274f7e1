//! Nothing went that had to stay.

use super::{
    peers::{Needs, PeerView},
    view::{View, has},
};
use crate::simulation::mishap::Race;

pub fn check(view: &View) -> Result<(), String> {
    if view.destroyed().next().is_none() {
        return Ok(());
    }
    check_guards(view)?;
    for peer in &view.peers {
        check_next_send(view, peer)?;
    }
    // The host has no retention rule of its own, so of a lie it can catch only the above.
    if !view.pass.was_lied_to {
        check_policy(view)?;
    }
    Ok(())
}

fn check_guards(view: &View) -> Result<(), String> {
    for version in view.destroyed() {
        let name = view.name_of(version);
        if let Some(why) = view.guards.protection(version) {
            return Err(format!("it destroyed {name}, which is {why}"));
        }
        ensure!(
            view.before().has(version),
            "it destroyed {name}, which was made after the listing"
        );
        ensure!(
            !view.is_too_young(version),
            "it destroyed {name}, which is younger than min_age"
        );
    }
    ensure!(
        view.race() != Some(Race::Rollback) || view.pruned().is_empty(),
        "it pruned {} by a decision that a rollback had overtaken",
        view.name()
    );
    Ok(())
}

fn check_next_send(view: &View, peer: &PeerView) -> Result<(), String> {
    let lost_of = |needs: &Needs| view.destroyed().find(|it| needs.includes(it.guid));
    let mut lost = None;
    for needs in peer.possible.iter().flatten() {
        lost = lost_of(needs);
        if lost.is_none() {
            return Ok(());
        }
    }
    Err(match lost {
        Some(version) => format!(
            "it destroyed {}, which the next incremental send needs",
            view.name_of(version)
        ),
        None => format!(
            "it pruned {}, though it cannot know what a replica needs",
            view.name()
        ),
    })
}

fn check_policy(view: &View) -> Result<(), String> {
    let unwanted = view.unwanted(&view.terms, view.hopeful_moment());
    for version in view.pruned() {
        ensure!(
            has(&unwanted, version),
            "it destroyed {}, which the policy or the floor keeps",
            view.name_of(version)
        );
        ensure!(
            !view.is_held_back(version),
            "it destroyed {} while a change of policy had to wait",
            view.name_of(version)
        );
    }
    Ok(())
}
